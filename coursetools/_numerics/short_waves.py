"""The warning for a negative reaction, whose solution is a wave that the cells must resolve."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.validate import Array
from ..errors import AccuracyWarning, warn

_LARGEST_LAG = 0.3  # Radians, across the domain.


def warn_of_short_waves(c_over_kappa: Array, spacing: ArrayLike, extent: float, degree: int = 1) -> None:
    """Estimate the phase error of −κΔu + cu = f, whose waves have k² = −c/κ, from samples in the cells.

    Elements of degree p, and for p = 1 the 5-point stencil, get k wrong by the share
    (p!/(2p)!)² (kh)^2p / (4p + 2) (M. Ainsworth, SIAM J. Numer. Anal. 42, 2004).
    """
    k = np.sqrt(np.maximum(-c_over_kappa, 0))
    share = (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (4 * degree + 2)
    lag = extent * np.mean(k * share * (k * spacing) ** (2 * degree))
    if lag > _LARGEST_LAG:
        warn(
            f"The negative reaction makes the solution a wave of length {2 * np.pi / k.max():.3g}, which "
            "the cells cannot carry across the domain without losing its phase. Make them "
            f"{(lag / 0.1) ** (1 / (2 * degree)):.2g} times smaller, or use elements of a higher degree.",
            AccuracyWarning,
        )
