"""Particles in a fluid, and fluids made of particles.

The functions here move small spheres through a fluid, whose `viscosity` is the dynamic one. The submodules
`sph`, `srd`, `dpd` and `dsmc` simulate the fluid itself.
"""

from . import dpd, dsmc, sph, srd
from ._advect import advect
from ._drag import drag_coefficient, terminal_velocity
from ._stokesian import mobility, resistance, sediment, velocities
from ._suspension import Suspension

__all__ = [
    "Suspension",
    "advect",
    "dpd",
    "drag_coefficient",
    "dsmc",
    "mobility",
    "resistance",
    "sediment",
    "sph",
    "srd",
    "terminal_velocity",
    "velocities",
]
