"""The nearest point on a set of facets, through a binary tree of bounding boxes."""

import numpy as np
from scipy.spatial import KDTree

from .._numerics.reference_cells import Indices, frozen
from .._numerics.vectors import Vector, add_scaled, cross, dot, in_space, minus, scale, square
from .._support.jit import jit
from .._support.validate import Array
from ._topology import Blocks

# Everything is searched as triangles in space, some of them collapsed.
_AS_TRIANGLES = {1: [[0, 0, 0]], 2: [[0, 1, 1]], 3: [[0, 1, 2]], 4: [[0, 1, 2], [0, 2, 3]]}


class Surface:
    """Vertices, lines, triangles or quads, numbered through their types. A quad counts as two triangles."""

    def __init__(self, points: Array, blocks: Blocks) -> None:
        splits = [(nodes, _AS_TRIANGLES[nodes.shape[1]]) for nodes in blocks.values()]
        triangles = np.concatenate([nodes[:, split].reshape(-1, 3) for nodes, split in splits])
        pieces = np.concatenate([np.full(len(nodes), len(split)) for nodes, split in splits])
        corners = in_space(points[triangles.ravel()]).reshape(-1, 3, 3)
        # Sampling the k-d tree's order evenly fills a complete binary tree with the same halves.
        leaves = 1 << (len(corners) - 1).bit_length()
        order = KDTree(corners.mean(axis=1), leafsize=1).indices[np.arange(leaves) * len(corners) // leaves]
        self._owners = np.repeat(np.arange(len(pieces)), pieces)[order]
        self._corners = corners[order]
        low, high = np.zeros((2, 2 * leaves, 3))  # Node k has the children 2k and 2k + 1.
        low[leaves:] = self._corners.min(axis=1)
        high[leaves:] = self._corners.max(axis=1)
        while leaves := leaves // 2:
            low[leaves : 2 * leaves] = low[2 * leaves : 4 * leaves].reshape(-1, 2, 3).min(axis=1)
            high[leaves : 2 * leaves] = high[2 * leaves : 4 * leaves].reshape(-1, 2, 3).max(axis=1)
        self._boxes = low, high

    def nearest(self, targets: Array, within: float = np.inf) -> tuple[Indices, Array]:
        """The nearest facet to each target, or -1 if none is within reach, and the nearest point on it."""
        found = np.full(len(targets), -1)
        feet = in_space(targets)
        _nearest(self._corners, *self._boxes, frozen(in_space(targets)), float(within), found, feet)
        return np.where(found < 0, -1, self._owners[found]), feet[:, : targets.shape[1]]

    def __call__(self, points: Array) -> Array:
        return self.nearest(points)[1]


@jit()
def foot_on_segment(a: Vector, b: Vector) -> Vector:
    """The point of a segment that is nearest to the origin."""
    along = minus(b, a)
    if square(along) == 0:
        return a
    return add_scaled(a, min(max(-dot(a, along) / square(along), 0.0), 1.0), along)


@jit()
def _foot_on_triangle(a: Vector, b: Vector, c: Vector) -> Vector:
    if b == c:
        return foot_on_segment(a, b)
    normal = cross(minus(b, a), minus(c, a))
    inside = min(dot(normal, cross(a, b)), dot(normal, cross(b, c)), dot(normal, cross(c, a))) > 0
    if inside and square(normal):
        return scale(dot(normal, a) / square(normal), normal)
    best = foot_on_segment(a, b)
    for foot in (foot_on_segment(b, c), foot_on_segment(c, a)):
        if square(foot) < square(best):
            best = foot
    return best


@jit()
def _nearest(
    corners: Array, low: Array, high: Array, targets: Array, within: float, found: Indices, feet: Array
) -> None:
    def gap(node: int, target: int) -> float:
        total = 0.0
        for i in range(3):
            total += max(low[node, i] - targets[target, i], targets[target, i] - high[node, i], 0.0) ** 2
        return total

    def offset(leaf: int, k: int, target: int) -> Vector:
        x = targets[target, 0]
        y = targets[target, 1]
        z = targets[target, 2]
        return corners[leaf, k, 0] - x, corners[leaf, k, 1] - y, corners[leaf, k, 2] - z

    stack = np.empty(128, dtype=np.int64)
    for target in range(len(targets)):
        best = within**2
        stack[0] = 1
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if gap(node, target) > best:
                continue
            leaf = node - len(corners)
            if leaf < 0:
                nearer = 2 * node + (gap(2 * node + 1, target) < gap(2 * node, target))
                stack[depth] = nearer ^ 1
                stack[depth + 1] = nearer
                depth += 2
                continue
            foot = _foot_on_triangle(
                offset(leaf, 0, target), offset(leaf, 1, target), offset(leaf, 2, target)
            )
            if square(foot) <= best:
                best = square(foot)
                found[target] = leaf
                for i in range(3):
                    feet[target, i] = targets[target, i] + foot[i]
