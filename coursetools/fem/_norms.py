"""The distance between a finite element function and other data."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from ..symbolic import COORDINATES
from ._coefficients import Coefficients, Samples
from ._form import component_names, grad
from ._integrals import integrals_by_cell
from ._interfaces import Expansion


def distance(u: Expansion, parts: list[Any], norm: str) -> float:
    """The work of `Function.error`. `parts` holds the data for each component."""
    space = u.space
    m = u.space.mesh
    names = [component_names(name, space.components) for name in ("u_h", "exact")]
    data = {"u_h": u, **dict(zip(names[1], parts, strict=True))}
    degree = 2 * space.degree + 4
    if norm == "max":
        coefficients = Coefficients(m, data)
        largest = 0.0
        for patch in space._geometry.patches():
            points = np.vstack([patch.rule(degree).points, space.elements[patch.kind].nodes])
            for _, piece in patch.pieces(len(points)):
                at = Samples(m, piece, points)
                # Data may be undefined a rounding error beyond the boundary, so take the nodes as stored.
                for x, stored in zip(at.coordinates, space.nodes.T, strict=True):
                    x[:, -len(space.elements[patch.kind].nodes) :] = stored[space._nodes_of(piece)]
                errors = [
                    coefficients.values(a, at) - coefficients.values(b, at)
                    for a, b in zip(*names, strict=True)
                ]
                largest = max(largest, np.linalg.norm(errors, axis=0).max())
        return float(largest)
    ours, theirs = (sp.Matrix([sp.Function(name)(*COORDINATES[: m.dim]) for name in side]) for side in names)
    entries = [*(ours - theirs), *(grad(ours - theirs) if norm == "H1" else [])]
    squares = sum(entry**2 for entry in entries)
    integrand = sp.sqrt(squares) if norm == "L1" else squares
    total = float(integrals_by_cell(integrand, space, coefficients=data, degree=degree).sum())
    return total if norm == "L1" else math.sqrt(total)
