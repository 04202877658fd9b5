"""Meshes: making, refining, searching, drawing, reading and writing them."""

from ._cells import CELL_TYPES
from ._mesh import Mesh

__all__ = ["CELL_TYPES", "Mesh"]
