"""Repeated cycles for one right-hand side, run by the loop that all iterations share."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from .._support.validate import Array
from ..errors import ConvergenceError, ConvergenceWarning
from ..linalg import IterationResult
from ..linalg._shared import (
    EPSILON,
    LARGEST_ERROR,
    Breakdown,
    Callback,
    Matrix,
    Steps,
    cg_steps,
    iterate,
    length,
    likely_cause,
)
from ._cycle import Cycle
from ._data import centred
from ._level import Level
from ._recursion import run_cycle

_LEEWAY = 100
_ADVICE = (
    "Common causes are a large omega, stretched cells without semicoarsening, and jumps in the diffusion "
    "without Galerkin matrices."
)


def converge(
    levels: list[Level],
    cycle: Cycle,
    precondition: Callable[[Array], Array] | None,
    b: Array,
    u: Array,
    tol: float,
    max_iterations: int,
    callback: Callback,
) -> IterationResult:
    """Improve u in place, and raise if a positive `tol` is missed. With `precondition`, CG ends a stall."""
    finest = levels[0]
    unit = length(b) or finest.residual_norm(u, b, 1.0) or 1.0

    weights = _row_weights(finest, b) if precondition and tol > 0 else None

    def residual() -> float:
        if weights is None:
            return finest.residual_norm(u, b, unit)
        r = b - finest.matrix @ u
        return max(length(r) / unit, length(weights * r))

    def round_off() -> float:
        """The residual that comes from rounding u alone, which A magnifies by about 1/h²."""
        noise = EPSILON * finest.diagonal * u
        return max(length(noise) / unit, 0 if weights is None else length(weights * noise))

    def steps() -> Steps:
        size = math.inf
        while True:
            run_cycle(levels, u, b, cycle)
            before = size
            size = residual()
            yield size
            if tol > 0 and 0.9 * before < size < round_off():
                if size > LARGEST_ERROR:
                    raise Breakdown(f"Round-off allows no smaller one. {likely_cause(finest.matrix)}")
                raise Breakdown(f"Round-off allows no smaller one on this grid: choose tol={3 * size:.0e}.")
            if tol > 0 and precondition and size > 0.5 * before and size > (floor := round_off()):
                # Jumps in κ leave a few slow modes, which CG removes in a few steps.
                try:
                    for _ in cg_steps(Matrix(finest.matrix), b, u, precondition):
                        yield (size := residual())
                        if size < max(floor, round_off()):
                            break
                except Breakdown:
                    raise Breakdown(f"{_ADVICE} {likely_cause(finest.matrix)}") from None

    def snapshot() -> Array:
        return centred(finest, u if callback is None else u.copy()).reshape(finest.shape)

    method = f"multigrid {cycle}"
    with warnings.catch_warnings():
        if tol > 0:
            warnings.filterwarnings("error", "multigrid ", ConvergenceWarning)
        try:
            return iterate(method, steps, snapshot, residual, 1.0, tol, max_iterations, callback, _ADVICE)
        except ConvergenceWarning as failure:
            raise ConvergenceError(str(failure)) from None


def _row_weights(level: Level, b: Array) -> Array | None:
    """Where a good conductor's rows could hide the others' residual, weights that even them out.

    They are small enough to leave the plain norm in charge unless it does hide something.
    """
    diagonal = np.asarray(level.diagonal)
    if not b.any() or diagonal.max() < _LEEWAY * diagonal.min():
        return None
    return 1 / diagonal / (_LEEWAY * length(b / diagonal))
