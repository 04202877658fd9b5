"""Finite differences on intervals, rectangles and boxes."""

from ._assemble import System, assemble
from ._grid import Grid, GridFunction
from ._operators import diffusion_matrix
from ._solve import solve
from ._stencil import Stencil, stencil

__all__ = ["Grid", "GridFunction", "Stencil", "System", "assemble", "diffusion_matrix", "solve", "stencil"]
