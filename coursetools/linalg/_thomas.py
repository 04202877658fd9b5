"""Gauss elimination for a tridiagonal matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.jit import jit
from .._support.validate import Array

_BACKWARD_ERROR = 1e-10
_SMALLEST_PIVOT = 1e-14  # Relative to the terms that cancel in it.


def thomas(lower: ArrayLike, diagonal: ArrayLike, upper: ArrayLike, b: ArrayLike) -> Array:
    """Solve a tridiagonal system of N equations in about 8 N operations, by elimination without pivoting.

    This is safe for a matrix that is strictly diagonally dominant, or symmetric positive definite.

    Parameters
    ----------
    lower, diagonal, upper : arrays or numbers
        The N − 1 entries below the diagonal, the N on it, and the N − 1 above it. A number is repeated.
    b : array
        The N values of the right-hand side.

    Returns
    -------
    ndarray
        The solution x, in the units of b over those of the matrix.

    Raises
    ------
    ValueError
        If a pivot vanishes, or is so small that the result does not satisfy the equations.

    Examples
    --------
    >>> thomas(-1, 2, -1, [1, 1, 1])
    array([1.5, 2. , 1.5])
    """
    b = validate.array(b, "b", (None,))
    if b.size == 0:
        raise ValueError("b must have at least one entry.")
    lower = _band(lower, "lower", b.size - 1)
    upper = _band(upper, "upper", b.size - 1)
    diagonal = _band(diagonal, "diagonal", b.size)
    pivots = diagonal.copy()
    x = b.copy()
    eliminate(lower, pivots, upper, x)
    with np.errstate(all="ignore"):
        terms = np.array([np.r_[0, lower * x[:-1]], diagonal * x, np.r_[upper * x[1:], 0], -b])
        solved = np.abs(terms.sum(axis=0)).max() <= _BACKWARD_ERROR * np.abs(terms).max() < np.inf
    if not solved or (np.abs(pivots) <= _SMALLEST_PIVOT * np.abs(diagonal)).any():
        raise ValueError(
            f"The pivot in row {np.nanargmin(np.abs(pivots))} is zero or too small. The matrix is singular, "
            "or it needs row exchanges, which scipy.linalg.solve_banded makes."
        )
    return x


@jit(error_model="numpy")
def eliminate(lower: Array, diagonal: Array, upper: Array, x: Array) -> None:
    """The Thomas algorithm. The diagonal turns into the pivots, and x from b into the solution."""
    for i in range(1, x.size):
        multiplier = lower[i - 1] / diagonal[i - 1]
        diagonal[i] -= multiplier * upper[i - 1]
        x[i] -= multiplier * x[i - 1]
    x[-1] /= diagonal[-1]
    for i in range(x.size - 2, -1, -1):
        x[i] = (x[i] - upper[i] * x[i + 1]) / diagonal[i]


def _band(given: Any, name: str, size: int) -> Array:
    values = validate.array(given, name)
    return np.full(size, validate.array(values, name, (size,)) if values.ndim else values)
