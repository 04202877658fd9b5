"""An interval, a rectangle or a box, cut into equal cells.

Along each axis, values sit either at the nodes or at the cell centres. A *staggering* says which: a flag
for each axis that is true for the centres, or one flag for all. Along a periodic axis the last node is the
first one again, and holds no value of its own.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.validate import Array
from .sides import side_names

Staggering: TypeAlias = bool | Sequence[bool]

NODES = False
CENTRES = True


@dataclass(frozen=True)
class Box:
    """`cells` equal cells along each axis, from `origin` to ``origin + size``."""

    cells: tuple[int, ...]
    size: tuple[float, ...]
    origin: tuple[float, ...]
    periodic: tuple[bool, ...]

    @classmethod
    def checked(
        cls,
        cells: ArrayLike,
        size: ArrayLike = 1,
        origin: ArrayLike = 0,
        periodic: bool | Sequence[bool] = False,
        *,
        dim: int | None = None,
        minimum: int = 1,
    ) -> Self:
        """From a user's arguments, among which a single number serves every axis."""
        dim = dim or validate.dimension(cells=cells, size=size, origin=origin)
        return cls(
            validate.counts(cells, "cells", dim, minimum),
            validate.per_direction(size, "size", dim, validate.positive),
            validate.per_direction(origin, "origin", dim, validate.number),
            _flags(periodic, dim),
        )

    @property
    def dim(self) -> int:
        return len(self.cells)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / count for length, count in zip(self.size, self.cells, strict=True))

    @property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    @property
    def ends(self) -> tuple[tuple[float, float], ...]:
        """The lowest and the highest coordinate along each axis."""
        return tuple((start, start + length) for start, length in zip(self.origin, self.size, strict=True))

    @property
    def sides(self) -> list[str]:
        """The names of the lower and the upper side of each axis."""
        return side_names(self.dim)

    def nodes(self, axis: int) -> Array:
        """The coordinates of the grid lines across an axis, both ends included."""
        return np.linspace(*self.ends[axis], self.cells[axis] + 1)

    def centres(self, axis: int) -> Array:
        return self.origin[axis] + (np.arange(self.cells[axis]) + 0.5) * self.spacing[axis]

    def staggering(self, centred: Staggering) -> tuple[bool, ...]:
        """A flag for each axis."""
        return _flags(centred, self.dim)

    def shape(self, centred: Staggering) -> tuple[int, ...]:
        """The number of values along each axis."""
        along = zip(self.cells, self.staggering(centred), self.periodic, strict=True)
        return tuple(count + (not (at_centres or periodic)) for count, at_centres, periodic in along)

    def axes(self, centred: Staggering) -> tuple[Array, ...]:
        """The coordinates of the values along each axis."""
        along = enumerate(zip(self.staggering(centred), self.shape(centred), strict=True))
        return tuple(self.centres(k) if at_centres else self.nodes(k)[:n] for k, (at_centres, n) in along)

    def shares(self, centred: Staggering, axis: int) -> Array:
        """The part of a cell's width that each value along an axis stands for: 1, or ½ on a side."""
        shares = np.ones(self.shape(centred)[axis])
        if len(shares) > self.cells[axis]:
            shares[[0, -1]] = 0.5
        return shares

    def cell_shares(self, centred: Staggering) -> Array:
        """The part of a cell's volume that each value stands for."""
        return functools.reduce(np.multiply.outer, [self.shares(centred, axis) for axis in range(self.dim)])

    def block(self, window: Sequence[slice]) -> Self:
        """The box of these cells. Blocks share no node: as on a periodic axis, the last is the next one's."""
        along = list(zip(window, self.spacing, self.origin, self.cells, self.periodic, strict=True))
        return type(self)(
            tuple(part.stop - part.start for part in window),
            tuple((part.stop - part.start) * h for part, h, *_ in along),
            tuple(start + part.start * h for part, h, start, *_ in along),
            tuple(periodic or part.stop < count for part, *_, count, periodic in along),
        )

    def inside(self, axis: int, coordinate: Any, what: str = "The point") -> Array:
        """Coordinates along an axis, refused if they lie outside by more than round-off."""
        letter = "xyz"[axis]
        low, high = self.ends[axis]
        given = validate.array(coordinate, letter)
        clipped = np.clip(given, low, high)
        outside = np.abs(given - clipped) > 1e-9 * self.size[axis] + 1e-12 * abs(low)
        if outside.any():
            domain = "interval" if self.dim == 1 else "box"
            raise ValueError(
                f"{what} at {letter} = {given[outside][0]:.10g} lies outside the {domain}, "
                f"which spans {low:.10g} ≤ {letter} ≤ {high:.10g}."
            )
        return clipped

    def in_cells(self, point: Sequence[ArrayLike], what: str = "The point", name: str = "u") -> list[Array]:
        """The arguments of a call ``name(x, y)`` as distances from the origin, counted in cells.

        A periodic axis wraps around, and along any other a point outside is an error. The arrays keep
        their shapes, which can be broadcast.
        """
        distances = []
        for axis, given in enumerate(validate.coordinates(point, self.dim, name)):
            coordinate = given if self.periodic[axis] else self.inside(axis, given, what)
            distance = (coordinate - self.origin[axis]) / self.spacing[axis]
            count = self.cells[axis]
            distances.append(distance % count if self.periodic[axis] else np.clip(distance, 0, count))
        return distances

    def __str__(self) -> str:
        return " × ".join(map(str, self.cells)) + " cells"


def _flags(given: bool | Sequence[bool], dim: int) -> tuple[bool, ...]:
    return tuple(map(bool, given)) if np.ndim(given) else (bool(given),) * dim  # type: ignore[arg-type]
