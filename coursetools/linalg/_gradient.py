"""Steepest descent, conjugate gradients and biconjugate gradients."""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.validate import Array
from ._driver import EPSILON, MAX_ITERATIONS, Breakdown, Callback, Steps, length, solve
from ._kernels import dot, update_direction, update_iterate
from ._matrix import Matrix
from ._preconditioners import Preconditioner, as_preconditioner
from ._result import IterationResult

_ASYMMETRY = 1e-8  # Relative; assembly leaves a little round-off, which does no harm.
_IF_SINGULAR = "If A is singular, b must be orthogonal to its null space."


def steepest_descent(
    A: Any,
    b: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """Solve a symmetric positive definite system by x ← x + α r, with r = b − A x and α = rᵀr / rᵀA r.

    Parameters
    ----------
    A : sparse matrix, array or LinearOperator
        Checked as in `cg`.
    b : array
        The right-hand side: one value for each row.
    x0 : array, optional
        The start; zero by default.
    tol : float
        Stop when ‖b − A x‖₂ ≤ tol ‖b‖₂. With 0, take `max_iterations` steps without a warning, or
        fewer if only round-off is left.
    max_iterations : int
        The most steps to take.
    callback : function, optional
        Receives a copy of each new iterate.

    Returns
    -------
    IterationResult
        The solution `x`, in the units of b over those of A, and the relative residual after each step.

    Examples
    --------
    >>> steepest_descent([[2, -1], [-1, 2]], [1, 0])
    steepest descent: converged in 27 iterations, to 7e-09
    """
    matrix = _symmetric(A, "Steepest descent")

    def steps(b: Array, x: Array) -> Steps:
        return descent_steps(matrix, b, x)

    advice = f"If the residual grows, A is not positive definite; if it falls, cg is faster. {_IF_SINGULAR}"
    return solve("steepest descent", steps, matrix, b, x0, tol, max_iterations, callback, advice)


def cg(
    A: Any,
    b: ArrayLike,
    *,
    preconditioner: Any = None,
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """Solve a symmetric positive definite system by conjugate gradients.

    The k-th iterate minimises ½ xᵀA x − bᵀx over x₀ + span(r₀, A r₀, …, Aᵏ⁻¹ r₀). A semidefinite A
    will do if b is orthogonal to its null space.

    Parameters
    ----------
    A : sparse matrix, array or LinearOperator
        Symmetric positive definite.
    b : array
        The right-hand side: one value for each row.
    preconditioner : "jacobi", "ssor", matrix, LinearOperator or function, optional
        Turns a residual r into an approximation of A⁻¹ r, so a matrix given here stands for the
        *inverse* of A. It must be symmetric positive definite.
    x0 : array, optional
        The start; zero by default.
    tol : float
        Stop when ‖b − A x‖₂ ≤ tol ‖b‖₂. With 0, take `max_iterations` steps without a warning, or
        fewer if only round-off is left.
    max_iterations : int
        The most steps to take.
    callback : function, optional
        Receives a copy of each new iterate.

    Returns
    -------
    IterationResult
        The solution `x`, in the units of b over those of A, and the relative residual after each step.

    Raises
    ------
    ValueError
        If A is not symmetric, or has a negative diagonal entry.

    Warns
    -----
    ConvergenceWarning
        If a step proves A or the preconditioner indefinite, or `tol` is not reached.

    Examples
    --------
    >>> result = cg([[2, -1], [-1, 2]], [3, 0])
    >>> result.x, result.iterations
    (array([2., 1.]), 2)
    """
    matrix = _symmetric(A, "CG")
    precondition = as_preconditioner(preconditioner, matrix)

    def steps(b: Array, x: Array) -> Steps:
        return cg_steps(matrix, b, x, precondition)

    if preconditioner is None:
        method = "CG"
        advice = f"A preconditioner may help. {_IF_SINGULAR}"
    else:
        method = "PCG"
        advice = f"The preconditioner must be symmetric. {_IF_SINGULAR}"
    return solve(method, steps, matrix, b, x0, tol, max_iterations, callback, advice)


def bicg(
    A: Any,
    b: ArrayLike,
    *,
    preconditioner: Any = None,
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """Solve a system that need not be symmetric by biconjugate gradients.

    Each residual is made orthogonal to the earlier ones of a shadow iteration with Aᵀ, which starts from
    the same residual. This can break down, and a ConvergenceWarning then says so.

    Parameters
    ----------
    A : sparse matrix, array or LinearOperator
        Square. A LinearOperator needs its ``rmatvec``.
    b : array
        The right-hand side: one value for each row.
    preconditioner : "jacobi", "ssor", matrix or LinearOperator, optional
        An approximation of A⁻¹. Its transpose is needed too, so it cannot be a function.
    x0 : array, optional
        The start; zero by default.
    tol : float
        Stop when ‖b − A x‖₂ ≤ tol ‖b‖₂. With 0, take `max_iterations` steps without a warning, or
        fewer if only round-off is left.
    max_iterations : int
        The most steps to take.
    callback : function, optional
        Receives a copy of each new iterate.

    Returns
    -------
    IterationResult
        The solution `x`, in the units of b over those of A, and the relative residual after each step.

    Examples
    --------
    >>> bicg([[2, 1], [0, 1]], [4, 2]).x.round(12)
    array([1., 2.])
    """
    matrix = Matrix(A)
    transposed = matrix.transposed()
    precondition, shadow = (as_preconditioner(preconditioner, matrix, transposed=t) for t in (False, True))

    def steps(b: Array, x: Array) -> Steps:
        return bicg_steps(matrix, transposed, b, x, precondition, shadow)

    advice = "Try a preconditioner, or gmres."
    return solve("BiCG", steps, matrix, b, x0, tol, max_iterations, callback, advice)


def descent_steps(A: Matrix, b: Array, x: Array) -> Steps:
    """Steepest descent: improve x in place, and yield ‖r‖ after each step."""
    r = b - A @ x
    Ar = np.empty_like(x)
    rr = dot(r, r)
    while True:
        alpha = rr / _energy_product(A, r, Ar)  # rᵀA r; fills Ar
        rr = update_iterate(alpha, r, Ar, x, r)  # x += α r, r −= α A r
        yield sqrt(rr)


def cg_steps(A: Matrix, b: Array, x: Array, precondition: Preconditioner) -> Steps:
    """Conjugate gradients: improve x in place, and yield ‖r‖ after each step."""
    r = b - A @ x
    d = np.zeros_like(x)
    Ad = np.empty_like(x)
    rr = dot(r, r)
    old_rz = np.inf  # so that the first β is 0
    while True:
        z = precondition(r)  # r itself, if there is no preconditioner
        rz = rr if z is r else _positive(dot(r, z))
        update_direction(z, rz / old_rz, d)  # d = z + β d
        alpha = rz / _energy_product(A, d, Ad)  # dᵀA d; fills Ad
        rr = update_iterate(alpha, d, Ad, x, r)  # x += α d, r −= α A d
        old_rz = rz
        yield sqrt(rr)


def bicg_steps(
    A: Matrix, At: Matrix, b: Array, x: Array, precondition: Preconditioner, shadow: Preconditioner
) -> Steps:
    """Biconjugate gradients. The shadows of r and d are s and p."""
    r = b - A @ x
    d = np.zeros_like(x)
    p = np.zeros_like(x)
    s = r.copy()
    old_sz = np.inf
    while True:
        z = precondition(r)
        sz = _divisor(s, z, "the residual is orthogonal to its shadow")
        update_direction(z, sz / old_sz, d)
        update_direction(shadow(s), sz / old_sz, p)
        Ad = A @ d
        alpha = sz / _divisor(p, Ad, "A d is orthogonal to the shadow direction")
        s -= alpha * (At @ p)
        old_sz = sz
        yield sqrt(update_iterate(alpha, d, Ad, x, r))


def _energy_product(A: Matrix, d: Array, Ad: Array) -> float:
    if not (energy := A.multiply(d, Ad)) > 0:
        raise Breakdown(
            "A is not positive definite: a search direction has dᵀA d ≤ 0. "
            f"If A is indefinite, use scipy's minres or a direct solver. {_IF_SINGULAR}"
        )
    return energy


def _positive(rz: float) -> float:
    if not rz > 0:
        raise Breakdown("The preconditioner is not positive definite: it gave a z with rᵀz ≤ 0.")
    return rz


def _divisor(u: Array, v: Array, event: str) -> float:
    if not abs(product := dot(u, v)) > EPSILON * sqrt(dot(u, u)) * sqrt(dot(v, v)):
        raise Breakdown(f"It broke down: {event}. Try another x0, or gmres.")
    return product


def _symmetric(given: Any, method: str) -> Matrix:
    """The matrix, unless two products show it to be non-symmetric, or its diagonal to be indefinite."""
    A = Matrix(given)
    diagonal = A.stored.diagonal() if A.has_entries else np.ones(A.size)
    # Scaled by the diagonal, so that a few huge entries cannot hide the others.
    scale = np.sqrt(np.where(diagonal == 0, 1, np.abs(diagonal)))
    u, v = np.random.default_rng(0).uniform(-1, 1, (2, A.size)) / scale
    terms = u * (A @ v)
    if not np.isfinite(terms).all():
        raise ValueError("A gives NaN or infinity when it multiplies a vector.")
    if abs(terms.sum() - dot(v, A @ u)) > _ASYMMETRY * length(terms):
        example = ""
        if A.has_entries:
            gap = abs(A.csr - A.csr.T).tocoo()
            i, j = (index[gap.data.argmax()] for index in gap.coords)
            example = f": A[{i}, {j}] = {A.csr[i, j]:.10g} and A[{j}, {i}] = {A.csr[j, i]:.10g}"
        raise ValueError(f"{method} needs a symmetric matrix, but A is not symmetric{example}. Use bicg.")
    if (diagonal < 0).any():
        i = diagonal.argmin()
        cure = "Solve −A x = −b instead." if (diagonal < 0).all() else "It is indefinite: use scipy's minres."
        raise ValueError(f"A is not positive definite, since A[{i}, {i}] = {diagonal[i]:g}. {cure}")
    return A
