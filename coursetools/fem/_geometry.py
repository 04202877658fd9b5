"""The maps from the reference cells onto the cells of a mesh, straight or curved."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._numerics.reference_cells import CELL_TYPES, FACET_TYPES, Indices, frozen
from .._support import validate
from .._support.validate import Array
from ..mesh import Mesh, refine, split
from ..mesh import locate as locate_straight
from ..mesh._shared import find_sets, numbered_blocks
from ._element import QUADRATIC_CELLS, Element, lagrange
from ._quadrature import Quadrature, quadrature

Boundary: TypeAlias = bool | str | Sequence[str] | Indices
_POINTS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Patch:
    """Cells of one type with one sort of map, x(ξ) = Σ points[nodes[cell, k]] φ_k(ξ).

    Reference points are an array (q, dim) that serves all cells, or (cells, 1, dim) with one for each.
    """

    mapping: Element  # The φ_k.
    points: Array
    nodes: Indices
    rows: Indices | slice  # The cells' places among those of their type; a slice means all.
    cells: Indices  # Their numbers in the mesh.
    facet: int | None = None  # If set, the patch stands for this facet of each cell.

    @property
    def kind(self) -> str:
        return self.mapping.cell

    @property
    def affine(self) -> bool:
        return len(self.mapping.nodes) == self.points.shape[1] + 1

    def rule(self, degree: int) -> Quadrature:
        """A quadrature rule on the reference cell, or on its facet."""
        if self.facet is None:
            return quadrature(self.kind, degree)
        if len(corners := self._facet_corners) == 1:
            return Quadrature(corners, np.ones(1))
        points, weights = quadrature(side := FACET_TYPES[len(corners)], degree)
        return Quadrature(CELL_TYPES[side].shape_functions(points) @ corners, weights)

    def coordinates(self, reference: Array) -> list[Array]:
        """x, y and z, each of shape (cells, q)."""
        return [combine(column[self.nodes], self.mapping.values(reference)) for column in self.points.T]

    def jacobians(self, reference: Array) -> Array:
        """∂x_i/∂ξ_j, of shape (cells, q, i, j). If the map is affine, q is 1."""
        corners = self.points[self.nodes]
        gradients = self.mapping.gradients(reference[..., :1, :] if self.affine else reference)
        return (corners - corners[:, :1]).swapaxes(1, 2)[:, None] @ gradients

    def inverse_jacobians(self, reference: Array) -> Array:
        """∂ξ_j/∂x_i, of shape (cells, q, j, i)."""
        adjugate, determinant = _adjugate(self.jacobians(reference))
        return adjugate / determinant[..., None, None]

    def determinants(self, reference: Array) -> Array:
        """det J, of shape (cells, q)."""
        return _adjugate(self.jacobians(reference))[1]

    def normals(self, reference: Array) -> tuple[list[Array], Array]:
        """The outward unit normal's components, and the factor that turns det J dξ into a surface element."""
        corners = self._facet_corners
        first = corners[1 % len(corners)] - corners[0]
        last = corners[-1] - corners[0]
        if len(corners) == 1:
            outward = 2 * corners[0] - 1
        else:
            outward = first[::-1] * [1, -1] if len(corners) == 2 else np.cross(first, last)
        normal = outward @ self.inverse_jacobians(reference)
        length = np.linalg.norm(normal, axis=-1)
        return list(np.moveaxis(normal, -1, 0) / length), length

    def pieces(self, points_per_cell: int) -> Iterator[tuple[slice, Patch]]:
        """The patch in parts so small that arrays of values at their points take little memory."""
        step = max(1, _POINTS_AT_ONCE // points_per_cell)
        for start in range(0, len(self.cells), step):
            part = slice(start, start + step)
            yield part, self.take(part)

    def take(self, part: Indices | slice) -> Patch:
        """Some of the cells."""
        rows = self.cells[part] - self.cells[0] if isinstance(self.rows, slice) else self.rows[part]
        return dataclasses.replace(self, nodes=self.nodes[part], rows=rows, cells=self.cells[part])

    @property
    def _facet_corners(self) -> Array:
        assert self.facet is not None
        shape = CELL_TYPES[self.kind]
        return np.array(shape.corners, dtype=float)[list(shape.facets[self.facet])]


def _adjugate(J: Array) -> tuple[Array, Array]:
    """adj J and det J. For many tiny matrices, these formulas are several times faster than LAPACK."""
    if J.shape[-1] == 1:
        adjugate = np.ones_like(J)
    elif J.shape[-1] == 2:
        adjugate = J[..., ::-1, ::-1].mT * [[1, -1], [-1, 1]]
    else:
        adjugate = np.stack([np.cross(J[..., k - 2], J[..., k - 1]) for k in range(3)], axis=-2)
    return adjugate, np.einsum("...k,...k->...", adjugate[..., 0, :], J[..., 0])


def combine(weights: Array, table: Array) -> Array:
    """Σ_k weights[cell, k] table[q, k], where the table may also have a leading axis for the cells."""
    return weights @ table.T if table.ndim == 2 else np.einsum("ck,cqk->cq", weights, table)


class Geometry:
    """A mesh's cells. If `bend` is set, those at a curved boundary have a quadratic map that follows it."""

    def __init__(self, m: Mesh, bend: bool) -> None:
        self.mesh = m
        self._bent: dict[str, tuple[Indices, Array]] = {}  # By type, the cells' rows and their nodes.
        if bend and m.curved and m.dim > 1 and set(m.cells) <= set(QUADRATIC_CELLS):
            self._bend()

    def patches(self, cells: Indices | None = None) -> Iterator[Patch]:
        """All cells, or the given ones."""
        if cells is None and not self._bent:
            for kind, nodes, start in numbered_blocks(self.mesh.cells):
                numbers = np.arange(start, start + len(nodes))
                yield Patch(lagrange(kind), self.mesh.points, nodes, slice(None), numbers)
        else:
            chosen = np.arange(self.mesh.cell_count) if cells is None else cells
            yield from (patch for _, patch in self.sort(chosen))

    def facet_patches(self, facets: Indices) -> Iterator[Patch]:
        """The given facets, each seen from its first cell."""
        for pick, patch in self.sort(self.mesh.facet_cells[facets, 0]):
            local = (self.mesh.cell_facets[patch.kind][patch.rows] == facets[pick, None]).argmax(axis=1)
            for facet in np.unique(local).tolist():
                yield dataclasses.replace(patch.take(np.flatnonzero(local == facet)), facet=facet)

    def sort(self, cells: Indices) -> Iterator[tuple[Indices, Patch]]:
        """Cells grouped into patches, each with the places in `cells` that it came from."""
        for kind, nodes, start in numbered_blocks(self.mesh.cells):
            mine = np.flatnonzero((cells >= start) & (cells < start + len(nodes)))
            if kind in self._bent:
                bent_rows, bent_nodes = self._bent[kind]
                is_bent = np.isin(cells[mine] - start, bent_rows)
                pick = mine[is_bent]
                mine = mine[~is_bent]
                if pick.size:
                    rows = cells[pick] - start
                    yield pick, _curved_patch(kind, bent_nodes[np.searchsorted(bent_rows, rows)], rows, start)
            if mine.size:
                rows = cells[mine] - start
                yield mine, Patch(lagrange(kind), self.mesh.points, nodes[rows], rows, cells[mine])

    @functools.cached_property
    def midpoint_offsets(self) -> tuple[Indices, Array]:
        """The edges on curved boundaries, and the step from each one's midpoint onto the true boundary."""
        m = self.mesh
        edges = [np.empty(0, dtype=np.int64)]
        steps = [np.empty((0, m.dim))]
        for name, projection in m.curved.items() if m.dim > 1 else ():
            for kind, corners in m.boundaries[name].items():
                ends = corners[:, CELL_TYPES[kind].edges].reshape(-1, 2)
                middles = m.points[ends].mean(axis=1)
                edges.append(find_sets(ends, m.edges))
                moved = validate.array(projection(middles.copy()), f"curved[{name!r}]", middles.shape)
                steps.append(moved - middles)
        numbers = np.concatenate(edges)
        step = np.concatenate(steps)
        # An edge on two surfaces follows the one that bends it more.
        order = np.argsort(-np.linalg.norm(step, axis=1), kind="stable")
        numbers, first = np.unique(numbers[order], return_index=True)
        return numbers, step[order[first]]

    def locate(self, points: Array) -> tuple[Any, Array]:
        """The cell of each point, or -1, and its reference coordinates under that cell's own map."""
        m = self.mesh
        edges, steps = self.midpoint_offsets
        where = locate_straight(m, points)
        cells = where.cells.copy()
        reference = where.reference.copy()
        if not edges.size:
            return cells, reference
        # Between a straight edge and the true curve, a point belongs to the nearest cell.
        reach = np.zeros(len(m.edges))
        reach[edges] = 1.5 * np.linalg.norm(steps, axis=1)
        slack = 1e-10 * np.ptp(m.points, axis=0).max() + 8 * np.spacing(np.abs(m.points).max())
        lost = np.flatnonzero(cells < 0)
        near = locate_straight(m, points[lost], tolerance=reach.max())
        cells[lost] = near.cells
        reference[lost] = near.reference
        for pick, patch in self.sort(cells):
            corners = m.points[m.cells[patch.kind][patch.rows]]
            feet = (CELL_TYPES[patch.kind].shape_functions(reference[pick])[:, None] @ corners)[:, 0]
            allowed = reach[m.cell_edges[patch.kind][patch.rows]].max(axis=1) + slack
            cells[pick[np.linalg.norm(feet - points[pick], axis=1) > allowed]] = -1
            for _ in range(1 if patch.affine else 8):  # Newton's method.
                here = reference[pick, None]
                miss = points[pick] - np.concatenate(patch.coordinates(here), axis=1)
                reference[pick] += np.linalg.solve(patch.jacobians(here)[:, 0], miss[..., None])[..., 0]
        return cells, reference

    def _bend(self) -> None:
        m = self.mesh
        steps = np.zeros((len(m.edges), m.dim))
        steps[self.midpoint_offsets[0]] = self.midpoint_offsets[1]
        folded = True
        while folded:
            folded = False
            self._bent = {}
            for kind, edges in m.cell_edges.items():
                if not (rows := np.flatnonzero(steps[edges].any(axis=(1, 2)))).size:
                    continue
                reference = lagrange(kind, 2).nodes
                corners = CELL_TYPES[kind].size
                nodes = lagrange(kind).values(reference) @ m.points[m.cells[kind][rows]]
                nodes[:, corners : corners + edges.shape[1]] += steps[edges[rows]]
                if kind == "quad":
                    nodes[:, -1] += steps[edges[rows]].sum(axis=1) / 2
                self._bent[kind] = rows, nodes
                samples = np.vstack([reference, quadrature(kind, 4).points])
                sizes = np.linalg.det(_curved_patch(kind, nodes, rows, 0).jacobians(samples))
                if (bad := sizes.min(axis=1) <= 0.01 * sizes.mean(axis=1)).any():
                    steps[edges[rows[bad]]] = 0
                    folded = True  # A cell that would fold over stays straight.


def _curved_patch(kind: str, nodes: Array, rows: Indices, start: int) -> Patch:
    numbers = np.arange(nodes.shape[0] * nodes.shape[1]).reshape(nodes.shape[:2])
    return Patch(lagrange(kind, 2), frozen(nodes.reshape(-1, nodes.shape[2])), numbers, rows, rows + start)


def facets_of(m: Mesh, boundary: Boundary) -> Indices:
    """The facets of the whole outside, of named boundaries, or those with the given numbers, each once."""
    if boundary is True:
        return m.facet_numbers()
    if isinstance(boundary, np.ndarray) and boundary.dtype.kind in "iu":
        if boundary.size and not 0 <= boundary.min() <= boundary.max() < len(m.facet_cells):
            raise ValueError(f"boundary holds facet numbers outside 0 to {len(m.facet_cells) - 1}.")
        return np.unique(boundary)
    if not isinstance(boundary, str | list | tuple):
        raise ValueError(f"boundary must be a name, a list of names or True, not {validate.brief(boundary)}.")
    groups = map(m.facet_numbers, [boundary] if isinstance(boundary, str) else boundary)
    return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *groups]))


@functools.cache
def subdivided(kind: str, times: int) -> Mesh:
    """A reference cell, cut into small triangles for drawing."""
    shape = CELL_TYPES[kind]
    return split(refine(Mesh(shape.corners, {kind: [range(shape.size)]}), times))
