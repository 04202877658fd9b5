"""The pressure Poisson equation D G p = f: by fast transforms, or around obstacles by a reused LU."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.sparse.csgraph import connected_components

from .._support import validate
from .._support.validate import Array
from ..linalg._shared import factorise
from ._grid import StaggeredGrid

# By whether the lower and the upper side are open: the transform, its inverse and type, and the
# number of half waves in its first mode. Closed sides have ∂p/∂n = 0, open ones p = 0.
_TRANSFORMS = {
    (False, False): (fft.dct, fft.idct, 2, 0.0),
    (False, True): (fft.dct, fft.idct, 4, 0.5),
    (True, False): (fft.dst, fft.idst, 4, 0.5),
    (True, True): (fft.dst, fft.idst, 2, 1.0),
}


def require_memory_for_lu(grid: StaggeredGrid, fields: int) -> None:
    """Refuse a factorisation of so many coupled fields that would not fit."""
    validate.memory(
        160 * fields**2 * grid.solid.size * math.log2(min(grid.cells)), f"The sparse LU factors on {grid.box}"
    )


class PressureSolver:
    """Solves D G p = f. In a body of fluid that reaches no open side, the mean of p is zero.

    Attributes
    ----------
    body : ndarray
        For each cell, the number of the connected body of fluid. Each solid cell is a body of its own.
    closed : ndarray
        For each body, whether it reaches no open side.
    """

    def __init__(self, grid: StaggeredGrid) -> None:
        self._grid = grid
        if grid.solid.any():
            require_memory_for_lu(grid, fields=1)
            laplacian = grid.divergence @ grid.gradient
            count, body = connected_components(laplacian, directed=False)
        else:
            count = 1
            body = np.zeros(grid.solid.size, dtype=int)
        self.body = body.reshape(grid.cells)
        self.closed = np.ones(count, dtype=bool)
        for axis in (0, 1):
            for end, is_open in zip((0, -1), grid.open[axis], strict=True):
                if is_open:
                    self.closed[self.body.take(end, axis)[~grid.solid.take(end, axis)]] = False
        self._solve = self._by_lu(laplacian, grid) if grid.solid.any() else _by_transforms(grid)

    def remove_gradient(self, fields: Array) -> Array:
        """Take G φ from the velocity part of a state or a rate, so that no divergence is left. Returns φ."""
        velocity = fields[:2].reshape(-1)
        potential = self._solve(self._grid.divergence @ velocity)
        velocity -= self._grid.gradient @ potential
        return potential

    def without_means(self, p: Array) -> Array:
        """p as an array over the cells, shifted to mean zero in each closed body."""
        p = p.reshape(self._grid.cells)
        means = ndimage.mean(p, self.body, np.arange(self.closed.size))
        return np.where(self._grid.solid, 0.0, p - (means * self.closed)[self.body])

    def _by_lu(self, laplacian: Any, grid: StaggeredGrid) -> Callable[[Array], Array]:
        # A leak in one cell fixes the constant. Nothing passes through it, since f sums to zero.
        leaks = np.zeros(self.body.size)
        leaks[np.unique(self.body, return_index=True)[1][self.closed]] = 1 / min(grid.spacing) ** 2
        return factorise(laplacian - sparse.diags_array(leaks)).solve


def _by_transforms(grid: StaggeredGrid) -> Callable[[Array], Array]:
    forward = []
    backward = []
    eigenvalues = [np.empty(0)] * 2
    # Real transforms come first: the data are complex after a periodic one.
    for axis in sorted((1, 0), key=grid.periodic.__getitem__):
        n = grid.cells[axis]
        h = grid.spacing[axis]
        if not grid.periodic[axis]:
            lower, upper = grid.open[axis]
            transform, inverse_transform, kind, first = _TRANSFORMS[lower, upper]
            options = {"type": kind}
            angles = np.pi * (np.arange(n) + first) / n
        elif axis == 0 and grid.periodic[1]:
            transform = fft.fft
            inverse_transform = fft.ifft
            options = {}
            angles = 2 * np.pi * fft.fftfreq(n)
        else:
            transform = fft.rfft
            inverse_transform = fft.irfft
            options = {"n": n}
            angles = 2 * np.pi * fft.rfftfreq(n)
        forward.append(functools.partial(transform, axis=axis, overwrite_x=True, **options))
        backward.append(functools.partial(inverse_transform, axis=axis, overwrite_x=True, **options))
        eigenvalues[axis] = -((2 / h * np.sin(angles / 2)) ** 2)
    spectrum = np.add.outer(*eigenvalues)
    inverse = np.divide(1, spectrum, out=np.zeros_like(spectrum), where=spectrum != 0)

    def solve(f: Array) -> Array:
        modes = forward[1](forward[0](f.reshape(grid.cells)))
        modes *= inverse
        return backward[0](backward[1](modes)).ravel()

    return solve
