"""Point location: which cell holds a point, and where in that cell it lies."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numerics.reference_cells import CELL_TYPES, Indices, frozen
from .._support import threads, validate
from .._support.validate import Array
from . import _buckets, _search
from ._geometry import round_off
from ._mesh import Mesh, numbered_blocks, require_mesh
from ._nearest import Surface

# Search structures live as long as their mesh does.
_STRUCTURES: weakref.WeakKeyDictionary[Mesh, dict[str, Any]] = weakref.WeakKeyDictionary()
_MANY = 20_000  # From so many points on, sorting them pays.
_OPERATIONS = 50  # To locate one point.


@dataclass(frozen=True, eq=False, repr=False)
class Location:
    """Where points lie in a mesh. The arrays are shaped like the points.

    Attributes
    ----------
    mesh : Mesh
    cells : ndarray
        The number of each point's cell, or -1.
    reference : ndarray
        The coordinates in the reference cell, along the last axis; NaN where there is no cell.
    inside : ndarray
        False for a point outside the mesh or in a hole, even if it was given its nearest cell.
    """

    mesh: Mesh
    cells: Indices
    reference: Array
    inside: NDArray[np.bool_]

    def __repr__(self) -> str:
        return f"Location of {self.inside.size:,} points, {np.count_nonzero(~self.inside):,} of them outside"


def locate(m: Mesh, points: ArrayLike, *, nearest: bool = False, tolerance: float = 0) -> Location:
    """Find the cell that holds each point. The search structure is built once for each mesh.

    Parameters
    ----------
    m : Mesh
    points : array of shape (..., dim)
        In 1D, plain numbers will do.
    nearest : bool
        Give a point outside the cell and the reference coordinates of the nearest point of the mesh.
    tolerance : float
        A point within this distance of the mesh, or within round-off, counts as inside.

    Returns
    -------
    Location
        Each point's cell and reference coordinates, and whether it is inside.

    Examples
    --------
    >>> from coursetools import mesh
    >>> where = locate(mesh.rectangle(2, 1, cells=(2, 1), kind="quad"), [(1.25, 0.5), (3, 0)])
    >>> where.cells, where.reference[0], where.inside
    (array([ 1, -1]), array([0.25, 0.5 ]), array([ True, False]))
    """
    targets, shape = as_points(points, require_mesh(m).dim)
    return complete(m, targets, shape, functools.partial(_through_buckets, m), nearest, tolerance)


def as_points(points: ArrayLike, dim: int) -> tuple[Array, tuple[int, ...]]:
    """The points as an (n, dim) array, and the shape in which they were arranged."""
    given = validate.array(points, "points")
    if (dim == 1 and (given.ndim < 2 or given.shape[-1] != 1)) or given.shape == (0,):
        return frozen(given.reshape(-1, dim)), given.shape
    if given.shape[-1:] != (dim,):
        raise ValueError(f"points must have shape (n, {dim}), one point in each row, not {given.shape}.")
    return frozen(given.reshape(-1, dim)), given.shape[:-1]


def complete(
    m: Mesh,
    targets: Array,
    shape: tuple[int, ...],
    search: Callable[[str, Array, Indices, Array], None],
    nearest: bool,
    tolerance: float,
) -> Location:
    """Run a search for each cell type, then look at the boundary for the points that are left."""
    tolerance = validate.non_negative(tolerance, "tolerance")
    cells = np.full(len(targets), -1)
    reference = np.full((len(targets), m.cell_dim), np.nan)
    if m.cell_dim == m.dim:
        for kind, _, start in numbered_blocks(m.cells):
            found = np.full(len(targets), -1) if start else cells
            search(kind, targets, found, reference)
            if start:
                cells[found >= 0] = start + found[found >= 0]
    inside = cells >= 0
    if (lost := np.flatnonzero(~inside)).size:
        surface, owners, noise = _structure(m, "surface", lambda: _surface(m))
        reach = max(tolerance, noise)
        facets, feet = surface.nearest(targets[lost], np.inf if nearest else reach)
        lost, facets, feet = (part[facets >= 0] for part in (lost, facets, feet))
        inside[lost] = np.linalg.norm(feet - targets[lost], axis=1) <= reach
        cells[lost] = owners[facets]
        reference[lost] = _reference_in(m, cells[lost], feet)
    return Location(m, cells.reshape(shape), reference.reshape(*shape, m.cell_dim), inside.reshape(shape))


def by_type(m: Mesh, cells: Indices) -> Iterator[tuple[str, Any, Indices]]:
    """For each cell type, an index that picks its entries from `cells`, and their rows in its block."""
    for kind, nodes, start in numbered_blocks(m.cells):
        mine = (cells >= start) & (cells < start + len(nodes))
        if mine.any():
            pick = slice(None) if mine.all() else mine
            yield kind, pick, cells[pick] - start


def _structure(m: Mesh, name: str, build: Callable[[], Any]) -> Any:
    known = _STRUCTURES.setdefault(m, {})
    if name not in known:
        known[name] = build()
    return known[name]


def _surface(m: Mesh) -> tuple[Surface, Indices, float]:
    if m.cell_dim < m.dim:
        return Surface(m.points, m.cells), np.arange(m.cell_count), round_off(m.points)
    return Surface(m.points, m.boundary_facets), m._facets.cells[m.facet_numbers(), 0], round_off(m.points)


def _reference_in(m: Mesh, cells: Indices, feet: Array) -> Array:
    reference = np.empty((len(cells), m.cell_dim))
    for kind, pick, rows in by_type(m, cells):
        cell = CELL_TYPES[kind]
        mine = np.empty((len(rows), m.cell_dim))
        _search.in_known_cells(m.points, m.cells[kind], cell.coefficients, frozen(feet[pick]), rows, mine)
        if (singular := np.isnan(mine[:, 0])).any():  # Only at a corner where the Jacobian vanishes.
            offsets = m.points[m.cells[kind][rows[singular]]] - feet[pick][singular, None]
            mine[singular] = np.array(cell.corners)[np.linalg.norm(offsets, axis=2).argmin(axis=1)]
        mine = mine.clip(0, 1)
        mine[:, : cell.simplex] /= np.maximum(mine[:, : cell.simplex].sum(axis=1, keepdims=True), 1)
        reference[pick] = mine
    return reference


def _through_buckets(m: Mesh, kind: str, targets: Array, found: Indices, reference: Array) -> None:
    cell = CELL_TYPES[kind]
    nodes = m.cells[kind]
    buckets = _structure(m, kind, lambda: _buckets.build(m.points, nodes))
    search = functools.partial(
        _search.through_buckets, m.points, nodes, cell.coefficients, cell.simplex, *buckets
    )
    if len(targets) < _MANY:
        search(targets, found, reference)
        return

    def sorted_search(first: int, last: int) -> None:
        part = slice(first, last)
        # Points in the order of their buckets find the cells that they need already in the cache.
        order = _buckets.rough_order(buckets, targets[part])
        cells = found[part][order]
        coordinates = reference[part].take(order, axis=0)
        search(frozen(targets[part].take(order, axis=0)), cells, coordinates)
        found[part][order] = cells
        for column, values in zip(reference[part].T, coordinates.T, strict=True):
            column[order] = values

    threads.share(sorted_search, threads.cuts(len(targets), _OPERATIONS * len(targets)))
