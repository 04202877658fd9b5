"""A problem's difference equations in space, for the steady and the time-dependent solvers."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.diffusion import midpoint_diffusion
from .._support import validate
from .._support.validate import Array
from ..errors import StabilityWarning, warn
from ..problem import Dirichlet, Periodic, Problem, require_basic
from ..symbolic import Data
from ._boundary import Boundary
from ._grid import Grid, cell_shares
from ._operators import convection_matrix, diffusion_matrix, stencil_matrix
from ._stencil import as_stencil

_BYTES_PER_NODE = 400


class Equations:
    """A U = F for the unknown nodes. Matrices are built on first use, so a stencil kernel pays for none."""

    def __init__(self, problem: Problem, grid: Grid, stencil: Any = None) -> None:
        self.problem = require_problem(problem)
        self.grid = grid
        self._stencil = stencil
        self.boundary = Boundary(problem, grid)
        self.velocity: list[Array] = []
        if problem.convection is not None:
            self._require_memory()
            self.velocity = _velocity(problem.convection, problem.diffusion, self.boundary)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A."""
        return _tidy(self._rows @ self.spread)

    def rhs(self, time: float | None = None) -> Array:
        """F: the sources, the inflow, and the pull of the given values on their neighbours."""
        return self.gather(self.load(time)) - self._rows @ self.given(time).ravel()

    def load(self, time: float | None = None) -> Array:
        """Sources and inflow, node by node."""
        return self.over_cells(self.problem.source, "source", time) + self.boundary.inflow(time)

    def given(self, time: float | None = None) -> Array:
        return self.boundary.given_values(time)

    def over_cells(self, data: Data, name: str, time: float | None = None) -> Array:
        """The integral of data over each node's cell, divided by the volume of a whole cell."""
        return self.shares * self.boundary.sample_free(data, name, time)

    def gather(self, at_nodes: Array) -> Array:
        """Add up the nodes' contributions for each unknown."""
        return self._gather @ at_nodes.ravel()

    @property
    def definite(self) -> bool:
        """Whether A is symmetric, and positive on all but perhaps the constants."""
        return self._stencil is None and not self.velocity and self._reaction.min() >= 0

    @property
    def floating(self) -> bool:
        """Whether nothing fixes the constant."""
        return not self._diagonal.any() and not any(self.boundary.of_kind(Dirichlet))

    @cached_property
    def shares(self) -> Array:
        return cell_shares(self.grid)

    @cached_property
    def spread(self) -> sparse.csr_array:
        return self.boundary.spread()

    @cached_property
    def _gather(self) -> sparse.csr_array:
        return sparse.csr_array(self.spread.T)

    @cached_property
    def _reaction(self) -> Array:
        return self.over_cells(self.problem.reaction, "reaction")

    @cached_property
    def _diagonal(self) -> Array:
        return self._reaction + self.boundary.exchange()

    @cached_property
    def _rows(self) -> sparse.csr_array:
        """One row for each unknown, and one column for each node."""
        grid = self.grid
        self._require_memory()
        if self._stencil is None:
            matrix = diffusion_matrix(grid, self.problem.diffusion)
        else:
            matrix = _own_diffusion_matrix(self.problem, self.boundary, self._stencil)
        if self.velocity:
            matrix = matrix + convection_matrix(grid, self.velocity)
        return self._gather @ (matrix + sparse.diags_array(self._diagonal.ravel()))

    def _require_memory(self) -> None:
        validate.memory(_BYTES_PER_NODE * math.prod(self.grid.shape), f"The matrix for {self.grid}")


def require_problem(problem: Any) -> Problem:
    return require_basic(problem, "Finite differences")


def _tidy(matrix: Any) -> sparse.csr_array:
    """Sorted rows and 32-bit indices, which compiled libraries such as pyamg expect."""
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    if matrix.nnz < 2**31:
        matrix.indices = matrix.indices.astype(np.int32)
        matrix.indptr = matrix.indptr.astype(np.int32)
    return matrix


def _velocity(convection: tuple[Data, ...], diffusion: Data, boundary: Boundary) -> list[Array]:
    """The velocity's components at the nodes; empty if nothing flows."""
    grid = boundary.grid
    if len(convection) != grid.dim:
        raise ValueError(f"convection has {len(convection)} components, but the grid is {grid.dim}D.")
    velocity = [boundary.sample_free(component, "convection") for component in convection]
    peclet = 0.0
    for axis, (speed, h) in enumerate(zip(velocity, grid.spacing, strict=True)):
        pairs = np.lib.stride_tricks.sliding_window_view(np.abs(speed), 2, axis=axis)
        kappa = midpoint_diffusion(diffusion, axis, grid.axes)
        peclet = max(peclet, (pairs.max(axis=-1) * h / (2 * kappa)).max())
    if peclet > 1 + 1e-12:
        warn(
            f"The cell Péclet number |b|h/(2κ) is {peclet:.3g}, above the limit 1, so central differences "
            f"may oscillate. Use {peclet:.3g} times as many cells.",
            StabilityWarning,
        )
    return velocity if peclet else []


def _own_diffusion_matrix(problem: Problem, boundary: Boundary, stencil: Any) -> sparse.csr_array:
    grid = boundary.grid
    formula = as_stencil(stencil, derivative=2)
    for side in boundary.sides:
        if not isinstance(side.condition, Dirichlet | Periodic):
            raise ValueError(f"stencil= needs Dirichlet or periodic sides, and {side.name!r} is neither.")
    kappa = np.concatenate(
        [midpoint_diffusion(problem.diffusion, k, grid.axes) for k in range(grid.dim)], axis=None
    )
    if np.ptp(kappa) > 1e-14 * kappa[0]:
        raise ValueError("stencil= needs a constant diffusion: κu″ is not (κu′)′ where κ varies.")
    return kappa[0] * stencil_matrix(grid, formula, boundary.periodic)
