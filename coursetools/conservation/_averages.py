"""The averages of data over the cells."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._numerics.box import CENTRES, Box
from .._support import validate
from .._support.validate import Array
from ..symbolic import evaluate

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2
_ENDS = np.array([1e-9, 1 - 1e-9])  # Just inside, so that a jump on a face belongs to neither cell.
_TO_ENDS = np.vander(_ENDS, 4) @ np.linalg.inv(np.vander(_NODES))
_HALVINGS = 36


def cell_averages(
    box: Box, data: Mapping[str, Any], convert: Callable[[Array], Array] = np.asarray, time: float = 0
) -> Array:
    """The cell averages of ``convert(data)``, one row each. An array holds one value for each cell."""
    arrays = {
        name: np.broadcast_to(validate.number_or_array(given, name, box.cells), box.cells)
        for name, given in data.items()
        if isinstance(given, list | tuple | np.ndarray | int | float)
    }
    if len(arrays) == len(data):
        return convert(np.array(list(arrays.values())))

    def sample(cell: Any, *axes: Array) -> Array:
        points = np.broadcast_arrays(*axes)
        rows = [
            arrays[name][cell] if name in arrays else evaluate(given, points, name=name, time=time)
            for name, given in data.items()
        ]
        return convert(np.array(np.broadcast_arrays(*rows)))

    return _on_line(box, sample) if box.dim == 1 else _on_plane(box, sample)


def _on_line(box: Box, sample: Callable[..., Array]) -> Array:
    """Gauss's rule. A piece on which the data are no cubic is halved, which pins down a jump."""
    count = box.cells[0]
    width = box.spacing[0]
    cell = np.arange(count)
    starts = box.origin[0] + width * cell
    for level in range(_HALVINGS + 1):
        values = sample(cell[:, None], starts[:, None] + width * np.r_[_NODES, _ENDS])
        if level == 0:  # Summing differences from one sample keeps a constant exact.
            base = values[..., 0]
            change = np.zeros(values.shape[:2])
            # By the spread, so that a small jump on a large constant is found too.
            tolerance = 1e-7 * np.ptp(values, axis=(1, 2)) + 1e-14 * np.abs(values).max(axis=(1, 2))
        misfit = np.abs(values[..., :4] @ _TO_ENDS.T - values[..., 4:])
        rough = (misfit > tolerance[:, None, None]).any(axis=(0, 2))
        if level == _HALVINGS or rough.sum() > max(count, 10_000):
            rough[:] = False
        parts = (values[..., :4] - base[:, cell, None]) @ _WEIGHTS / 2**level
        for row, part in zip(change, parts, strict=True):
            row += np.bincount(cell[~rough], part[~rough], count)
        if not rough.any():
            break
        width /= 2
        cell = np.tile(cell[rough], 2)
        starts = np.r_[starts[rough], starts[rough] + width]
    return base + change


def _on_plane(box: Box, sample: Callable[..., Array]) -> Array:
    hx, hy = box.spacing
    x, y = np.ix_(*box.axes(CENTRES))
    base = None
    change = np.zeros(())
    for (p, v), (q, w) in itertools.product(zip(_NODES - 0.5, _WEIGHTS, strict=True), repeat=2):
        values = sample(..., x + p * hx, y + q * hy)
        base = values if base is None else base
        change = change + v * w * (values - base)
    return np.asarray(base) + change
