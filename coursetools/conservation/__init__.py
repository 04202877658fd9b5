"""Conservation laws uₜ + f(u)ₓ = 0 by finite volumes: scalar laws, shallow water and gas dynamics."""

from .._numerics.fluid_box import Outflow, Wall
from ..problem import Periodic
from ._euler import euler
from ._euler_riemann import EulerRiemannSolution, euler_riemann
from ._results import CellAverages, Gas, Profile, Run, Water
from ._riemann import RiemannSolution, Wave, riemann
from ._scalar import numerical_flux, solve
from ._shallow_water import shallow_water

__all__ = [
    "CellAverages",
    "EulerRiemannSolution",
    "Gas",
    "Outflow",
    "Periodic",
    "Profile",
    "RiemannSolution",
    "Run",
    "Wall",
    "Water",
    "Wave",
    "euler",
    "euler_riemann",
    "numerical_flux",
    "riemann",
    "shallow_water",
    "solve",
]
