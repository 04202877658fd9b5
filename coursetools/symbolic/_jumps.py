"""Where a flux that is given by a formula jumps across an interface."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import sympy as sp

from .._support.validate import Array
from ._data import unchecked_values
from ._expressions import COORDINATES, derivative, t

_POINTS = 200


def flux_jump(potential: sp.Expr, flux: Sequence[sp.Expr]) -> sp.Expr | None:
    """A function that vanishes on an interface across which the potential or the normal flux jumps.

    The domain is not known, so points on the interfaces are sought at all scales.
    """
    levels = _level_functions(sp.Tuple(potential, *flux))
    if not levels:
        return None
    generator = np.random.default_rng(0)
    starts = generator.random((3, _POINTS)) * 10.0 ** generator.integers(-9, 4, _POINTS)
    with np.errstate(all="ignore"):
        # Mixtures of points on all interfaces also reach the sides of a small block.
        pool = np.hstack([starts[:, :1], *(_projected(level, starts)[0] for level in levels)])
        moved = [row[np.isfinite(row) & ~np.isin(row, starts)] for row in pool]
        for k, row in enumerate(moved):
            if row.size:
                first, second = generator.choice(row, (2, _POINTS // 2))
                starts[k, ::2] = first + generator.random(_POINTS // 2) * (second - first)
        for level in levels:
            points, normal = _projected(level, starts)
            step = 1e-11 * np.abs(points[[s in level.free_symbols for s in COORDINATES]]).max(axis=0)
            step = np.where(step > 0, step, 1e-30) * normal
            broken = _jumps(flux, normal, points, step)
            if (broken | _jumps([potential], np.ones((1, 1)), points, step)).any():
                return level
    return None


def _level_functions(formula: sp.Basic) -> list[sp.Expr]:
    """The functions whose zeros are the fixed interfaces between a formula's pieces."""
    levels = [part.lhs - part.rhs for part in formula.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)]
    levels += [part.args[0] for part in formula.atoms(sp.Heaviside, sp.sign, sp.Abs)]
    for part in formula.atoms(sp.Max, sp.Min):
        levels += [first - second for first, second in itertools.combinations(part.args, 2)]
    return sorted({level for level in levels if not level.has(t)}, key=sp.default_sort_key)


def _values(formula: sp.Expr, points: Array) -> Array:
    return unchecked_values(formula, list(points), time=0.37)


def _projected(level: sp.Expr, points: Array) -> tuple[Array, Array]:
    """Points moved to the level function's zeros by Newton's method, and the unit normals there."""
    slopes = [derivative(level, coordinate) for coordinate in COORDINATES]
    for _ in range(60):
        gradient = np.array([_values(slope, points) for slope in slopes])
        change = _values(level, points) * gradient / (gradient**2).sum(axis=0)
        points = points - change
        if not (np.abs(change) > 1e-14 * np.abs(points)).any():
            break
    return points, gradient / np.linalg.norm(gradient, axis=0)


def _jumps(vector: Sequence[sp.Expr], direction: Array, points: Array, step: Array) -> np.ndarray:
    """Where a vector's component in a direction differs across the points, however short the step."""
    values = np.array([[_values(part, points + k * step) for part in vector] for k in (-1, 1, -100, 100)])
    below, above, far_below, far_above = (values * direction[: len(vector)]).sum(axis=1)
    jump = np.abs(above - below)
    return (jump > 0.5 * np.abs(far_above - far_below)) & (jump > 1e-6 * np.abs(values).max(axis=(0, 1)))
