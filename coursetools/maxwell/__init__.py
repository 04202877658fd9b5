"""Maxwell's equations: `simulate` steps them in time on a Yee grid, `eigenvalues` finds a cavity's modes."""

from ._cavity import eigenmodes, eigenvalues
from ._edge_elements import EdgeFunction, matrices
from ._fields import Component, Fields
from ._medium import Medium
from ._probes import Probe, Spectrum
from ._simulate import Run, simulate
from ._sources import Current
from ._walls import AbsorbingLayer, ElectricWall, MagneticWall

__all__ = [
    "AbsorbingLayer",
    "Component",
    "Current",
    "EdgeFunction",
    "ElectricWall",
    "Fields",
    "MagneticWall",
    "Medium",
    "Probe",
    "Run",
    "Spectrum",
    "eigenmodes",
    "eigenvalues",
    "matrices",
    "simulate",
]
