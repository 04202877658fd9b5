"""One grid of a hierarchy, and what a cycle does on it, written with sparse matrices."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._support import validate
from .._support.validate import Array
from ..linalg._shared import Factors, Matrix, Rows, bytes_to_solve, factorise, length, sweep
from ._cycle import Cycle
from ._grid import Grid, kron, outer


class Level:
    """One grid with its matrix A, and the transfers P and R from and to the next coarser one.

    Vectors are flat, with the last index running fastest. The methods trust their arguments.
    """

    def __init__(self, grid: Grid, coarse: Grid | None, assemble: Callable[[], sparse.csr_array]) -> None:
        self.grid = grid
        self._coarse = coarse
        self._assemble = assemble
        self.floating = not any(any(axis.fixed) for axis in grid)  # Constants are in the kernel of A.
        self.cells = tuple(axis.cells for axis in grid)
        self.shape = tuple(len(axis.unknowns) for axis in grid)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self._assemble()

    @cached_property
    def diagonal(self) -> Array | float:
        return self.matrix.diagonal()

    @cached_property
    def prolongation(self) -> sparse.csr_array:
        return kron(axis.interpolation(coarse) for axis, coarse in self._axis_pairs())

    @cached_property
    def restriction(self) -> sparse.csr_array:
        return sparse.csr_array(self.prolongation.T * self._volume_ratio)

    def __str__(self) -> str:
        return " × ".join(map(str, self.cells))

    def _axis_pairs(self) -> list[tuple[Any, Any]]:
        if self._coarse is None:
            raise ValueError("This is the coarsest level: there is no grid to transfer to or from.")
        return list(zip(self.grid, self._coarse, strict=True))

    @cached_property
    def _volume_ratio(self) -> float:
        """A fine cell over a coarse one: 1/2ᵈ, which makes R a mean."""
        return math.prod(coarse.cells / axis.cells for axis, coarse in self._axis_pairs())

    @cached_property
    def _rows(self) -> Rows:
        return Matrix(self.matrix).rows

    @cached_property
    def _red_first(self) -> Any:
        black = outer(1 - 2 * (axis.nodes % 2) for axis in self.grid).ravel() < 0
        return np.r_[np.flatnonzero(~black), np.flatnonzero(black)].astype(np.uint64)

    @cached_property
    def _factors(self) -> Factors:
        needed = bytes_to_solve(math.prod(self.shape), dim=len(self.shape), definite=False)
        validate.memory(needed, f"The exact solve on the coarsest grid, of {self} cells,")
        first = int(self.floating)  # Pin one node; its equation follows from the others.
        return factorise(self.matrix[first:, first:])

    def smooth(self, u: Array, f: Array, cycle: Cycle, sweeps: int, backwards: bool = False) -> None:
        """Damped Jacobi or Gauss–Seidel sweeps on A u = f, in place."""
        weights = cycle._weight(len(self.shape)) / self.diagonal
        order = self._red_first if cycle.smoother == "red-black" else np.arange(u.size, dtype=np.uint64)
        order = order[::-1].copy() if backwards else order
        for _ in range(sweeps):
            if cycle.smoother == "jacobi":
                u += weights * (f - self.matrix @ u)
            else:
                sweep(self._rows, weights, order, f, u)

    def restrict(self, f: Array) -> Array:
        return self.restriction @ f

    def restricted_residual(self, u: Array, f: Array) -> Array:
        return self.restriction @ (f - self.matrix @ u)

    def correct(self, u: Array, error: Array) -> None:
        u += self.prolongation @ error

    def residual_norm(self, u: Array, f: Array, unit: float) -> float:
        """‖f − A u‖ / unit."""
        return length(f - self.matrix @ u) / unit

    def solve_exactly(self, f: Array) -> Array:
        if not self.floating:
            return self._factors.solve(f)
        u = np.r_[0, self._factors.solve((f - f.mean())[1:])]
        return u - u.mean()
