"""A finite element space: an element on every cell of a mesh, and a numbering of the nodes."""

import functools
from collections.abc import Iterator, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import sympy as sp

from .._numerics.reference_cells import CELL_TYPES, Indices, frozen
from .._support import validate
from .._support.validate import Array
from ..mesh import Mesh
from ..mesh._mesh import require_mesh
from ..symbolic import evaluate, function_of_coordinates
from ._element import Element, lagrange
from ._geometry import Geometry, Patch
from ._numbering import nodes_on, number_nodes

if TYPE_CHECKING:
    from ._function import Function

Boundary: TypeAlias = bool | str | Sequence[str] | Indices


class Space:
    """The functions Σ U_i φ_i on a mesh, where φ_i is made of the shape functions that belong to node i.

    Parameters
    ----------
    m : Mesh
    degree : {1, 2}
        With degree 2, the cells at a boundary in ``m.curved`` bend to follow it.
    components : int, optional
        For vector-valued functions. Unknown number ``components * i + c`` is component c at node i.
    element : Element or list of them, optional
        Your own, for each type of cell in the mesh, in place of `degree`.

    Attributes
    ----------
    mesh, degree, components
    elements, cell_nodes : mappings
        By cell type, the element, and the numbers of each cell's nodes.
    node_count, size : int
        The numbers of nodes and of unknowns.

    Examples
    --------
    >>> from coursetools import mesh
    >>> V = Space(mesh.rectangle(cells=2), degree=2)
    >>> V, V.trial, V.test
    (Space of degree 2 with 25 unknowns on 8 cells, u(x, y), v(x, y))
    """

    def __init__(
        self,
        m: Mesh,
        degree: int = 1,
        *,
        components: int | None = None,
        element: Element | Sequence[Element] | None = None,
    ) -> None:
        self.mesh = require_mesh(m)
        if m.cell_dim != m.dim:
            raise ValueError(
                f"The cells are {m.cell_dim}D, but the points have {m.dim} coordinates. If the mesh is flat, "
                f"drop the rest with m.replace(points=m.points[:, :{m.cell_dim}])."
            )
        self.components = None if components is None else validate.integer(components, "components", 1)
        self.elements = MappingProxyType(_elements(m, degree, element))
        self.degree = max(element.degree for element in self.elements.values())
        tables, self.node_count = number_nodes(m, self.elements)
        self.cell_nodes = MappingProxyType(tables)
        self.size = self.node_count * (self.components or 1)
        self._geometry = Geometry(m, bend=self.degree > 1)

    def __reduce__(self) -> tuple[Any, ...]:
        elements = list(self.elements.values())
        return functools.partial(Space, components=self.components, element=elements), (self.mesh,)

    @functools.cached_property
    def nodes(self) -> Array:
        """The nodes' coordinates, of shape (node_count, dim). The mesh's points come first."""
        m = self.mesh
        nodes = np.empty((self.node_count, m.dim))
        if any(self.cell_nodes[kind] is not corners for kind, corners in m.cells.items()):
            for patch in self._geometry.patches():
                positions = patch.coordinates(self.elements[patch.kind].nodes)
                nodes[self._nodes_of(patch)] = np.stack(positions, axis=-1)
        if nodes_on(next(iter(self.elements.values())), (0,)).size:
            nodes[: len(m.points)] = m.points
        return frozen(nodes)

    def boundary_nodes(self, boundary: Boundary = True) -> Indices:
        """The sorted nodes on one or several named boundaries, or on the whole outside."""
        found = [nodes.ravel() for _, _, nodes in self._on_boundary(boundary)]
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *found]))

    def interpolate(self, data: Any) -> "Function":
        """The function of this space that equals `data` at the nodes. A vector is a list of data."""
        from ._function import Function

        values = np.zeros((self.node_count, self.components or 1))
        for column, part in zip(values.T, self._split(data, "data"), strict=True):
            whole = np.ndim(part) == 1  # An array of values has one for every node, used or not.
            nodes = slice(None) if whole else self._used
            column[nodes] = evaluate(part, list(self.nodes[nodes].T), name="data")
        return Function(self, values.ravel())

    @property
    def trial(self) -> Any:
        """The sympy function u of a weak form."""
        return self.symbol("u")

    @property
    def test(self) -> Any:
        """The sympy function v of a weak form."""
        return self.symbol("v")

    def symbol(self, name: str) -> Any:
        """A sympy function of the coordinates, or for vectors a column of them: name_0, name_1, ..."""
        functions = [
            function_of_coordinates(part, self.mesh.dim) for part in component_names(name, self.components)
        ]
        return functions[0] if self.components is None else sp.Matrix(functions)

    @functools.cached_property
    def _used(self) -> Any:
        """False at the points of the mesh that belong to no cell."""
        used = np.zeros(self.node_count, dtype=bool)
        for nodes in self.cell_nodes.values():
            used[nodes] = True
        return used

    def _nodes_of(self, patch: Patch) -> Indices:
        return self.cell_nodes[patch.kind][patch.rows]

    def _on_boundary(self, boundary: Boundary) -> Iterator[tuple[Patch, Array, Indices]]:
        """Patches of facets, with the reference coordinates and the numbers of the nodes on them."""
        for patch in self._geometry.facet_patches(facets_of(self.mesh, boundary)):
            element = self.elements[patch.kind]
            assert patch.facet is not None
            local = nodes_on(element, CELL_TYPES[patch.kind].facets[patch.facet])
            if local.size:
                yield patch, element.nodes[local], self._nodes_of(patch)[:, local]

    def _split(self, data: Any, name: str) -> list[Any]:
        """Data for each component."""
        from ._coefficients import vector_parts

        if self.components is None:
            return [data]
        if len(parts := vector_parts(data) or []) != self.components:
            raise ValueError(f"{name} must be a list of {self.components} data, not {validate.brief(data)}.")
        return parts

    def __repr__(self) -> str:
        return f"Space of degree {self.degree} with {self.size:,} unknowns on {self.mesh.cell_count:,} cells"


def component_names(name: str, components: int | None) -> list[str]:
    return [name] if components is None else [f"{name}_{k}" for k in range(components)]


def require_space(value: Any, name: str = "space") -> Space:
    if not isinstance(value, Space):
        raise ValueError(f"{name} must be a fem.Space(m), not {validate.brief(value)}.")
    return value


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


def _elements(m: Mesh, degree: int, given: Any) -> dict[str, Element]:
    if given is None:
        return {kind: lagrange(kind, degree) for kind in m.cells}
    elements = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(element, Element) for element in elements):
        raise ValueError(f"element must be a fem.Element or a list of them, not {validate.brief(given)}.")
    by_kind = {element.cell: element for element in elements}
    for kind in m.cells:
        if kind not in by_kind:
            raise ValueError(f"The mesh has cells of type {kind!r}, but no element is given for them.")
    return {kind: by_kind[kind] for kind in m.cells}
