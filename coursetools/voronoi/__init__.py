"""Finite volumes on the Voronoi cells of a mesh's nodes: `solve` for a `Problem`, and its ingredients."""

from ._solution import Solution
from ._solve import solve
from ._system import System, assemble
from ._volumes import ControlVolumes

__all__ = ["ControlVolumes", "Solution", "System", "assemble", "solve"]
