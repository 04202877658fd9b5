"""Polynomials by their values at Chebyshev nodes."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import fft

from .._support import validate
from .._support.validate import Array
from ._series import Series


def chebyshev_nodes(degree: int, size: float = 1, origin: float = 0) -> Array:
    """The N + 1 points −cos(jπ/N), moved from [−1, 1] to [origin, origin + size]. They increase.

    Parameters
    ----------
    degree : int
        N ≥ 1.
    size, origin : float
        The length and the left end of the interval.

    Returns
    -------
    ndarray of shape (N + 1,)

    Examples
    --------
    >>> chebyshev_nodes(3, size=2, origin=-1)
    array([-1. , -0.5,  0.5,  1. ])
    """
    degree = validate.integer(degree, "degree", minimum=1)
    validate.memory(32 * degree, f"The nodes of degree {degree:,}")
    # As a sine, the points are symmetric to the last bit.
    standard = np.sin(np.pi * np.arange(-degree, degree + 1, 2) / (2 * degree))
    return validate.number(origin, "origin") + validate.positive(size, "size") * (1 + standard) / 2


def chebyshev_matrix(degree: int, size: float = 1) -> Array:
    """The matrix D that takes a polynomial's values at `chebyshev_nodes` to those of its derivative.

    Off the diagonal, Dᵢⱼ = (wⱼ/wᵢ)/(xᵢ − xⱼ), where wⱼ = (−1)ʲ, halved at both ends.

    Parameters
    ----------
    degree : int
        N ≥ 1.
    size : float
        The length of the interval.

    Returns
    -------
    ndarray of shape (N + 1, N + 1)
        In 1/length.

    Examples
    --------
    >>> chebyshev_matrix(2, size=2) @ [1, 0, 1] + 0
    array([-2.,  0.,  2.])
    """
    degree = validate.integer(degree, "degree", minimum=1)
    validate.memory(32 * degree**2, f"The matrix of degree {degree:,}")
    x = chebyshev_nodes(degree, size)
    w = (-1.0) ** np.arange(degree + 1)
    w[[0, -1]] /= 2
    gaps = x[:, None] - x
    np.fill_diagonal(gaps, np.inf)
    D = w / w[:, None] / gaps
    return D - np.diag(D.sum(axis=1))  # A constant has the derivative zero.


class ChebyshevSeries(Series):
    """The polynomial Σ aₖ Tₖ through values at `chebyshev_nodes`. A point outside its interval is an error.

    Parameters
    ----------
    values : 1D array
        One more than the degree.
    size, origin : float
        The length and the left end of the interval, which is [−1, 1] to the Tₖ.

    Examples
    --------
    >>> u = ChebyshevSeries([1, 0, 1], size=2, origin=-1)
    >>> u(0.5), round(u.integral(), 4), u.coefficients
    (0.25, 0.6667, array([0.5, 0. , 0.5]))
    """

    _periodic = False

    def __init__(self, values: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0) -> None:
        values = validate.array(values, "values", (None,))
        if values.size < 2:
            raise ValueError("values must have at least two entries, for the two ends of the interval.")
        super().__init__(values, size, origin)

    @property
    def axes(self) -> tuple[Array, ...]:
        """The nodes, as the only entry of a tuple."""
        return (chebyshev_nodes(self.values.size - 1, self.size[0], self.origin[0]),)

    @property
    def coefficients(self) -> Array:
        """The aₖ, from k = 0 to the degree."""
        coefficients = fft.dct(self.values[::-1], type=1) / (self.values.size - 1)
        coefficients[[0, -1]] /= 2
        return coefficients

    def integral(self) -> float:
        """The exact integral of the polynomial over its interval.

        Returns
        -------
        float
            In the units of u × length.
        """
        even = np.arange(0, self.values.size, 2)
        return float(self.coefficients[::2] @ (1 / (1 - even**2))) * self.size[0]

    def _at(self, *coordinates: Array) -> Array:
        share = (self._box.inside(0, coordinates[0]) - self.origin[0]) / self.size[0]
        return np.asarray(chebyshev.chebval(2 * share - 1, self.coefficients), float)

    def _differentiated(self, order: int, axis: int) -> Self:
        coefficients = chebyshev.chebder(self.coefficients, order, scl=2 / self.size[0])
        return self._with(_nodal_values(coefficients, self.values.size - 1))

    def _refined(self, factor: int) -> Self:
        return self._with(_nodal_values(self.coefficients, factor * (self.values.size - 1)))


def _nodal_values(coefficients: np.ndarray, degree: int) -> Array:
    padded = np.pad(coefficients, (0, degree + 1 - coefficients.size))
    padded[1:-1] /= 2
    return fft.dct(padded, type=1)[::-1]
