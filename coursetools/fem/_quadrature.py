"""Quadrature rules on the reference cells."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from .._numerics.reference_cells import CELL_TYPES, frozen
from .._support import validate
from .._support.validate import Array

CELLS = [name for name in CELL_TYPES if name != "pyramid"]

# Rules that treat all corners of a simplex alike, by dimension and degree. An entry (a, k, w) stands for
# all points with k barycentric coordinates equal to a and the others equal to each other. Each of them
# has the share w of the cell. The 6-point rule is Strang and Fix's, and the 14-point rule Walkington's.
_SYMMETRIC = {
    2: {
        2: [(1 / 6, 2, 1 / 3)],
        4: [(0.445948490915964886, 2, 0.223381589678011466), (0.091576213509770743, 2, 0.109951743655321868)],
    },
    3: {
        2: [((5 - math.sqrt(5)) / 20, 3, 1 / 4)],
        5: [
            (0.310885919263300610, 3, 0.112687925718015851),
            (0.092735250310891226, 3, 0.073493043116361950),
            (0.045503704125649649, 2, 0.042546020777081466),
        ],
    },
}


class Quadrature(NamedTuple):
    """The rule ∫f ≈ Σ weights[q] f(points[q]) on a reference cell."""

    points: Array
    weights: Array


def quadrature(cell: str, degree: int) -> Quadrature:
    """A rule with positive weights and inner points that is exact for polynomials up to `degree`.

    On lines, quadrilaterals and hexahedra it is Gauss's, and `degree` counts in each coordinate.

    Parameters
    ----------
    cell : str
        "line", "triangle", "quad", "tetrahedron", "hexahedron" or "prism".
    degree : int
        From 0 to 60.

    Returns
    -------
    Quadrature
        ``.points`` of shape (q, dim), and ``.weights``, which add up to the reference cell's measure.

    Examples
    --------
    >>> points, weights = quadrature("triangle", 2)
    >>> len(points), round(float(weights @ points[:, 0] ** 2) * 12, 12)
    (3, 1.0)
    """
    validate.choice(cell, "cell", CELLS)
    if (degree := validate.integer(degree, "the quadrature's degree")) > 60:
        raise ValueError(f"The quadrature's degree must be at most 60, not {degree}.")
    return _rule(cell, degree)


@functools.cache
def _rule(cell: str, degree: int) -> Quadrature:
    simplex = max(CELL_TYPES[cell].simplex, 1)
    points, weights = _on_simplex(simplex, degree)
    for _ in range(CELL_TYPES[cell].dim - simplex):
        points, weights = _product((points, weights), _gauss(degree))
    return Quadrature(frozen(points), frozen(weights))


def _gauss(degree: int, power: int = 0) -> tuple[Array, Array]:
    """Gauss's rule on [0, 1] for the weight function (1 − ξ)^power."""
    roots, weights = roots_jacobi(degree // 2 + 1, power, 0)
    return (roots[:, None] + 1) / 2, weights / 2 ** (power + 1)


def _product(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    points = [np.r_[a, b] for a, b in itertools.product(first[0], second[0])]
    return np.array(points), np.outer(first[1], second[1]).ravel()


def _on_simplex(dim: int, degree: int) -> tuple[Array, Array]:
    if dim == 1:
        return _gauss(degree)
    if 1 < degree <= max(_SYMMETRIC[dim]):
        orbits = _SYMMETRIC[dim][min(known for known in _SYMMETRIC[dim] if known >= degree)]
        rows = [
            (*barycentric[1:], share / math.factorial(dim))
            for a, k, share in orbits
            for barycentric in sorted(
                set(itertools.permutations([a] * k + [(1 - k * a) / (dim + 1 - k)] * (dim + 1 - k)))
            )
        ]
        return np.array(rows)[:, :-1], np.array(rows)[:, -1]
    # A simplex is a cone over the simplex of one dimension less.
    points, weights = _product(_on_simplex(dim - 1, degree), _gauss(degree, dim - 1))
    points[:, :-1] *= 1 - points[:, -1:]
    return points, weights
