"""Whether the data of a problem balance, as they must if nothing fixes the level of u."""

from __future__ import annotations

import math

import numpy as np

from .._support.validate import Array
from ..problem import Neumann, Problem, no_steady_state
from ..symbolic import Data, evaluate
from ._boundary import Boundary, Side
from ._grid import Grid, cell_shares

_SHIFTS = 8
_POINTS = 2**15


def require_balance(problem: Problem, grid: Grid) -> None:
    """Refuse data whose total ∫f + ∮g differs from zero by more than the error of its quadrature."""
    fine = Grid(np.maximum(grid.cells, round(2 ** (16 / grid.dim))), grid.size, grid.origin)
    boundary = Boundary(problem, fine)
    total, error, magnitude = _by_trapezoids(problem.source, boundary)
    if abs(total) <= error and error > 0.01 * magnitude:  # That bound is too wide for a small, sharp source.
        total, error = _by_scattered_points(problem.source, boundary)
    if abs(total) > error + 1e-10 * magnitude:
        raise no_steady_state(f"source plus boundary flux add up to {total:.3g}, not 0")


def _by_trapezoids(source: Data, boundary: Boundary) -> tuple[float, float, float]:
    """The total, a bound on its error, and the total of the magnitudes."""
    grid = boundary.grid
    terms = [(cell_shares(grid), boundary.sample_free(source, "source"))]
    for side in boundary.of_kind(Neumann):
        terms.append((side.area, side.sample(side.condition.flux, "Neumann flux", None)))
    total = sum(np.sum(weight * values) for weight, values in terms)
    magnitude = sum(np.sum(weight * np.abs(values)) for weight, values in terms)
    # Second differences bound the trapezoidal rule's error, for smooth data and for jumps alike.
    error = sum(
        np.max(weight) * np.abs(np.diff(values, n=2, axis=axis)).sum() / 2
        for weight, values in terms
        for axis in range(grid.dim)
    )
    volume = math.prod(grid.spacing)
    return total * volume, error * volume, magnitude * volume


def _by_scattered_points(source: Data, boundary: Boundary) -> tuple[float, float]:
    """The total by quasi-Monte Carlo, and eight standard errors, from random shifts of the points."""
    grid = boundary.grid
    volume = math.prod(grid.size)
    root = {1: 1.618033988749895, 2: 1.324717957244746, 3: 1.220744084605759}[grid.dim]  # φᵈ⁺¹ = φ + 1
    lattice = np.outer(root ** -np.arange(1.0, grid.dim + 1), np.arange(_POINTS))

    def through(side: Side, points: list[Array]) -> float:
        on_side = points.copy()
        on_side[side.axis] = np.array(grid.origin[side.axis] + side.upper * grid.size[side.axis])
        flux = evaluate(side.condition.flux, on_side, name="Neumann flux", normal=side.normal)
        return flux.mean() * volume / grid.size[side.axis]

    totals = []
    for shift in np.random.default_rng(0).random((_SHIFTS, grid.dim, 1)):
        along = zip(grid.origin, grid.size, (lattice + shift) % 1, strict=True)
        points = [start + length * fraction for start, length, fraction in along]
        inflow = sum(through(side, points) for side in boundary.of_kind(Neumann))
        totals.append(evaluate(source, points, name="source").mean() * volume + inflow)
    # Shifts may agree by chance, but no rule knows a jump's place to within less than a point.
    one_point = volume * np.ptp(evaluate(source, points, name="source")) / _POINTS
    return float(np.mean(totals)), float(8 * np.std(totals, ddof=1) / math.sqrt(_SHIFTS) + 2 * one_point)
