"""Pressure as a function of density."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from ..._support import validate
from ..._support.validate import Array
from ...symbolic import as_expression, compile_kernel

rho = sp.Symbol("rho", positive=True)


def tait(*, density: float, sound_speed: float, exponent: float = 7) -> sp.Expr:
    """The equation of state of a weakly compressible liquid: p = (ρ₀ c² / γ) ((ρ/ρ₀)^γ − 1).

    Parameters
    ----------
    density : float
        ρ₀, at which the pressure vanishes, in kg/m³.
    sound_speed : float
        c, in m/s. Ten times the greatest speed of the flow keeps the density within about 1%.
    exponent : float
        γ.

    Returns
    -------
    sympy expression
        In the symbol rho, for the `pressure` of `simulate`.

    Examples
    --------
    >>> tait(density=1, sound_speed=3, exponent=2)
    4.5*rho**2 - 4.5
    """
    density = validate.positive(density, "density")
    gamma = validate.positive(exponent, "exponent")
    stiffness = density * validate.positive(sound_speed, "sound_speed") ** 2 / gamma
    ratio = rho if density == 1 else rho / density
    return stiffness * (ratio ** (int(gamma) if gamma.is_integer() else gamma) - 1)


def compile_pressure(pressure: Any) -> Any:
    """`_apply` for this expression in rho."""
    law = as_expression(pressure, "pressure", [rho])
    return compile_kernel(_apply, pressure=([law, law.diff(rho)], [rho]))


def _apply(pressure: Any, rho: Array, p: Array, c: Array) -> float:
    """Fill in pressures and speeds of sound. Return the greatest speed, or NaN for an impossible state."""
    fastest = 0.0
    possible = True
    for i in range(len(rho)):
        p[i], stiffness = pressure(rho[i])
        c[i] = math.sqrt(stiffness)
        fastest = max(fastest, c[i])
        possible &= rho[i] > 0 and math.isfinite(p[i] + c[i])
    return fastest if possible else math.nan


def check_pressure(apply: Any, density: Array) -> None:
    """Refuse a law that has no speed of sound at the initial densities, or is meant for far higher ones."""
    p = np.empty(len(density))
    c = np.empty(len(density))
    if not apply(density.copy(), p, c) > 0:
        raise ValueError(
            "pressure must be finite and grow with the density rho, but it does not for the initial "
            f"densities from {density.min():g} to {density.max():g}."
        )
    if (p < -density * c**2).all():
        raise ValueError(
            f"At the particles' density of {density.max():g}, pressure is {p.max():.3g}: a tension that "
            "would tear the fluid apart. Did block and tait get the same density?"
        )
