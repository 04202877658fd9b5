"""The loop that every iteration shares: stopping, the true residual, the callback and the warnings.

A method is a generator that improves x in place and yields the norm of the residual after each step.
If it ends, as a cycle of GMRES does, it is started again.
Its steps are compiled, and Python regains control between them, so an interrupt acts at once.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._support import validate
from .._support.validate import Array
from ..errors import ConvergenceWarning, warn
from ._matrix import Matrix
from ._result import IterationResult

Callback: TypeAlias = Callable[[Array], Any] | None
Steps: TypeAlias = Iterator[float]

MAX_ITERATIONS = 100_000
EPSILON = float(np.finfo(float).eps)
_NEGLIGIBLE = 1e-100  # Reached only where the solution is 0. Much further on, squares would underflow.


class Breakdown(Exception):
    """A method cannot take its next step. The message says why, and x is still the last iterate."""


def solve(
    method: str,
    steps: Callable[[Array, Array], Steps],
    A: Matrix,
    b: ArrayLike,
    x0: ArrayLike | None,
    tol: float,
    max_iterations: int,
    callback: Callback,
    advice: str,
) -> IterationResult:
    """Run ``steps(b, x)`` on a linear system."""
    rhs = A.vector(b, "b")
    start = np.zeros(A.size) if x0 is None else A.vector(x0, "x0")
    reference = length(rhs) or length(A @ start) or 1.0
    # Scaling by a power of two changes no digit, and keeps the squares from overflowing in any units.
    unit = math.ldexp(1, math.frexp(reference)[1] - 1)
    rhs = rhs / unit
    x = start / unit
    return iterate(
        method,
        lambda: steps(rhs, x),
        lambda: x * unit,
        lambda: length(rhs - A @ x),
        reference / unit,
        tol,
        max_iterations,
        callback,
        advice,
    )


def iterate(
    method: str,
    start: Callable[[], Steps],
    snapshot: Callable[[], Array],
    true_residual: Callable[[], float],
    reference: float,
    tol: float,
    max_iterations: int,
    callback: Callback,
    advice: str,
) -> IterationResult:
    """Take steps until the true residual is at most ``tol * reference``, or until that is hopeless.

    `start` begins the method at the current iterate, `snapshot` copies that iterate, and `advice` is
    added to the warning if the iteration diverges or runs out of steps.
    """
    tol = validate.non_negative(tol, "tol")
    max_iterations = validate.integer(max_iterations, "max_iterations")
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of the iterate, not {validate.brief(callback)}.")
    residuals = [true_residual() / reference]
    if not math.isfinite(residuals[0]):
        raise ValueError("The residual at the start is not finite: check the size of x0 and of the data.")
    ceiling = max(residuals[0], 1) / EPSILON
    trouble = ""
    # A residual that is updated by recurrence drifts from the true one. If it lied, start afresh from x.
    while residuals[-1] > tol and len(residuals) <= max_iterations and not trouble:
        before = residuals[-1]
        target = max(tol, EPSILON * before, _NEGLIGIBLE)
        try:
            for size in start():
                residuals.append(size / reference)
                if callback is not None:
                    callback(snapshot())
                if not residuals[-1] < ceiling:
                    raise Breakdown(f"It diverges. {advice}")
                if residuals[-1] <= target or len(residuals) > max_iterations:
                    break
        except Breakdown as reason:
            trouble = str(reason)
        claimed = residuals[-1]
        residuals[-1] = true_residual() / reference
        no_gain = not trouble and claimed < before <= residuals[-1]
        if no_gain or (claimed <= target and not _NEGLIGIBLE < residuals[-1] <= before / 2):
            if tol == 0:
                break
            trouble = "Round-off allows no smaller residual for this system: choose a larger tol."
    result = IterationResult(snapshot(), np.array(residuals), residuals[-1] <= tol, method)
    if not result.converged and (trouble or tol > 0):
        warn(
            f"{method} stopped at iteration {result.iterations}, with a relative residual of "
            f"{residuals[-1]:.1e}. {trouble or f'It reached max_iterations before tol = {tol:g}. {advice}'}",
            ConvergenceWarning,
        )
    return result


def length(vector: Array) -> float:
    """The Euclidean norm, safe from overflow."""
    return float(norm(vector, check_finite=False))
