"""Finite differences on intervals, rectangles and boxes."""

from ._assemble import System, assemble
from ._grid import Grid, GridFunction
from ._heat import heat
from ._operators import diffusion_matrix
from ._solve import solve
from ._stencil import Stencil, stencil
from ._wave import wave

__all__ = [
    "Grid",
    "GridFunction",
    "Stencil",
    "System",
    "assemble",
    "diffusion_matrix",
    "heat",
    "solve",
    "stencil",
    "wave",
]
