"""Data at the nodes and at the midpoints of edges, as each cell sees them."""

import numpy as np
import sympy as sp

from .._support.validate import Array
from ..fem._shared import Coefficients, Patch, Samples
from ..mesh import CELL_TYPES, Mesh
from ._volumes import local_edges


def at_corners(data: Coefficients, name: str, patch: Patch) -> Array:
    """A datum at the corners of each cell, or of its facet if the patch has one."""
    shape = CELL_TYPES[patch.kind]
    corners = np.array(shape.corners, dtype=float)
    return _from_inside(data, name, patch, corners if patch.facet is None else corners[facet_corners(patch)])


def at_midpoints(data: Coefficients, name: str, patch: Patch) -> Array:
    """A datum at the midpoints of each cell's edges."""
    corners = np.array(CELL_TYPES[patch.kind].corners, dtype=float)
    return _from_inside(data, name, patch, corners[local_edges(patch.kind)].mean(axis=1))


def facet_corners(patch: Patch) -> list[int]:
    """Which of a cell's corners lie on the patch's facet."""
    assert patch.facet is not None
    return list(CELL_TYPES[patch.kind].facets[patch.facet])


def _from_inside(data: Coefficients, name: str, patch: Patch, reference: Array) -> Array:
    """The values at reference points. Where a function jumps just there, the limit from their middle."""
    values = data.values(name, Samples(data.mesh, patch, reference))
    if values.shape[1] == 1 or _is_smooth(data._data[name]):
        return values
    shift = _smallest_shift(data.mesh)
    inside = data.values(name, Samples(data.mesh, patch, reference + shift * (reference.mean(0) - reference)))
    jumps = np.abs(inside - values) > 100 * shift * (np.abs(inside) @ np.ones((len(reference), 1)))
    return np.where(jumps, inside, values)


def _smallest_shift(m: Mesh) -> float:
    """A share of a typical cell that the rounding of coordinates does not swallow, wherever the mesh is."""
    width = np.ptp(m.points[:, 0]) / m.cell_count ** (1 / m.dim)
    return float(np.clip(32 * np.spacing(np.abs(m.points).max()) / width, 1e-7, 1e-3))


def _is_smooth(datum: object) -> bool:
    """Whether a glance at a formula shows that it has no jumps."""
    return isinstance(datum, sp.Expr) and all(
        call.func in (sp.exp, sp.sin, sp.cos) for call in datum.atoms(sp.Function)
    )
