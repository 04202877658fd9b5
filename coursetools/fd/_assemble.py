"""From a problem to its linear system."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .. import _validate
from .._validate import Array
from ..errors import StabilityWarning, warn
from ..problem import Dirichlet, Periodic, Problem
from ._boundary import Boundary
from ._grid import Grid, GridFunction, cell_shares
from ._operators import at_midpoints, convection_matrix, diffusion_matrix, stencil_matrix
from ._stencil import as_stencil

_BYTES_PER_NODE = 400


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """The equations ``matrix @ x = rhs`` for the nodes whose value is not given. `assemble` makes them.

    Unknowns are ordered like ``values.ravel()``, with the last index running fastest. A row inside the
    domain is the difference formula, with its 1/h². A row on a wall is multiplied by its node's share
    of a cell, which keeps the matrix symmetric.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
    rhs : ndarray
    shares : ndarray
        Each unknown's share of a cell: 1 inside, ½ on a wall, ¼ in a corner.
    grid : Grid
    """

    matrix: sparse.csr_array
    rhs: Array
    shares: Array
    grid: Grid
    _spread: sparse.csr_array = field(kw_only=True)
    _given: Array = field(kw_only=True)
    _definite: bool = field(kw_only=True)  # Symmetric, and positive on all but perhaps the constants.
    _floating: bool = field(kw_only=True)  # Nothing fixes the constant.

    def solution(self, x: ArrayLike) -> GridFunction:
        """Put a vector of unknowns on the grid, together with the given boundary values."""
        unknowns = _validate.array(x, "x", self.rhs.shape)
        return GridFunction(self.grid, (self._spread @ unknowns).reshape(self.grid.shape) + self._given)

    def __repr__(self) -> str:
        return f"System on {self.grid}: {self.rhs.size} unknowns, {self.matrix.nnz} non-zero entries"


def assemble(
    problem: Problem, cells: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0, *, stencil: Any = None
) -> System:
    """The linear system that `solve` solves. The arguments are the same.

    Examples
    --------
    >>> system = assemble(Problem(source=1, boundary=Dirichlet(0)), cells=4)
    >>> system.matrix.toarray()
    array([[ 32., -16.,   0.],
           [-16.,  32., -16.],
           [  0., -16.,  32.]])
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem(...), not {_validate.brief(problem)}.")
    grid = Grid(cells, size, origin)
    _validate.memory(_BYTES_PER_NODE * math.prod(grid.shape), f"The matrix for {grid}")
    boundary = Boundary(problem, grid)
    shares = cell_shares(grid)

    if stencil is None:
        matrix = diffusion_matrix(grid, problem.diffusion)
    else:
        matrix = _own_diffusion_matrix(problem, boundary, stencil)
    velocity = _velocity(problem, boundary)
    if velocity:
        matrix = matrix + convection_matrix(grid, velocity)
    reaction = boundary.sample_free(problem.reaction, "reaction")
    diagonal = shares * reaction + boundary.exchange()
    matrix = matrix + sparse.diags_array(diagonal.ravel())

    spread, given = boundary.spread(), boundary.given_values()
    load = shares * boundary.sample_free(problem.source, "source") + boundary.inflow()
    return System(
        _tidy(spread.T @ matrix @ spread),
        spread.T @ (load.ravel() - matrix @ given.ravel()),
        spread.T @ shares.ravel(),
        grid,
        _spread=spread,
        _given=given,
        _definite=stencil is None and not velocity and reaction.min() >= 0,
        _floating=not diagonal.any() and not any(boundary.of_kind(Dirichlet)),
    )


def _tidy(matrix: Any) -> sparse.csr_array:
    """Sorted rows and 32-bit indices, which compiled libraries such as pyamg expect."""
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    if matrix.nnz < 2**31:
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


def _velocity(problem: Problem, boundary: Boundary) -> list[Array]:
    """The velocity's components at the nodes; empty if nothing flows."""
    if problem.convection is None:
        return []
    grid = boundary.grid
    if len(problem.convection) != grid.dim:
        raise ValueError(f"convection has {len(problem.convection)} components, but the grid is {grid.dim}D.")
    velocity = [boundary.sample_free(component, "convection") for component in problem.convection]
    peclet = 0.0
    for axis, (speed, h) in enumerate(zip(velocity, grid.spacing, strict=True)):
        pairs = np.lib.stride_tricks.sliding_window_view(np.abs(speed), 2, axis=axis)
        peclet = max(
            peclet, (pairs.max(axis=-1) * h / (2 * at_midpoints(problem.diffusion, axis, grid))).max()
        )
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
    kappa = np.concatenate([at_midpoints(problem.diffusion, axis, grid).ravel() for axis in range(grid.dim)])
    if np.ptp(kappa) > 1e-14 * kappa[0]:
        raise ValueError("stencil= needs a constant diffusion: κu″ is not (κu′)′ where κ varies.")
    return kappa[0] * stencil_matrix(grid, formula, boundary.periodic)
