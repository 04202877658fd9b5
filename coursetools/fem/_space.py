"""A finite element space, which has an element on every cell of a mesh, and its functions."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._numerics.reference_cells import CELL_TYPES, Indices, frozen
from .._support import validate
from .._support.validate import Array
from ..mesh import Mesh
from ..mesh._shared import require_mesh
from ..symbolic import evaluate, function_of_coordinates
from ._coefficients import vector_parts
from ._element import Element, lagrange
from ._form import Axes, component_names
from ._geometry import Boundary, Geometry, Patch, combine, facets_of
from ._integrals import load_vector
from ._interfaces import Expansion
from ._norms import distance
from ._numbering import nodes_on, number_nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes as PlotAxes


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
        """The sorted nodes on one or several named boundaries, or on the whole outside.

        Parameters
        ----------
        boundary : str, list of str or True
            Names, or True for the whole outside.

        Returns
        -------
        ndarray of int
            The nodes' numbers.
        """
        found = [nodes.ravel() for _, _, nodes in self._on_boundary(boundary)]
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *found]))

    def interpolate(self, data: Any) -> Function:
        """The function of this space that equals `data` at the nodes.

        Parameters
        ----------
        data : number, function, sympy expression or array
            For a vector, a list of them. An array has a value for each node.

        Returns
        -------
        Function
            The interpolant.
        """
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
        """A sympy function of the coordinates, or for vectors a column of them: name_0, name_1, ...

        Parameters
        ----------
        name : str
            The key under which `coefficients` will give its data.

        Returns
        -------
        sympy expression or Matrix
            For use in a weak form.
        """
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
        if self.components is None:
            return [data]
        if len(parts := vector_parts(data) or []) != self.components:
            raise ValueError(f"{name} must be a list of {self.components} data, not {validate.brief(data)}.")
        return parts

    def __repr__(self) -> str:
        return f"Space of degree {self.degree} with {self.size:,} unknowns on {self.mesh.cell_count:,} cells"


@dataclass(frozen=True, eq=False, repr=False)
class Function(Expansion):
    """The function u_h = Σ values[i] φ_i.

    Attributes
    ----------
    space : Space
    values : ndarray
        One for each of ``space.nodes``, so those at the mesh's points come first. For a vector-valued
        space the shape is (nodes, components); a flat vector of unknowns is accepted too.

    Examples
    --------
    >>> from coursetools import mesh
    >>> u = Space(mesh.rectangle(cells=2), degree=2).interpolate(lambda x, y: x * y)
    >>> round(u(0.3, 0.5), 12), u.gradient(0.3, 0.5).round(12), round(u.integral(), 12)
    (0.15, array([0.5, 0.3]), 0.25)
    """

    space: Space
    values: Array

    def __post_init__(self) -> None:
        space = require_space(self.space)
        values = validate.array(self.values, "values")
        shape = (space.node_count,) if space.components is None else (space.node_count, space.components)
        if values.shape not in (shape, (space.size,)):
            raise ValueError(f"values must have shape {shape}, one for each node, not {values.shape}.")
        object.__setattr__(self, "values", values.reshape(shape).copy())

    @property
    def mesh(self) -> Any:
        """The space's mesh."""
        return self.space.mesh

    def __call__(self, *coordinates: ArrayLike, outside: str = "raise") -> Any:
        """The value at a point, or at arrays of points.


        Parameters
        ----------
        *coordinates : array_like
            x, y and z as the mesh has them, in m. They are broadcast against each other.
        outside : {"raise", "nan"}
            Whether a point outside the mesh is an error, or gives NaN.

        Returns
        -------
        float or ndarray
            Shaped like the points. Components come along a last axis.
        """
        result = self._at(coordinates, [()], outside)[..., 0]
        return result if result.ndim else float(result)

    def gradient(self, *coordinates: ArrayLike, outside: str = "raise") -> Array:
        """The gradient. Where cells meet it jumps, and one of them is taken.

        Parameters
        ----------
        *coordinates : array_like
            x, y and z as the mesh has them, in m. They are broadcast against each other.
        outside : {"raise", "nan"}
            Whether a point outside the mesh is an error, or gives NaN.

        Returns
        -------
        ndarray
            In the unit of u per length, with the directions along a last axis.
        """
        return self._at(coordinates, [(axis,) for axis in range(self.mesh.dim)], outside)

    def component(self, number: int) -> Function:
        """One component of a vector-valued function.

        Parameters
        ----------
        number : int
            From 0.

        Returns
        -------
        Function
            A scalar one.
        """
        space = self.space
        validate.choice(number, "component", range(space.components or 1))
        return Function(self._scalar_space, self.values.reshape(space.node_count, -1)[:, number])

    def integral(self, *, boundary: Boundary | None = None, region: str | None = None) -> Any:
        """The integral over the domain, a region or a boundary.

        Parameters
        ----------
        boundary : str, list of str or True, optional
            Named boundaries, or the whole outside.
        region : str, optional
            A region's name.

        Returns
        -------
        float or ndarray
            In the unit of u times that of the measure; for a vector, one for each component.
        """
        scalar = self._scalar_space
        result = load_vector(scalar.test, scalar, boundary=boundary, region=region) @ self.values
        return result if result.ndim else float(result)

    def error(self, exact: Any, norm: str = "L2") -> float:
        """The distance from `exact`, by a quadrature of degree 2p + 4 for elements of degree p.

        Parameters
        ----------
        exact : number, function, sympy expression or Function
            For a vector-valued function, a list of them.
        norm : {"L2", "H1", "max", "L1"}
            "H1" is √(‖e‖² + ‖∇e‖²); a plain function is differentiated numerically. "max" is taken over
            the nodes and the quadrature points.

        Returns
        -------
        float
            The norm of u_h − exact. It is absolute, not relative.
        """
        validate.choice(norm, "norm", ["L2", "H1", "max", "L1"])
        return distance(self, self.space._split(exact, "exact"), norm)

    def plot(self, ax: PlotAxes | None = None, **style: Any) -> PlotAxes:
        """Draw a curve in 1D, a colour map in 2D, and the surface in 3D. A vector is shown by its length.


        Parameters
        ----------
        ax : matplotlib axes, optional
            By default a new figure.
        **style
            For matplotlib's ``plot`` in 1D, and otherwise for `Mesh.plot`: `edges=True` adds the cells, and
            `label` names the colour bar.

        Returns
        -------
        matplotlib axes
            Those drawn on.
        """
        from ._plot import draw

        return draw(self, ax, style)

    @functools.cached_property
    def _scalar_space(self) -> Space:
        space = self.space
        return space if space.components is None else Space(self.mesh, element=list(space.elements.values()))

    def _in_cells(self, patch: Patch, reference: Array, axes: Axes = ()) -> Array:
        element = self.space.elements[patch.kind]
        local = self.values.reshape(self.space.node_count, -1).T[:, self.space._nodes_of(patch)]
        inverse = patch.inverse_jacobians(reference) if axes else np.empty(0)
        total: Any = 0
        for along in itertools.product(range(self.mesh.dim), repeat=len(axes)):
            table = element.values(reference, along)
            chain = math.prod(inverse[..., j, i, None] for j, i in zip(along, axes, strict=True))
            total = total + chain * np.stack([combine(component, table) for component in local], axis=-1)
        return total

    def _locate(self, coordinates: tuple[ArrayLike, ...], outside: str) -> tuple[tuple[int, ...], Any, Array]:
        """The points' common shape, and for each its cell, or -1, and its reference coordinates."""
        m = self.mesh
        validate.choice(outside, "treatment of points outside", ["raise", "nan"])
        given = np.broadcast_arrays(*validate.coordinates(coordinates, m.dim))
        points = np.stack(given, axis=-1).reshape(-1, m.dim)
        cells, reference = self.space._geometry.locate(points)
        if outside == "raise" and (cells < 0).any():
            first = ", ".join(f"{x:g}" for x in points[cells.argmin()])
            raise ValueError(
                f"The point ({first}) lies outside the mesh, or in a hole. Pass outside='nan' to get NaN."
            )
        return given[0].shape, cells, reference

    def _at(self, coordinates: tuple[ArrayLike, ...], derivatives: list[Axes], outside: str) -> Array:
        shape, cells, reference = self._locate(coordinates, outside)
        result = np.full((len(cells), self.space.components or 1, len(derivatives)), np.nan)
        for pick, patch in self.space._geometry.sort(cells):
            for k, axes in enumerate(derivatives):
                result[pick, :, k] = self._in_cells(patch, reference[pick, None], axes)[:, 0]
        return result.reshape(*shape, *self.values.shape[1:], len(derivatives))

    def __repr__(self) -> str:
        used = self.values[self.space._used]
        low, high = (
            0.0 + np.where(abs(end) > 1e-12 * abs(used).max(), end, 0) for end in (used.min(), used.max())
        )
        degree = self.space.degree
        cells = self.mesh.cell_count
        return f"Function of degree {degree} on {cells:,} cells, from {low:.4g} to {high:.4g}"


def require_space(value: Any, name: str = "space") -> Space:
    if not isinstance(value, Space):
        raise ValueError(f"{name} must be a fem.Space(m), not {validate.brief(value)}.")
    return value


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
