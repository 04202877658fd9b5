"""Preconditioners: cheap approximations z of A⁻¹ r."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._support import validate
from .._support.validate import Array
from ._kernels import sweep
from ._matrix import Matrix

Preconditioner: TypeAlias = Callable[[Array], Array]


def ssor_preconditioner(A: Any, *, omega: float = 1) -> LinearOperator:
    """The SSOR preconditioner: from z = 0, one SOR sweep on A z = r forwards and one backwards.

    With A = D + L + U it applies the inverse of M = (D + ωL) D⁻¹ (D + ωU) / (ω (2 − ω)), which is
    symmetric positive definite if A is.

    Parameters
    ----------
    A : sparse matrix or array
        Without a zero on its diagonal.
    omega : float
        Between 0 and 2. ``preconditioner="ssor"`` is short for ω = 1.

    Returns
    -------
    LinearOperator
        M⁻¹, to pass as `preconditioner`.

    Examples
    --------
    >>> ssor_preconditioner([[2, -1], [-1, 2]]) @ [0, 4]
    array([1., 2.])
    """
    matrix = Matrix(A)
    if not 0 < (omega := validate.number(omega, "omega")) < 2:
        raise ValueError(f"omega must lie between 0 and 2, or SSOR is not positive definite; got {omega:g}.")
    forward = _ssor(matrix, omega)
    transposed = _ssor(matrix.transposed(), omega)
    return LinearOperator(
        (matrix.size, matrix.size),
        matvec=lambda r: forward(matrix.vector(r, "r")),
        rmatvec=lambda r: transposed(matrix.vector(r, "r")),
        dtype=float,
    )


def as_preconditioner(given: Any, A: Matrix, *, transposed: bool = False) -> Preconditioner:
    """The function r ↦ z for a `preconditioner` argument. Without one, z is r itself."""
    if given is None:
        return lambda r: r
    if isinstance(given, str):
        if validate.choice(given, "preconditioner", ["jacobi", "ssor"]) == "ssor":
            return _ssor(A.transposed() if transposed else A, 1)
        weights = A.inverse_diagonal()
        return lambda r: weights * r
    if isinstance(given, LinearOperator) or not callable(given):
        matrix = Matrix(given, "preconditioner")
        if matrix.size != A.size:
            raise ValueError(f"preconditioner has {matrix.size} rows, but A has {A.size}.")
        given = (matrix.transposed() if transposed else matrix).__matmul__
    elif transposed:
        raise ValueError("BiCG needs the preconditioner's transpose: pass a LinearOperator with an rmatvec.")
    # A copy, because the user's code may work in place.
    return lambda r: A.vector(given(r.copy()), "the preconditioner's result")


def _ssor(A: Matrix, omega: float) -> Preconditioner:
    weights = omega * A.inverse_diagonal()
    forwards = np.arange(A.size, dtype=np.uint64)
    backwards = forwards[::-1].copy()

    def apply(r: Array) -> Array:
        z = np.zeros(A.size)
        sweep(A.rows, weights, forwards, r, z)
        sweep(A.rows, weights, backwards, r, z)
        return z

    return apply
