"""The linear solver behind the front-door calls: sparse LU, or algebraic multigrid where LU would fill in."""

from typing import Any

import numpy as np

from .._support.validate import Array
from ._algebraic import solve_by_multigrid, v_cycle
from ._direct import Factors, factorise

__all__ = ["Factors", "bytes_to_solve", "factorise", "solve_by_multigrid", "solve_system", "v_cycle"]

# By dimension, the number of unknowns beyond which multigrid is the faster.
_LARGEST_DIRECT = {1: np.inf, 2: 150_000, 3: 8_000}


def solve_system(
    matrix: Any,
    rhs: Array,
    *,
    dim: int,
    definite: bool,
    near_kernel: Array | None = None,
    block: int = 1,
    cause: str | None = None,
) -> Array:
    """Solve the system of a `dim`-dimensional problem; `definite` promises symmetric positive definite.

    If round-off leaves fewer than three digits, an AccuracyWarning says so, and ends with `cause`, which
    by default suits a scalar problem. `near_kernel` and `block` are those of `solve_by_multigrid`.
    """
    if not rhs.any():
        return np.zeros_like(rhs)
    if definite and rhs.size > _LARGEST_DIRECT[dim]:
        return solve_by_multigrid(matrix, rhs, near_kernel=near_kernel, block=block, cause=cause).x
    return factorise(matrix, pivoting=not definite, cause=cause).solve_and_check(rhs)


def bytes_to_solve(unknowns: float, *, dim: int, definite: bool) -> float:
    """A rough estimate of the peak memory for assembling and solving a low-order system."""
    if definite or dim == 1:
        return 900.0 * unknowns
    fill_per_row = 8 * np.log2(unknowns + 1) if dim == 2 else 30 * unknowns ** (1 / 3)
    return float(unknowns * (900 + 16 * fill_per_row))
