"""Poisson's equation in one call."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._support import validate
from .._support.validate import Array
from ..linalg import IterationResult
from ..problem import Condition, Problem
from ..symbolic import Data
from ._hierarchy import ZERO_ON_ALL_SIDES, Hierarchy
from ._setup import fixed_ends


def solve(
    f: ArrayLike,
    *,
    size: ArrayLike = 1,
    origin: ArrayLike = 0,
    diffusion: Data = 1,
    boundary: Condition | Mapping[str, Condition] = ZERO_ON_ALL_SIDES,
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = 100,
    callback: Callable[[Array], Any] | None = None,
) -> IterationResult:
    """Solve −∇·(κ∇u) = f on an interval, a rectangle or a box; by default −Δu = f with u = 0 around.

    The equations are those of `fd.solve`, and the work is proportional to the number of unknowns. For
    other cycles or many right-hand sides, make a `Hierarchy`.

    Parameters
    ----------
    f : array in 1, 2 or 3 dimensions
        The source at the interior nodes: n cells have n − 1 of them. A Neumann side adds its own nodes.
    size, origin : float or sequence of float
        The edge lengths, and the corner with the smallest coordinates, say in m.
    diffusion : number, function or sympy expression
        κ > 0. Where jumps slow the cycles down, they go on as the preconditioner of CG.
    boundary : condition, or mapping from side names to conditions
        ``Dirichlet(0)`` or ``Neumann(0)``. Sides that a mapping does not name are insulated. If all are,
        f must have mean zero, and so has the solution.
    x0 : array like f, optional
        The first iterate; by default zero.
    tol : float
        The relative residual to reach. With 0, run `max_iterations` cycles however well they do, or
        fewer if no residual is left.
    max_iterations : int
        The most cycles to run.
    callback : function, optional
        Called with a copy of the iterate after each iteration.

    Returns
    -------
    IterationResult
        Its ``x`` is shaped like f.

    Raises
    ------
    ConvergenceError
        If `tol` is not reached. Round-off keeps the residual above about 10⁻¹⁷ n² for n cells a side.

    Examples
    --------
    >>> import numpy as np
    >>> result = solve(np.ones((63, 63)), tol=1e-8)
    >>> print(result.converged, f"{result.x[31, 31]:.5f}")
    True 0.07366
    """
    shape = validate.array(f, "f").shape if not callable(f) and not hasattr(f, "free_symbols") else ()
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise ValueError(
            f"f must be an array of values at the nodes, in 1, 2 or 3 dimensions, not {validate.brief(f)}. "
            "For a number or a formula, use Hierarchy(cells).solve(f)."
        )
    ends = fixed_ends(Problem(boundary=boundary), len(shape))
    cells = [count - 1 + sum(fixed) for count, fixed in zip(shape, ends, strict=True)]
    if 0 in cells:
        raise ValueError(f"Between two Neumann sides f needs at least two values, but its shape is {shape}.")
    grids = Hierarchy(cells, size, origin, diffusion=diffusion, boundary=boundary)
    return grids.solve(f, x0=x0, tol=tol, max_iterations=max_iterations, callback=callback)
