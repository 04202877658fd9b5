"""Lattice gases: Boolean particles that hop and collide on a square or a triangular lattice.

Lengths are in lattice spacings and times in steps, and a particle has mass 1. A density counts particles
per site.
"""

from ._catalogue import FHP_I, FHP_III, HPP
from ._fields import Fields
from ._model import Model
from ._simulate import simulate
from ._snapshot import Snapshot

__all__ = ["FHP_I", "FHP_III", "HPP", "Fields", "Model", "Snapshot", "simulate"]
