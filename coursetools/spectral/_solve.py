"""Boundary value problems on an interval, solved by one polynomial."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special

from .._support import validate
from .._support.validate import Array
from ..problem import Problem
from ._chebyshev import ChebyshevSeries, chebyshev_matrix, chebyshev_nodes
from ._interval import Interval


class _System(NamedTuple):
    """The first and last rows belong to the two ends, and the first and last unknowns are u there."""

    matrix: Array
    rhs: Array
    unit_load: Array  # What the source f = 1 adds to the right-hand side.
    reacts: bool


def solve(
    problem: Problem, degree: int, size: float = 1, origin: float = 0, *, method: str = "collocation"
) -> ChebyshevSeries:
    """Solve −(κu′)′ + b u′ + c u = f on an interval, with one polynomial.

    For analytic data the error falls exponentially with the degree. If nothing fixes the level of u, the
    data must balance, and the solution with mean zero is returned.

    Parameters
    ----------
    problem : Problem
        Its sides are left and right, with Dirichlet, Neumann or Robin conditions.
    degree : int
        At least 2. There is one unknown more.
    size, origin : float
        The length and the left end of the interval.
    method : {"collocation", "galerkin"}
        Impose the equation at Chebyshev nodes, or its weak form on a basis of Legendre polynomials.

    Returns
    -------
    ChebyshevSeries

    Examples
    --------
    >>> from coursetools import Dirichlet
    >>> u = solve(Problem(source=np.sin, boundary=Dirichlet(0)), degree=16, size=np.pi)
    >>> u.error(np.sin, "max") < 1e-12
    True
    """
    validate.choice(method, "method", ["collocation", "galerkin"])
    degree = validate.integer(degree, "degree", minimum=2)
    (size,) = validate.per_direction(size, "size", 1, validate.positive)
    (origin,) = validate.per_direction(origin, "origin", 1, validate.number)
    validate.memory(120 * degree**2, f"Solving with degree {degree:,}")
    interval = Interval(problem, size, origin)
    system = _collocation(interval, degree) if method == "collocation" else _galerkin(interval, degree)
    matrix, rhs = system.matrix, system.rhs
    for row, end in zip((0, -1), interval.ends, strict=True):
        if end.fixed:
            matrix[row], rhs[row] = 0, 0
        matrix[row, row] += 1 if end.fixed else end.alpha
        rhs[row] += end.value

    floating = not system.reacts and not any(end.fixed or end.alpha for end in interval.ends)
    if floating:
        interval.require_balance()
        # Pin u on the left. Its column now finds the constant in f that is discretisation error.
        matrix[:, 0] = system.unit_load * np.abs(matrix).max() / np.abs(system.unit_load).max()
    unknowns = _solve_dense(matrix, rhs)
    if floating:
        unknowns[0] = 0
    if method == "galerkin":
        unknowns = _basis(chebyshev_nodes(degree, 2, -1), degree)[0] @ unknowns
    u = ChebyshevSeries(unknowns, size, origin)
    return ChebyshevSeries(u.values - u.integral() / size, size, origin) if floating else u


def _collocation(interval: Interval, degree: int) -> _System:
    """The equation at the inner nodes, and the flux κ ∂u/∂n at the ends."""
    x, D = chebyshev_nodes(degree, interval.size, interval.origin), chebyshev_matrix(degree, interval.size)
    kappa = interval.diffusion(x)
    flux = kappa[:, None] * D
    inner = slice(1, -1)
    b, c, f = (np.pad(values, 1) for values in interval.lower_terms(x[inner]))
    matrix = -D @ flux + b[:, None] * D + np.diag(c)
    for row, end in zip((0, -1), interval.ends, strict=True):
        if kappa[row] == 0 and not end.fixed:
            raise ValueError(
                f"diffusion is 0 on side {end.side!r}, so collocation cannot impose a flux there. "
                'Use method="galerkin".'
            )
        matrix[row] = end.normal * flux[row]
    return _System(matrix, f, np.pad(np.ones(degree - 1), 1), bool(c.any()))


def _galerkin(interval: Interval, degree: int) -> _System:
    """The integrals of κ u′v′ + b u′v + c u v and of f v, by Gauss's rule."""
    points, weights = special.roots_legendre(2 * degree)
    half = interval.size / 2
    x, weights = interval.origin + half * (1 + points), half * weights
    kappa, (b, c, f) = interval.diffusion(x), interval.lower_terms(x)
    values, slopes = _basis(points, degree)
    slopes = slopes / half
    matrix = (weights * kappa * slopes.T + weights * b * values.T) @ slopes + weights * c * values.T @ values
    return _System(matrix, (weights * f) @ values, weights @ values, bool(c.any()))


def _basis(x: Array, degree: int) -> tuple[Array, Array]:
    """Values and slopes on [−1, 1] of (1 − x)/2, of (Pₖ − Pₖ₋₂)/√(4k − 2) for k ≥ 2, and of (1 + x)/2."""
    P, k, one = legendre.legvander(x, degree), np.arange(2, degree + 1), np.ones_like(x)
    values = np.column_stack([(1 - x) / 2, (P[:, 2:] - P[:, :-2]) / np.sqrt(4 * k - 2), (1 + x) / 2])
    return values, np.column_stack([-one / 2, P[:, 1:-1] * np.sqrt(k - 0.5), one / 2])


def _solve_dense(matrix: Array, rhs: Array) -> Array:
    # Boundary rows and inner rows differ by powers of the degree, and by the units of the data.
    scale = np.maximum(np.abs(matrix).max(axis=1), np.finfo(float).tiny)
    matrix = matrix / scale[:, None]
    factors, pivots, _ = linalg.lapack.dgetrf(matrix)
    inverse_condition, _ = linalg.lapack.dgecon(factors, np.linalg.norm(matrix, 1))
    if not inverse_condition > len(matrix) * np.finfo(float).eps:
        raise ValueError(
            "The equations are singular to working precision. Either a negative reaction hits an "
            "eigenvalue, or the reaction or Robin alpha that alone fixes the level of u is too small."
        )
    return linalg.lu_solve((factors, pivots), rhs / scale)
