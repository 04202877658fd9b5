"""Periodic functions as Fourier series."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._numerics.box import NODES
from .._support import validate
from .._support.validate import Array
from ._series import Series

_ENTRIES_AT_ONCE = 2**20  # Of the table of waves at points.


class FourierSeries(Series):
    """The trigonometric interpolant Σ aₖ exp(2πik (x − origin)/size) of periodic values, in 1D or 2D.

    It can be called anywhere, since it repeats. On an even number n of nodes, the mode n/2 is a cosine.

    Parameters
    ----------
    values : array
        At the n nodes origin + j size/n of each direction, indexed [i, j] for x, y. The end of the period
        is the first node again, and is left out.
    size, origin : float or sequence of float
        The period, and the first node.

    Examples
    --------
    >>> u = FourierSeries([1, 0, -1, 0], size=2 * np.pi)
    >>> round(u(np.pi / 3), 12), round(u.derivative()(np.pi / 6), 12), float(u.coefficients[-1].real)
    (0.5, -0.5, 0.5)
    """

    _periodic = True

    def __init__(self, values: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0) -> None:
        values = validate.array(values, "values")
        if values.ndim not in (1, 2) or not values.size:
            raise ValueError(f"values must be a 1D or 2D array with entries, not of shape {values.shape}.")
        super().__init__(values, size, origin)

    @property
    def axes(self) -> tuple[Array, ...]:
        """The nodes' coordinates along each direction, as 1D arrays."""
        return self._box.axes(NODES)

    @property
    def coefficients(self) -> np.ndarray:
        """The complex aₖ in the order of the FFT, so that ``coefficients[k]`` is right for negative k too."""
        return fft.fftn(self.values, norm="forward")

    def integral(self) -> float:
        """The exact integral of the series over one period.

        Returns
        -------
        float
            In the units of u × length, or of u × area in 2D.
        """
        return float(self.values.mean()) * math.prod(self.size)

    def _at(self, *coordinates: Array) -> Array:
        coefficients = self.coefficients
        result = np.empty(coordinates[0].size)
        count = max(1, _ENTRIES_AT_ONCE // max(coefficients.shape))
        for start in range(0, result.size, count):
            part = slice(start, start + count)
            sums = self._waves(coordinates[0][part], axis=0) @ coefficients
            if coefficients.ndim == 2:
                sums = np.sum(sums * self._waves(coordinates[1][part], axis=1), axis=1)
            result[part] = sums.real
        return result

    def _waves(self, positions: Array, axis: int) -> np.ndarray:
        n = self.values.shape[axis]
        angles = 2 * np.pi * ((positions - self.origin[axis]) / self.size[axis] % 1)
        waves = np.exp(1j * np.outer(angles, mode_numbers(n)))
        if n % 2 == 0:
            waves[:, n // 2] = waves[:, n // 2].real
        return waves

    def _differentiated(self, order: int, axis: int) -> FourierSeries:
        rows = self.values.swapaxes(axis, -1)
        n = self.values.shape[axis]
        k = 2 * np.pi / self.size[axis] * np.arange(n // 2 + 1)
        derivative = fft.irfft((1j * k) ** order * fft.rfft(rows), n)
        return FourierSeries(derivative.swapaxes(axis, -1), self.size, self.origin)

    def _refined(self, factor: int) -> Self:
        values = self.values
        for axis, n in enumerate(self.values.shape):
            spectrum = fft.rfft(values.swapaxes(axis, -1), norm="forward")
            if n % 2 == 0 and factor > 1:
                spectrum[..., -1] /= 2  # The cosine splits into the modes ±n/2.
            values = fft.irfft(spectrum, factor * n, norm="forward").swapaxes(axis, -1)
        return self._with(values)


def mode_numbers(n: int) -> np.ndarray:
    """The whole numbers 0, 1, ..., −2, −1 in the order of the FFT."""
    return fft.ifftshift(np.arange(n) - n // 2)
