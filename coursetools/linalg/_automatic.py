"""The linear solver behind the front-door calls: sparse LU, or algebraic multigrid where LU would fill in."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, splu

from .._support.validate import Array
from ..errors import ConvergenceError

# By dimension, the number of unknowns beyond which multigrid is the faster.
_LARGEST_DIRECT = {1: np.inf, 2: 150_000, 3: 8_000}
_SINGULAR = (
    "The problem has no unique solution: its matrix is singular to working precision. "
    "Is a negative reaction at resonance, or is a part of the domain cut off from every fixed value?"
)


def solve_system(
    matrix: Any, rhs: Array, *, dim: int, definite: bool, near_kernel: Array | None = None, block: int = 1
) -> Array:
    """Solve the system of a `dim`-dimensional problem; `definite` promises symmetric positive definite.

    `near_kernel` and `block` are for systems of equations: see `solve_by_multigrid`.
    """
    if not rhs.any():
        return np.zeros_like(rhs)
    if definite and rhs.size > _LARGEST_DIRECT[dim]:
        return solve_by_multigrid(matrix, rhs, near_kernel=near_kernel, block=block).x
    try:
        solution = (factorise(matrix) if definite else splu(sparse.csc_array(matrix))).solve(rhs)
    except RuntimeError:
        raise ValueError(_SINGULAR) from None
    row_sizes = abs(matrix) @ np.ones(rhs.size)
    if (
        not np.abs(solution).max() * np.finfo(float).eps < 0.01 * np.abs(rhs / row_sizes).max()
        and not definite
    ):
        raise ValueError(_SINGULAR)
    return solution


def factorise(matrix: Any) -> Any:
    """The LU factors of a matrix that needs no pivoting: a definite one, or one with a strong diagonal.

    That allows a symmetric ordering, which halves the fill-in.
    """
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def bytes_to_solve(unknowns: float, *, dim: int, definite: bool) -> float:
    """A rough estimate of the peak memory for assembling and solving a low-order system."""
    if definite or dim == 1:
        return 900.0 * unknowns
    fill_per_row = 8 * np.log2(unknowns + 1) if dim == 2 else 30 * unknowns ** (1 / 3)
    return float(unknowns * (900 + 16 * fill_per_row))


class MultigridSolution(NamedTuple):
    x: Array
    iterations: int


def solve_by_multigrid(
    matrix: Any, rhs: Array, *, near_kernel: Array | None = None, block: int = 1
) -> MultigridSolution:
    """CG with algebraic multigrid: Ruge and Stüben's, or smoothed aggregation if `near_kernel` is given.

    Its columns are the vectors that cost next to no energy, such as a body's rigid motions. `block` says
    that so many unknowns in a row belong to one node, throughout the matrix.
    """
    import pyamg

    matrix = sparse.csr_matrix(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    if near_kernel is None:
        # Quadratic elements and obtuse cells have positive entries, which must not count as strong.
        # On irregular meshes the second pass of the coarsening saves most of the iterations.
        levels = pyamg.ruge_stuben_solver(
            matrix, strength=("classical", {"theta": 0.25, "norm": "min"}), CF=("RS", {"second_pass": True})
        )
    else:
        blocks = matrix if block == 1 else matrix.tobsr((block, block))
        levels = pyamg.smoothed_aggregation_solver(
            blocks,
            near_kernel,
            smooth="energy",
            improve_candidates=None,
            max_coarse=200,
            coarse_solver="splu",
        )
    # pyamg's own CG recomputes the residual, and so may never stop once that is down to round-off.
    steps: list[None] = []
    cycle = levels.aspreconditioner()
    solution, _ = cg(matrix, rhs, rtol=1e-12, maxiter=500, M=cycle, callback=lambda _: steps.append(None))
    # Judged by the backward error, since round-off alone can keep the residual above 1e-12 |rhs|.
    residual = np.linalg.norm(rhs - matrix @ solution)
    if not residual <= 1e-10 * np.linalg.norm(abs(matrix) @ np.abs(solution) + np.abs(rhs)):
        raise ConvergenceError(
            f"Multigrid stopped at a relative residual of {residual / np.linalg.norm(rhs):.1e}. "
            "Extreme jumps in the coefficients or very stretched cells can cause this."
        )
    return MultigridSolution(solution, len(steps))
