"""A level that never builds its matrix: a constant κ, u = 0 on all sides, and red-black smoothing."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._support import threads
from .._support.validate import Array
from . import _kernels
from ._cycle import Cycle
from ._grid import Axis, Grid, discretise
from ._kernels import Table
from ._level import Level

_OPERATIONS_PER_NODE = 5
_UNCHANGED = (np.zeros((1, 2), dtype=np.uint32), np.array([[1.0, 0.0]]))


class StencilLevel(Level):
    """Does what `Level` does, with the tuned kernels."""

    def __init__(self, grid: Grid, coarse: Grid, kappa: float) -> None:
        super().__init__(grid, coarse, lambda: discretise(grid, kappa))
        self._coupling = _in_3d([kappa / axis.h**2 for axis in grid], 0.0)
        self.diagonal = 2 * sum(self._coupling)
        self._block = _in_3d(list(self.shape), 1)
        self._coarse_block = _in_3d([len(axis.unknowns) for axis in coarse], 1)

    @cached_property
    def _from_coarse(self) -> tuple[Table, ...]:
        tables = [axis.neighbours(coarse) for axis, coarse in self._axis_pairs()]
        return _in_3d([(nodes.astype(np.uint32), weights) for nodes, weights in tables], _UNCHANGED)

    @cached_property
    def _to_coarse(self) -> tuple[Table, ...]:
        return _in_3d([_averages(axis, coarse) for axis, coarse in self._axis_pairs()], _UNCHANGED)

    def smooth(self, u: Array, f: Array, cycle: Cycle, sweeps: int, backwards: bool = False) -> None:
        u = u.reshape(self._block)
        f = f.reshape(self._block)
        dim = len(self.shape)
        first = (dim + backwards) % 2  # Red nodes have an even sum of node numbers, which start at 1.
        arguments = (u, f, self._coupling, cycle._weight(dim), first, 2 * sweeps)
        bounds = _slabs(len(u), u.size, thinnest=4 * sweeps + 1)
        threads.share(_kernels.smooth, bounds, *arguments)
        for cut in bounds[1:-1]:
            _kernels.smooth_seam(cut, *arguments)

    def restrict(self, f: Array) -> Array:
        return self._restrict(f, f, (0.0, 0.0, 0.0))

    def restricted_residual(self, u: Array, f: Array) -> Array:
        return self._restrict(u, f, self._coupling)

    def _restrict(self, u: Array, f: Array, coupling: tuple[float, ...]) -> Array:
        u = u.reshape(self._block)
        f = f.reshape(self._block)
        coarse = np.empty(self._coarse_block)
        threads.share(_kernels.restrict, _slabs(len(coarse), u.size), u, f, coupling, self._to_coarse, coarse)
        return coarse.ravel()

    def correct(self, u: Array, error: Array) -> None:
        u = u.reshape(self._block)
        threads.share(
            _kernels.prolong, _slabs(len(u), u.size), u, self._from_coarse, error.reshape(self._coarse_block)
        )

    def residual_norm(self, u: Array, f: Array, unit: float) -> float:
        u = u.reshape(self._block)
        f = f.reshape(self._block)
        sums = np.empty(self._block[0])
        threads.share(_kernels.residual_squares, _slabs(len(u), u.size), u, f, self._coupling, 1 / unit, sums)
        return math.sqrt(sums.sum())


def _slabs(planes: int, nodes: int, thinnest: int = 1) -> list[int]:
    """The bounds of one slab of planes for each thread."""
    return threads.cuts(planes, _OPERATIONS_PER_NODE * nodes, thinnest)


def _in_3d(entries: list[Any], filler: Any) -> tuple[Any, ...]:
    """Fill in the missing directions, so that threads share the first axis and lines follow the last."""
    *leading, last = entries
    return (*leading, *[filler] * (3 - len(entries)), last)


def _averages(axis: Axis, coarse: Axis) -> Table:
    """The rows of R along one axis. A coarse node's hat function covers at most four fine nodes."""
    centres = coarse.nodes[:, None] * axis.cells  # Positions are whole multiples of 1/(n n_coarse).
    nodes = (centres - axis.cells) // coarse.cells + np.arange(1, 5)
    hat = np.maximum(axis.cells - np.abs(nodes * coarse.cells - centres), 0) / axis.cells
    return (nodes.clip(1, axis.cells - 1) - 1).astype(np.uint32), hat * coarse.cells / axis.cells
