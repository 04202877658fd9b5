"""The part of a force that is a gradient, and so changes an incompressible fluid's pressure alone.

A method whose velocity is not blind to gradients takes it out of the force, and adds it to the pressure.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.validate import Array

_ROUND_OFF = 1e-13
_LARGEST_REST = 0.1  # Of the force. A gradient no larger than the other terms does no harm.


@dataclass(frozen=True)
class Polynomial:
    """Σ c ξ^p, with the coefficients c by their powers p, in the coordinates ξ = (x − centre)/radius."""

    centre: Array
    radius: Array
    terms: dict[tuple[int, ...], float]

    def __call__(self, *point: Any) -> Any:
        scaled = [
            (x - middle) / half for x, middle, half in zip(point, self.centre, self.radius, strict=True)
        ]
        power = functools.cache(lambda axis, exponent: scaled[axis] ** exponent)
        return sum(
            math.prod((power(axis, p) for axis, p in enumerate(powers) if p), start=coefficient)
            for powers, coefficient in self.terms.items()
        )

    def derivative(self, axis: int) -> "Polynomial":
        terms = {
            tuple(p - (k == axis) for k, p in enumerate(powers)): c * powers[axis] / self.radius[axis]
            for powers, c in self.terms.items()
            if powers[axis]
        }
        return Polynomial(self.centre, self.radius, terms)

    def mean(self, axes: Sequence[Any]) -> float:
        """Over the grid with these coordinates along each axis."""
        scaled = [(x - middle) / half for x, middle, half in zip(axes, self.centre, self.radius, strict=True)]
        return sum(
            c * math.prod(np.mean(x**p) for x, p in zip(scaled, powers, strict=True))
            for powers, c in self.terms.items()
        )

    def plus(self, constant: float) -> "Polynomial":
        none = (0,) * len(self.centre)
        return Polynomial(self.centre, self.radius, self.terms | {none: self.terms.get(none, 0.0) + constant})


def dominant_potential(
    points: Array, force: Array, axes: Sequence[int], degree: int = 8
) -> Polynomial | None:
    """The φ whose gradient is closest to a force, or None if that leaves over a tenth of it.

    `points` and `force` have a row for each coordinate. Only the `axes` enter φ, and only those components
    of the force count. Of the degrees up to `degree`, a low one is taken if it does nearly as well.
    """
    target = force[list(axes)].ravel()
    if not target.any():
        return None
    centre = (points.min(axis=1) + points.max(axis=1)) / 2
    radius = np.ptp(points, axis=1) / 2
    radius[radius == 0] = radius.max() or 1.0
    fits = []
    for highest in sorted({min(d, degree) for d in (1, 2, 4, 8 if len(axes) < 3 else 6)}):
        exponents = [range(highest + 1 if axis in axes else 1) for axis in range(len(points))]
        powers = [p for p in itertools.product(*exponents) if 0 < sum(p) <= highest]
        matrix = np.array([_gradient(Polynomial(centre, radius, {p: 1.0}), points, axes) for p in powers]).T
        norms = np.linalg.norm(matrix, axis=0)
        norms[norms == 0] = 1
        coefficients = np.linalg.lstsq(matrix / norms, target, rcond=1e-9)[0] / norms
        rest = np.linalg.norm(target - matrix @ coefficients) / np.linalg.norm(target)
        fits.append((rest, Polynomial(centre, radius, dict(zip(powers, coefficients, strict=True)))))
        if rest < _ROUND_OFF:
            break
    least = min(rest for rest, _ in fits)
    return next(fit for rest, fit in fits if rest <= 2 * least) if least < _LARGEST_REST else None


def _gradient(potential: Polynomial, points: Array, axes: Sequence[int]) -> Array:
    return np.ravel([np.broadcast_to(potential.derivative(axis)(*points), points.shape[1]) for axis in axes])
