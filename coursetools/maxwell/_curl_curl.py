"""The field that a source drives inside conducting walls."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from .. import fem
from .._support import validate
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..fem._shared import Coefficients, Geometry, Samples, check_in_cells
from ..linalg._shared import bytes_to_solve, factorise
from ..mesh import Mesh
from ._edge_elements import (
    EdgeFunction,
    assemble,
    edges_of,
    in_cells,
    jacobians_of,
    require_simplices,
    signed_in_cells,
    whitney,
)

_FEWEST_CELLS = 5  # To a wavelength.
_ADVISED_CELLS = 20
_NEARLY_SINGULAR = (
    "Either the reaction is −ω²ε at a resonance (see maxwell.eigenvalues), or it is so small beside "
    "1/(μh²) that nothing fixes the gradients in the field. Move it away from the resonance, or from zero."
)


def solve_curl_curl(m: Mesh, source: Any, *, reaction: Any, permeability: Any = 1) -> EdgeFunction:
    """Solve curl (curl E / μ) + αE = f, where E has no tangential part on the walls.

    The method is Galerkin's with lowest-order edge elements, of order 1 in E and in its curl. With
    α = −ω²ε, the current −(f/ω) sin ωt drives the field E cos ωt. An implicit step for eddy currents
    has α = σ/Δt. Any consistent units will do; in SI, μ and ε are in H/m and F/m, not relative.

    Parameters
    ----------
    m : Mesh
        Of triangles, where E lies in the plane, or of tetrahedra. The whole outside conducts.
    source : list of data, arrays of the cells, or mappings from regions
        The components of f, one for each dimension; in SI, in A/(m² s).
    reaction : data, array of the cells, or mapping from regions
        α, taken at each cell's centre; in SI, in S/(m s). It is real, of either sign, and nowhere zero.
    permeability : data, array of the cells, or mapping from regions
        μ, taken at each cell's centre.

    Returns
    -------
    EdgeFunction

    Warns
    -----
    AccuracyWarning
        If the cells are too wide for the data or the wavelength, or round-off spoils the solution.

    Examples
    --------
    >>> from coursetools import mesh
    >>> square = mesh.rectangle(np.pi, np.pi, cells=32)
    >>> E = solve_curl_curl(square, [lambda y: np.sin(y), 0], reaction=1)
    >>> round(float(E(1.5, 1.6)[0]), 1)  # E = (sin y / 2, 0)
    0.5
    """
    mu = in_cells(require_simplices(m), permeability, "permeability")
    alpha = signed_in_cells(m, reaction, "reaction")
    if not alpha.all():
        raise ValueError(
            "reaction must be nowhere zero: there any gradient could be added to E. For a static field, "
            "give it a small positive value, such as 1e-4 / (μ L²) in a domain of size L."
        )
    load = _load(m, source)
    free = np.setdiff1d(np.arange(len(m.edges)), edges_of(m, *m.boundary_facets.values()))
    if not free.size:
        raise ValueError("Every edge of this mesh lies on a wall. Refine it.")
    validate.memory(bytes_to_solve(len(free), dim=m.dim, definite=False), f"Solving on {len(free):,} edges")
    _check_wavelength(m, -alpha * mu)
    K, M = assemble(m, alpha, mu)
    voltages = np.zeros(len(m.edges))
    if load[free].any():
        factors = factorise((K + M)[free][:, free], pivoting=bool(alpha.min() < 0), cause=_NEARLY_SINGULAR)
        voltages[free] = factors.solve_and_check(load[free])
    return EdgeFunction(m, voltages)


def _load(m: Mesh, source: Any) -> Array:
    """∫ f·w for the field w of each edge."""
    listed = isinstance(source, list | tuple | sp.MatrixBase) or np.ndim(source) == 1
    if not listed or len(source) != m.dim:
        raise ValueError(f"source must be a list of {m.dim} components, not {validate.brief(source)}.")
    ((kind, corners),) = m.cells.items()
    points, weights = fem.quadrature(kind, 4)
    (patch,) = Geometry(m, bend=False).patches()
    samples = Samples(m, patch, points)
    f = np.empty((*samples.shape, m.dim))
    for axis, data in enumerate(source):
        name = f"source[{axis}]"
        if validate.is_array(data):
            data = validate.array(data, name, (m.cell_count,))
        f[..., axis] = Coefficients(m, {name: data}).values(name, samples)
        check_in_cells(m, data, name, 3)
    jacobians = jacobians_of(m, corners)
    pulled_back = np.einsum("cab,cqb->cqa", np.linalg.inv(jacobians), f)
    local = np.einsum("q,qea,cqa->ce", weights, whitney(points)[0], pulled_back, optimize=True)
    first, second = np.triu_indices(m.dim + 1, 1)
    directions = np.where(corners[:, first] < corners[:, second], 1, -1)
    local *= directions * np.abs(np.linalg.det(jacobians))[:, None]
    return np.bincount(edges_of(m, corners).ravel(), local.ravel(), len(m.edges)).astype(float)


def _check_wavelength(m: Mesh, squared_wavenumbers: Array) -> None:
    (corners,) = m.cells.values()
    lengths = np.linalg.norm(m.points[m.edges[:, 1]] - m.points[m.edges[:, 0]], axis=1)
    phases = np.sqrt(np.maximum(squared_wavenumbers, 0)) * lengths[edges_of(m, corners)].mean(axis=1)
    worst = phases.argmax()
    if phases[worst] > 2 * np.pi / _FEWEST_CELLS:
        wavelength = 2 * np.pi / np.sqrt(squared_wavenumbers[worst])
        warn(
            f"The reaction makes waves of length {wavelength:.2g}, which is {2 * np.pi / phases[worst]:.2g} "
            f"cells: the mesh cannot carry them. Use cells of {wavelength / _ADVISED_CELLS:.1g} or less.",
            AccuracyWarning,
        )
