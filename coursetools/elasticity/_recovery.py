"""Zienkiewicz and Zhu's patch recovery: a continuous field from a field that jumps between cells."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.reference_cells import Indices
from .._support.validate import Array
from ..fem import Space
from ..fem._shared import Patch
from ..mesh._shared import numbered_blocks

Field = Callable[[Patch, Array], Array]  # From reference points to values of shape (cells, points, ...).


def node_copies(space: Space, zones: Indices) -> tuple[Indices, dict[str, Indices]]:
    """A copy of each node for each zone that it touches: the copies' originals, and those of each cell."""
    keys = {
        kind: zones[start : start + len(nodes), None] * space.node_count + nodes
        for kind, nodes, start in numbered_blocks(space.cell_nodes)
    }
    copies = np.unique(np.concatenate([block.ravel() for block in keys.values()]))
    return copies % space.node_count, {kind: np.searchsorted(copies, block) for kind, block in keys.items()}


class Recovered:
    """A `Field` of the space's shape functions, continuous within each zone.

    Around each vertex inside a zone, a polynomial of the space's degree is fitted to the raw field at the
    points where that is best: the centres for degree 1, and the Gauss points for degree 2. That vertex takes
    the polynomial's value. Other nodes take the mean of the polynomials nearby, or else of the raw field.
    """

    def __init__(self, space: Space, zones: Indices, raw: Field) -> None:
        self._space = space
        nodes, self._copies = node_copies(space, zones)
        shape = (len(nodes), space.mesh.cell_count)

        rows = []
        columns = []
        at_nodes = []
        cells = []
        points = []
        samples = []
        for patch in space._geometry.patches():
            element = space.elements[patch.kind]
            reference = patch.rule(space.degree).points
            for _, piece in patch.pieces(4 * len(element.nodes)):
                rows.append(self._copies[piece.kind][piece.rows].ravel())
                columns.append(piece.cells.repeat(len(element.nodes)))
                at_nodes.append(raw(piece, element.nodes).reshape(len(rows[-1]), -1))
                cells.append(piece.cells.repeat(len(reference)))
                points.append(np.stack(piece.coordinates(reference), axis=-1).reshape(len(cells[-1]), -1))
                samples.append(raw(piece, reference).reshape(len(cells[-1]), -1))
        row = np.concatenate(rows)
        cell = np.concatenate(cells)
        touches = _ones(row, np.concatenate(columns), shape)
        self._values = _row_means(
            _ones(row, np.arange(len(row)), (shape[0], len(row))), np.concatenate(at_nodes)
        )

        inner = np.flatnonzero(_inner_vertices(space, zones)[nodes])
        around = touches[inner] @ _ones(cell, np.arange(len(cell)), (shape[1], len(cell)))
        fits = _Fits(
            space.nodes[nodes[inner]], around, np.concatenate(points), np.concatenate(samples), space.degree
        )
        inner = inner[fits.well_posed]
        fitted = np.flatnonzero(fits.well_posed)
        itself = _ones(inner, fitted, (shape[0], len(fits.well_posed)))
        near = touches @ (touches.T @ itself)
        left = np.arange(shape[0])
        for reach in range(3):
            choice = (itself[left], near[left])[reach] if reach < 2 else touches[left] @ touches.T @ near
            found = np.diff(choice.indptr) > 0
            self._values[left[found]] = fits.mean(
                sparse.csr_array(choice[found]), space.nodes[nodes[left[found]]]
            )
            left = left[~found]

    def __call__(self, patch: Patch, reference: Array) -> Array:
        """The values, of shape (cells, points, components)."""
        return (
            self._space.elements[patch.kind].values(reference)
            @ self._values[self._copies[patch.kind][patch.rows]]
        )


class _Fits:
    """For each centre, the least-squares polynomial through the samples that its row of `around` names."""

    def __init__(
        self, centres: Array, around: sparse.csr_array, points: Array, samples: Array, degree: int
    ) -> None:
        self._centres = centres
        dim = points.shape[1]
        self._powers = [
            axes for k in range(degree + 1) for axes in itertools.combinations_with_replacement(range(dim), k)
        ]
        owners, means = _entries(around)
        offsets = points[around.indices] - centres[owners]

        def moments(left: Array, right: Array) -> Array:
            return np.stack([_row_means(means, column[:, None] * right) for column in left.T], axis=1)

        # In coordinates that make each patch round, stretched cells do no harm.
        spreads, directions = np.linalg.eigh(moments(offsets, offsets))
        self._whitening = directions / np.sqrt(np.maximum(spreads, 1e-14 * spreads[:, -1:]))[:, None]
        basis = self._basis(owners, points[around.indices])
        normal = moments(basis, basis)
        self.well_posed = np.linalg.eigvalsh(normal)[:, 0] > 1e-3
        normal[~self.well_posed] = np.eye(len(self._powers))
        self._coefficients = np.linalg.solve(normal, moments(basis, samples[around.indices]))

    def mean(self, choice: sparse.csr_array, points: Array) -> Array:
        """At each point, the mean of the polynomials that its row of `choice` names and weights."""
        rows, means = _entries(choice)
        basis = self._basis(choice.indices, points[rows])
        chosen = choice.indices
        terms = (column[:, None] * self._coefficients[chosen, k] for k, column in enumerate(basis.T))
        return _row_means(means, sum(terms, np.zeros(1)))

    def _basis(self, fits: Indices, points: Array) -> Array:
        local = np.einsum("na,nab->nb", points - self._centres[fits], self._whitening[fits])
        return np.column_stack([local[:, list(axes)].prod(axis=1) for axes in self._powers])


def _inner_vertices(space: Space, zones: Indices) -> Any:
    """A mask of the nodes that are corners of cells, and lie neither on the outside nor between zones."""
    first, second = space.mesh.facet_cells.T
    inner = np.arange(space.node_count) < len(space.mesh.points)
    for _, corners, start in numbered_blocks(space.mesh.facets):
        mine = slice(start, start + len(corners))
        inner[corners[(second[mine] < 0) | (zones[first[mine]] != zones[second[mine]])]] = False
    return inner


def _ones(rows: Indices, columns: Indices, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _entries(matrix: sparse.csr_array) -> tuple[Indices, sparse.csr_array]:
    """The row of each entry, and the matrix with each entry moved to a column of its own."""
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return rows, sparse.csr_array(
        (matrix.data, (rows, np.arange(len(rows)))), shape=(matrix.shape[0], len(rows))
    )


def _row_means(weights: sparse.csr_array, values: Array) -> Array:
    return weights @ values / weights.sum(axis=1)[:, None]
