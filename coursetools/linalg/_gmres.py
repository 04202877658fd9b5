"""The generalised minimal residual method."""

from __future__ import annotations

from math import hypot
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from .._support import validate
from .._support.validate import Array
from ._driver import EPSILON, MAX_ITERATIONS, Breakdown, Callback, Steps, length, solve
from ._matrix import Matrix
from ._preconditioners import Preconditioner, as_preconditioner
from ._result import IterationResult

_LEAST_GAIN = 1e-8  # A cycle that shrinks the residual by a smaller share will be repeated for ever.
_ADVICE = "Try a larger restart, or a preconditioner. If A is singular, there may be no solution."


def gmres(
    A: Any,
    b: ArrayLike,
    *,
    restart: int | None = 30,
    preconditioner: Any = None,
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """Solve a system that need not be symmetric or definite by restarted GMRES.

    The k-th iterate minimises ‖b − A x‖₂ over x₀ + span(r₀, A r₀, …, Aᵏ⁻¹ r₀), so the residual never grows.

    Parameters
    ----------
    A : sparse matrix, array or LinearOperator
        Square and real.
    b : array
        One value for each row.
    restart : int or None
        After so many iterations the basis is dropped, and the last iterate becomes x₀. None never restarts.
    preconditioner : "jacobi", "ssor", matrix, LinearOperator or function, optional
        Turns r into an approximation of A⁻¹ r, as ``scipy.sparse.linalg.spilu(A).solve`` does. It acts
        from the right, so the residual that is minimised is still b − A x.
    x0 : array, optional
        The start; zero by default.
    tol : float
        Stop when ‖b − A x‖₂ ≤ tol ‖b‖₂. With 0, take `max_iterations` steps, or fewer if only round-off
        is left.
    max_iterations : int
        The most Arnoldi steps, in all cycles together. Each takes one product with A.
    callback : function, optional
        Receives a copy of each new iterate.

    Returns
    -------
    IterationResult
        The solution `x`, and the relative residual after each Arnoldi step.

    Warns
    -----
    ConvergenceWarning
        If a whole cycle gains nothing, or `tol` is not reached.

    Examples
    --------
    >>> result = gmres([[0, 1], [-1, 0]], [1, 2])
    >>> result.x.round(12), result.iterations
    (array([-2.,  1.]), 2)
    """
    matrix = Matrix(A)
    precondition = as_preconditioner(preconditioner, matrix)
    cycle = matrix.size if restart is None else min(validate.integer(restart, "restart", 1), matrix.size)

    def steps(b: Array, x: Array) -> Steps:
        return gmres_steps(matrix, b, x, precondition, cycle)

    method = "GMRES" if restart is None else f"GMRES({int(restart)})"
    if preconditioner is not None:
        method = f"preconditioned {method}"
    return solve(method, steps, matrix, b, x0, tol, max_iterations, callback, _ADVICE)


def gmres_steps(A: Matrix, b: Array, x: Array, precondition: Preconditioner, cycle: int) -> Steps:
    """One cycle of GMRES: improve x in place, and yield ‖r‖ after each step."""
    start = x.copy()
    r = b - A @ x
    first = length(r)
    V = r[None] / first  # Its rows are the orthonormal basis.
    R = np.zeros((1, 1))  # The Hessenberg matrix, made triangular by Givens rotations.
    g = [first]  # ‖r₀‖ e₁, rotated likewise.
    rotations: list[tuple[float, float]] = []
    for k in range(cycle):
        if k + 1 == len(V):  # Room is doubled as needed, since few cycles without restart run to their end.
            more = min(max(k, 32), cycle - k)
            validate.memory(8.0 * (2 * k + more) * A.size, f"A basis of {k + more} vectors")
            V = np.concatenate([V, np.empty((more, A.size))])
            R = np.pad(R, (0, more))
        h = _arnoldi_step(V[: k + 2], A @ precondition(V[k]))
        for i, (cos, sin) in enumerate(rotations):
            h[i : i + 2] = cos * h[i] + sin * h[i + 1], cos * h[i + 1] - sin * h[i]
        pivot = hypot(h[k], h[k + 1])
        if not pivot > EPSILON * hypot(*h):
            break
        cos = h[k] / pivot
        sin = h[k + 1] / pivot
        rotations.append((cos, sin))
        R[: k + 1, k] = *h[:k], pivot
        g[k:] = cos * g[k], -sin * g[k]
        y = solve_triangular(R[: k + 1, : k + 1], g[:-1], check_finite=False)
        x[:] = start + precondition(y @ V[: k + 1])
        yield abs(g[-1])
    if not abs(g[-1]) < (1 - _LEAST_GAIN) * first:
        raise Breakdown(f"It stagnates: a whole cycle left the residual as it was. {_ADVICE}")


def _arnoldi_step(V: Array, w: Array) -> list[float]:
    """Make the last row of V from w, orthonormal to the others. Return the coordinates of w in all rows."""
    h = np.zeros(len(V) - 1)
    for _ in range(2):  # The second pass of Gram–Schmidt removes what round-off left of the first.
        overlaps = V[:-1] @ w
        w -= overlaps @ V[:-1]
        h += overlaps
    rest = length(w)
    V[-1] = w / (rest or 1)
    return [*h.tolist(), rest]
