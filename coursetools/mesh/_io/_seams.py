"""Seams: places where cells touch without sharing their points."""

from collections.abc import Collection

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial import KDTree

from ..._numerics.reference_cells import Indices
from ..._support.validate import Array
from ...errors import AccuracyWarning, warn
from .._mesh import Mesh
from ._source import Source

_OF_EXTENT = 1e-8  # Mesh generators place the same point twice to about this part of the whole.
_OF_CELL = 1e-3  # Points further apart than this part of a cell beside them belong to a graded mesh.
_DIRECTION = np.sqrt([1 / 3, 1 / 5, 1 / 7])  # Normal to no plane of a regular grid.


def coincident_pairs(points: Array, cells: Collection[Indices], stored: DTypeLike) -> Indices:
    """Pairs that link all corners which lie at one place, up to the round-off of the type `stored`."""
    lows = np.array([column.min() for column in points.T])
    highs = np.array([column.max() for column in points.T])
    eps = np.finfo(np.float32 if np.dtype(stored).str[1:] == "f4" else float).eps
    reach = max(_OF_EXTENT * (highs - lows).max(), 4 * eps * np.abs([lows, highs]).max())

    # Sorting along one direction rules out nearly all points, for a small part of a k-d tree's cost.
    heights = points @ _DIRECTION[: points.shape[1]]
    order = np.argsort(heights)
    close = np.diff(heights[order]) <= reach
    suspects = np.sort(order[np.append(close, False) | np.append(False, close)])
    if not len(suspects) or not reach < 1e150:
        return np.empty((0, 2), dtype=np.int64)
    places, first, place_of = np.unique(points[suspects], axis=0, return_index=True, return_inverse=True)
    distinct = suspects[first]
    equal = np.column_stack([distinct[place_of.ravel()], suspects])
    gaps, beside = KDTree(places).query(places, range(2, 9), distance_upper_bound=reach)
    found = np.isfinite(gaps)
    near = distinct[np.column_stack([np.nonzero(found)[0], beside[found]])]
    if len(near):
        near = near[gaps[found] <= _OF_CELL * _spacing(points, cells, near).min(axis=1)]
    return np.concatenate([equal[equal[:, 0] != equal[:, 1]], near])


def _spacing(points: Array, cells: Collection[Indices], nodes: Indices) -> Array:
    """The distance from each of these nodes to the nearest other corner of its cells."""
    wanted = np.zeros(len(points), dtype=bool)
    wanted[nodes] = True
    spacing = np.full(len(points), np.inf)
    for block in cells:
        corners = block[wanted[block].any(axis=1)]
        for shift in range(1, block.shape[1]):
            chords = points[corners] - points[np.roll(corners, shift, axis=1)]
            np.minimum.at(spacing, corners, np.linalg.norm(chords, axis=2))
    return spacing[nodes]


def warn_of_seams(m: Mesh, source: Source, stored: DTypeLike) -> None:
    """A solver takes a seam for two free boundaries, and its result looks plausible all the same."""
    pairs = coincident_pairs(m.points, m.cells.values(), stored)
    if not len(pairs):
        return
    used = np.zeros(len(m.points), dtype=bool)
    for nodes in m.cells.values():
        used[nodes] = True
    # A spare point may stand for several corners that lie on it.
    linked = pairs[used[pairs[:, 1]]]
    pairs = linked[used[linked[:, 0]] | (np.bincount(linked[:, 0])[linked[:, 0]] > 1)]
    if not len(pairs):
        return
    first, second = m.points[pairs.T]
    gap = np.linalg.norm(first - second, axis=1).max()
    place = ", ".join(f"{x:.9g}" for x in first[0])
    call = f"mesh.join([m], tolerance={2 * gap:.1g})" if gap else "mesh.join([m])"
    warn(
        f"{source.path}: {len(np.unique(pairs)):,} points coincide with others, first at ({place}). Cells "
        f"there are not connected, so a solver sees a crack. If you meant none, {call} closes it where the "
        "points match. In Gmsh, join the parts with Coherence or BooleanFragments before meshing.",
        AccuracyWarning,
    )
