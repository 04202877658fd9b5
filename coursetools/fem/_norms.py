"""The distance between a finite element function and other data."""

import math
from typing import Any

import numpy as np
import sympy as sp

from ..symbolic import COORDINATES
from ._assemble import integrate
from ._coefficients import Coefficients, Samples
from ._form import grad
from ._function import Function
from ._space import component_names


def distance(u: Function, exact: Any, norm: str) -> float:
    """The work of `Function.error`."""
    space, m = u.space, u.mesh
    parts = space._split(exact, "exact")
    names = [component_names(name, space.components) for name in ("u_h", "exact")]
    data = {"u_h": u, **dict(zip(names[1], parts, strict=True))}
    degree = 2 * space.degree + 4
    if norm == "max":
        coefficients, largest = Coefficients(m, data), 0.0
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
    if norm == "L1":
        return integrate(sp.sqrt(squares), space, coefficients=data, quadrature=degree)
    return math.sqrt(integrate(squares, space, coefficients=data, quadrature=degree))
