"""Warnings for a run that is stable, but does not model the fluid that was asked for."""

import numpy as np

from ...errors import AccuracyWarning, warn
from ...stepping import History
from ._leapfrog import Model
from ._particles import Particles

_ADDED_VISCOSITY = 0.2  # Of the given one.
_COMPRESSION = 0.1


def check_artificial_viscosity(model: Model, particles: Particles, sound: float) -> None:
    """Monaghan's term acts like the viscosity α h c / (2 (d + 2)), but only on the pairs that approach."""
    added = model.alpha * particles.h * sound / (4 * (particles.dim + 2))
    if added > _ADDED_VISCOSITY * model.viscosity > 0:
        warn(
            f"artificial_viscosity = {model.alpha:g} acts like a viscosity of {added:.2g}, which is "
            f"{added / model.viscosity:.2g} times the given one. Use artificial_viscosity=0. If that is "
            "too noisy, the particles are too coarse to resolve the given viscosity: leave it out.",
            AccuracyWarning,
        )


def check_compression(model: Model, particles: Particles, run: History[Particles]) -> None:
    """A liquid is made soft for the sake of the step, and must still keep its density."""
    density = np.array([1e-12, 1]) * np.median(particles.density)
    pressure, sound = np.empty((2, 2))
    model.pressure(density, pressure, sound)
    is_liquid = abs(pressure[0]) > 1e-3 * density[1] * sound[1] ** 2  # A gas has no pressure in a vacuum.
    if not (run.completed and is_liquid):
        return
    changes = np.abs([frame.density / particles.density - 1 for frame in run[:: -max(1, len(run) // 5)]])
    if (changes > _COMPRESSION).mean(axis=1).max() <= 0.1:
        return
    if model.summation:
        cure = "At a free surface the summed density is too low: use scheme='continuity'."
    else:
        cure = (
            f"Its speed of sound, {sound[1]:.3g}, should be ten times the flow's speed and √(g × depth). "
            "At a free surface, pressure must be zero: leave out the atmosphere's."
        )
    worst = np.quantile(changes, 0.9, axis=1).max()
    warn(f"The liquid's density has changed by {worst:.0%}, so it is too soft. {cure}", AccuracyWarning)
