"""Stokes flow on a mesh, with quadratic velocities and linear pressures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import fem
from .._numerics.fluid_box import Inflow, Outflow, Slip, Wall, components, require_sliding
from .._numerics.resolution import MeshSamples, check_resolved
from .._support import validate
from .._support.validate import Array
from ..errors import ConvergenceError
from ..linalg._shared import factorise
from ..mesh import Mesh
from ..symbolic import NORMAL, evaluate
from ._mesh_force import load_vector, warn_of_spurious_flow, without_gradient

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INTERPOLATION_ERROR = 1e-2  # An imbalance below this share of the flow through the boundary is spread out.


@dataclass(frozen=True, eq=False, repr=False)
class MeshFlow:
    """A flow on a mesh.

    Attributes
    ----------
    u, p : fem.Function
        The vector-valued velocity, and the pressure divided by the density.
    """

    u: fem.Function
    p: fem.Function

    def velocity(self, *coordinates: ArrayLike) -> tuple[Any, ...]:
        """The components of the velocity at a point, or at arrays of points.

        Parameters
        ----------
        *coordinates : float or array
            One coordinate for each axis, in m.

        Returns
        -------
        tuple of float or of ndarray
            In m/s.
        """
        parts = np.moveaxis(self.u(*coordinates), -1, 0)
        return tuple(part if part.ndim else float(part) for part in parts)

    def pressure(self, *coordinates: ArrayLike) -> Any:
        """The pressure at a point, or at arrays of points.

        Parameters
        ----------
        *coordinates : float or array
            One coordinate for each axis, in m.

        Returns
        -------
        float or ndarray
            Divided by the density, in m²/s².
        """
        return self.p(*coordinates)

    def kinetic_energy(self) -> float:
        """The kinetic energy ½∫|u|², for unit density.

        Returns
        -------
        float
            In m⁴/s² in 2D, and m⁵/s² in 3D.
        """
        return self.u.error([0] * self.u.mesh.dim) ** 2 / 2

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the speed.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        **style
            For `fem.Function.plot`.

        Returns
        -------
        matplotlib axes
        """
        return self.u.plot(ax, **{"label": "speed", **style})

    def __repr__(self) -> str:
        return f"Flow with {self.u.space.size:,} velocities and {self.p.space.size:,} pressures"


def taylor_hood(m: Mesh, *, viscosity: float, boundary: Any = None, force: Any = None) -> MeshFlow:
    """Solve the Stokes equations −νΔu + ∇p = f with ∇·u = 0, by Taylor–Hood elements.

    The weak form is ∫ ν ∇u : ∇v − p ∇·v = ∫ f·v and ∫ q ∇·u = 0. In L², the velocity has order 3 and the
    pressure order 2. The divergence vanishes only in this weak sense.

    Parameters
    ----------
    m : Mesh
        Of triangles, quadrilaterals or tetrahedra.
    viscosity : float
        The kinematic viscosity ν, in m²/s.
    boundary : condition, or mapping from boundary names to conditions
        `Wall` and `Inflow` give the velocity, and what is not named is a resting wall. Where they meet, a
        resting wall has its way. `Outflow` means ν ∂u/∂n = p n; without one, p has mean zero. A `Slip`
        boundary must be flat and normal to an axis.
    force : sequence of data, optional
        The force per mass f, in m/s².

    Returns
    -------
    MeshFlow
        The velocity and the pressure.

    Examples
    --------
    Poiseuille's parabola lies in the space, so it is found exactly:

    >>> from coursetools import mesh
    >>> ends = {"left": Inflow((lambda y: 4 * y * (1 - y), 0)), "right": Outflow()}
    >>> channel = taylor_hood(mesh.rectangle(cells=4), viscosity=1, boundary=ends)
    >>> round(channel.velocity(0.7, 0.5)[0], 9), round(channel.pressure(0, 0.5), 9)
    (1.0, 8.0)
    """
    viscosity = validate.positive(viscosity, "viscosity")
    pressures = fem.Space(m, 1)
    scalars = fem.Space(m, 2)
    velocities = fem.Space(m, 2, components=m.dim)
    fill = np.log2(velocities.size) * 200 if m.dim == 2 else velocities.size ** (1 / 3) * 400
    validate.memory(velocities.size * fill, f"The sparse LU factors of {velocities.size:,} unknowns")
    u, fixed, overruled = _given_velocities(scalars, boundary)
    whole = load = np.zeros_like(u)
    potential = None
    if force is not None:
        force = components(force, "force", m.dim)
        whole = load = load_vector(force, scalars)
        samples = MeshSamples(m.points, list(m.cells.values()), per_edge=2)
        all(check_resolved(part, "The force", samples) for part in force)
        conditions = boundary.values() if isinstance(boundary, Mapping) else [boundary]
        if not any(isinstance(condition, Outflow) for condition in conditions):
            load, potential = without_gradient(force, whole, scalars)
    laplacian = fem.assemble_matrix(fem.grad(scalars.trial).dot(fem.grad(scalars.test)), scalars)
    stiffness = sparse.kron(laplacian, sparse.eye_array(m.dim), format="csr")
    divergence = fem.assemble_matrix(
        fem.div(velocities.trial) * pressures.test, velocities, test_space=pressures
    )
    volumes = fem.assemble_vector(pressures.test, pressures)
    flat = u.reshape(-1)
    free = ~fixed.ravel()
    used = volumes > 0
    _require_support(laplacian, fixed)
    divergence = divergence[used]
    volumes = volumes[used]
    excess = _balanced(divergence, flat, free, overruled.ravel(), volumes)
    p = np.zeros(pressures.size)
    driven = u.any()
    solve = _saddle_point_solver(stiffness[free][:, free], divergence[:, free], volumes)
    flat[free], p[used] = solve((load.ravel() / viscosity - stiffness @ flat)[free], excess)
    # ‖∇u‖ is about a tenth of this where no part of the force is balanced by the pressure.
    unbalanced = np.ptp(m.points, axis=0).min() / viscosity / np.sqrt(volumes.sum())
    gradient_norm = np.sqrt(max(flat @ (stiffness @ flat), 0))
    negligible = 0 if driven else 1e-6 * unbalanced * abs(whole).sum()
    if load.any() and negligible < gradient_norm < 0.02 * unbalanced * abs(whole).sum():
        response = np.zeros_like(flat)
        response[free] = solve(load.ravel()[free] / viscosity, 0 * excess)[0]
        warn_of_spurious_flow(response.reshape(u.shape), gradient_norm, scalars)
    p *= viscosity
    if potential is not None:
        hydrostatic = potential(*pressures.nodes[used].T)
        part = _connected_parts(divergence)
        p[used] += hydrostatic - (np.bincount(part, volumes * hydrostatic) / np.bincount(part, volumes))[part]
    return MeshFlow(fem.Function(velocities, u), fem.Function(pressures, p))


def _given_velocities(space: fem.Space, boundary: Any) -> tuple[Array, Any, Array]:
    """The boundary values at the nodes, which components they fix, and by how much conditions disagree."""
    m = space.mesh
    named: dict[Any, Any]
    named = dict(boundary) if isinstance(boundary, Mapping) else {} if boundary is None else {True: boundary}
    parts = []
    rest = m.facet_numbers()
    for name, condition in named.items():
        if not isinstance(condition, Wall | Slip | Inflow | Outflow):
            raise ValueError(
                "On a mesh, a boundary must be Wall(), Slip(), Inflow(velocity) or Outflow(), "
                f"not {validate.brief(condition)}."
            )
        facets = m.facet_numbers() if name is True else m.facet_numbers(name)
        parts.append(("the boundary" if name is True else repr(name), facets, condition))
        rest = np.setdiff1d(rest, facets)
    parts.append(("the rest", rest, Wall()))
    u = np.zeros((space.node_count, m.dim))
    fixed = np.ones((space.node_count, m.dim), dtype=bool)  # A point that no cell uses stays so.
    for cell_nodes in space.cell_nodes.values():
        fixed[cell_nodes] = False
    overruled = np.zeros_like(u)
    for name, facets, condition in sorted(parts, key=lambda part: part[2] == Wall()):
        nodes = space.boundary_nodes(facets)
        if isinstance(condition, Outflow) or not nodes.size:
            continue
        if isinstance(condition, Slip):
            squares = np.array([fem.integrate(n**2, space, boundary=facets) for n in NORMAL[: m.dim]])
            if squares.max() < squares.sum() * (1 - 1e-12):
                raise ValueError(f"Slip needs a flat boundary that is normal to an axis, unlike {name}.")
            fixed[nodes, squares.argmax()] = True
            continue
        label = f"The velocity at {name}"
        samples = MeshSamples(m.points, _corners(m, facets), per_edge=2)
        for axis, data in enumerate(components(condition.velocity or [0] * m.dim, label, m.dim)):
            values = evaluate(data, list(space.nodes[nodes].T), name=label)
            check_resolved(data, label, samples)
            overruled[nodes, axis] += fixed[nodes, axis] * abs(values - u[nodes, axis])
            u[nodes, axis] = values
        fixed[nodes] = True
        if isinstance(condition, Wall) and u[nodes].any():
            _require_sliding(space, facets, u, name)
    return u, fixed, overruled


def _corners(m: Mesh, facets: Any) -> list[Any]:
    """The corners of the facets with these numbers, in a block for each type."""
    blocks = list(m.facets.values())
    chosen = np.zeros(sum(map(len, blocks)), dtype=bool)
    chosen[facets] = True
    masks = np.split(chosen, np.cumsum([len(block) for block in blocks])[:-1])
    return [block[mask] for block, mask in zip(blocks, masks, strict=True)]


def _require_sliding(space: fem.Space, facets: Any, u: Array, name: str) -> None:
    """The edges of a curved wall are chords, so only a velocity far from them counts as a mistake."""
    w = sp.Matrix([space.symbol(f"w{axis}") for axis in range(u.shape[1])])
    known = {f"w{axis}": fem.Function(space, part) for axis, part in enumerate(u.T)}
    across, whole = (
        fem.integrate(form, space, coefficients=known, boundary=facets)
        for form in (w.dot(NORMAL[: len(w)]) ** 2, w.dot(w))
    )
    require_sliding(f"at {name}", np.sqrt(across), np.sqrt(whole), slack=0.1**0.5)


def _require_support(laplacian: Any, fixed: Any) -> None:
    count, part = connected_components(abs(laplacian), directed=False)
    for axis, held in zip("xyz", fixed.T, strict=False):
        if not np.bincount(part, held, count).all():
            raise ValueError(
                f"Nothing keeps the fluid from drifting along {axis}: it needs a Wall or an Inflow."
            )


def _connected_parts(divergence: Any) -> Any:
    """For each pressure, the number of its body of fluid."""
    return connected_components(abs(divergence) @ abs(divergence).T, directed=False)[1]


def _balanced(divergence: Any, given: Array, free: Any, overruled: Array, volumes: Array) -> Array:
    """The divergence that the free velocities must supply. In a closed part, it must sum to zero."""
    part = _connected_parts(divergence)
    totals = sparse.csr_array((np.ones(part.size), (part, np.arange(part.size))))
    outward = totals @ divergence
    reach = totals @ abs(divergence)
    closed = abs(outward) @ free < 1e-9 * (reach @ free)
    net = closed * (outward @ given)
    gross = abs(outward) @ abs(given)
    slack = _INTERPOLATION_ERROR * gross + 1e-6 * (reach @ abs(given)) + abs(outward) @ overruled
    if (bad := abs(net) > slack).any():
        entering = (gross - net)[bad][0] / 2
        leaving = (gross + net)[bad][0] / 2
        raise ValueError(
            f"The flow through the boundary does not balance: {entering:.4g} enters and {leaving:.4g} "
            "leaves. An incompressible fluid needs equal amounts, or an Outflow()."
        )
    return volumes * (net / np.bincount(part, volumes))[part] - divergence @ given


def _saddle_point_solver(A: Any, B: Any, volumes: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
    """A function of f and g that solves A u − Bᵀp = f and B u = g, by refining the penalised solution.

    The penalty makes the matrix quasi-definite, so it needs no pivoting, and it keeps p orthogonal to
    whatever the constraint leaves undetermined.
    """
    exact = sparse.block_array([[A, -B.T], [-B, None]], format="csr")
    factors = factorise(exact - sparse.diags_array(np.r_[np.zeros(A.shape[0]), 1e-8 * volumes]))

    def solve(f: Array, g: Array) -> tuple[Array, Array]:
        solution = np.zeros(f.size + g.size)
        for _ in range(30):
            solution += factors.solve(np.r_[f, -g] - exact @ solution)
            u, p = np.split(solution, [f.size])
            forces = abs(f) + abs(A) @ abs(u) + abs(B.T) @ abs(p)
            speed = (forces / A.diagonal()).max(initial=0)
            if (
                abs(A @ u - B.T @ p - f).max(initial=0) <= 1e-13 * forces.max(initial=0)
                and abs(B @ u - g).max() <= 1e-13 * speed * abs(B).sum(axis=1).max()
            ):
                return u, p
        raise ConvergenceError("The mesh is too coarse to carry a flow without divergence. Refine it.")

    return solve
