"""Where the six components live on a Yee grid, and on a window of it.

Along an axis, a component sits either at the nodes or at the cell centres. *Site* i stands for node i and
for the centre of cell i. So there is a site for each cell, and one more for the nodes on an upper wall.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._numerics.box import Box
from .._numerics.field import Field
from .._support.validate import Array
from ..fd import Grid
from ..problem import Periodic
from ._walls import MagneticWall, Wall

Indices: TypeAlias = NDArray[np.int64]

COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
PARTNER = {"E": "H", "H": "E"}
_NO_VALUES = np.zeros(0)


def direction(name: str) -> int:
    """0, 1 or 2 for a component along x, y or z."""
    return "xyz".index(name[1])


def is_centred(name: str, axis: int) -> bool:
    """E sits in the middle of the edge that it runs along, and H in the middle of the face it crosses."""
    return (axis == direction(name)) == (name[0] == "E")


def curl_terms(name: str, dim: int) -> list[tuple[int, int, str]]:
    """The sign, the axis and the partner's component of each derivative in the curl that drives `name`."""
    a = (direction(name) + 1) % 3
    b = (direction(name) + 2) % 3
    terms = [(1, a, PARTNER[name[0]] + "xyz"[b]), (-1, b, PARTNER[name[0]] + "xyz"[a])]
    return [term for term in terms if term[1] < dim]


def coupled(names: set[str], dim: int) -> tuple[str, ...]:
    """These components and all that they excite: in 1D and 2D, the polarisations do not mix."""
    reached = names | {other for name in names for _, _, other in curl_terms(name, dim)}
    return tuple(sorted(names)) if reached == names else coupled(reached, dim)


@dataclass(frozen=True)
class YeeGrid:
    """A grid, with the lower and the upper wall of each direction."""

    grid: Grid
    walls: tuple[tuple[Wall, Wall], ...]

    @property
    def dim(self) -> int:
        return self.grid.dim

    @functools.cached_property
    def box(self) -> Box:
        periodic = tuple(isinstance(lower, Periodic) for lower, _ in self.walls)
        return Box(self.grid.cells, self.grid.size, self.grid.origin, periodic)

    def is_periodic(self, axis: int) -> bool:
        return self.box.periodic[axis]

    def staggering(self, name: str) -> list[bool]:
        return [is_centred(name, axis) for axis in range(self.dim)]

    def shape(self, name: str) -> tuple[int, ...]:
        return self.box.shape(self.staggering(name))

    def axes(self, name: str) -> tuple[Array, ...]:
        """The coordinates of a component's values along each direction."""
        return self.box.axes(self.staggering(name))

    def field(self, name: str, values: Array = _NO_VALUES, time: float | None = None) -> Field:
        """A component. Its image behind a magnetic wall is odd. Without values it still gives weights."""
        walls = zip(self.box.sides, itertools.chain(*self.walls), strict=True)
        odd = tuple(side for side, wall in walls if isinstance(wall, MagneticWall))
        return Field(self.box, values, self.staggering(name), name, time, odd)


@dataclass(frozen=True)
class Window:
    """`cells` cells from `offset` on, with their sites. Windows that tile the grid share no site."""

    yee: YeeGrid
    offset: tuple[int, ...]
    cells: tuple[int, ...]

    def touches_wall(self, axis: int, upper: bool) -> bool:
        edge = self.offset[axis] + upper * self.cells[axis]
        return edge == upper * self.yee.grid.cells[axis] and not self.yee.is_periodic(axis)

    @functools.cached_property
    def sites(self) -> tuple[int, ...]:
        return tuple(count + self.touches_wall(axis, True) for axis, count in enumerate(self.cells))

    @property
    def padded(self) -> tuple[int, ...]:
        """The shape of a component's array: the sites, inside one layer of ghosts."""
        return tuple(count + 2 for count in self.sites)

    def part(self, name: str) -> tuple[slice, ...]:
        """Which of a component's values on the whole grid are in the window."""
        ranges = zip(self.offset, self.sites, self.yee.shape(name), strict=True)
        return tuple(slice(first, min(first + count, total)) for first, count, total in ranges)

    def place(self, name: str, ghosts: int = 1) -> tuple[slice, ...]:
        """Where those values are in the padded array, or with no ghosts among the sites."""
        return tuple(slice(ghosts, ghosts + part.stop - part.start) for part in self.part(name))

    def axes(self, name: str) -> list[Array]:
        return [axis[part] for axis, part in zip(self.yee.axes(name), self.part(name), strict=True)]

    def cells_around(self, axis: int) -> Indices:
        """The cells before and after each site's node. A cell at a wall stands for its mirror image too."""
        cells = self.offset[axis] + np.arange(-1, self.sites[axis])
        total = self.yee.grid.cells[axis]
        return cells % total if self.yee.is_periodic(axis) else np.clip(cells, 0, total - 1)


def from_cells(values: Array, centred: Sequence[bool]) -> Array:
    """Values in the `cells_around`, averaged onto the sites. An axis of length one is a constant."""
    for axis, at_centres in enumerate(centred):
        if values.shape[axis] > 1:
            before, after = (values[(slice(None),) * axis + (part,)] for part in np.s_[:-1, 1:])
            values = after if at_centres else (before + after) / 2
    return values
