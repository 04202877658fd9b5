"""Compiled searches for the cell that holds a point, and for the point's reference coordinates in it."""

import numpy as np
from numpy.typing import NDArray

from .._numerics.reference_cells import Indices
from .._numerics.vectors import add_scaled, cross, dot, square
from .._support.jit import jit
from .._support.validate import Array
from ._buckets import bucket_of

_SLACK = 1e-10  # In reference coordinates: round-off must not lose a point between two cells.


@jit(error_model="numpy")
def in_triangle(points: Array, a: int, b: int, c: int, x: float, y: float) -> tuple[bool, float, float]:
    """Whether the triangle with nodes a, b, c holds (x, y), and the weights of b and c there."""
    ax = points[a, 0] - x
    ay = points[a, 1] - y
    bx = points[b, 0] - x
    by = points[b, 1] - y
    cx = points[c, 0] - x
    cy = points[c, 1] - y
    facing_a = bx * cy - by * cx
    facing_b = cx * ay - cy * ax
    facing_c = ax * by - ay * bx
    whole = facing_a + facing_b + facing_c
    if whole <= 0 or min(facing_a, facing_b, facing_c) < -_SLACK * whole:
        return False, 0.0, 0.0
    return True, facing_b / whole, facing_c / whole


@jit()
def _invert_map(
    points: Array, nodes: Indices, cell: int, table: Array, targets: Array, target: int
) -> tuple[float, float, float]:
    """Newton's method for the reference point that a cell maps nearest to the target; NaN if it fails.

    `table` is `CellType.coefficients`.
    """
    space = points.shape[1]
    size = nodes.shape[1]
    dim = 3 if table[4, 0] else 2 if table[2, 0] else 1
    r = 0.375
    s = 0.375 * (dim > 1)
    t = 0.375 * (dim > 2)
    for _ in range(30):
        # The columns a, b, c of the Jacobian, and the way d that is left to the target.
        a = b = c = d = (0.0, 0.0, 0.0)
        for k in range(size):
            x = points[nodes[cell, k], 0] - targets[target, 0]
            y = points[nodes[cell, k], 1] - targets[target, 1] if space > 1 else 0.0
            z = points[nodes[cell, k], 2] - targets[target, 2] if space > 2 else 0.0
            by_t = table[4, k] + table[5, k] * r + (table[6, k] + table[7, k] * r) * s
            by_s = table[2, k] + table[3, k] * r + (table[6, k] + table[7, k] * r) * t
            by_r = table[1, k] + table[3, k] * s + (table[5, k] + table[7, k] * s) * t
            weight = table[0, k] + table[1, k] * r + (table[2, k] + table[3, k] * r) * s + by_t * t
            a = add_scaled(a, by_r, (x, y, z))
            b = add_scaled(b, by_s, (x, y, z))
            c = add_scaled(c, by_t, (x, y, z))
            d = add_scaled(d, -weight, (x, y, z))
        if dim == 1:
            return r + dot(a, d) / square(a), 0.0, 0.0
        # This ends the iteration where the map is singular, as at the apex of a pyramid.
        if square(d) <= 1e-30 * (square(c) + square(a)):
            return r, s, t
        normal = cross(a, b)
        if dim == 2:
            c = normal
        det = dot(normal, c)
        if det == 0:
            break
        e = cross(c, d)  # Cramer's rule.
        dr = dot(b, e) / det
        ds = -dot(a, e) / det
        dt = dot(normal, d) / det if dim == 3 else 0.0
        r += dr
        s += ds
        t += dt
        if size == dim + 1 or abs(dr) + abs(ds) + abs(dt) < 1e-9:
            return r, s, t
    return np.nan, np.nan, np.nan


@jit()
def _in_any_cell(
    points: Array, nodes: Indices, cell: int, table: Array, simplex: int, targets: Array, target: int
) -> tuple[bool, float, float, float]:
    for axis in range(points.shape[1]):
        low = high = points[nodes[cell, 0], axis]
        for k in range(1, nodes.shape[1]):
            low = min(low, points[nodes[cell, k], axis])
            high = max(high, points[nodes[cell, k], axis])
        if not low <= targets[target, axis] <= high:
            return False, 0.0, 0.0, 0.0
    r, s, t = _invert_map(points, nodes, cell, table, targets, target)
    if nodes.shape[1] == 5 and abs(1 - t) < 1e-4:
        # Towards a pyramid's apex, r and s lose their meaning in proportion.
        slack = _SLACK / max(abs(1 - t), 1e-300)
        if -slack <= min(r, s) and max(r, s) <= 1 + slack:
            r = min(max(r, 0.0), 1.0)
            s = min(max(s, 0.0), 1.0)
    largest = r + s + t if simplex == 3 else max(r + s, t) if simplex == 2 else max(r, s, t)
    return min(r, s, t) >= -_SLACK and largest <= 1 + _SLACK, r, s, t


@jit()
def _store(reference: Array, target: int, r: float, s: float, t: float) -> None:
    reference[target, 0] = r
    if reference.shape[1] > 1:
        reference[target, 1] = s
    if reference.shape[1] > 2:
        reference[target, 2] = t


@jit(nogil=True)
def through_buckets(
    points: Array,
    nodes: Indices,
    table: Array,
    simplex: int,
    frames: Array,
    first: Indices,
    inner: NDArray,
    start: Indices,
    cells: NDArray,
    targets: Array,
    found: Indices,
    reference: Array,
) -> None:
    """For each target, try the cells that its bucket lists."""
    for target in range(len(targets)):
        bucket = bucket_of(frames, first, inner, targets, target)
        for entry in range(start[bucket], start[bucket + 1]):
            cell = cells[entry]
            if nodes.shape[1] == 3:
                x = targets[target, 0]
                y = targets[target, 1]
                t = 0.0
                inside, r, s = in_triangle(points, nodes[cell, 0], nodes[cell, 1], nodes[cell, 2], x, y)
            else:
                inside, r, s, t = _in_any_cell(points, nodes, cell, table, simplex, targets, target)
            if inside:
                found[target] = cell
                _store(reference, target, r, s, t)
                break


@jit()
def through_boxes(
    points: Array,
    nodes: Indices,
    table: Array,
    simplex: int,
    spans: Indices,
    shape: Indices,
    targets: Array,
    found: Indices,
    reference: Array,
) -> None:
    """For each cell, try the grid points in its bounding box: the index ranges ``spans[cell, axis]``."""
    for cell in range(len(nodes)):
        for i in range(spans[cell, 0, 0], spans[cell, 0, 1]):
            for j in range(spans[cell, 1, 0], spans[cell, 1, 1]):
                for k in range(spans[cell, 2, 0], spans[cell, 2, 1]):
                    target = (i * shape[1] + j) * shape[2] + k
                    if found[target] < 0:
                        inside, r, s, t = _in_any_cell(points, nodes, cell, table, simplex, targets, target)
                        if inside:
                            found[target] = cell
                            _store(reference, target, r, s, t)


@jit()
def in_known_cells(
    points: Array, nodes: Indices, table: Array, targets: Array, cells: Indices, reference: Array
) -> None:
    """The reference coordinates of each target in the cell given for it."""
    for target in range(len(targets)):
        r, s, t = _invert_map(points, nodes, cells[target], table, targets, target)
        _store(reference, target, r, s, t)
