"""From metres and seconds to cells and steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._support import validate
from ..errors import StabilityWarning, warn

SOUND_SPEED = 1 / math.sqrt(3)
USUAL_MACH = 0.1
HIGH_MACH = 0.3


@dataclass(frozen=True, repr=False)
class Units:
    """The grid and the step for a flow.

    Attributes
    ----------
    spacing, dt : float
        The width of a cell and the length of a step, in the flow's own units.
    speed, viscosity : float
        In lattice units: cells per step, and cells² per step.
    tau, mach, reynolds : float
    """

    spacing: float
    dt: float
    speed: float
    viscosity: float
    tau: float
    mach: float
    reynolds: float

    def __repr__(self) -> str:
        return (
            f"Re = {self.reynolds:.4g} with spacing {self.spacing:.4g} and dt = {self.dt:.4g}: "
            f"τ = {self.tau:.4g}, Mach number {self.mach:.2g}"
        )


def units(*, length: float, speed: float, viscosity: float, cells: float, mach: float = USUAL_MACH) -> Units:
    """Convert a flow to lattice units: h = length / cells, dt = Ma c_s h / speed, τ = ½ + 3 ν dt / h².

    Parameters
    ----------
    length, speed, viscosity : float
        A typical length, the largest speed and the kinematic viscosity, in any consistent units.
    cells : float
        How many cells span `length`.
    mach : float
        The speed on the lattice over that of sound. The compressibility error grows with its square, and
        above 0.3 there is a `StabilityWarning`.

    Returns
    -------
    Units
        The cell's width, the step and τ.

    Examples
    --------
    Water at 2 cm/s around a rod of 5 mm:

    >>> units(length=0.005, speed=0.02, viscosity=1e-6, cells=20)
    Re = 100 with spacing 0.00025 and dt = 0.0007217: τ = 0.5346, Mach number 0.1
    """
    length = validate.positive(length, "length")
    speed = validate.positive(speed, "speed")
    viscosity = validate.positive(viscosity, "viscosity")
    mach = validate.positive(mach, "mach")
    spacing = length / validate.positive(cells, "cells")
    dt = mach * SOUND_SPEED * spacing / speed
    warn_if_fast(mach * SOUND_SPEED)
    scaled = viscosity * dt / spacing**2
    return Units(spacing, dt, mach * SOUND_SPEED, scaled, 0.5 + 3 * scaled, mach, speed * length / viscosity)


def warn_if_fast(speed: float) -> bool:
    """Warn about a speed, in cells per step, that is not small beside that of sound. True if it warned."""
    if fast := speed > HIGH_MACH * SOUND_SPEED * (1 + 1e-12):
        warn(
            f"The Mach number is {speed / SOUND_SPEED:.2g}. Above {HIGH_MACH} the fluid is noticeably "
            "compressible, and the run may blow up. Take a shorter step, or in lattice units a lower speed.",
            StabilityWarning,
        )
    return fast


def relaxation_time(tau: float) -> float:
    """A τ that gives a positive viscosity."""
    if (tau := validate.number(tau, "tau")) <= 0.5:
        raise ValueError(f"tau must be above 1/2, since the viscosity is (tau − 1/2)/3, but it is {tau:g}.")
    return tau
