"""The resonances of a cavity with conducting walls."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from .. import fem
from .._numerics.reference_cells import Indices
from .._support import validate
from .._support.validate import Array
from ..linalg._shared import bytes_to_solve, factorise
from ..mesh import Mesh, split
from ._edge_elements import EdgeFunction, edges_of, in_cells, matrices, require_body

_SPARE = 4  # Lanczos's method is slow to find the last copy of a multiple eigenvalue, so ask for more.


def eigenvalues(m: Mesh, count: int = 5, *, permittivity: Any = 1, permeability: Any = 1) -> Array:
    """The smallest non-zero λ of curl (curl E / μ) = λ ε E, where E has no tangential part on the walls.

    The method is Galerkin's with lowest-order edge elements, of order 2 in λ for smooth modes. λ is the
    square of the angular frequency; with ε and μ relative to the vacuum's, it is (ω/c)².

    Parameters
    ----------
    m : Mesh
        In 2D, where E lies in the plane, or in 3D. Other cells are split into triangles or tetrahedra.
        The whole outside conducts, the walls of holes included.
    count : int
    permittivity, permeability : data, array of the cells, or mapping from regions
        ε and μ, taken at each cell's centre.

    Returns
    -------
    ndarray
        In ascending order, with multiple eigenvalues repeated.

    Examples
    --------
    >>> from coursetools import mesh
    >>> eigenvalues(mesh.rectangle(np.pi, np.pi, cells=32)).round(1)
    array([1., 1., 2., 4., 4.])
    """
    return eigenmodes(m, count, permittivity=permittivity, permeability=permeability).values


def eigenmodes(m: Mesh, count: int = 5, *, permittivity: Any = 1, permeability: Any = 1) -> fem.Eigenmodes:
    """The `eigenvalues` as `.values`, and in `.functions` an `EdgeFunction` with ∫ε|E|² = 1 for each.

    Parameters
    ----------
    m, count, permittivity, permeability
        As for `eigenvalues`.

    Returns
    -------
    fem.Eigenmodes

    Examples
    --------
    >>> from coursetools import mesh
    >>> E = eigenmodes(mesh.rectangle(2, 1, cells=(40, 20)), count=1).functions[0]
    >>> np.abs(E(1.01, 0.52)).round(1)
    array([0., 1.])
    """
    count = validate.integer(count, "count", 1)
    given = {"permittivity": permittivity, "permeability": permeability}
    materials = {name: in_cells(require_body(m), data, name) for name, data in given.items()}
    if not set(m.cells) <= {"triangle", "tetrahedron"}:
        pieces = split(m.replace(cell_data=materials))
        m = pieces.replace(cell_data={})
        materials = dict(pieces.cell_data)
    walls = np.unique(edges_of(m, *m.boundary_facets.values()))
    free = np.setdiff1d(np.arange(len(m.edges)), walls)
    needed = bytes_to_solve(len(free), dim=m.dim, definite=False) + 32.0 * count * len(free)
    validate.memory(needed, f"Finding {count} modes on {len(free):,} edges")
    gradients = _static_fields(m, walls)[free]
    if count > (available := len(free) - gradients.shape[1]):
        raise ValueError(f"count is {count}, but this mesh has only {available} modes. Refine it.")

    K, M = (matrix[free][:, free] for matrix in matrices(m, **materials))
    # In these units the lowest eigenvalues and the entries of M are near 1, for a cavity of any size.
    slowness = (materials["permittivity"] * materials["permeability"]).max()
    unit = 1 / (slowness * np.ptp(m.points[m.edges], axis=(0, 1)).max() ** 2)
    mass = M.diagonal().mean()
    values, vectors = _lowest(K / (unit * mass), M / mass, gradients, count)
    modes = np.zeros((count, len(m.edges)))
    modes[:, free] = vectors.T / math.sqrt(mass)
    functions: Any = tuple(EdgeFunction(m, mode * _sign(mode)) for mode in modes)
    return fem.Eigenmodes(unit * values, functions)


def _static_fields(m: Mesh, walls: Indices) -> sparse.csr_array:
    """A basis of the curl-free fields: the gradients of potentials that are constant on each conductor."""

    def pieces(edges: Indices) -> Indices:
        graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(m.points),) * 2)
        return connected_components(graph, directed=False)[1]

    potentials = pieces(m.edges[walls])
    count = len(m.edges)
    entries = np.tile([-1.0, 1.0], count), (np.repeat(np.arange(count), 2), potentials[m.edges].ravel())
    gradients = sparse.csr_array(entries, shape=(count, potentials.max() + 1))
    grounded = potentials[np.unique(pieces(m.edges), return_index=True)[1]]  # One in each connected part.
    return gradients[:, np.setdiff1d(potentials, grounded)]


def _lowest(K: Any, M: Any, gradients: Any, count: int) -> tuple[Array, Array]:
    """The lowest eigenpairs of K x = λ M x among the x that are M-orthogonal to the gradients."""
    size, static = gradients.shape
    if size - static < max(100, 3 * (count + _SPARE)):
        validate.memory(40.0 * size**2, f"{count} modes")
        return scipy.linalg.eigh(K.toarray(), M.toarray(), subset_by_index=[static, static + count - 1])
    charges = (M @ gradients).T
    shifted = factorise(K + M)
    poisson = factorise(charges @ gradients) if static else None

    def inverse(rhs: Array) -> Array:
        # The thousands of zero eigenvalues would come first, so each iterate loses its gradient part.
        x = shifted.solve(rhs)
        return x if poisson is None else x - gradients @ poisson.solve(charges @ x)

    operator = LinearOperator((size, size), inverse, dtype=float)
    start = inverse(np.random.default_rng(0).standard_normal(size))
    values, vectors = eigsh(K, count + _SPARE, M, sigma=-1, OPinv=operator, v0=start)
    order = np.argsort(values)[:count]
    return values[order], vectors[:, order]


def _sign(mode: Array) -> float:
    """That of the largest value. Among peaks that differ by round-off alone, the first decides."""
    return np.sign(mode[(np.abs(mode) >= (1 - 1e-6) * np.abs(mode).max()).argmax()])
