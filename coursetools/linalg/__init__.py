"""Solvers for linear systems."""

from ._result import IterationResult

__all__ = ["IterationResult"]
