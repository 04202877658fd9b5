"""Solvers for linear systems. Every iteration is called alike and returns an `IterationResult`."""

from ._gmres import gmres
from ._gradient import bicg, cg, steepest_descent
from ._network import resistor_network
from ._preconditioners import ssor_preconditioner
from ._relaxation import gauss_seidel, jacobi, sor
from ._result import IterationResult
from ._thomas import thomas

__all__ = [
    "IterationResult",
    "bicg",
    "cg",
    "gauss_seidel",
    "gmres",
    "jacobi",
    "resistor_network",
    "sor",
    "ssor_preconditioner",
    "steepest_descent",
    "thomas",
]
