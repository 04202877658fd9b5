"""The multigrid cycle, and full multigrid."""

import numpy as np

from .._support.validate import Array
from ._cycle import Cycle
from ._level import Level


def run_cycle(levels: list[Level], u: Array, f: Array, cycle: Cycle, symmetric: bool = False) -> None:
    """Improve u in place by one cycle for A u = f on the first of the levels."""
    level, *coarser = levels
    if not coarser:
        u[:] = level.solve_exactly(f)
        return
    level.smooth(u, f, cycle, cycle.pre)
    residual = level.restricted_residual(u, f)  # R (f − A u)
    error = np.zeros(residual.size)
    for _ in range(cycle.mu):
        run_cycle(coarser, error, residual, cycle, symmetric)
    level.correct(u, error)  # u += P error
    level.smooth(u, f, cycle, cycle.post, backwards=symmetric)


def run_full_multigrid(levels: list[Level], f: Array, cycle: Cycle) -> Array:
    """Solve on the coarser grids first, and improve the interpolated result by one cycle."""
    level, *coarser = levels
    u = np.zeros(f.size)
    if coarser:
        level.correct(u, run_full_multigrid(coarser, level.restrict(f), cycle))
    run_cycle(levels, u, f, cycle)
    return u
