"""The stiffness matrix, in blocks that couple two nodes.

`fem.assemble_matrix` gives the same matrix from the weak form. It cannot know that the 81 constants of a
general material are only two here, and that knowledge saves most of the work.
"""

from __future__ import annotations

import functools
import operator
from typing import Any

import numba
import numpy as np
from scipy import sparse

from .._numerics.reference_cells import Indices
from .._numerics.vectors import Vector, add_scaled, cross, dot, scale
from .._support import threads, validate
from .._support.jit import jit
from .._support.validate import Array
from ..fem import Space
from ..fem._shared import Patch, Samples, add_up
from ..mesh import Mesh
from ..mesh._shared import require_mesh
from ._material import Hooke, Materials

_OPTIONS: Any = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def stiffness(m: Mesh, material: Materials, degree: int = 1, *, plane: str | None = None) -> sparse.csr_array:
    """The matrix K of a(u, v) = ∫ λ div u div v + 2μ ε(u) : ε(v), without supports.

    Component c at node i is unknown number ``dim * i + c``, with the nodes of ``fem.Space(m, degree)``.

    Parameters
    ----------
    m, material, degree, plane
        As for `solve`.

    Returns
    -------
    csr_array
        K, in N/m; in 2D, per thickness.

    Examples
    --------
    >>> from coursetools import elasticity, mesh
    >>> K = stiffness(mesh.box(kind="hexahedron"), elasticity.Material(young=1, poisson=0.3))
    >>> K.shape, int(np.linalg.matrix_rank(K.toarray(), tol=1e-10))
    ((24, 24), 18)
    """
    hooke = Hooke(require_mesh(m), material, plane)
    return stiffness_on(Space(m, degree, components=m.dim), hooke)


def stiffness_on(space: Space, hooke: Hooke) -> sparse.csr_array:
    return functools.reduce(operator.add, (_of_patch(space, hooke, p) for p in space._geometry.patches()))


def _of_patch(space: Space, hooke: Hooke, patch: Patch) -> sparse.csr_array:
    dim = space.mesh.dim
    nodes = space._nodes_of(patch)
    points, weights = patch.rule(2 * space.degree - 2 * (patch.affine and not hooke.varies))
    lam, mu = hooke.lame(Samples(space.mesh, patch, points))
    pairs = _node_pairs(nodes, space.node_count)
    entries = pairs.nnz * dim**2
    validate.memory(12 * entries, f"A matrix with {entries:.2g} entries")
    if entries >= 2**31:
        raise ValueError(f"A matrix with {entries:.2g} entries is too large for 32-bit indices.")

    def padded(values: Array) -> Array:  # One kernel serves 2D and 3D.
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, 3 - dim)]).copy(order="C")

    slopes = (padded(element.gradients(points)) for element in (patch.mapping, space.elements[patch.kind]))
    cells = padded(patch.points), patch.nodes.astype(np.uint32, order="C"), nodes.astype(np.uint32, order="C")
    rule = *slopes, weights.copy(), *(np.array(c, order="C") for c in np.broadcast_arrays(lam, mu))
    indptr = np.full(space.size + 1, entries, dtype=np.int32)
    indices = np.empty(entries, dtype=np.int32)
    data = np.zeros(entries)

    def fill(first: int, last: int) -> None:
        _lay_out(dim, pairs.indptr, pairs.indices, indptr, indices, first, last)
        _add_cells(dim, *cells, *rule, pairs.indptr, pairs.indices, data, first, last)

    threads.share(fill, threads.cuts(pairs.indptr, 4 * entries * len(weights)))
    matrix = sparse.csr_array((data, indices, indptr), shape=(space.size, space.size))
    matrix.has_canonical_format = True
    return matrix


def _node_pairs(nodes: Indices, count: int) -> sparse.csr_array:
    """A matrix with an entry for every two nodes that share a cell: the sum of empty local matrices."""
    size = nodes.shape[1]
    no_terms = np.zeros((1, 1, 2), dtype=np.int64)
    return add_up(
        nodes, nodes, np.zeros((len(nodes), 1)), np.zeros((size, size, 1)), no_terms, (count, count)
    )


@jit(forceinline=True, **_OPTIONS)
def _vector(table: Array, q: int, i: int) -> Vector:
    return table[q, i, 0], table[q, i, 1], table[q, i, 2]


@jit(forceinline=True, **_OPTIONS)
def block(g: Array, i: int, j: int, lam: Array, mu: Array) -> Any:
    """Σ_q λ p rᵀ + μ r pᵀ + μ (p·r) I, for p = ∇φ_i and r = ∇φ_j. `lam` and `mu` include the weights."""
    xx = xy = xz = yx = yy = yz = zx = zy = zz = 0.0
    for q in range(len(lam)):
        px, py, pz = _vector(g, q, i)
        rx, ry, rz = _vector(g, q, j)
        lam_q = lam[q]
        mu_q = mu[q]
        diagonal = mu_q * (px * rx + py * ry + pz * rz)
        xx = xx + (lam_q + mu_q) * px * rx + diagonal
        yy = yy + (lam_q + mu_q) * py * ry + diagonal
        zz = zz + (lam_q + mu_q) * pz * rz + diagonal
        xy = xy + lam_q * px * ry + mu_q * rx * py
        yx = yx + lam_q * py * rx + mu_q * ry * px
        xz = xz + lam_q * px * rz + mu_q * rx * pz
        zx = zx + lam_q * pz * rx + mu_q * rz * px
        yz = yz + lam_q * py * rz + mu_q * ry * pz
        zy = zy + lam_q * pz * ry + mu_q * rz * py
    return (xx, xy, xz), (yx, yy, yz), (zx, zy, zz)


@jit(forceinline=True, **_OPTIONS)
def _gradients(dim: int, corners: Array, map_slopes: Array, slopes: Array, q: int, g: Array) -> float:
    """Store the gradients J⁻ᵀ∇φ at point q in g[q], and return det J."""
    row_x = row_y = (0.0, 0.0, 0.0)  # The rows of J.
    row_z = (0.0, 0.0, 1.0 if dim == 2 else 0.0)
    for k in range(1, len(corners)):
        slope = _vector(map_slopes, q, k)
        row_x = add_scaled(row_x, corners[k, 0], slope)
        row_y = add_scaled(row_y, corners[k, 1], slope)
        row_z = add_scaled(row_z, corners[k, 2], slope)
    det = dot(row_x, cross(row_y, row_z))
    inverse_x = scale(1 / det, cross(row_y, row_z))  # The rows of J⁻ᵀ.
    inverse_y = scale(1 / det, cross(row_z, row_x))
    inverse_z = scale(1 / det, cross(row_x, row_y))
    for i in range(slopes.shape[1]):
        slope = _vector(slopes, q, i)
        g[q, i, 0] = dot(inverse_x, slope)
        g[q, i, 1] = dot(inverse_y, slope)
        g[q, i, 2] = dot(inverse_z, slope)
    return det


@jit(**_OPTIONS)
def _lay_out(dim: int, starts: Any, partners: Any, indptr: Any, indices: Any, first: int, last: int) -> None:
    """Widen each pair of nodes into a block of the CSR pattern."""
    place = starts[first] * dim * dim
    for node in range(first, last):
        for a in range(dim):
            indptr[dim * node + a] = place
            for k in range(starts[node], starts[node + 1]):
                for b in range(dim):
                    indices[numba.uint64(place + b)] = dim * partners[numba.uint64(k)] + b
                place += dim


@jit(forceinline=True, **_OPTIONS)
def _add_block(dim: int, row: int, column: int, K: Any, starts: Any, partners: Any, data: Array) -> None:
    start = starts[row]
    count = starts[row + 1] - starts[row]
    rank = 0
    for k in range(start, start + count):  # Rows are short, and counting has no branch to mispredict.
        rank += partners[numba.uint64(k)] < column
    for a in range(3):
        for b in range(3):
            if a < dim and b < dim:
                data[numba.uint64(dim * (dim * start + a * count + rank) + b)] += K[a][b]


@jit(**_OPTIONS)
def _add_cells(
    dim: int, points: Array, map_nodes: Any, nodes: Any, map_slopes: Array, slopes: Array, weights: Array,
    lam: Array, mu: Array, starts: Any, partners: Any, data: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Fill the rows of the nodes from `first` up to `last`, which no other thread touches."""
    g = np.empty(slopes.shape)
    corners = np.empty((map_nodes.shape[1], 3))
    weighted_lam = np.empty(len(weights))
    weighted_mu = np.empty(len(weights))
    for cell in range(len(nodes)):
        mine = False
        for i in range(nodes.shape[1]):
            mine |= first <= nodes[cell, i] < last
        if not mine:
            continue
        for k in range(len(corners)):
            for axis in range(3):
                corners[k, axis] = points[map_nodes[cell, k], axis] - points[map_nodes[cell, 0], axis]
        for q in range(len(weights)):
            volume = weights[q] * _gradients(dim, corners, map_slopes, slopes, q, g)
            own = min(cell, len(lam) - 1)
            point = min(q, lam.shape[1] - 1)
            weighted_lam[q] = volume * lam[own, point]
            weighted_mu[q] = volume * mu[own, point]
        for i in range(nodes.shape[1]):
            for j in range(i + 1):
                row = nodes[cell, i]
                column = nodes[cell, j]
                x, y, z = block(g, i, j, weighted_lam, weighted_mu)
                if first <= row < last:
                    _add_block(dim, row, column, (x, y, z), starts, partners, data)
                if first <= column < last and j < i:
                    transposed = (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])
                    _add_block(dim, column, row, transposed, starts, partners, data)
