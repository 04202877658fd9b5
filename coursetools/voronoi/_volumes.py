"""The Voronoi cells of a mesh's nodes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.reference_cells import Indices, frozen
from .._numerics.vectors import in_space
from .._support.validate import Array
from ..fem import Space
from ..fem._shared import Patch
from ..mesh import CELL_TYPES, Mesh
from ..mesh._shared import require_mesh
from ._kernels import over_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From cells of one type to values of shape (cells or 1, edges or corners or 1).
Local: TypeAlias = Callable[[Patch], ArrayLike]


class ControlVolumes:
    """Around each node x_k, the region ω_k of the points that are nearer to it than to any other node.

    Neighbours k and l share a face σ, which meets their edge, of length h, at a right angle. Each cell
    adds its part of σ, up to its circumcentre. That part counts as negative if the circumcentre lies
    beyond the edge. The sums are the true Voronoi faces if the mesh is boundary-conforming Delaunay.

    Parameters
    ----------
    m : Mesh
        Of intervals, triangles, rectangles, tetrahedra or bricks.

    Attributes
    ----------
    mesh : Mesh
    volumes : ndarray
        |ω_k| for each point of the mesh. They sum to its measure.
    form_factors : ndarray
        |σ|/h for each of ``m.edges``. A triangle gives (b² + c² − a²)/(8A) to its side a.
    negative_edges : ndarray
        The numbers of the edges whose form factor is negative beyond round-off.

    Examples
    --------
    >>> from coursetools import mesh
    >>> cells = ControlVolumes(mesh.structured([0, 1, 5]))
    >>> cells.volumes, cells.form_factors
    (array([0.5, 2.5, 2. ]), array([1.  , 0.25]))
    """

    def __init__(self, m: Mesh) -> None:
        _require_admissible(require_mesh(m))
        self.mesh = m
        self._space = Space(m)
        self._points = frozen(in_space(m.points))

    @property
    def form_factors(self) -> Array:
        return self._geometry[0]

    @property
    def volumes(self) -> Array:
        return self._geometry[1]

    @functools.cached_property
    def negative_edges(self) -> Indices:
        return frozen(negative(self.mesh, self.form_factors))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        values: ArrayLike | None = None,
        label: str | None = "",
        **style: Any,
    ) -> Axes:
        """Draw the control volumes in 1D or 2D, as outlines or with one of the `values` in each.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        values : array, optional
            One for each point of the mesh.
        label : str or None
            Names the colour bar; None leaves it out.
        **style
            For matplotlib.

        Returns
        -------
        matplotlib axes
        """
        from ._plot import draw

        return draw(self.mesh, ax, values, label, style)

    @functools.cached_property
    def _geometry(self) -> tuple[Array, Array]:
        factors, volumes = self._sums(lambda _: 1.0, lambda _: 1.0)
        return frozen(factors), frozen(volumes)

    def _sums(
        self, on_edges: Local = lambda _: 0.0, at_corners: Local = lambda _: 0.0
    ) -> tuple[Array, Array]:
        """Over all cells, one datum times the form factors, and another times the volume shares."""
        m = self.mesh
        sums = np.zeros(len(m.edges)), np.zeros(len(m.points))
        for patch in self._space._geometry.patches():
            edges = m.cell_edges[patch.kind]
            data = spread(on_edges(patch), edges.shape), spread(at_corners(patch), patch.nodes.shape)
            over_cells(self._points, patch.nodes, edges, local_edges(patch.kind), m.dim, *data, *sums)
        return sums

    def __repr__(self) -> str:
        return (
            f"ControlVolumes: {np.count_nonzero(self._space._used):,} cells of total measure "
            f"{self.volumes.sum():.4g}, {len(self.negative_edges):,} negative form factors"
        )


def local_edges(kind: str) -> Indices:
    """The two corners of each edge of a type of cell or facet."""
    return np.array(CELL_TYPES[kind].edges if kind != "vertex" else [], dtype=np.int64).reshape(-1, 2)


def spread(values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A read-only view of this shape. It is never contiguous, so that the kernels compile once."""
    padded = np.stack([np.asarray(values, dtype=float)] * 2, axis=-1)
    return np.broadcast_to(padded[..., 0], shape)


def at_ends(m: Mesh, first: Array, second: Array) -> Array:
    """For each node, the sum of what the edges give to their first and to their second end."""
    count = len(m.points)
    sums = np.bincount(m.edges[:, 0], first, count) + np.bincount(m.edges[:, 1], second, count)
    return np.asarray(sums, dtype=float)


def neighbourhood(m: Mesh, weights: Array) -> Array:
    """For each edge, the size of the weights around it, against which round-off is judged."""
    totals = at_ends(m, np.abs(weights), np.abs(weights))
    return np.minimum(totals[m.edges[:, 0]], totals[m.edges[:, 1]])


def negative(m: Mesh, weights: Array) -> Indices:
    """The edges whose weight is negative beyond round-off."""
    around = neighbourhood(m, weights)
    edges = np.flatnonzero(weights < -1e-9 * around)
    ends = m.points[m.edges[edges]]
    return edges[weights[edges] < -_angle_error(ends[:, 0], ends[:, 1]) * around[edges]]


def _angle_error(start: Array, end: Array) -> Array:
    """How far the rounding of its ends can turn an edge. It matters far from the origin."""
    return 4 * np.spacing(np.abs(start).max(axis=-1)) / np.linalg.norm(end - start, axis=-1)


def _require_admissible(m: Mesh) -> None:
    cure = "Cut the cells into triangles or tetrahedra with mesh.split(m), or use fem.solve."
    for kind, nodes in m.cells.items():
        shape = CELL_TYPES[kind]
        if kind in ("prism", "pyramid"):
            raise ValueError(f"Voronoi finite volumes do not support cells of type {kind!r}. {cure}")
        if shape.affine:
            continue
        skewed = np.zeros(len(nodes), dtype=bool)
        for face in shape.facets if shape.dim == 3 else [range(4)]:
            corners = m.points[nodes[:, list(face)]]
            sides = np.roll(corners, 1, axis=1) - corners
            sides /= np.linalg.norm(sides, axis=-1, keepdims=True)
            cosines = np.abs((sides * np.roll(sides, 1, axis=1)).sum(axis=-1)).max(axis=1)
            suspects = np.flatnonzero(cosines > 1e-6)
            noise = _angle_error(corners[suspects], np.roll(corners[suspects], 1, axis=1)).max(axis=1)
            skewed[suspects] |= cosines[suspects] > noise
        if skewed.any():
            raise ValueError(
                f"A two-point flux needs right angles in cells of type {kind!r}, but "
                f"{np.count_nonzero(skewed):,} of them have other angles. {cure}"
            )
