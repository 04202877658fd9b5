"""From a problem to its linear system."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike
from scipy import sparse

from .._support import validate
from .._support.validate import Array
from ..problem import Problem
from ._equations import Equations
from ._grid import Grid, GridFunction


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
        unknowns = validate.array(x, "x", self.rhs.shape)
        return GridFunction(self.grid, (self._spread @ unknowns).reshape(self.grid.shape) + self._given)

    def __repr__(self) -> str:
        return f"System on {self.grid}: {self.rhs.size} unknowns, {self.matrix.nnz} non-zero entries"


def assemble(
    problem: Problem, cells: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0, *, stencil: Any = None
) -> System:
    """The linear system that `solve` solves. The arguments are the same.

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
