"""Conjugate gradients, preconditioned by pyamg's algebraic multigrid."""

import contextlib
import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._support.validate import Array
from ..errors import ConvergenceError
from ._accuracy import LARGEST_ERROR, ROUND_OFF, Inverse, likely_cause, round_off_error, warn_of_lost_digits
from ._direct import factorise
from ._driver import EPSILON, Breakdown, length
from ._gradient import cg_steps
from ._matrix import Matrix

_MAX_ITERATIONS = 500
_LARGEST_COARSE_LU = 2_000


class MultigridSolution(NamedTuple):
    x: Array
    iterations: int


def solve_by_multigrid(
    matrix: Any, rhs: Array, *, near_kernel: Array | None = None, block: int = 1, cause: str | None = None
) -> MultigridSolution:
    """CG with algebraic multigrid: Ruge and Stüben's, or smoothed aggregation if `near_kernel` is given.

    Its columns are the vectors that cost next to no energy, such as a body's rigid motions. `block` says
    that so many unknowns in a row belong to one node, throughout the matrix. `cause` is that of `factorise`.
    """
    matrix = sparse.csr_array(matrix)
    diagonal = matrix.diagonal()
    # pyamg has absolute thresholds: classical interpolation prints complaints about large entries, and
    # energy minimisation stops early on small ones.
    unit = _power_of_two(diagonal.max() if near_kernel is None else diagonal.min())
    indices = (part.astype(np.int32) for part in (matrix.indices, matrix.indptr))
    matrix = sparse.csr_array((matrix.data / unit, *indices), shape=matrix.shape)
    load = _power_of_two(np.abs(rhs).max())
    rhs = rhs / load

    cycle = v_cycle(matrix, near_kernel, block, cause)
    x, iterations = _iterate(Matrix(matrix), rhs, cycle)
    magnitudes = abs(matrix)
    product = matrix @ x
    error = round_off_error(magnitudes, cycle)
    with np.errstate(all="ignore"):
        # A cycle is a poor inverse for a slender body. There the solution itself is the soft mode.
        error = max(error, ROUND_OFF * (np.abs(x) @ (magnitudes @ np.abs(x))) / abs(x @ product))
        # Each row is judged by its own size, so that large rows cannot hide the others' residual.
        backward_error = np.abs((rhs - product) / magnitudes.sum(axis=1)).max() / np.abs(x).max()
    if not backward_error <= 1e-10:
        advice = "Extreme jumps in the coefficients or very stretched cells can cause this."
        if error > LARGEST_ERROR:
            advice = cause or likely_cause(matrix)
        raise ConvergenceError(f"Multigrid stopped at a relative residual of {backward_error:.1e}. {advice}")
    warn_of_lost_digits(error, matrix, cause)
    return MultigridSolution(x * (load / unit), iterations)


def _iterate(A: Matrix, b: Array, cycle: Inverse) -> MultigridSolution:
    """Go on until the residual is small, and the unknowns of the small rows have stopped changing too."""
    x = np.zeros(A.size)
    previous = x.copy()
    target = 1e-12 * length(b)
    iterations = 0
    with contextlib.suppress(Breakdown):  # The caller judges the true residual.
        for residual in itertools.islice(cg_steps(A, b, x, cycle), _MAX_ITERATIONS):
            iterations += 1
            if residual <= target and np.abs(x - previous).max() <= 1e-9 * np.abs(x).max():
                break
            previous[:] = x
    return MultigridSolution(x, iterations)


def v_cycle(matrix: Any, near_kernel: Array | None, block: int, cause: str | None) -> Inverse:
    import pyamg

    with warnings.catch_warnings(action="ignore"):
        if near_kernel is None:
            # Quadratic elements and obtuse cells have positive entries, which must not count as strong.
            # On irregular meshes the second pass of the coarsening saves most of the iterations.
            strength = ("classical", {"theta": 0.25, "norm": "min"})
            hierarchy = pyamg.ruge_stuben_solver(
                matrix, strength=strength, CF=("RS", {"second_pass": True}), max_coarse=200
            )
        else:
            blocks = matrix if block == 1 else matrix.tobsr((block, block))
            hierarchy = pyamg.smoothed_aggregation_solver(
                blocks, near_kernel, smooth="energy", improve_candidates=None, max_coarse=200
            )
    hierarchy.coarse_solver = _coarse_solver(sparse.csr_array(hierarchy.levels[-1].A), cause)
    return hierarchy.aspreconditioner().matvec


def _coarse_solver(matrix: Any, cause: str | None) -> Any:
    """In place of pyamg's dense pseudo-inverse, which is slow on a large level, and drops the small rows."""
    from pyamg.relaxation.relaxation import gauss_seidel

    def relax(_: Any, b: Array) -> Array:
        x = np.zeros_like(b)
        gauss_seidel(matrix, x, b, iterations=2, sweep="symmetric")
        return x

    # Coarsening ends early only where no coupling is strong, as when reaction dominates. Sweeps suffice.
    if matrix.shape[0] > _LARGEST_COARSE_LU:
        return relax
    # Aggregation can leave empty rows, and round-off an exactly singular level.
    diagonal = matrix.diagonal()
    shift = sparse.diags_array(np.where(diagonal == 0, 1, 4 * EPSILON * diagonal))
    factors = factorise(matrix + shift, cause=cause)
    return lambda _, b: factors.solve(b)


def _power_of_two(value: float) -> float:
    """One near the value. Dividing by it changes no digit."""
    return float(np.ldexp(1.0, np.frexp(value)[1]))
