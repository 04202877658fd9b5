"""Lists of neighbours, found with the cell list."""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._support import validate
from ..._support.jit import jit
from ..._support.validate import Array
from .._cells import MOST_SPANS, Grid, Indices, count, cover, locate, nearby, nearest_image, sort

_BATCH = 512


class Neighbours(NamedTuple):
    """The particles near point i are ``table[i, :counts[i]]``."""

    table: NDArray[np.uint32]
    counts: Indices

    def pairs(self) -> tuple[Indices, Indices]:
        """The point and the particle of every entry."""
        used = np.arange(self.table.shape[1]) < self.counts[:, None]
        return np.repeat(np.arange(len(self.counts)), self.counts), self.table[used].astype(np.int64)


def grid_around(positions: Array, cutoff: float, periods: Sequence[float] = (0, 0, 0)) -> Grid:
    """Cells for these particles. A period of 0 stands for an axis that is not periodic."""
    periodic = np.array(periods) > 0
    most = 16 * len(positions) + 1000

    def box(low: Array, high: Array) -> tuple[Array, Array]:
        return np.where(periodic, 0, low), np.where(periodic, periods, np.maximum(high - low, cutoff))

    origin, size = box(np.array([c.min() for c in positions.T]), np.array([c.max() for c in positions.T]))
    if np.prod(size / cutoff) > most:  # Stray drops must not stretch the grid: the outer cells take them.
        origin, size = box(*np.percentile(positions, [2, 98], axis=0))
    while np.prod(np.maximum(size / cutoff, 1)) > most:
        cutoff *= 2
    return cover(size, cutoff, origin=origin, periodic=periodic.tolist())


def coarsened(grid: Grid, factor: float) -> Grid:
    """The same box, with cells that are at least `factor` times as wide."""
    nx, ny, nz = (max(1, int(n / factor)) for n in grid.cells)
    return grid._replace(cells=(nx, ny, nz))


def find(
    grid: Grid, positions: Array, points: Array, cutoff: float, width: int = 48, share: int = 0
) -> Neighbours:
    """The particles within `cutoff` of each point. `width` is a guess at how many there are at most.

    If the points are the first of the particles, a `share` cuts them into parts of that length. A pair
    within a part is then listed only by the first of the two, and no particle lists itself.
    """
    start, order, _ = sort(grid, positions)
    room = min(27 * int(np.diff(start).max()), len(positions)) + 1
    counts = np.zeros(len(points), dtype=np.int64)
    while True:
        validate.memory(4.0 * width * len(points), f"Listing {width:,} neighbours of {len(points):,} points")
        table = np.empty((len(points), width), dtype=np.uint32)
        _search(grid, (start, order, positions, points, table, counts), cutoff, share, room)
        if counts.max(initial=0) < width:
            return Neighbours(table, counts)
        width = int(1.1 * counts.max()) + 2


def closing(grid: Grid, before: Array, after: Array) -> tuple[float, float]:
    """Bounds on how much two particles can have approached: if they were in adjacent cells, and if not.

    A smooth flow carries neighbours along together, so that the first is much the smaller.
    """
    low, high = (bound.reshape(*grid.cells, 3) for bound in _displacements(grid, before, after))
    ends = ["wrap" if periodic else "nearest" for periodic in (*grid.periodic, False)]
    window = {"size": (2, 2, 2, 1), "mode": ends}
    spread = ndimage.maximum_filter(high, **window) - ndimage.minimum_filter(low, **window)
    overall = high.max(axis=(0, 1, 2)) - low.min(axis=(0, 1, 2))
    return float(np.linalg.norm(np.maximum(spread, 0), axis=-1).max()), float(np.linalg.norm(overall))


@jit()
def _displacements(grid: Grid, before: Array, after: Array) -> tuple[Array, Array]:
    """The least and the greatest displacement along each axis, among those that started in each cell."""
    low = np.empty((count(grid), 3))
    high = np.empty((count(grid), 3))
    low.fill(1e300)
    high.fill(-1e300)
    for i in range(len(before)):
        cell = locate(grid, before, i)
        for axis in range(3):
            displacement = nearest_image(grid, axis, after[i, axis] - before[i, axis])
            low[cell, axis] = min(low[cell, axis], displacement)
            high[cell, axis] = max(high[cell, axis], displacement)
    return low, high


@jit(parallel=True)
def _search(grid: Grid, arrays: tuple, cutoff: float, share: int, room: int) -> None:
    # numba cannot hand nested tuples to its threads.
    cells, origin, size, periodic = grid
    start, order, positions, points, table, counts = arrays
    for batch in numba.prange((len(points) + _BATCH - 1) // _BATCH):
        own = Grid(cells, origin, size, periodic)
        first = np.int64(batch) * _BATCH
        _search_batch(own, (start, order, positions, points, table, counts), cutoff, share, room, first)


@jit(error_model="numpy")
def _search_batch(grid: Grid, arrays: tuple, cutoff: float, share: int, room: int, first: int) -> None:
    """Fill some rows. One that is too short overflows into its last entry, but is counted in full."""
    start, order, positions, points, table, counts = arrays
    spans = np.empty((MOST_SPANS, 2), dtype=np.int64)
    names = np.empty(room, dtype=np.uint32)
    x = np.empty(room)
    y = np.empty(room)
    z = np.empty(room)
    close = np.empty(room, dtype=np.uint64)
    previous = -1
    candidates = np.uint64(0)
    last = np.uint64(table.shape[1] - 1)
    for i in range(first, min(first + _BATCH, len(points))):
        cell = locate(grid, points, i)
        listed = i - i % share if share else i + 1  # The particles from this one up to i have listed i.
        if cell != previous or listed == i:  # The points of a cell share one contiguous copy of candidates.
            previous = cell
            candidates = np.uint64(0)
            for s in range(nearby(grid, start, cell, spans)):
                for k in range(np.uint64(spans[s, 0]), np.uint64(spans[s, 1])):
                    j = np.uint32(order[k])
                    if not listed <= j <= i:
                        names[candidates] = j
                        x[candidates] = positions[j, 0]
                        y[candidates] = positions[j, 1]
                        z[candidates] = positions[j, 2]
                        candidates += np.uint64(1)
        xi = points[i, 0]
        yi = points[i, 1]
        zi = points[i, 2]
        for k in range(candidates):
            dx = nearest_image(grid, 0, xi - x[k])
            dy = nearest_image(grid, 1, yi - y[k])
            dz = nearest_image(grid, 2, zi - z[k])
            close[k] = (dx * dx + dy * dy + dz * dz < cutoff**2) & ((names[k] < listed) | (names[k] > i))
        found = np.uint64(0)
        for k in range(candidates):  # Always write, and move on only after a hit: no branch to mispredict.
            table[i, min(found, last)] = names[k]
            found += close[k]
        counts[i] = found
