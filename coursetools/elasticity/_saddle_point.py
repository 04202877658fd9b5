"""A solver for the symmetric indefinite systems [[A, Bᵀ], [B, −C]] of the mixed form."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from .._support import validate
from .._support.validate import Array
from ..linalg._shared import bytes_to_solve, factorise, solve_system, v_cycle

_LARGEST_DIRECT = {2: 400_000, 3: 8_000}
_REGULARISATION = 1e-6  # Relative to the diagonal of the Schur complement.
_CAUSE = (
    "Is the body very slender, is a stiff part held by a much softer one, or is an incompressible part held "
    "on so few cells that they cannot move? Model a slender body as a beam, or refine such a part."
)


def solve_saddle_point(matrix: sparse.csr_array, rhs: Array, near_kernel: Array, dim: int) -> Array:
    """`near_kernel` holds the rigid modes, with a row for each of the unknowns of A."""
    if not rhs.any():
        return np.zeros_like(rhs)
    count = len(near_kernel)
    # In these units the diagonals of A and of its Schur complement are near 1.
    diagonal = np.abs(matrix.diagonal())
    diagonal[count:] += matrix[count:, :count].power(2) @ (1 / diagonal[:count])
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal[count:].max()))
    scaled = sparse.csr_array(sparse.diags_array(scale) @ matrix @ sparse.diags_array(scale))
    rhs = scale * rhs
    x = None
    if rhs.size > _LARGEST_DIRECT[dim]:
        x = _by_multigrid(scaled, rhs, near_kernel / scale[:count, None], dim)
    if x is None:
        validate.memory(bytes_to_solve(rhs.size, dim=dim, definite=False), "A direct solver")
        x = _by_refinement(scaled, rhs, count)
    if x is None:
        x = solve_system(scaled, rhs, dim=dim, definite=False, cause=_CAUSE)
    return scale * x


def _by_refinement(matrix: sparse.csr_array, rhs: Array, count: int) -> Array | None:
    """With a slightly larger C the matrix needs no pivoting. Iterative refinement removes the difference."""
    shift = sparse.diags_array(_REGULARISATION * (np.arange(rhs.size) >= count))
    factors = factorise(matrix - shift, cause=_CAUSE)
    # A pressure that the equations leave undetermined survives these steps, and any other dies out.
    mode = np.random.default_rng(0).standard_normal(rhs.size)
    for _ in range(2):
        mode = factors.solve(shift @ (mode / np.linalg.norm(mode)))
    if np.linalg.norm(mode) > 0.5:
        return None
    x = factors.solve(rhs)
    change = np.abs(x).max()
    while change > 1e-13 * np.abs(x).max():
        correction = factors.solve(rhs - matrix @ x)
        x += correction
        previous = change
        change = np.abs(correction).max()
        if not change < previous / 4:
            break
    return x if change <= 1e-8 * np.abs(x).max() else None


def _by_multigrid(matrix: sparse.csr_array, rhs: Array, near_kernel: Array, dim: int) -> Array | None:
    """GMRES, preconditioned by a block triangle: a cycle for A, and a diagonal for the Schur complement."""
    count = len(near_kernel)
    stiffness = matrix[:count, :count]
    stiffness.indices = stiffness.indices.astype(np.int32)
    stiffness.indptr = stiffness.indptr.astype(np.int32)
    cycle = v_cycle(stiffness, near_kernel, dim, _CAUSE)
    gradient = matrix[:count, count:]

    def precondition(residual: Array) -> Array:
        pressure = -residual[count:]
        return np.concatenate([cycle(residual[:count] - gradient @ pressure), pressure])

    operator: Any = LinearOperator(matrix.shape, lambda v: matrix @ precondition(v), dtype=float)
    y, failed = gmres(operator, rhs, rtol=1e-10, restart=100, maxiter=5)
    return None if failed else precondition(y)
