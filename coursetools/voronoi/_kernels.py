"""The two loops of assembly, and the form factors of a single cell.

Points have three coordinates here, so that a triangle may also be a face of a solid. `ends` lists the
two corners of each of a cell's edges. All lengths and areas are signed: see `ControlVolumes`.
"""

import math
from typing import Any

import numpy as np

from .._numerics.reference_cells import Indices
from .._numerics.vectors import Vector, cross, dot, get, minus, square
from .._support.jit import jit
from .._support.validate import Array

_compiled = jit(error_model="numpy")
_inlined = jit(error_model="numpy", inline="always")


@_compiled
def step(points: Array, start: int, end: int) -> Vector:
    return minus(get(points, end), get(points, start))


@_compiled
def triangle_factors(a: Vector, b: Vector, c: Vector) -> Vector:
    """The form factors of a triangle's sides, which are given as vectors with a + b + c = 0."""
    area = math.sqrt(square(cross(a, b))) / 2
    # b² + c² − a² = −2 b·c, and the right-hand side loses fewer digits in a thin triangle.
    return -dot(b, c) / (4 * area), -dot(c, a) / (4 * area), -dot(a, b) / (4 * area)


@_compiled
def _face_factors(points: Array, i: int, j: int, k: int, apex: int) -> Vector:
    """What the face (i, j, k) of a tetrahedron adds to the form factors of its edges ij, jk and ki.

    The midpoint of an edge, the face's circumcentre and the tetrahedron's span a right triangle.
    """
    a = step(points, i, j)
    b = step(points, j, k)
    c = step(points, k, i)
    up = step(points, i, apex)
    ea, eb, ec = triangle_factors(a, b, c)
    normal = cross(a, b)
    twice_area = math.sqrt(square(normal))
    # The face's circumcentre has the barycentric coordinates h² e / (2 area), by the opposite edges.
    towards_centre = (square(c) * ec * dot(a, up) - square(a) * ea * dot(c, up)) / twice_area
    height = (square(up) / 2 - towards_centre) * twice_area / abs(dot(normal, up))
    return ea * height / 2, eb * height / 2, ec * height / 2


@_compiled
def _tetrahedron_factors(points: Array, p: int, q: int, r: int, s: int) -> tuple[float, ...]:
    pqr = _face_factors(points, p, q, r, s)
    pqs = _face_factors(points, p, q, s, r)
    qrs = _face_factors(points, q, r, s, p)
    rps = _face_factors(points, r, p, s, q)
    return (
        pqr[0] + pqs[0], pqr[1] + qrs[0], pqr[2] + rps[0], pqs[2] + rps[1], pqs[1] + qrs[2], qrs[1] + rps[2]
    )  # fmt: skip


@_inlined
def cell_factors(points: Array, corners: Indices, cell: int, ends: Indices, e: Array) -> None:
    """Fill e with the form factors of one cell's edges. Their number tells the type of cell."""
    if len(ends) == 3:
        p = corners[cell, 0]
        q = corners[cell, 1]
        r = corners[cell, 2]
        e[0], e[1], e[2] = triangle_factors(step(points, p, q), step(points, q, r), step(points, r, p))
    elif len(ends) == 6:
        p = corners[cell, 0]
        q = corners[cell, 1]
        r = corners[cell, 2]
        s = corners[cell, 3]
        e[0], e[1], e[2], e[3], e[4], e[5] = _tetrahedron_factors(points, p, q, r, s)
    else:  # An interval, a rectangle or a brick: parallel edges share the cross-section equally.
        share = 2 / corners.shape[1]
        for i in range(len(ends)):
            e[i] = square(step(points, corners[cell, ends[i, 0]], corners[cell, ends[i, 1]]))
            if ends[i, 0] == 0 or ends[i, 1] == 0:
                share *= math.sqrt(e[i])
        for i in range(len(ends)):
            e[i] = share / e[i]


@_compiled
def over_cells(
    points: Array, corners: Indices, edges: Indices, ends: Indices, dim: int,
    kappa: Array, f: Array, conductances: Array, load: Array,
) -> None:  # fmt: skip
    """Add κ × form factor to each edge of each cell, and f × volume share to each corner."""
    e = np.empty(len(ends))
    for cell in range(len(corners)):
        cell_factors(points, corners, cell, ends, e)
        for edge in range(len(ends)):  # Each edge once.
            i = ends[edge, 0]
            j = ends[edge, 1]
            share = e[edge] * square(step(points, corners[cell, i], corners[cell, j])) * (0.5 / dim)
            conductances[edges[cell, edge]] += kappa[cell, edge] * e[edge]
            load[corners[cell, i]] += f[cell, i] * share
            load[corners[cell, j]] += f[cell, j] * share


@_compiled
def over_boundary(
    points: Array, corners: Indices, ends: Indices, dim: int,
    alpha: Array, inflow: Array, diagonal: Array, load: Array,
) -> Any:  # fmt: skip
    """Add the outflow |γ| (alpha U − inflow) at each corner of each facet, and return the shares |γ|."""
    e = np.empty(len(ends))
    shares = np.full(corners.shape, 0.0 if dim else 1.0)
    for facet in range(len(corners)):
        cell_factors(points, corners, facet, ends, e)  # A facet is a cell of one dimension less.
        for edge in range(len(ends)):
            i = ends[edge, 0]
            j = ends[edge, 1]
            share = e[edge] * square(step(points, corners[facet, i], corners[facet, j])) * (0.5 / dim)
            shares[facet, i] += share
            shares[facet, j] += share
        for i in range(corners.shape[1]):
            diagonal[corners[facet, i]] += alpha[facet, i] * shares[facet, i]
            load[corners[facet, i]] += inflow[facet, i] * shares[facet, i]
    return shares
