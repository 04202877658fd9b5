"""A function of a finite element space."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.reference_cells import CELL_TYPES
from .._support import validate
from .._support.validate import Array
from ..mesh import locate
from ._form import Axes
from ._geometry import Geometry, Patch, combine
from ._space import Boundary, Space, require_space

if TYPE_CHECKING:
    from matplotlib.axes import Axes as PlotAxes


@dataclass(frozen=True, eq=False, repr=False)
class Function:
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
        space, values = require_space(self.space), validate.array(self.values, "values")
        shape = (space.node_count,) if space.components is None else (space.node_count, space.components)
        if values.shape not in (shape, (space.size,)):
            raise ValueError(f"values must have shape {shape}, one for each node, not {values.shape}.")
        object.__setattr__(self, "values", values.reshape(shape).copy())

    @property
    def mesh(self) -> Any:
        """The space's mesh."""
        return self.space.mesh

    def __call__(self, *coordinates: ArrayLike, outside: str = "raise") -> Any:
        """The value at a point, or at arrays of points. Components come along a last axis.

        A point outside the mesh is an error, or with ``outside="nan"`` gives NaN.
        """
        result = self._at(coordinates, [()], outside)[..., 0]
        return result if result.ndim else float(result)

    def gradient(self, *coordinates: ArrayLike, outside: str = "raise") -> Array:
        """The gradient, along a last axis. Where cells meet it jumps, and one of them is taken."""
        return self._at(coordinates, [(axis,) for axis in range(self.mesh.dim)], outside)

    def component(self, number: int) -> "Function":
        """One component of a vector-valued function."""
        space = self.space
        validate.choice(number, "component", range(space.components or 1))
        return Function(self._scalar_space, self.values.reshape(space.node_count, -1)[:, number])

    def integral(self, *, boundary: Boundary | None = None, region: str | None = None) -> Any:
        """The integral over the domain, a region or a boundary."""
        from ._assemble import assemble_vector

        scalar = self._scalar_space
        result = assemble_vector(scalar.test, scalar, boundary=boundary, region=region) @ self.values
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
        """
        from ._norms import distance

        return distance(self, exact, validate.choice(norm, "norm", ["L2", "H1", "max", "L1"]))

    def plot(self, ax: "PlotAxes | None" = None, **style: Any) -> "PlotAxes":
        """Draw a curve in 1D, a colour map in 2D, and the surface in 3D. A vector is shown by its length.

        `style` goes to matplotlib's ``plot`` in 1D, and otherwise to `Mesh.plot`: `edges=True` adds the
        cells, and `label` names the colour bar.
        """
        from ._plot import draw

        return draw(self, ax, style)

    @functools.cached_property
    def _scalar_space(self) -> Space:
        space = self.space
        return space if space.components is None else Space(self.mesh, element=list(space.elements.values()))

    def _in_cells(self, patch: Patch, reference: Array, axes: Axes = ()) -> Array:
        """A derivative at reference points, of shape (cells, q, components)."""
        element = self.space.elements[patch.kind]
        local = self.values.reshape(self.space.node_count, -1).T[:, self.space._nodes_of(patch)]
        inverse = np.linalg.inv(patch.jacobians(reference)) if axes else np.empty(0)
        total: Any = 0
        for along in itertools.product(range(self.mesh.dim), repeat=len(axes)):
            table = element.values(reference, along)
            chain = math.prod(inverse[..., j, i, None] for j, i in zip(along, axes, strict=True))
            total = total + chain * np.stack([combine(component, table) for component in local], axis=-1)
        return total

    def _locate(self, coordinates: tuple[ArrayLike, ...], outside: str) -> tuple[tuple[int, ...], Any, Array]:
        """The points' common shape, and for each its cell, or -1, and its reference coordinates."""
        m, geometry = self.mesh, self.space._geometry
        validate.choice(outside, "treatment of points outside", ["raise", "nan"])
        given = np.broadcast_arrays(*validate.coordinates(coordinates, m.dim))
        points = np.stack(given, axis=-1).reshape(-1, m.dim)
        cells, reference = _find(geometry, points)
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
        degree, cells = self.space.degree, self.mesh.cell_count
        return f"Function of degree {degree} on {cells:,} cells, from {low:.4g} to {high:.4g}"


def _find(geometry: Geometry, points: Array) -> tuple[Any, Array]:
    """The cell of each point, or -1, and its reference coordinates under that cell's own map."""
    m = geometry.mesh
    edges, steps = geometry.bulges
    where = locate(m, points)
    cells, reference = where.cells.copy(), where.reference.copy()
    if not edges.size:
        return cells, reference
    # Between a straight edge and the true curve, a point belongs to the nearest cell.
    reach = np.zeros(len(m.edges))
    reach[edges] = 1.5 * np.linalg.norm(steps, axis=1)
    slack = 1e-10 * np.ptp(m.points, axis=0).max() + 8 * np.spacing(np.abs(m.points).max())
    lost = np.flatnonzero(cells < 0)
    near = locate(m, points[lost], tolerance=reach.max())
    cells[lost], reference[lost] = near.cells, near.reference
    for pick, patch in geometry.sort(cells):
        corners = m.points[m.cells[patch.kind][patch.rows]]
        feet = (CELL_TYPES[patch.kind].shape_functions(reference[pick])[:, None] @ corners)[:, 0]
        allowed = reach[m.cell_edges[patch.kind][patch.rows]].max(axis=1) + slack
        cells[pick[np.linalg.norm(feet - points[pick], axis=1) > allowed]] = -1
        for _ in range(1 if patch.affine else 8):  # Newton's method.
            here = reference[pick, None]
            miss = points[pick] - np.concatenate(patch.coordinates(here), axis=1)
            reference[pick] += np.linalg.solve(patch.jacobians(here)[:, 0], miss[..., None])[..., 0]
    return cells, reference
