"""Spectral methods: Fourier series on periodic domains, and polynomials on an interval."""

from ._burgers import burgers
from ._chebyshev import ChebyshevSeries, chebyshev_matrix, chebyshev_nodes
from ._fourier import FourierSeries
from ._solve import solve
from ._vorticity import Vorticity, vorticity

__all__ = [
    "ChebyshevSeries",
    "FourierSeries",
    "Vorticity",
    "burgers",
    "chebyshev_matrix",
    "chebyshev_nodes",
    "solve",
    "vorticity",
]
