"""Fields that are known at the centres of fluid cells, evaluated anywhere up to the surfaces."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import validate
from .._support.validate import Array

_REACH = 3  # Cells to each side of a point that enter a fit.
_BATCH = 2000


@dataclass(frozen=True)
class Grid:
    """Square cells from the corner `origin`."""

    cells: tuple[int, ...]
    spacing: float
    origin: tuple[float, ...]
    periodic: tuple[bool, ...]

    def centres(self, axis: int) -> Array:
        return self.origin[axis] + (np.arange(self.cells[axis]) + 0.5) * self.spacing


def derivative(grid: Grid, values: Array, axis: int) -> Array:
    """Central differences, which turn one-sided at a side that is not periodic."""
    if grid.periodic[axis] or grid.cells[axis] < 3:
        return (np.roll(values, -1, axis) - np.roll(values, 1, axis)) / (2 * grid.spacing)
    return np.gradient(values, grid.spacing, axis=axis, edge_order=2)


def sample(
    grid: Grid, fields: Array, fluid: NDArray[np.bool_], point: Sequence[ArrayLike], inside: float | None
) -> Array:
    """Each of the `fields` at points. Amid solid cells it is `inside`, or with None the cells' own value."""
    positions, shape = _positions(grid, point)
    cells, offsets, in_box = _neighbours(grid, positions, 1)
    values = (fields[:, *cells] * np.prod(1 - np.abs(offsets), axis=0)).sum(-1)
    wet = fluid[*cells] & in_box
    if inside is not None:
        values[:, ~wet.any(-1)] = inside
    near_surface = np.flatnonzero(wet.any(-1) & ~wet.all(-1))
    for first in range(0, len(near_surface), _BATCH):
        batch = near_surface[first : first + _BATCH]
        values[:, batch] = _fit(grid, fields, fluid, positions[:, batch])
    return values.reshape(len(fields), *shape)


def _fit(grid: Grid, fields: Array, fluid: NDArray[np.bool_], positions: Array) -> Array:
    """The value at each position of a quadratic, fitted to the fluid cells with weights that fall off."""
    cells, offsets, in_box = _neighbours(grid, positions, _REACH)
    products = [a * b for a, b in itertools.combinations_with_replacement(offsets, 2)]
    basis = np.stack([np.ones(in_box.shape), *offsets, *products], axis=-1)
    weighted = basis * (fluid[*cells] * in_box * np.exp(-(offsets**2).sum(0) / 3))[..., None]
    # In a gap of one or two cells, this faint penalty drops the terms that the cells cannot fix.
    penalty = np.diag([0, *[1e-11] * len(offsets), *[1e-8] * len(products)])
    shares = np.linalg.solve(weighted.mT @ basis + penalty, weighted.mT)[:, 0]
    return (fields[:, *cells] * shares).sum(-1)


def _neighbours(
    grid: Grid, positions: Array, reach: int
) -> tuple[NDArray[np.int64], Array, NDArray[np.bool_]]:
    """The indices of the cells around each position, their offsets from it, and whether they exist."""
    around = np.array(list(itertools.product(range(1 - reach, reach + 1), repeat=len(positions)))).T
    cells = np.floor(positions).astype(np.int64)[:, :, None] + around[:, None]
    offsets, in_box = cells - positions[:, :, None], np.ones(cells.shape[1:], dtype=bool)
    for axis, n in enumerate(grid.cells):
        if grid.periodic[axis]:
            cells[axis] %= n
        in_box &= (cells[axis] >= 0) & (cells[axis] < n)
        cells[axis] = cells[axis].clip(0, n - 1)
    return cells, offsets, in_box


def _positions(grid: Grid, point: Sequence[ArrayLike]) -> tuple[Array, tuple[int, ...]]:
    """Points as fractional cell indices, shaped (dim, n), and the shape in which they were given."""
    points = np.array(np.broadcast_arrays(*validate.coordinates(point, len(grid.cells), "velocity")))
    flat = points.reshape(len(points), -1)
    positions = (flat - np.c_[list(grid.origin)]) / grid.spacing
    for axis, (n, start) in enumerate(zip(grid.cells, grid.origin, strict=True)):
        if not grid.periodic[axis] and (outside := abs(positions[axis] / n - 0.5) > 0.5 + 1e-9).any():
            raise ValueError(
                f"The point reaches {'xyz'[axis]} = {flat[axis, outside][0]:g}, "
                f"but the flow extends only from {start:g} to {start + n * grid.spacing:g}."
            )
    return positions - 0.5, points.shape[1:]
