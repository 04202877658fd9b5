"""The steady drag on a lone sphere, from creeping flow to a turbulent wake."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._support import validate

_NEWTON = 0.44
_DRAG_CRISIS = 2e5


def drag_coefficient(reynolds: ArrayLike) -> Any:
    """C_D in the drag F = C_D ½ρU² πR² on a smooth sphere, at the Reynolds number 2ρUR/η.

    It is the larger of Schiller and Naumann's fit, 24 (1 + 0.15 Re^0.687)/Re, and Newton's 0.44. They meet
    at Re = 989. Above 2·10⁵ the real drag collapses, and such a number is refused.

    Parameters
    ----------
    reynolds : float or array
        Based on the diameter.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> drag_coefficient([1, 100, 1e4]).round(2)
    array([27.6 ,  1.09,  0.44])
    """
    values = validate.array(reynolds, "reynolds")
    if (outside := (values <= 0) | (values > _DRAG_CRISIS)).any():
        raise ValueError(
            f"reynolds must be positive and at most {_DRAG_CRISIS:g}, where the drag law ends, "
            f"not {values[outside][0]:g}."
        )
    result = 24 / values * _over_stokes(values)
    return result if result.ndim else float(result)


def terminal_velocity(
    radius: float, *, density: float, fluid_density: float, viscosity: float, gravity: float = 9.81
) -> float:
    """The speed at which a sphere's drag, by `drag_coefficient`, balances its weight less its buoyancy.

    Parameters
    ----------
    radius : float
        In m.
    density, fluid_density : float
        Of the sphere and of the fluid, in kg/m³.
    viscosity : float
        The dynamic viscosity η, in Pa s.
    gravity : float
        In m/s².

    Returns
    -------
    float
        In m/s along gravity: negative for a sphere that rises.

    Examples
    --------
    A raindrop of 1 mm diameter:

    >>> round(terminal_velocity(0.5e-3, density=1000, fluid_density=1.2, viscosity=1.8e-5), 1)
    3.9
    """
    radius = validate.positive(radius, "radius")
    viscosity = validate.positive(viscosity, "viscosity")
    fluid_density = validate.positive(fluid_density, "fluid_density")
    density = validate.non_negative(density, "density")
    weight = (density - fluid_density) * validate.number(gravity, "gravity")
    stokes_speed = 2 / 9 * weight * radius * radius / viscosity
    stokes_reynolds = 2 * radius * fluid_density * abs(stokes_speed) / viscosity
    if not stokes_reynolds <= _DRAG_CRISIS * _over_stokes(_DRAG_CRISIS):
        raise ValueError(
            f"This sphere would pass the Reynolds number {_DRAG_CRISIS:g}, where the drag law ends. "
            "Are radius, densities and viscosity in the same units?"
        )
    share = brentq(lambda s: s * _over_stokes(s * stokes_reynolds) - 1, 0, 1, xtol=math.ulp(0))
    return float(share * stokes_speed)


def _over_stokes(reynolds: Any) -> Any:
    return np.maximum(1 + 0.15 * reynolds**0.687, _NEWTON * reynolds / 24)
