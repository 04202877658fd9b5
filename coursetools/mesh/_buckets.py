"""A grid of buckets, each listing the cells whose bounding boxes meet it.

A crowded bucket gets a grid of its own, so that a graded mesh is searched as fast as an even one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._numerics.reference_cells import Indices
from .._support.jit import jit
from .._support.validate import Array

_CROWDED = (0, 16, 32, 160)  # By dimension: more cells than this in a bucket are worth a further grid.
_COPIES = (0, 4, 8, 24)  # By dimension: a grid is coarsened until a cell is in so many buckets on average.


class Buckets(NamedTuple):
    """Nested grids. Grid 0 covers the mesh, and the buckets of all grids are numbered in one sequence."""

    frames: Array  # [grid, axis] holds the lower end, the buckets per unit length and their number.
    first: Indices  # The first bucket of each grid.
    inner: NDArray[np.int32]  # The grid inside each bucket, or 0.
    start: Indices  # Bucket b lists cells[start[b]:start[b + 1]].
    cells: NDArray[np.int32]


def build(points: Array, nodes: Indices) -> Buckets:
    """Sort the cells into buckets, one level of grids after the other."""
    dim = points.shape[1]
    boxes = np.empty((len(nodes), dim, 2))
    bounds = _bounding_boxes(points, nodes, boxes)[None]
    cells = np.arange(len(nodes), dtype=np.int32)
    lists = np.array([[0, len(nodes)]])
    levels: list[Buckets] = []
    grids = buckets = entries = 0
    while len(lists):
        frames = np.empty((len(lists), dim, 3))
        copies = _plan_grids(boxes, cells, lists, bounds, _COPIES[dim], frames)
        first = np.r_[0, np.cumsum(frames[:, :, 2].prod(axis=1).astype(np.int64))]
        start = np.zeros(first[-1] + 2, dtype=np.int64)
        listed = np.empty(copies, dtype=np.int32)
        _fill_grids(boxes, cells, lists, frames, first, start, listed)
        counts = np.diff(start[:-1])
        crowded = np.flatnonzero(counts > _CROWDED[dim])
        owner = np.searchsorted(first, crowded, side="right") - 1
        # Thin slanted cells, or many around one node, stay together however fine the buckets are.
        thinned = (counts[crowded] < np.diff(lists)[owner, 0]) & (frames[owner, :, 2].prod(axis=1) >= 4)
        if entries + copies + _COPIES[dim] * counts[crowded[thinned]].sum() > 24 * _COPIES[dim] * len(nodes):
            thinned[:] = False
        crowded = crowded[thinned]
        owner = owner[thinned]
        inner = np.zeros(first[-1], dtype=np.int32)
        grids += len(lists)
        inner[crowded] = grids + np.arange(len(crowded))
        levels.append(Buckets(frames, first[:-1] + buckets, inner, start[:-2] + entries, listed))
        buckets = buckets + first[-1]
        entries = entries + copies
        bounds = _bucket_bounds(frames[owner], crowded - first[owner])
        cells = listed
        lists = np.column_stack([start[crowded], start[crowded + 1]])
    whole = Buckets(*(np.concatenate(part) for part in zip(*levels, strict=True)))
    return whole._replace(start=np.append(whole.start, entries))


def rough_order(buckets: Buckets, targets: Array) -> Indices:
    """An order of the points in which those in nearby buckets follow one another."""
    keys = np.empty(len(targets), dtype=np.uint16)  # numpy sorts keys this short in linear time.
    _rough_keys(buckets.frames, buckets.first, buckets.inner, targets, keys)
    return np.argsort(keys, kind="stable")


def _bucket_bounds(frames: Array, numbers: Indices) -> Array:
    bounds = np.empty((*frames.shape[:2], 2))
    for axis in reversed(range(frames.shape[1])):
        low, density, count = frames[:, axis].T
        numbers, index = np.divmod(numbers, count.astype(np.int64))
        bounds[:, axis] = low[:, None] + (index[:, None] + np.arange(2)) / density[:, None]
    return bounds


@jit(inline="always")
def _index(frames: Array, grid: int, axis: int, position: float) -> int:
    steps = (position - frames[grid, axis, 0]) * frames[grid, axis, 1]
    return int(min(max(steps, 0.0), frames[grid, axis, 2] - 1))


@jit(inline="always")
def bucket_of(frames: Array, first: Indices, inner: NDArray, targets: Array, target: int) -> int:
    """The innermost bucket that holds a point, by index arithmetic alone."""
    grid = 0
    while True:
        bucket = 0
        for axis in range(targets.shape[1]):
            bucket = bucket * int(frames[grid, axis, 2]) + _index(frames, grid, axis, targets[target, axis])
        bucket += first[grid]
        grid = inner[bucket]
        if grid == 0:
            return bucket


@jit(nogil=True)
def _rough_keys(frames: Array, first: Indices, inner: NDArray, targets: Array, keys: NDArray) -> None:
    scale = 65535 / len(inner)
    for target in range(len(targets)):
        keys[target] = int(bucket_of(frames, first, inner, targets, target) * scale)


@jit(inline="always")
def _span(boxes: Array, cell: int, frames: Array, grid: int, axis: int) -> tuple[int, int, int]:
    """The range of buckets that a box meets along an axis, and their number. Missing axes have one."""
    if axis < 0:
        return 0, 1, 1
    low = boxes[cell, axis, 0]
    high = boxes[cell, axis, 1]
    return _index(frames, grid, axis, low), _index(frames, grid, axis, high) + 1, int(frames[grid, axis, 2])


@jit()
def _bounding_boxes(points: Array, nodes: Indices, boxes: Array) -> Array:
    bounds = np.empty((points.shape[1], 2))
    bounds[:, 0] = np.inf
    bounds[:, 1] = -np.inf
    for cell in range(len(nodes)):
        for axis in range(points.shape[1]):
            low = high = points[nodes[cell, 0], axis]
            for k in range(1, nodes.shape[1]):
                low = min(low, points[nodes[cell, k], axis])
                high = max(high, points[nodes[cell, k], axis])
            boxes[cell, axis, 0] = low
            boxes[cell, axis, 1] = high
            bounds[axis, 0] = min(bounds[axis, 0], low)
            bounds[axis, 1] = max(bounds[axis, 1], high)
    return bounds


@jit()
def _plan_grids(
    boxes: Array, cells: NDArray, lists: Indices, bounds: Array, limit: int, frames: Array
) -> int:
    """Give each grid buckets of about the size and shape of its cells. Returns the number of entries."""
    dim = boxes.shape[1]
    total = 0
    wanted = np.empty(dim)
    for grid in range(len(lists)):
        begin = lists[grid, 0]
        end = lists[grid, 1]
        product = 1.0
        for axis in range(dim):
            low = bounds[grid, axis, 0]
            high = bounds[grid, axis, 1]
            extents = 0.0
            for cell in cells[begin:end]:
                extents += max(min(boxes[cell, axis, 1], high) - max(boxes[cell, axis, 0], low), 0.0)
            wanted[axis] = (high - low) * (end - begin) / max(extents, high - low, 1e-300)
            product *= wanted[axis]
        shrink = min(0.7, ((end - begin) / max(product, 1.0) / 2) ** (1 / dim))
        while True:
            for axis in range(dim):
                count = np.floor(wanted[axis] * shrink) + 1
                frames[grid, axis, 0] = bounds[grid, axis, 0]
                frames[grid, axis, 2] = count
                frames[grid, axis, 1] = count / max(bounds[grid, axis, 1] - bounds[grid, axis, 0], 1e-290)
            copies = 0
            for cell in cells[begin:end]:
                met = 1
                for axis in range(dim):
                    near, far, _ = _span(boxes, cell, frames, grid, axis)
                    met *= far - near
                copies += met
            if copies <= limit * (end - begin):
                break
            shrink /= 2
        total += copies
    return total


@jit()
def _fill_grids(
    boxes: Array,
    cells: NDArray,
    lists: Indices,
    frames: Array,
    first: Indices,
    start: Indices,
    listed: NDArray,
) -> None:
    """A counting sort: one pass sizes the buckets, and a second fills them."""
    dim = boxes.shape[1]
    for filling in range(2):
        for grid in range(len(lists)):
            for cell in cells[lists[grid, 0] : lists[grid, 1]]:
                i0, i1, _ = _span(boxes, cell, frames, grid, dim - 3)
                j0, j1, nj = _span(boxes, cell, frames, grid, dim - 2)
                k0, k1, nk = _span(boxes, cell, frames, grid, dim - 1)
                for i in range(i0, i1):
                    for j in range(j0, j1):
                        row = first[grid] + (i * nj + j) * nk
                        for bucket in range(row + k0, row + k1):
                            if filling:
                                listed[start[bucket + 1]] = cell
                                start[bucket + 1] += 1
                            else:
                                start[bucket + 2] += 1
        if not filling:
            for bucket in range(1, len(start)):
                start[bucket] += start[bucket - 1]
