"""Explicit Euler with constant coefficients, compiled, on a block with one layer of ghost nodes."""

from __future__ import annotations

import numba
import numpy as np

from .._support.jit import jit
from .._support.threads import PAY_FROM
from .._support.validate import Array
from ..problem import Dirichlet, Periodic
from ._lines import Lines

_OPERATIONS_PER_NODE = 8


@jit(fastmath={"contract"}, inline="always")
def update_row(old: Array, new: Array, i: int, weights: tuple[float, float, float]) -> None:
    """Explicit Euler for the inner nodes of row i. The weights are (1 − 4μ, μ, μ) on a square grid."""
    centre, along_x, along_y = weights
    west = old[i - 1]
    here = old[i]
    east = old[i + 1]
    result = new[i]
    for j in range(here.size - 2):
        in_x = west[j + 1] + east[j + 1]
        in_y = here[j] + here[j + 2]
        result[j + 1] = centre * here[j + 1] + along_x * in_x + along_y * in_y


@jit(fastmath={"contract"}, parallel=True)
def heat_step(old: Array, new: Array, weights: tuple[float, float, float]) -> None:
    """One step from `old` into `new`. The outermost layer of nodes is read, and is the caller's to fill."""
    if _OPERATIONS_PER_NODE * old.size < PAY_FROM:
        for i in range(1, old.shape[0] - 1):
            update_row(old, new, i, weights)
    else:
        for i in numba.prange(old.shape[0] - 2):
            update_row(old, new, np.int64(i) + 1, weights)


@jit()
def _many_steps(
    old: Array,
    new: Array,
    weights: tuple[float, float, float],
    increment: Array,
    copies: np.ndarray,
    count: int,
) -> tuple[Array, Array]:
    for _ in range(count):
        flat = old.reshape(-1)
        for k in range(len(copies)):
            flat[copies[k, 0]] = flat[copies[k, 1]]
        heat_step(old, new, weights)
        flat = new.reshape(-1)
        for k in range(increment.size):
            flat[k] += increment[k]
        old, new = new, old
    return old, new


def euler_weights(
    constants: tuple[float, ...], spacing: tuple[float, ...], dt: float
) -> tuple[float, float, float]:
    """The kernel's weights for a diffusion, a reaction and a capacity. A line runs along y."""
    kappa, reaction, capacity = constants
    along_x, along_y = [0.0, *(kappa * dt / (capacity * h**2) for h in spacing)][-2:]
    return 1 - 2 * along_x - 2 * along_y - dt * reaction / capacity, along_x, along_y


class ExplicitBlock:
    """The unknowns of a uniform problem in 1D or 2D, inside a layer of ghosts.

    A ghost holds a Dirichlet value, or mirrors its second neighbour at a Neumann side, or repeats the
    far end of a periodic direction. A line is a block with one row.
    """

    def __init__(self, lines: Lines, unknowns: Array) -> None:
        self._lines = lines
        boundary = lines.boundary
        given = lines.given().copy()
        for axis in np.flatnonzero(boundary.periodic):
            seam = np.moveaxis(given, axis, 0)
            seam[0] = (seam[0] + seam[-1]) / 2  # The two halves of one cell.
        block = np.pad(given, 1)[tuple(slice(part.start, part.stop + 2) for part in boundary.unknown)]
        self._old = np.pad(block[None], [(1, 1), (0, 0)]) if block.ndim == 1 else block.copy()
        self.unknowns[:] = unknowns.reshape(self.unknowns.shape)
        self._new = self._old.copy()
        self._copies = self._ghosts_and_originals()
        self._heating = np.zeros(0)
        if lines.load().any():
            rate = lines.gather(lines.load()) / lines.mass
            self._heating = np.pad(rate.reshape(self.unknowns.shape), 1).ravel()

    @property
    def unknowns(self) -> Array:
        return self._old[1:-1, 1:-1]

    def advance(self, times: Array, dt: float) -> Array:
        weights = euler_weights(self._lines.constants, self._lines.grid.spacing, dt)
        self._old, self._new = _many_steps(
            self._old, self._new, weights, dt * self._heating, self._copies, len(times) - 1
        )
        return self.unknowns

    def _ghosts_and_originals(self) -> np.ndarray:
        index = np.arange(self._old.size).reshape(self._old.shape)
        pairs = [np.zeros((0, 2), dtype=index.dtype)]
        for side in self._lines.boundary.sides:
            if not isinstance(side.condition, Dirichlet):
                layers = np.moveaxis(index, side.axis - side.grid.dim, 0)[:: -1 if side.upper else 1]
                original = -2 if isinstance(side.condition, Periodic) else 2
                pairs.append(np.column_stack([layers[0], layers[original]]))
        return np.concatenate(pairs)
