"""The staggered grid: where the unknowns sit, which of them are free, and the divergence and gradient.

A state is an array of shape (fields, nx + 3, ny + 3). Its entries [U], [V] and [T] at (i + 1, j + 1) belong
to the left face, the lower face and the centre of cell (i, j). The rim holds ghost values.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._numerics.box import Box
from .._numerics.field import Field
from .._numerics.fluid_box import Inflow, Outflow, Wall, sides, solid_cells
from .._numerics.sides import SIDES
from .._support import validate
from .._support.validate import Array
from ..problem import Periodic

U = 0
V = 1
T = 2
_BYTES_PER_CELL = 600


class StaggeredGrid:
    """A rectangle of cells with its sides and obstacles. The arguments are those of `simulate`."""

    def __init__(
        self, cells: ArrayLike, size: ArrayLike, origin: ArrayLike, boundary: Any, solid: Any = None
    ) -> None:
        self.sides = sides({} if boundary is None else boundary, 2)
        self.periodic = tuple(isinstance(self.sides[lower], Periodic) for lower, _ in SIDES[:2])
        self.box = Box.checked(cells, size, origin, self.periodic, dim=2, minimum=2)
        self.cells = self.box.cells
        self.size = self.box.size
        self.spacing = self.box.spacing
        validate.memory(_BYTES_PER_CELL * math.prod(self.cells), f"A flow on {self.box}")
        self.shape = (self.cells[0] + 3, self.cells[1] + 3)
        self.open = tuple(tuple(isinstance(self.sides[name], Outflow) for name in ends) for ends in SIDES[:2])
        self.given_solid = solid
        self.solid = solid_cells(solid, self.axes(T))
        if self.solid.all():
            raise ValueError("solid covers every cell: it must be true in the obstacle, not in the fluid.")

    def axes(self, field: int) -> list[Array]:
        """The coordinates of a field's values along x and along y."""
        return [self.box.nodes(axis) if axis == field else self.box.centres(axis) for axis in (0, 1)]

    def interpolate(self, values: Array, field: int, distances: Sequence[Array]) -> Any:
        """One field of a state, ghosts included, at points as `Box.in_cells` gives them."""
        centred = [axis != field for axis in (0, 1)]
        grown = Box.checked([n + 2 + extra for n, extra in zip(self.cells, centred, strict=True)])
        return Field(grown, values, centred).at([distance + 1 for distance in distances])

    def inside(self, field: int) -> tuple[int, slice, slice]:
        """The index of a field's values in a state, without the ghosts."""
        nx, ny = self.cells
        return field, slice(1, nx + 1 + (field == U)), slice(1, ny + 1 + (field == V))

    def padded(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values at the cell centres in the shape of a state's field, repeated or wrapped into the rim."""
        for axis, periodic in enumerate(self.periodic):
            index = np.arange(-1, self.cells[axis] + 2)
            values = values.take(index, axis, mode="wrap" if periodic else "clip")
        return values

    @functools.cached_property
    def free(self) -> NDArray[np.bool_]:
        """True at the unknowns of a state with three fields."""
        fluid = ~self.padded(self.solid)
        free = np.zeros((3, *self.shape), dtype=bool)
        free[self.inside(T)] = ~self.solid
        for axis in (U, V):
            free[self.inside(axis)] = (fluid & np.roll(fluid, 1, axis))[self.inside(axis)[1:]]
            faces = free[axis].swapaxes(0, axis)
            lower, upper = self.open[axis]
            faces[1] &= lower or self.periodic[axis]
            faces[-2] &= upper  # On a periodic axis, the last face is a copy of the first.
        return free

    @property
    def sliding_axes(self) -> list[int]:
        """The directions in which the whole fluid can move without friction."""
        if self.solid.any() or any(isinstance(side, Wall | Inflow) for side in self.sides.values()):
            return []
        return [axis for axis in (U, V) if self.periodic[axis] or all(self.open[axis])]

    def widths(self, field: int) -> list[Array]:
        """The widths of a field's control volumes along each axis. An open side cuts them in half."""
        widths = [np.full(n, h) for n, h in zip(self.shape, self.spacing, strict=True)]
        if field != T:
            widths[field][[1, -2]] /= np.where(self.open[field], 2, 1)
        return widths

    @functools.cached_property
    def divergence(self) -> sparse.csr_array:
        """D, which takes the flattened velocity fields of a state to the cells."""
        numbers = np.arange(2 * math.prod(self.shape)).reshape(2, *self.shape)
        columns = []
        weights = []
        for axis, (n, h) in enumerate(zip(self.cells, self.spacing, strict=True)):
            faces = numbers[self.inside(axis)]
            upper = np.arange(1, n + 1) % (n if self.periodic[axis] else n + 1)
            columns += [faces.take(np.arange(n), axis), faces.take(upper, axis)]
            weights += [-1 / h, 1 / h]
        count = self.solid.size
        entries = np.tile(weights, count), np.stack(columns, axis=-1).ravel(), 4 * np.arange(count + 1)
        return sparse.csr_array(entries, shape=(count, numbers.size))

    @functools.cached_property
    def gradient(self) -> sparse.csr_array:
        """G, from the cells to the free faces: −Dᵀ, doubled at an open side, where p = 0 is h/2 away."""
        shares = [math.prod(self.spacing) / np.outer(*self.widths(axis)) for axis in (U, V)]
        return sparse.csr_array(sparse.diags_array(-(self.free[:2] * shares).ravel()) @ self.divergence.T)
