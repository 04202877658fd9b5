"""Smoothed particle hydrodynamics: liquids with a free surface and self-gravitating gas, in 2D and 3D."""

from ..._numerics.fluid_box import Slip, Wall
from ._equation_of_state import tait
from ._kernel import Kernel
from ._particles import Particles, block
from ._simulate import simulate

__all__ = ["Kernel", "Particles", "Slip", "Wall", "block", "simulate", "tait"]
