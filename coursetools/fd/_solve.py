"""Steady problems."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.validate import Array
from ..errors import StabilityWarning
from ..linalg._shared import bytes_to_solve, solve_system
from ..problem import Problem, no_steady_state
from ._assemble import System, assemble, system_of
from ._balance import require_balance
from ._equations import Equations
from ._grid import Grid, GridFunction


def solve(
    problem: Problem, cells: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0, *, stencil: Any = None
) -> GridFunction:
    """Solve −∇·(κ∇u) + b·∇u + c u = f on an interval, a rectangle or a box.

    In each direction the scheme is −(κᵢ₊½ (uᵢ₊₁ − uᵢ) − κᵢ₋½ (uᵢ − uᵢ₋₁))/h² + b (uᵢ₊₁ − uᵢ₋₁)/(2h).
    It has order two for every kind of boundary condition, provided that jumps in κ lie on grid lines.
    If nothing fixes the level of u, the data must balance, and the solution with mean zero is returned.

    Parameters
    ----------
    problem : Problem
        Its sides are left and right in x, bottom and top in y, back and front in z.
    cells : int or sequence of int
        The number of cells in each direction.
    size, origin : float or sequence of float
        The edge lengths, and the corner with the smallest coordinates, in m or any unit of length.
    stencil : Stencil or sympy expression, optional
        Your own formula for u″, such as ``(u(x - h) - 2*u(x) + u(x + h))/h**2``. Where it would reach
        past a wall, an off-centre formula of the same order stands in. It needs a constant κ and
        Dirichlet or periodic sides.

    Returns
    -------
    GridFunction
        u at the nodes.

    Examples
    --------
    >>> from coursetools import Dirichlet
    >>> u = solve(Problem(source=8, boundary=Dirichlet(0)), cells=10)
    >>> round(u(0.5), 12)
    1.0
    """
    grid = Grid(cells, size, origin)
    _require_memory(grid, definite=stencil is None and getattr(problem, "convection", None) is None)
    system = assemble(problem, cells, size, origin, stencil=stencil)
    _require_memory(grid, definite=system._definite)
    if system._floating:
        return system.solution(_solve_with_mean_zero(problem, system, stencil))
    return system.solution(solve_system(system.matrix, system.rhs, dim=grid.dim, definite=system._definite))


def _require_memory(grid: Grid, definite: bool) -> None:
    needed = bytes_to_solve(math.prod(grid.shape), dim=grid.dim, definite=definite)
    validate.memory(needed, f"Solving on {grid}")


def _solve_with_mean_zero(problem: Problem, system: System, stencil: Any) -> Array:
    excess = _excess_source(system)
    if abs(excess) > 1e-11 * np.abs(system.rhs).sum() / system.shares.sum():
        if problem.convection is None:
            require_balance(problem, system.grid)
        else:
            _require_balance_with_flow(problem, system.grid, stencil, excess)
    # What is left of the excess is discretisation error. Without it, one equation follows from the rest.
    rhs = system.rhs - excess * system.shares
    x = np.r_[0, solve_system(system.matrix[1:, 1:], rhs[1:], dim=system.grid.dim, definite=system._definite)]
    return x - np.average(x, weights=system.shares)


def _excess_source(system: System) -> float:
    """The constant to take from f so that a singular system has a solution."""
    weights = np.ones(system.rhs.size)  # The kernel of the transpose.
    if not system._definite:
        transpose = system.matrix.T.tocsr()
        first_column = transpose[1:, [0]].toarray().ravel()
        weights[1:] = solve_system(transpose[1:, 1:], -first_column, dim=system.grid.dim, definite=False)
    return float(weights @ system.rhs / (weights @ system.shares))


def _require_balance_with_flow(problem: Problem, grid: Grid, stencil: Any, excess: float) -> None:
    """A flow weights the data unevenly, so ask whether the excess vanishes under refinement."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StabilityWarning)  # The coarser grid has warned already.
        finer = system_of(Equations(problem, Grid(2 * np.array(grid.cells), grid.size, grid.origin), stencil))
    remaining = _excess_source(finer)
    if abs(remaining) > 2 * abs(excess - remaining):
        raise no_steady_state(f"the source is too large by a constant {remaining:.3g}")
