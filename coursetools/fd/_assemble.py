"""From a problem to its linear system."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike
from scipy import sparse

from .._support import validate
from .._support.validate import Array
from ..problem import Problem
from ._equations import Equations
from ._grid import Grid, GridFunction
from ._resolution import check_resolution


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """The equations ``matrix @ x = rhs`` for the nodes whose value is not given. `assemble` makes them.

    Unknowns are ordered like ``values.ravel()``, with the last index running fastest. A row inside the
    domain is the difference formula, with its 1/h². A row on a wall is multiplied by its node's share
    of a cell, which keeps the matrix symmetric.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        The difference operator, in units of κ per length².
    rhs : ndarray
        The source, and what the boundary data add to it.
    shares : ndarray
        Each unknown's share of a cell: 1 inside, ½ on a wall, ¼ in a corner.
    grid : Grid
        Where the nodes are.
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
        """Put a vector of unknowns on the grid, together with the given boundary values.

        Parameters
        ----------
        x : array
            A value for each unknown.

        Returns
        -------
        GridFunction
            u at all nodes.
        """
        unknowns = validate.array(x, "x", self.rhs.shape)
        return GridFunction(self.grid, (self._spread @ unknowns).reshape(self.grid.shape) + self._given)

    def __repr__(self) -> str:
        return f"System on {self.grid}: {self.rhs.size} unknowns, {self.matrix.nnz} non-zero entries"


def assemble(
    problem: Problem, cells: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0, *, stencil: Any = None
) -> System:
    """The linear system that `solve` solves.

    Parameters
    ----------
    problem, cells, size, origin, stencil
        As for `solve`.

    Returns
    -------
    System
        The matrix and the right-hand side.

    Examples
    --------
    >>> from coursetools import Dirichlet
    >>> system = assemble(Problem(source=1, boundary=Dirichlet(0)), cells=4)
    >>> system.matrix.toarray()
    array([[ 32., -16.,   0.],
           [-16.,  32., -16.],
           [  0., -16.,  32.]])
    """
    equations = Equations(problem, Grid(cells, size, origin), stencil)
    system = system_of(equations)
    check_resolution(problem, equations.boundary)
    return system


def system_of(equations: Equations) -> System:
    return System(
        equations.matrix,
        equations.rhs(),
        equations.gather(equations.shares),
        equations.grid,
        _spread=equations.spread,
        _given=equations.given(),
        _definite=equations.definite,
        _floating=equations.floating,
    )
