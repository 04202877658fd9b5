"""Boundary value problems on an interval, solved by one polynomial."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special

from .._support import validate
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..linalg._shared import round_off_error, warn_of_lost_digits
from ..problem import Problem
from ._chebyshev import ChebyshevSeries, chebyshev_matrix, chebyshev_nodes
from ._interval import Interval

_LOWEST_JUDGED = 16  # A lower degree is an experiment, and has too few coefficients to show a trend.
_LARGEST_TAIL = 0.05
_SINGULAR = 0.02  # The relative error beyond which nothing is returned.
_CAUSE = (
    "Either a negative reaction hits an eigenvalue, or next to nothing fixes the level of u: a tiny reaction "
    "or Robin alpha, a layer that hardly conducts, or a flow that enters where no value is given. "
    "Give the value on a side."
)


class _System(NamedTuple):
    """The first and last rows belong to the two ends, and the first and last unknowns are u there."""

    points: Array  # Where the data were sampled.
    transport: Array  # The matrix of diffusion and convection.
    reaction: Array
    rhs: Array
    unit_load: Array  # What the source f = 1 adds to the right-hand side.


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
        The solution u.

    Warns
    -----
    AccuracyWarning
        If the degree does not resolve the data or the solution, or round-off leaves under three digits.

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
    validate.memory(140 * degree**2, f"Solving with degree {degree:,}")
    interval = Interval(problem, size, origin)
    system = _collocation(interval, degree) if method == "collocation" else _galerkin(interval, degree)
    floating = not system.reaction.any() and not any(end.fixed or end.alpha for end in interval.ends)
    if floating:
        interval.require_balance()
    resolved = interval.check_samples(system.points)
    _impose_conditions(system, interval)
    unknowns = _solve_dense(system, floating)
    if method == "galerkin":
        unknowns = _basis(chebyshev_nodes(degree, 2, -1), degree)[0] @ unknowns
    u = ChebyshevSeries(unknowns, size, origin)
    if resolved and degree >= _LOWEST_JUDGED:
        _warn_of_slow_convergence(u, interval)
    return ChebyshevSeries(u.values - u.integral() / size, size, origin) if floating else u


def _warn_of_slow_convergence(u: ChebyshevSeries, interval: Interval) -> None:
    """Warn of a layer that the degree does not resolve, and of a kink, which no degree does."""
    sizes = np.abs(u.coefficients)
    tail = sizes[3 * len(sizes) // 4 :].sum() / max(sizes[1:].sum(), 1e-8 * sizes[0], np.finfo(float).tiny)
    (x,) = u.axes
    kappa = interval.diffusion(x[1:-1])
    steps = np.abs(np.diff(kappa)) / kappa.max()
    if tail > _LARGEST_TAIL:
        warn(
            f"Degree {len(sizes) - 1} does not resolve the solution: the last quarter of its coefficients "
            f"holds {100 * tail:.0f}% of their sum. Raise the degree, or for a thin layer use fem.solve.",
            AccuracyWarning,
        )
    elif steps.max() > 0.6 and steps.max() > 0.9 * steps[max(steps.argmax() - 1, 0) :][:3].sum():
        warn(
            f"Diffusion jumps near x = {x[steps.argmax() + 1]:.6g}, so u has a kink there, and the error of "
            "one polynomial falls only like 1/degree. Use fem.solve, with a node at the jump.",
            AccuracyWarning,
        )


def _impose_conditions(system: _System, interval: Interval) -> None:
    for row, end in zip((0, -1), interval.ends, strict=True):
        if end.fixed:
            system.transport[row] = system.reaction[row] = system.rhs[row] = 0
        system.transport[row, row] += 1 if end.fixed else end.alpha
        system.rhs[row] += end.value


def _collocation(interval: Interval, degree: int) -> _System:
    """The equation at the inner nodes, and the flux κ ∂u/∂n at the ends."""
    x = chebyshev_nodes(degree, interval.size, interval.origin)
    D = chebyshev_matrix(degree, interval.size)
    kappa = interval.diffusion(x)
    flux = kappa[:, None] * D
    inner = slice(1, -1)
    b, c, f = (np.pad(values, 1) for values in interval.lower_terms(x[inner]))
    matrix = -D @ flux + b[:, None] * D
    for row, end in zip((0, -1), interval.ends, strict=True):
        if kappa[row] == 0 and not end.fixed:
            raise ValueError(
                f"diffusion is 0 on side {end.side!r}, so collocation cannot impose a flux there. "
                'Use method="galerkin".'
            )
        matrix[row] = end.normal * flux[row]
    return _System(x, matrix, np.diag(c), f, np.pad(np.ones(degree - 1), 1))


def _galerkin(interval: Interval, degree: int) -> _System:
    """The integrals of κ u′v′ + b u′v + c u v and of f v, by Gauss's rule."""
    points, weights = special.roots_legendre(2 * degree)
    half = interval.size / 2
    x = interval.origin + half * (1 + points)
    weights = half * weights
    kappa = interval.diffusion(x)
    b, c, f = interval.lower_terms(x)
    values, slopes = _basis(points, degree)
    slopes = slopes / half
    matrix = (weights * kappa * slopes.T + weights * b * values.T) @ slopes
    return _System(x, matrix, weights * c * values.T @ values, (weights * f) @ values, weights @ values)


def _basis(x: Array, degree: int) -> tuple[Array, Array]:
    """Values and slopes on [−1, 1] of (1 − x)/2, of (Pₖ − Pₖ₋₂)/√(4k − 2) for k ≥ 2, and of (1 + x)/2."""
    P = legendre.legvander(x, degree)
    k = np.arange(2, degree + 1)
    one = np.ones_like(x)
    values = np.column_stack([(1 - x) / 2, (P[:, 2:] - P[:, :-2]) / np.sqrt(4 * k - 2), (1 + x) / 2])
    return values, np.column_stack([-one / 2, P[:, 1:-1] * np.sqrt(k - 0.5), one / 2])


def _solve_dense(system: _System, floating: bool) -> Array:
    """The unknowns. Where u is `floating`, it is pinned to zero on the left."""
    magnitudes = np.abs(system.transport) + np.abs(system.reaction)  # At resonance the two cancel.
    # Boundary rows and inner rows differ by powers of the degree, and by the units of the data.
    row_sizes = np.maximum(magnitudes.max(axis=1), np.finfo(float).tiny)
    magnitudes /= row_sizes[:, None]
    matrix = (system.transport + system.reaction) / row_sizes[:, None]
    rhs = system.rhs / row_sizes
    if floating:  # The pinned value's column finds the constant in f that is discretisation error.
        column = system.unit_load / row_sizes
        matrix[:, 0] = column / np.abs(column).max()
        magnitudes[:, 0] = np.abs(matrix[:, 0])
    factors, pivots, zero_pivot = linalg.lapack.dgetrf(matrix)
    inverse = partial(linalg.lu_solve, (factors, pivots), check_finite=False)
    x = inverse(rhs)
    error = np.inf if zero_pivot else round_off_error(magnitudes, inverse, x, rhs - matrix @ x)
    if not error < _SINGULAR:
        raise ValueError(f"The equations are singular to working precision. {_CAUSE}")
    warn_of_lost_digits(error, matrix, _CAUSE)
    return np.r_[0, x[1:]] if floating else x
