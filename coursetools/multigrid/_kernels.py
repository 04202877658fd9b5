"""Matrix-free kernels for a constant κ and u = 0 on all sides.

Every grid is a 3D array here, with length one and coupling zero in the directions that it lacks. A kernel
works on the planes ``low ≤ i < high``, one line of the last axis at a time, so that its inner loops
vectorise. No result depends on how the planes are shared among threads.
"""

from typing import Any

import numpy as np

from .._support.jit import jit
from .._support.validate import Array

Coupling = tuple[float, float, float]  # κ/h² in each direction
Table = tuple[Any, Array]  # For each node of an axis, some nodes of the other grid and their weights.

_compile = jit(nogil=True, error_model="numpy")
_inline = jit(error_model="numpy", forceinline=True)  # Spares a call for each line.


@_inline
def _line_residual(r: Array, u: Array, f: Array, w: Coupling, i: int, j: int) -> None:
    """r = f − A u on the line (i, j). A neighbour in a wall is read from the line itself, with weight 0."""
    planes, lines, n = u.shape
    here = u[i, j]
    load = f[i, j]
    diagonal = 2 * (w[0] + w[1] + w[2])
    a = u[max(i - 1, 0), j]
    b = u[min(i + 1, planes - 1), j]
    wa = w[0] * (i > 0)
    wb = w[0] * (i < planes - 1)
    for k in range(1, n - 1):
        r[k] = load[k] + (wa * a[k] + wb * b[k] + w[2] * (here[k - 1] + here[k + 1]) - diagonal * here[k])
    for k, inner in ((0, 1), (n - 1, n - 2)):
        beside = here[inner] if n > 1 else 0.0
        r[k] = load[k] + (wa * a[k] + wb * b[k] + w[2] * beside - diagonal * here[k])
    if lines > 1:
        a = u[i, max(j - 1, 0)]
        b = u[i, min(j + 1, lines - 1)]
        wa = w[1] * (j > 0)
        wb = w[1] * (j < lines - 1)
        for k in range(n):
            r[k] += wa * a[k] + wb * b[k]


@_inline
def _relax_plane(r: Array, u: Array, f: Array, w: Coupling, omega: float, i: int, parity: int) -> None:
    step = omega / (2 * (w[0] + w[1] + w[2]))
    for j in range(u.shape[1]):
        _line_residual(r, u, f, w, i, j)
        here = u[i, j]
        colour = (i + j + parity) & 1
        for k in range(r.size):  # Adding zero to the other colour is six times as fast as skipping it.
            here[k] += step * r[k] if k & 1 == colour else 0.0


@_compile
def smooth(
    low: int, high: int, u: Array, f: Array, w: Coupling, omega: float, first: int, halves: int
) -> None:
    """Red-black half-sweeps in one pass through memory: each follows one plane behind the one before.

    Half-sweep s stays s planes clear of the neighbouring slabs. `smooth_seam` makes up for that.
    """
    r = np.empty(u.shape[2])
    for front in range(low, high + halves):
        for s in range(halves):
            if low + s * (low > 0) <= front - s < high - s * (high < len(u)):
                _relax_plane(r, u, f, w, omega, front - s, first + s)


@_compile
def smooth_seam(cut: int, u: Array, f: Array, w: Coupling, omega: float, first: int, halves: int) -> None:
    """What `smooth` has left undone between two slabs."""
    r = np.empty(u.shape[2])
    for s in range(halves):
        for i in range(cut - s, cut + s):
            _relax_plane(r, u, f, w, omega, i, first + s)


@jit(nogil=True, fastmath={"reassoc"})
def residual_squares(low: int, high: int, u: Array, f: Array, w: Coupling, scale: float, sums: Array) -> None:
    """The sum of (scale (f − A u))² over each plane."""
    r = np.empty(u.shape[2])
    for i in range(low, high):
        total = 0.0
        for j in range(u.shape[1]):
            _line_residual(r, u, f, w, i, j)
            for k in range(r.size):
                total += (scale * r[k]) ** 2
        sums[i] = total


@_compile
def restrict(
    low: int, high: int, u: Array, f: Array, w: Coupling, tables: tuple[Table, ...], coarse: Array
) -> None:
    """coarse = R (f − A u), without storing the fine residual. The slab is one of coarse planes."""
    (planes, by_plane), (lines, by_line), (nodes, by_node) = tables
    r = np.empty(u.shape[2])
    mean = np.empty(u.shape[2])
    for i in range(low, high):
        for j in range(coarse.shape[1]):
            mean[:] = 0.0
            for p in range(planes.shape[1]):
                for q in range(lines.shape[1]):
                    weight = by_plane[i, p] * by_line[j, q]
                    if weight > 0:
                        _line_residual(r, u, f, w, np.int64(planes[i, p]), np.int64(lines[j, q]))
                        for k in range(r.size):
                            mean[k] += weight * r[k]
            line = coarse[i, j]
            if mean.size == 2 * line.size + 1:  # Nested nodes need no table, which is much faster.
                for k in range(line.size):
                    line[k] = 0.25 * (mean[2 * k] + mean[2 * k + 2]) + 0.5 * mean[2 * k + 1]
            else:
                for k in range(line.size):
                    line[k] = 0.0
                    for s in range(4):
                        line[k] += by_node[k, s] * mean[nodes[k, s]]


@_compile
def prolong(low: int, high: int, u: Array, tables: tuple[Table, ...], coarse: Array) -> None:
    """u += P coarse."""
    (planes, by_plane), (lines, by_line), (nodes, by_node) = tables
    mean = np.empty(coarse.shape[2])
    for i in range(low, high):
        for j in range(u.shape[1]):
            mean[:] = 0.0
            for p in range(2):
                for q in range(2):
                    weight = by_plane[i, p] * by_line[j, q]
                    if weight > 0:
                        line = coarse[planes[i, p], lines[j, q]]
                        for k in range(mean.size):
                            mean[k] += weight * line[k]
            here = u[i, j]
            if here.size == 2 * mean.size + 1:
                here[0] += 0.5 * mean[0]
                for k in range(mean.size - 1):
                    here[2 * k + 1] += mean[k]
                    here[2 * k + 2] += 0.5 * (mean[k] + mean[k + 1])
                here[-2] += mean[-1]
                here[-1] += 0.5 * mean[-1]
            else:
                for k in range(here.size):
                    here[k] += by_node[k, 0] * mean[nodes[k, 0]] + by_node[k, 1] * mean[nodes[k, 1]]
