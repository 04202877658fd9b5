"""How many digits of a linear system's solution survive the rounding of its entries.

The usual condition number counts a mere difference of scale between rows or columns, which does no harm.
The measure here is the spectral radius of |A⁻¹| |A|, which no such scaling changes (Bauer, 1963).
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._support.validate import Array
from ..errors import AccuracyWarning, warn

Inverse: TypeAlias = Callable[[Array], Array]

LARGEST_ERROR = 1e-3
ROUND_OFF = float(np.finfo(float).eps) / 4  # The typical relative error of an entry.
_SUSPECT = 1e-6  # One solve can miss a mode that changes sign, by about the root of the number of unknowns.
_POWER_STEPS = 3
_HIGH_CONTRAST = 1e6
_UNEVEN = np.random.default_rng(0).uniform(0.5, 1.5, 4099)  # Symmetry must not hide a mode.


def round_off_error(
    magnitudes: Any, inverse: Inverse, x: Array | None = None, residual: Array | None = None
) -> float:
    """An estimate of the error of x relative to its largest entry, or of any solution if none is given.

    `magnitudes` is |A|, and `inverse` applies A⁻¹ or a good approximation. A sound system costs one solve.
    """
    uneven = np.resize(_UNEVEN, magnitudes.shape[0])
    with np.errstate(all="ignore"):
        # For an M-matrix this is Skeel's bound, since A⁻¹ has no negative entry.
        largest = 1.0 if x is None else _largest(x) or 1.0
        defect = 0 if residual is None else residual / largest
        mode = inverse(ROUND_OFF * (magnitudes @ uneven) + np.abs(defect))
        if (error := _largest(mode)) < _SUSPECT:
            return error
        for _ in range(_POWER_STEPS):
            mode = inverse(np.copysign(magnitudes @ np.abs(mode), mode) / _largest(mode))
        error = ROUND_OFF * _largest(mode)
        if x is not None:  # Far from symmetry, errors can grow although the spectral radius is small.
            noise = ROUND_OFF * np.copysign(magnitudes @ np.abs(x / largest), mode)
            error = max(error, _largest(inverse(noise + defect)))
    return error


def warn_of_lost_digits(error: float, matrix: Any, cause: str | None = None) -> None:
    """Warn if a relative error leaves fewer than three digits. `cause` replaces the general advice."""
    if error <= LARGEST_ERROR:
        return
    digits = math.floor(-math.log10(min(error, 1)))
    left = ["no digit", "only 1 digit", "only 2 digits"][digits]
    amount = f"about {100 * error:.2g}%" if error < 0.5 else "100% or more"
    warn(
        f"The linear system is so ill-conditioned that {left} of the solution can be trusted: round-off "
        f"can change it by {amount}. {cause or likely_cause(matrix)}",
        AccuracyWarning,
    )


def likely_cause(matrix: Any) -> str:
    """Why a scalar problem's matrix is nearly singular, and the cure."""
    diagonal = matrix.diagonal()
    sizes = np.abs(diagonal[diagonal != 0])
    contrast = float(sizes.max()) / float(sizes.min()) if sizes.size else 1.0
    if contrast > _HIGH_CONTRAST and abs(matrix - matrix.T).max() <= 1e-10 * sizes.max():
        return (
            f"Its coefficients differ by a factor of {contrast:.0e}, so a region that conducts well is "
            "probably tied to the given values only through one that hardly does. Lower the contrast (1e6 "
            "already acts like a perfect conductor), or give that region a value of its own."
        )
    return (
        "Probably next to nothing fixes the level of the solution: a tiny reaction or Robin alpha, a "
        "negative reaction near resonance, a flow that enters where no value is given, or a very long and "
        "thin domain. Give the value on a side, or use fewer and less stretched cells."
    )


def _largest(values: Array) -> float:
    """The maximum norm, in which NaN counts as infinite."""
    largest = float(np.abs(values).max(initial=0))
    return math.inf if math.isnan(largest) else largest
