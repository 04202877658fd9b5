"""Measures of the size and shape of cells."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from .._numerics.reference_cells import CELL_TYPES, CellType, Indices
from .._numerics.vectors import in_space
from .._support.validate import Array
from ._mesh import Mesh, require_mesh


@dataclass(frozen=True, eq=False, repr=False)
class Quality:
    """The size and shape of each cell.

    Attributes
    ----------
    diameters : ndarray
        The largest distance h between two corners.
    aspect_ratios : ndarray
        h/ρ, where ρ = 2 dim · measure / surface is the diameter of a simplex's inscribed circle or ball.
    min_angles, max_angles : ndarray
        In degrees: between the sides of a polygon, or between the faces of a solid.
    non_delaunay_edges : ndarray
        Among the edges that triangles alone share, the numbers of those whose opposite angles sum to more
        than 180°, or on the outside to more than 90°.
    """

    diameters: Array
    aspect_ratios: Array
    min_angles: Array
    max_angles: Array
    non_delaunay_edges: Indices

    @property
    def size_ratio(self) -> float:
        """The largest diameter over the smallest."""
        return float(self.diameters.max() / self.diameters.min())

    def __repr__(self) -> str:
        return (
            f"Quality: diameters {self.diameters.min():.3g} to {self.diameters.max():.3g}, angles "
            f"{self.min_angles.min():.1f}° to {self.max_angles.max():.1f}°, "
            f"aspect ratios up to {self.aspect_ratios.max():.3g}"
        )


def quality(m: Mesh) -> Quality:
    """Measure the cells of a mesh in two or three dimensions.

    Parameters
    ----------
    m : Mesh

    Returns
    -------
    Quality
        Diameters, aspect ratios and angles, one for each cell.

    Examples
    --------
    >>> from coursetools import mesh
    >>> quality(mesh.rectangle(1, 1, cells=2))
    Quality: diameters 0.707 to 0.707, angles 45.0° to 90.0°, aspect ratios up to 2.41
    """
    if require_mesh(m).cell_dim == 1:
        raise ValueError("Line cells have no shape to measure. Their lengths are m.cell_measures.")
    points = in_space(m.points)
    columns = []
    bad = np.zeros(0, dtype=bool)
    for kind, nodes in m.cells.items():
        corners = points[nodes.T]
        diameters = np.max([_length(a - b) for a, b in itertools.combinations(corners, 2)], axis=0)
        surface, angles = (_polygon if m.cell_dim == 2 else _solid)(CELL_TYPES[kind], corners)
        columns.append([diameters, surface, angles.min(axis=0), angles.max(axis=0)])
        if kind == "triangle":  # Edge k runs from corner k to corner k + 1, and so faces corner k + 2.
            edges = m.cell_edges[kind].T.ravel()
            facing = np.bincount(edges, np.roll(angles, -2, axis=0).ravel(), len(m.edges))
            triangles = np.bincount(edges, minlength=len(m.edges))
            noise = 4 * np.finfo(float).eps * np.abs(corners).max(axis=(0, 2))  # In the corners' positions.
            shortest = _length(corners - np.roll(corners, 1, axis=0)).min(axis=0)
            slack = 1e-7 + np.bincount(edges, np.tile(np.degrees(noise / shortest), 3), len(m.edges))
            bad = (facing > 90 * triangles + slack) & (triangles == m._facets.counts)
    diameters, surface, smallest, largest = np.concatenate(columns, axis=1)
    aspect_ratios = diameters * surface / (2 * m.cell_dim * m.cell_measures)
    return Quality(diameters, aspect_ratios, smallest, largest, np.flatnonzero(bad))


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def _angle(a: Array, b: Array) -> Array:
    return np.degrees(np.arctan2(_length(np.cross(a, b)), (a * b).sum(axis=-1)))


def _polygon(cell: CellType, corners: Array) -> tuple[Array, Array]:
    ahead, behind = (np.roll(corners, shift, axis=0) - corners for shift in (-1, 1))
    return _length(ahead).sum(axis=0), _angle(ahead, behind)


def _solid(cell: CellType, corners: Array) -> tuple[Array, Array]:
    # Half the cross product of the diagonals is the vector area of a quadrilateral, and of a triangle too.
    areas = {
        f: np.cross(corners[f[2]] - corners[f[0]], corners[f[-1]] - corners[f[1]]) / 2 for f in cell.facets
    }
    pairs = [(a, b) for a, b in itertools.combinations(cell.facets, 2) if len(set(a) & set(b)) == 2]
    surface = np.sum([_length(area) for area in areas.values()], axis=0)
    return surface, np.array([_angle(areas[a], -areas[b]) for a, b in pairs])
