"""A problem's boundary conditions on the sides of a grid."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.sides import SIDES, require_periodic_pairs, side_names
from .._support.validate import Array
from ..problem import Condition, Dirichlet, Neumann, Periodic, Problem, Robin
from ..symbolic import Data, evaluate
from ._grid import Grid, cell_shares


@dataclass(frozen=True)
class Side:
    """One side of a grid, with the condition that holds there."""

    grid: Grid
    axis: int
    upper: bool
    condition: Any

    @property
    def name(self) -> str:
        return SIDES[self.axis][self.upper]

    @property
    def nodes(self) -> tuple[slice, ...]:
        """Picks the side out of an array on the grid, keeping every dimension."""
        end = slice(-1, None) if self.upper else slice(0, 1)
        return tuple(end if axis == self.axis else slice(None) for axis in range(self.grid.dim))

    @property
    def area(self) -> Array:
        """Each node's piece of the side, divided by the volume of a whole cell."""
        return cell_shares(self.grid, skip=[self.axis]) / self.grid.spacing[self.axis]

    @property
    def normal(self) -> list[float]:
        return [(1.0 if self.upper else -1.0) * (axis == self.axis) for axis in range(self.grid.dim)]

    def sample(self, data: Data, what: str, time: float | None) -> Array:
        points = np.ix_(*(axis[part] for axis, part in zip(self.grid.axes, self.nodes, strict=True)))
        return evaluate(data, points, name=f"the {what} on side {self.name!r}", time=time, normal=self.normal)

    def alpha(self, time: float | None) -> Array:
        alpha = self.sample(self.condition.alpha, "Robin alpha", time)
        if alpha.min() < 0:
            raise ValueError(f"Robin alpha must not be negative, but on {self.name!r} it is {alpha.min():g}.")
        return alpha


class Boundary:
    """What the sides contribute: which nodes are unknown, the given values, and the fluxes."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        conditions = problem.conditions(side_names(grid.dim))
        self.grid = grid
        self.sides = [
            Side(grid, axis, upper, conditions[SIDES[axis][upper]])
            for axis in range(grid.dim)
            for upper in (False, True)
        ]
        periodic = [isinstance(side.condition, Periodic) for side in self.sides]
        require_periodic_pairs(periodic)
        self.periodic = periodic[::2]
        fixed = [isinstance(side.condition, Dirichlet) for side in self.sides]
        # The nodes without a given value form a box.
        self.free = tuple(
            slice(int(low), count - int(high))
            for low, high, count in zip(fixed[::2], fixed[1::2], grid.shape, strict=True)
        )
        # So do the unknowns, among which the last node of a periodic direction is left out.
        self.unknown = tuple(
            slice(part.start, part.stop - wraps) for part, wraps in zip(self.free, self.periodic, strict=True)
        )
        self.unknown_shape = tuple(part.stop - part.start for part in self.unknown)

    def of_kind(self, kind: type[Condition]) -> Iterator[Side]:
        return (side for side in self.sides if isinstance(side.condition, kind))

    def spread(self) -> sparse.csr_array:
        """The 0-1 matrix that copies the unknowns to their nodes; a periodic pair shares one unknown."""
        nodes = np.arange(math.prod(self.grid.shape)).reshape(self.grid.shape)[self.free]
        unknowns = np.arange(math.prod(self.unknown_shape))
        columns = self.on_free_nodes(unknowns).ravel() if unknowns.size else unknowns
        return sparse.csr_array(
            (np.ones(nodes.size), (nodes.ravel(), columns)), shape=(math.prod(self.grid.shape), unknowns.size)
        )

    def on_free_nodes(self, unknowns: np.ndarray) -> np.ndarray:
        """The unknowns as a box, with the first node of each periodic direction repeated at its end."""
        repeats = [(0, int(wraps)) for wraps in self.periodic]
        return np.pad(unknowns.reshape(self.unknown_shape), repeats, mode="wrap")

    def given_values(self, time: float | None = None) -> Array:
        """The Dirichlet values, and zero at all other nodes. Where two sides meet, their mean."""
        total = np.zeros(self.grid.shape)
        count = np.zeros(self.grid.shape)
        for side in self.of_kind(Dirichlet):
            total[side.nodes] += side.sample(side.condition.value, "Dirichlet value", time)
            count[side.nodes] += 1
        return total / np.maximum(count, 1)

    def exchange(self, time: float | None = None) -> Array:
        """What Robin sides add to the diagonal."""
        diagonal = np.zeros(self.grid.shape)
        for side in self.of_kind(Robin):
            diagonal[side.nodes] += side.area * side.alpha(time)
        return diagonal

    def inflow(self, time: float | None = None) -> Array:
        """What Neumann and Robin sides add to the right-hand side."""
        load = np.zeros(self.grid.shape)
        for side in self.of_kind(Neumann):
            load[side.nodes] += side.area * side.sample(side.condition.flux, "Neumann flux", time)
        for side in self.of_kind(Robin):
            ambient = side.sample(side.condition.ambient, "Robin ambient value", time)
            load[side.nodes] += side.area * side.alpha(time) * ambient
        return load

    def sample_free(self, data: Data, name: str, time: float | None = None) -> Array:
        """Data at the nodes that have an equation, and zero at the others, where they may be singular."""
        values = np.zeros(self.grid.shape)
        points = np.ix_(*(axis[part] for axis, part in zip(self.grid.axes, self.free, strict=True)))
        values[self.free] = evaluate(data, points, name=name, time=time)
        return values
