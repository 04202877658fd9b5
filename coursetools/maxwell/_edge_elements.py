"""Nédélec's lowest-order edge elements on triangles and tetrahedra.

The unknown of an edge is ∫E·dl, from its lower-numbered point to the higher. With each cell's corners
sorted, every edge of the reference cell runs the right way, and no signs are needed.
"""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .. import fem
from .._numerics.reference_cells import Indices
from .._numerics.resolution import MeshSamples, check_resolved
from .._support import validate
from .._support.validate import Array
from ..fem._shared import Coefficients, Geometry, Samples, add_up
from ..mesh import CELL_TYPES, Mesh, locate
from ..mesh._shared import find_sets, require_mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIMPLEX = {2: "triangle", 3: "tetrahedron"}


def whitney(reference: Array) -> tuple[Array, Array]:
    """λᵢ∇λⱼ − λⱼ∇λᵢ for the edges i < j of the reference cell, at some points, and their constant curls."""
    dim = reference.shape[-1]
    i, j = np.triu_indices(dim + 1, 1)
    hats = CELL_TYPES[_SIMPLEX[dim]].shape_functions(reference)
    slopes = np.vstack([-np.ones(dim), np.eye(dim)])
    values = hats[..., i, None] * slopes[j] - hats[..., j, None] * slopes[i]
    in_space = np.pad(slopes, [(0, 0), (0, 3 - dim)])
    return values, 2 * np.cross(in_space[i], in_space[j])[:, 2 * (dim == 2) :]


def matrices(m: Mesh, *, permittivity: Any = 1, permeability: Any = 1) -> tuple[Any, Any]:
    """The sparse matrices K of ∫ curl u · curl v / μ and M of ∫ ε u·v, with no boundary condition.

    Row k belongs to ``m.edges[k]``, directed from its first point to its second.

    Parameters
    ----------
    m : Mesh
        Of triangles or tetrahedra.
    permittivity, permeability : data, array of the cells, or mapping from regions
        ε and μ, taken at each cell's centre.

    Returns
    -------
    K, M : sparse arrays of shape (edges, edges)

    Examples
    --------
    >>> K, M = matrices(Mesh([(0, 0), (1, 0), (0, 1)], {"triangle": [(0, 1, 2)]}))
    >>> K.diagonal()
    array([2., 2., 2.])
    """
    epsilon = in_cells(require_simplices(m), permittivity, "permittivity")
    return assemble(m, epsilon, in_cells(m, permeability, "permeability"))


def assemble(m: Mesh, epsilon: Array, mu: Array) -> tuple[Any, Any]:
    """The `matrices` for coefficients in the cells."""
    corners, edges = _sorted_cells(m)
    jacobians = jacobians_of(m, corners)
    sizes = np.abs(np.linalg.det(jacobians))
    metric = jacobians.swapaxes(1, 2) @ jacobians
    points, weights = fem.quadrature(_SIMPLEX[m.dim], 2)
    values, curls = whitney(points)

    def assembled(factors: Array, tables: Array) -> sparse.csr_array:
        factors = factors.reshape(len(edges), -1)
        tables = tables.reshape(*tables.shape[:2], -1)
        return add_up(edges, edges, factors, tables, np.array([[[0, tables.shape[2]]]]), (len(m.edges),) * 2)

    # A field maps like a gradient, by J⁻ᵀ. Its curl maps by J / det J, and in 2D by 1 / det J.
    curl_factors = (metric if m.dim == 3 else 1) / (mu * sizes)[:, None, None]
    mass_factors = np.linalg.inv(metric) * (epsilon * sizes)[:, None, None]
    return (
        assembled(curl_factors, weights.sum() * np.einsum("ia,jb->ijab", curls, curls)),
        assembled(mass_factors, np.einsum("q,qia,qjb->ijab", weights, values, values)),
    )


@dataclass(frozen=True, eq=False, repr=False)
class EdgeFunction:
    """A vector field whose tangential part is continuous. Call it at points.

    Attributes
    ----------
    mesh : Mesh
        Of triangles or tetrahedra.
    values : ndarray
        The field's integrals along ``mesh.edges``.

    Examples
    --------
    >>> m = Mesh([(0, 0), (1, 0), (0, 1)], {"triangle": [(0, 1, 2)]})
    >>> steps = m.points[m.edges[:, 1]] - m.points[m.edges[:, 0]]
    >>> EdgeFunction(m, steps @ [3, 4])(0.25, 0.5)
    array([3., 4.])
    """

    mesh: Mesh
    values: Array

    def __post_init__(self) -> None:
        shape = (len(require_simplices(self.mesh).edges),)
        object.__setattr__(self, "values", validate.array(self.values, "values", shape))

    def __call__(self, *coordinates: ArrayLike, outside: str = "raise") -> Array:
        """The vector at points.

        Parameters
        ----------
        *coordinates : float or array
            x, and y and z where the mesh has them. They are broadcast together.
        outside : {"raise", "nan"}
            A point outside the mesh is an error, or gives NaN.

        Returns
        -------
        ndarray of shape (..., dim)
        """
        m = self.mesh
        validate.choice(outside, "treatment of points outside", ["raise", "nan"])
        given = np.stack(np.broadcast_arrays(*validate.coordinates(coordinates, m.dim, "E")), axis=-1)
        points = given.reshape(-1, m.dim)
        cells = locate(m, points).cells
        if outside == "raise" and (cells < 0).any():
            first = ", ".join(f"{x:g}" for x in points[cells.argmin()])
            raise ValueError(f"The point ({first}) lies outside the mesh. Pass outside='nan' to get NaN.")
        return np.where(cells[:, None] < 0, np.nan, self._in_cells(cells, points)).reshape(given.shape)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the length in colour, and in 2D the direction as arrows.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        **style
            Passed to `Mesh.plot`.

        Returns
        -------
        matplotlib Axes
        """
        m = self.mesh
        lengths = np.linalg.norm(self._in_cells(np.arange(m.cell_count), m.cell_centres), axis=1)
        coloured = Mesh(m.points, m.cells, boundaries=m.boundaries, cell_data={"|E|": lengths})
        ax = coloured.plot(ax, values="|E|", **{"edges": False, **style})
        if m.dim == 2:
            low = m.points.min(axis=0)
            extent = np.ptp(m.points, axis=0)
            counts = np.ceil(14 * extent / extent.max())
            x, y = np.meshgrid(*(low[k] + (np.arange(n) + 0.5) * extent[k] / n for k, n in enumerate(counts)))
            vectors = self(x, y, outside="nan")
            shown = (norms := np.linalg.norm(vectors, axis=-1)) > 0
            arrows = 0.05 * extent.max() * vectors[shown] / norms[shown, None]
            ax.quiver(x[shown], y[shown], *arrows.T, color="w", pivot="middle", scale_units="xy", scale=1)
        return ax

    @functools.cached_property
    def _cells(self) -> tuple[Indices, Indices]:
        return _sorted_cells(self.mesh)

    def _in_cells(self, cells: Indices, points: Array) -> Array:
        corners, edges = (table[cells] for table in self._cells)
        inverses = np.linalg.inv(jacobians_of(self.mesh, corners))
        reference = np.einsum("pab,pb->pa", inverses, points - self.mesh.points[corners[:, 0]])
        return np.einsum("pe,pea,pab->pb", self.values[edges], whitney(reference)[0], inverses)

    def __repr__(self) -> str:
        return f"EdgeFunction on {len(self.values):,} edges in {self.mesh.dim}D"


def require_body(m: Any) -> Mesh:
    """The mesh, if it fills a part of the plane or of space."""
    if require_mesh(m).dim not in _SIMPLEX or m.cell_dim != m.dim:
        raise ValueError(
            f"Edge elements need a plane domain or a solid, not {m.cell_dim}D cells in {m.dim}D."
        )
    return m


def require_simplices(m: Any) -> Mesh:
    if other := set(require_body(m).cells) - {_SIMPLEX[m.dim]}:
        raise ValueError(f"The mesh has cells of type {min(other)}: cut them into simplices with mesh.split.")
    return m


def in_cells(m: Mesh, data: Any, name: str) -> Array:
    """A positive coefficient at the centres of the cells."""
    values = signed_in_cells(m, data, name)
    if values.min() <= 0:
        raise ValueError(f"{name} must be positive, but it falls to {values.min():g}.")
    return values


def signed_in_cells(m: Mesh, data: Any, name: str) -> Array:
    """A coefficient of any sign at the centres of the cells."""
    if validate.is_array(data):
        data = validate.array(data, name, (m.cell_count,))
    coefficients = Coefficients(m, {name: data})
    values = np.empty(m.cell_count)
    for patch in Geometry(m, bend=False).patches():
        centre = np.mean(CELL_TYPES[patch.kind].corners, axis=0, keepdims=True)
        values[patch.cells] = coefficients.values(name, Samples(m, patch, centre))[:, 0]
    check_resolved(data, name, MeshSamples(m.points, list(m.cells.values())), "value")
    return values


def edges_of(m: Mesh, corners: Indices) -> Indices:
    """The numbers of the edges between all pairs of corners in each row."""
    pairs = list(itertools.combinations(range(corners.shape[1]), 2))
    return find_sets(corners[:, pairs].reshape(-1, 2), m.edges).reshape(len(corners), -1)


def _sorted_cells(m: Mesh) -> tuple[Indices, Indices]:
    corners = np.sort(m.cells[_SIMPLEX[m.dim]], axis=1)
    return corners, edges_of(m, corners)


def jacobians_of(m: Mesh, corners: Indices) -> Array:
    return (m.points[corners[:, 1:]] - m.points[corners[:, :1]]).swapaxes(1, 2)
