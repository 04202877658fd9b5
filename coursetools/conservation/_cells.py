"""Equal cells on an interval or a rectangle, and the averages of data over them."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import validate
from .._support.validate import Array
from ..symbolic import evaluate

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_ENDS = np.array([1e-9, 1 - 1e-9])  # Just inside, so that a jump on a face belongs to neither cell.
_TO_ENDS = np.vander(_ENDS, 4) @ np.linalg.inv(np.vander(_NODES))
_HALVINGS = 36
_BYTES_PER_VALUE = 250


@dataclass(frozen=True)
class Cells:
    """`shape[k]` cells between the ends `domain[k]`, along each axis k."""

    domain: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]

    @classmethod
    def checked(cls, domain: Any, cells: Any, *, plane: bool = False) -> "Cells":
        """The user's arguments. A rectangle is allowed only with `plane`."""
        ends = validate.array(domain, "domain")
        if ends.shape != (2,) and not (plane and ends.shape == (2, 2)):
            wanted = "(left, right)" + " or ((left, right), (bottom, top))" * plane
            raise ValueError(f"domain must be {wanted}, not {validate.brief(domain)}.")
        ends = ends.reshape(-1, 2)
        if (ends[:, 0] >= ends[:, 1]).any():
            raise ValueError(f"domain must run from a lower end to a higher one, unlike {domain}.")
        shape = validate.counts(cells, "cells", len(ends), minimum=2)
        validate.memory(_BYTES_PER_VALUE * math.prod(shape), f"A grid of {math.prod(shape):,} cells")
        return cls(tuple((low, high) for low, high in ends.tolist()), shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple((high - low) / n for (low, high), n in zip(self.domain, self.shape, strict=True))

    def centres(self, axis: int) -> Array:
        return self.domain[axis][0] + (np.arange(self.shape[axis]) + 0.5) * self.spacing[axis]

    def averages(
        self, data: Mapping[str, Any], convert: Callable[[Array], Array] = np.asarray, time: float = 0
    ) -> Array:
        """The cell averages of ``convert(data)``, one row each. An array holds one value for each cell."""
        arrays = {
            name: validate.number_or_array(given, name, self.shape)
            for name, given in data.items()
            if isinstance(given, list | tuple | np.ndarray | int | float)
        }
        arrays = {name: np.broadcast_to(values, self.shape) for name, values in arrays.items()}
        if len(arrays) == len(data):
            return convert(np.array(list(arrays.values())))

        def sample(cell: Any, *axes: Array) -> Array:
            points = np.broadcast_arrays(*axes)
            rows = [
                arrays[name][cell] if name in arrays else evaluate(given, points, name=name, time=time)
                for name, given in data.items()
            ]
            return convert(np.array(np.broadcast_arrays(*rows)))

        return self._on_line(sample) if len(self.shape) == 1 else self._on_plane(sample)

    def _on_line(self, sample: Callable[..., Array]) -> Array:
        """Gauss's rule. A piece on which the data are no cubic is halved, which pins down a jump."""
        (count,), (width,) = self.shape, self.spacing
        cell = np.arange(count)
        starts = self.domain[0][0] + width * cell
        for level in range(_HALVINGS + 1):
            values = sample(cell[:, None], starts[:, None] + width * np.r_[_NODES, _ENDS])
            if level == 0:  # Summing differences from one sample keeps a constant exact.
                base, change = values[..., 0], np.zeros(values.shape[:2])
                tolerance = 1e-7 * np.abs(values).max(axis=(1, 2), keepdims=True)
            rough = (np.abs(values[..., :4] @ _TO_ENDS.T - values[..., 4:]) > tolerance).any(axis=(0, 2))
            if level == _HALVINGS or rough.sum() > max(count, 10_000):
                rough[:] = False
            parts = (values[..., :4] - base[:, cell, None]) @ _WEIGHTS / 2**level
            for row, part in zip(change, parts, strict=True):
                row += np.bincount(cell[~rough], part[~rough], count)
            if not rough.any():
                break
            width /= 2
            cell, starts = np.tile(cell[rough], 2), np.r_[starts[rough], starts[rough] + width]
        return base + change

    def _on_plane(self, sample: Callable[..., Array]) -> Array:
        (hx, hy), x, y = self.spacing, self.centres(0)[:, None], self.centres(1)
        base, change = None, np.zeros(())
        for (p, v), (q, w) in itertools.product(zip(_NODES - 0.5, _WEIGHTS, strict=True), repeat=2):
            values = sample(..., x + p * hx, y + q * hy)
            base = values if base is None else base
            change = change + v * w * (values - base)
        return np.asarray(base) + change
