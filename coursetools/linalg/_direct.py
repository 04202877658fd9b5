"""Sparse LU factors that know how far they can be trusted."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._support.validate import Array
from ._accuracy import LARGEST_ERROR, likely_cause, round_off_error, warn_of_lost_digits

_EPSILON = float(np.finfo(float).eps)


class Factors:
    """The LU factors of a sparse matrix. `factorise` makes them."""

    def __init__(self, matrix: Any, pivoting: bool, cause: str | None) -> None:
        self._matrix = sparse.csc_array(matrix)
        self._pivoting = pivoting
        self._cause = cause
        self._row_scales: Array | None = None
        try:
            if pivoting and not _is_diagonally_dominant(self._matrix):
                # Pivots are chosen by size, so the rows must be comparable. Powers of two change no digit.
                self._row_scales = np.ldexp(1.0, -np.frexp(abs(self._matrix).sum(axis=1))[1])
                scaled = self._matrix.astype(float)
                scaled.data *= self._row_scales[scaled.indices]
                self._lu = splu(scaled)
            else:
                # Without row exchanges scaling has no effect, and a symmetric ordering halves the fill-in.
                options = {"SymmetricMode": True}
                self._lu = splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        except RuntimeError:
            raise self._singular() from None

    def solve(self, rhs: Array) -> Array:
        """A⁻¹ rhs, for a vector or for columns, with no check."""
        return self._lu.solve(rhs if self._row_scales is None else (self._row_scales * rhs.T).T)

    def check(self) -> None:
        """Warn if solutions will keep fewer than three digits. Once is enough for all right-hand sides."""
        error = round_off_error(abs(self._matrix), self.solve)
        warn_of_lost_digits(error, self._matrix, self._cause)

    def solve_and_check(self, rhs: Array) -> Array:
        """A⁻¹ rhs for a vector, with a warning if fewer than three digits are left."""
        x, error = self.solve_and_estimate(rhs)
        warn_of_lost_digits(error, self._matrix, self._cause)
        return x

    def solve_and_estimate(self, rhs: Array) -> tuple[Array, float]:
        """A⁻¹ rhs for a vector, and its relative error from round-off."""
        x = self.solve(rhs)
        if not np.isfinite(x).all():
            raise self._singular()
        magnitudes = abs(self._matrix)
        error = round_off_error(magnitudes, self.solve, x, rhs - self._matrix @ x)
        if error > LARGEST_ERROR and self._pivoting:
            expected = np.abs(rhs / magnitudes.sum(axis=1)).max()
            if _EPSILON * np.abs(x).max() > 0.01 * expected:  # The result is magnified round-off alone.
                raise self._singular()
        return x, error

    def _singular(self) -> ValueError:
        return ValueError(
            "The problem has no unique solution: its matrix is singular to working precision. "
            + (self._cause or likely_cause(self._matrix))
        )


def factorise(matrix: Any, *, pivoting: bool = False, cause: str | None = None) -> Factors:
    """The LU factors of a sparse matrix. A definite or quasi-definite one needs no `pivoting`.

    `cause` tells the user, with the cure, what can make this matrix singular or nearly so.
    """
    return Factors(matrix, pivoting, cause)


def _is_diagonally_dominant(matrix: Any) -> bool:
    """By rows or by columns, up to round-off. Elimination is then stable, and keeps an M-matrix's signs."""
    magnitudes = abs(matrix)
    bound = (2 + 1e-12) * magnitudes.diagonal()
    return any((magnitudes.sum(axis=axis) <= bound).all() for axis in (0, 1))
