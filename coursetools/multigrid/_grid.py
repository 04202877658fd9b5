"""A grid as a product of axes, with its matrix and the interpolation from a coarser one."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._numerics.box import NODES, Box
from .._numerics.diffusion import midpoint_diffusion
from .._support.validate import Array
from ..symbolic import Data


@dataclass(frozen=True)
class Axis:
    """Equal cells along one direction. An end is fixed (u = 0, no unknown there) or insulated."""

    interval: Box
    fixed: tuple[bool, bool]

    @property
    def cells(self) -> int:
        return self.interval.cells[0]

    @property
    def h(self) -> float:
        return self.interval.spacing[0]

    @property
    def unknowns(self) -> range:
        """The numbers of the nodes whose value is not given."""
        return range(self.fixed[0], self.cells + 1 - self.fixed[1])

    @property
    def nodes(self) -> np.ndarray:
        return np.arange(self.unknowns.start, self.unknowns.stop)

    @property
    def positions(self) -> Array:
        """The coordinates of all nodes, the fixed ones included."""
        return self.interval.nodes(0)

    @property
    def shares(self) -> Array:
        """Each unknown's share of a cell."""
        return self.interval.shares(NODES, 0)[self.nodes]

    def halved(self) -> "Axis":
        return Axis(replace(self.interval, cells=((self.cells + 1) // 2,)), self.fixed)

    def slope(self) -> sparse.csr_array:
        """The difference quotients across the cells, from the unknowns."""
        shape = (self.cells, self.cells + 1)
        every_node = sparse.diags_array([-1 / self.h, 1 / self.h], offsets=[0, 1], shape=shape, format="csr")
        return every_node[:, self.unknowns.start : self.unknowns.stop]

    def neighbours(self, coarse: "Axis") -> tuple[np.ndarray, Array]:
        """For each unknown, the two coarse unknowns around it and their weights in linear interpolation.

        A fixed end is replaced by the nearest unknown, with weight zero.
        """
        left, rest = np.divmod(self.nodes * coarse.cells, self.cells)
        around = np.c_[left, left + 1] - coarse.unknowns.start
        inside = around.clip(0, len(coarse.unknowns) - 1)
        return inside, np.c_[self.cells - rest, rest] / self.cells * (inside == around)

    def interpolation(self, coarse: "Axis") -> sparse.csr_array:
        """The same as a matrix."""
        columns, weights = self.neighbours(coarse)
        used = weights > 0
        shape = (len(self.unknowns), len(coarse.unknowns))
        return sparse.csr_array((weights[used], (np.nonzero(used)[0], columns[used])), shape=shape)


Grid = tuple[Axis, ...]


def coarsen(grid: Grid, semicoarsening: bool) -> Grid:
    """Half as many cells, rounded up. Returns the same grid if it cannot be coarsened.

    A point smoother only smooths along the shortest edges of a cell, so semicoarsening keeps the others.
    """
    longest = math.sqrt(2) * min(axis.h for axis in grid) if semicoarsening else math.inf
    return tuple(axis.halved() if axis.cells > 2 and axis.h < longest else axis for axis in grid)


def outer(factors: Iterable[Array]) -> Array:
    """The array on the grid that is the product of one factor for each direction."""
    return functools.reduce(np.multiply.outer, factors)


def kron(factors: Iterable[sparse.sparray]) -> sparse.csr_array:
    """The matrix on the grid that applies one factor in each direction."""
    return sparse.csr_array(functools.reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors))


def discretise(grid: Grid, diffusion: Data) -> sparse.csr_array:
    """The matrix of −∇·(κ∇u) for the unknowns, as in `fd.assemble`: Dᵀ K D for each direction."""
    terms = []
    for direction, along in enumerate(grid):
        slopes: list[sparse.sparray] = [sparse.eye_array(len(axis.unknowns)) for axis in grid]
        widths = [axis.shares for axis in grid]
        slopes[direction] = along.slope()
        widths[direction] = np.ones(along.cells)
        D = kron(slopes)
        faces = [np.arange(along.cells) if k == direction else axis.nodes for k, axis in enumerate(grid)]
        kappa = midpoint_diffusion(diffusion, direction, [axis.positions for axis in grid])[np.ix_(*faces)]
        K = sparse.diags_array((kappa * outer(widths)).ravel())
        terms.append(D.T.tocsr() @ (K @ D))
    return sparse.csr_array(sum(terms))
