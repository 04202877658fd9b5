"""Maxwell's equations: in time on a Yee grid, and at one frequency with edge elements."""

from ._cavity import eigenmodes, eigenvalues
from ._curl_curl import solve_curl_curl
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
    "solve_curl_curl",
]
