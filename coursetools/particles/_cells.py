"""The cell list that serves every particle method: who is in this cell, and who is near that particle?

`cover` lays a grid over a box, and `sort` files the particles by cell. Everything but `cover` can be
called from compiled code. Positions have shape (n, 2) or (n, 3). Cells are numbered like the entries of
a C array of shape ``grid.cells``, and a plane is a box with one layer of cells::

    grid = cover(size, cutoff, periodic=True)
    start, order, cell = sort(grid, positions)

    for c in range(count(grid)):                      # the particles of each cell
        for i in order[start[c] : start[c + 1]]:
            ...

    spans = np.empty((MOST_SPANS, 2), dtype=np.int64)  # one for each thread
    for i in range(len(positions)):                   # every j within the cut-off, i itself too
        for s in range(nearby(grid, start, cell[i], spans)):
            for j in order[spans[s, 0] : spans[s, 1]]:
                dx = nearest_image(grid, 0, positions[i, 0] - positions[j, 0])
                ...                                   # some j are farther away: test the distance

Within a cell the particles keep their order, so sums over them do not depend on the number of threads.
Loops run faster on ``positions[order]``, where a cell or a span is a slice of the array itself.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numerics.box import Box
from .._support import validate
from .._support.jit import jit
from .._support.validate import Array

Indices: TypeAlias = NDArray[np.int64]

MOST_SPANS = 18  # nine rows of three cells, each of which a periodic side may cut in two


class Grid(NamedTuple):
    """A `Box` for compiled code. Every field has three entries, so that one kernel serves 2D and 3D."""

    cells: tuple[int, int, int]
    origin: tuple[float, float, float]
    size: tuple[float, float, float]
    periodic: tuple[bool, bool, bool]


def cover(
    size: ArrayLike, cutoff: float, *, origin: ArrayLike = 0.0, periodic: bool | Sequence[bool] = False
) -> Grid:
    """The finest grid on a box whose cells are at least `cutoff` wide (or span the box).

    Pairs are found once each only if every periodic side is at least two cut-offs long: otherwise a
    particle is near two images of another, and `nearest_image` gives one of them.
    """
    lengths = validate.array(size, "size", (None,))
    if len(lengths) not in (2, 3) or lengths.min() <= 0:
        raise ValueError(f"size must hold two or three positive lengths, not {validate.brief(size)}.")
    # A side of 0.3 holds three cells of 0.1, although 0.3 / 0.1 < 3.
    cells = np.maximum(1, np.floor(lengths / validate.positive(cutoff, "cutoff") * (1 + 1e-14)))
    validate.memory(8 * cells.prod(), f"A list of {cells.prod():.3g} cells")
    box = Box.checked(cells, lengths, origin, periodic)
    in_space = [(*box.cells, 1), (*box.origin, 0.0), (*box.size, 1.0), (*box.periodic, False)]
    return Grid._make(entries[:3] for entries in in_space)


@jit()
def count(grid: Grid) -> int:
    """The number of cells."""
    return grid.cells[0] * grid.cells[1] * grid.cells[2]


@jit(inline="always")
def layer(grid: Grid, axis: int, coordinate: float) -> int:
    """A point's cell index along one axis. Outside the box it wraps if periodic, or is the nearest one."""
    n = grid.cells[axis]
    place = (coordinate - grid.origin[axis]) * (n / grid.size[axis])
    if not 0 <= place < n:
        if grid.periodic[axis]:
            place -= n * np.floor(place / n)
        if not place >= 0:  # also NaN, which a run that blows up must survive
            return 0
        if place >= n:
            return n - 1
    return int(place)


@jit(inline="always")
def locate(grid: Grid, positions: Array, i: int) -> int:
    """The cell that holds point i."""
    cell = layer(grid, 0, positions[i, 0]) * grid.cells[1] + layer(grid, 1, positions[i, 1])
    if positions.shape[1] == 3:
        cell = cell * grid.cells[2] + layer(grid, 2, positions[i, 2])
    return cell


@jit(inline="always")
def inner_layer(grid: Grid, axis: int, coordinate: float) -> int:
    """`layer` for a point in the box or less than a cell beyond its upper side. It vectorises well."""
    n = grid.cells[axis]
    index = int((coordinate - grid.origin[axis]) * (n / grid.size[axis]))
    return index if index < n else 0 if grid.periodic[axis] else n - 1


@jit()
def sort_into(cell: Indices, start: Indices, order: Indices) -> None:
    """A counting sort: given each particle's cell, fill `start` (one entry more than cells) and `order`."""
    start[:] = 0
    for c in cell:  # count the particles of each cell
        start[c] += 1
    for c in range(1, len(start)):  # the running sum says where each cell ends
        start[c] += start[c - 1]
    for i in range(len(cell) - 1, -1, -1):  # fill each cell from its end, which leaves start at its start
        start[cell[i]] -= 1
        order[start[cell[i]]] = i


@jit()
def sort(grid: Grid, positions: Array) -> tuple[Indices, Indices, Indices]:
    """`start`, `order`, `cell`: cell c holds order[start[c]:start[c + 1]], and particle i is in cell[i]."""
    cell = np.empty(len(positions), dtype=np.int64)
    for i in range(len(positions)):
        cell[i] = locate(grid, positions, i)
    start = np.empty(count(grid) + 1, dtype=np.int64)
    order = np.empty_like(cell)
    sort_into(cell, start, order)
    return start, order, cell


@jit(inline="always")
def _window(grid: Grid, axis: int, index: int) -> tuple[int, int]:
    """The layers next to and at `index`, as a range that may stick out of a periodic box by one."""
    n = grid.cells[axis]
    if not grid.periodic[axis]:
        return max(index - 1, 0), min(index + 2, n)
    return (0, n) if n <= 3 else (index - 1, index + 2)


@jit()
def nearby(grid: Grid, start: Indices, cell: int, spans: Indices) -> int:
    """Write the stretches of `order` that hold a cell and its neighbours into `spans`; return their number.

    Cells that follow each other in memory make one stretch. No particle is listed twice.
    """
    nx, ny, nz = grid.cells
    i_low, i_high = _window(grid, 0, cell // (ny * nz))
    j_low, j_high = _window(grid, 1, cell // nz % ny)
    k_low, k_high = _window(grid, 2, cell % nz)
    found = 0
    for i in range(i_low, i_high):
        for j in range(j_low, j_high):
            row = (_wrap(i, nx) * ny + _wrap(j, ny)) * nz
            for k in range(k_low, k_high):
                other = row + _wrap(k, nz)
                if found and spans[found - 1, 1] == start[other]:
                    spans[found - 1, 1] = start[other + 1]
                elif start[other] < start[other + 1]:
                    spans[found, 0] = start[other]
                    spans[found, 1] = start[other + 1]
                    found += 1
    return found


@jit(inline="always")
def _wrap(index: int, n: int) -> int:
    return index + n if index < 0 else index - n if index >= n else index


@jit(inline="always")
def nearest_image(grid: Grid, axis: int, difference: float) -> float:
    """One component of the vector between two particles, taken the short way round a periodic box."""
    if grid.periodic[axis] and abs(difference) > grid.size[axis] / 2:
        return difference - grid.size[axis] * np.rint(difference / grid.size[axis])
    return difference
