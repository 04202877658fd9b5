"""Jacobi, Gauss–Seidel and SOR."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import isfinite, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ._driver import MAX_ITERATIONS, Breakdown, Callback, Steps, solve
from ._kernels import Indices, residual, sweep
from ._matrix import Matrix
from ._result import IterationResult


def jacobi(
    A: Any,
    b: ArrayLike,
    *,
    omega: float = 1,
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """Solve A x = b by x ← x + ω D⁻¹ (b − A x), where D is the diagonal of A.

    Parameters
    ----------
    A : sparse matrix or array
        Without a zero on its diagonal.
    b : array
        The right-hand side: one value for each row.
    omega : float
        The damping; 1 is plain Jacobi.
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

    Warns
    -----
    ConvergenceWarning
        If the iteration diverges, or `tol` is not reached.

    Examples
    --------
    >>> result = jacobi([[2, -1], [-1, 2]], [3, 0])
    >>> result.x.round(6), round(result.factor, 6)
    (array([2., 1.]), 0.5)
    """
    matrix = Matrix(A)
    omega = validate.positive(omega, "omega")
    weights = omega * matrix.inverse_diagonal()
    advice = "Jacobi is sure to converge if A is strictly diagonally dominant and omega ≤ 1."
    steps = partial(_steps, matrix, lambda b, x, r: _correct(weights, r, x), advice)
    method = "Jacobi" if omega == 1 else "damped Jacobi"
    return solve(method, steps, matrix, b, x0, tol, max_iterations, callback, advice)


def gauss_seidel(
    A: Any,
    b: ArrayLike,
    *,
    ordering: str = "lexicographic",
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """Solve A x = b by x ← x + (D + L)⁻¹ (b − A x). This is `sor` with ω = 1.

    Parameters
    ----------
    A : sparse matrix or array
        Without a zero on its diagonal.
    b : array
        The right-hand side: one value for each row.
    ordering : "lexicographic" or "red-black"
        Visit the unknowns by their numbers, or colour by colour, beginning with that of unknown 0.
        Coupled unknowns get different colours: two where that is possible, and more otherwise.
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
    >>> round(gauss_seidel([[2, -1], [-1, 2]], [3, 0]).factor, 6)
    0.25
    """
    return sor(
        A, b, omega=1, ordering=ordering, x0=x0, tol=tol, max_iterations=max_iterations, callback=callback
    )


def sor(
    A: Any,
    b: ArrayLike,
    *,
    omega: float,
    ordering: str = "lexicographic",
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """Solve A x = b by successive over-relaxation, x ← x + (D/ω + L)⁻¹ (b − A x).

    D is the diagonal of A, and L the part below it.

    Parameters
    ----------
    A : sparse matrix or array
        Without a zero on its diagonal.
    b : array
        The right-hand side: one value for each row.
    omega : float
        Convergence needs 0 < ω < 2. For the Laplacian on n × n cells the best is 2 / (1 + sin(π/n)).
    ordering : "lexicographic" or "red-black"
        Visit the unknowns by their numbers, or colour by colour, beginning with that of unknown 0.
        Coupled unknowns get different colours: two where that is possible, and more otherwise.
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
    >>> sor([[2, -1], [-1, 2]], [3, 0], omega=1.1).x.round(6)
    array([2., 1.])
    """
    matrix = Matrix(A)
    omega = validate.positive(omega, "omega")
    weights = omega * matrix.inverse_diagonal()
    method = "Gauss–Seidel" if omega == 1 else "SOR"
    order = np.arange(matrix.size, dtype=np.uint64)
    if validate.choice(ordering, "ordering", ["lexicographic", "red-black"]) == "red-black":
        method = f"red-black {method}"
        links = abs(matrix.csr.copy())  # A copy, because abs sorts its argument's entries in place.
        links = (links + links.T).tocsr()
        order = order[np.argsort(_colours(links.indptr, links.indices), kind="stable")]
    advice = "It is sure to converge if A is symmetric positive definite and omega < 2."
    steps = partial(_steps, matrix, lambda b, x, r: sweep(matrix.rows, weights, order, b, x), advice)
    return solve(method, steps, matrix, b, x0, tol, max_iterations, callback, advice)


def _steps(A: Matrix, relax: Callable[[Array, Array, Array], None], advice: str, b: Array, x: Array) -> Steps:
    r = b - A @ x
    previous = np.empty_like(x)
    while True:
        previous[:] = x
        relax(b, x, r)
        if not isfinite(square := residual(A.rows, b, x, r)):  # Growth can compound within one sweep.
            x[:] = previous
            raise Breakdown(f"It diverges. {advice}")
        yield sqrt(square)


@jit()
def _correct(weights: Array, r: Array, x: Array) -> None:
    for i in range(x.size):
        x[i] += weights[i] * r[i]


@jit()
def _colours(starts: Indices, neighbours: Indices) -> Indices:
    """Give each node the first colour that no neighbour has. Breadth first, two suffice if any two do."""
    size = starts.size - 1
    unseen = -2
    queued = -1
    colours = np.full(size, unseen)
    queue = np.empty(size, np.int64)
    barred_for = np.full(size + 1, -1)
    head = tail = 0
    for seed in range(size):
        if colours[seed] == unseen:
            queue[tail] = seed
            colours[seed] = queued
            tail += 1
        while head < tail:
            i = queue[head]
            head += 1
            for j in neighbours[starts[i] : starts[i + 1]]:
                if colours[j] == unseen:
                    queue[tail] = j
                    colours[j] = queued
                    tail += 1
                elif colours[j] != queued:
                    barred_for[colours[j]] = i
            colours[i] = 0
            while barred_for[colours[i]] == i:
                colours[i] += 1
    return colours
