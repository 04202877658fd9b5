"""The exact entropy solution of a scalar Riemann problem, from the convex hull of the flux."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .. import plots
from .._support import validate
from .._support.validate import Array
from ._flux import Flux

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES = 4097


@dataclass(frozen=True)
class Wave:
    """A "shock" or a "rarefaction" between the values `left` and `right`.

    A jump along a straight part of the flux counts as a shock.

    Attributes
    ----------
    kind : {"shock", "rarefaction"}
    left, right : float
    speeds : (float, float)
        Of its left and right edges, in length per time. They are equal for a shock.
    """

    kind: str
    left: float
    right: float
    speeds: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class RiemannSolution:
    """The solution ``u(x, t)`` that starts as `left` for x < 0 and `right` for x > 0, and its `waves`.

    Attributes
    ----------
    left, right : float
    waves : tuple of Wave
        From left to right.
    """

    left: float
    right: float
    waves: tuple[Wave, ...]
    _slope: Callable[[Array], Array]

    def __call__(self, x: ArrayLike, t: ArrayLike) -> Array:
        """The value of u.

        Parameters
        ----------
        x, t : float or array
            The distance from the jump, and the time, at least 0. They are broadcast together.

        Returns
        -------
        float or ndarray
        """
        ray = rays(x, t)
        u = np.full(ray.shape, self.left)
        for wave in self.waves:
            u[ray >= wave.speeds[1]] = wave.right
            if (fan := (wave.speeds[0] < ray) & (ray < wave.speeds[1])).any():
                u[fan] = _crossing(self._slope, ray[fan], wave.left, wave.right)
        return u[()]

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw u over x/t.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        return plot_over_rays(ax, self, [speed for wave in self.waves for speed in wave.speeds], "u", style)

    def __repr__(self) -> str:
        def shown(value: float, scale: float) -> str:
            return f"{0 if abs(value) < 1e-9 * scale else value:.4g}"

        fastest = max((abs(speed) for wave in self.waves for speed in wave.speeds), default=0)
        parts = [
            f"{wave.kind} to {shown(wave.right, abs(self.right - self.left))} at speed "
            + " to ".join(shown(speed, fastest) for speed in wave.speeds[: 1 if wave.kind == "shock" else 2])
            for wave in self.waves
        ]
        return f"From {self.left:.4g}: {', then '.join(parts) or 'no wave'}"


def riemann(flux: sp.Expr, left: float, right: float) -> RiemannSolution:
    """The entropy solution of uₜ + f(u)ₓ = 0 from a single jump at x = 0, for any flux.

    If left < right, the solution follows the lower convex hull of f between the two, and otherwise the
    upper concave hull. A straight part of the hull is a shock, and a curved part a rarefaction, in which
    f′(u) = x/t.

    Parameters
    ----------
    flux : sympy expression
        f, as for `solve`.
    left, right : float
        The initial u for x < 0 and for x > 0.

    Returns
    -------
    RiemannSolution

    Examples
    --------
    >>> u = sp.Symbol("u")
    >>> solution = riemann(u**3 / 3, 1, -1)
    >>> solution
    From 1: shock to -0.5 at speed 0.25, then rarefaction to -1 at speed 0.25 to 1
    >>> solution([0, 0.64, 2], t=1).round(6)
    array([ 1. , -0.8, -1. ])
    """
    left = validate.number(left, "left")
    right = validate.number(right, "right")
    formula = Flux(flux)
    formula.check(min(left, right), max(left, right))
    waves = []
    reached = left
    for start, end in [*_chords(formula, left, right), (right, right)] if left != right else []:
        if (start - reached) / (right - left) > 1e-9:
            # From inside, because an edge may be a kink.
            first, last = formula.slope(reached + (start - reached) * np.array([1e-13, 1 - 1e-13])).tolist()
            waves.append(Wave("rarefaction", reached, start, (first, last)))
            reached = start
        if end != start:
            speed = _chord_slope(formula, reached, end)
            waves.append(Wave("shock", reached, end, (speed, speed)))
            reached = end
    return RiemannSolution(left, right, tuple(waves), formula.slope)


def rays(x: ArrayLike, t: ArrayLike) -> Array:
    """x/t, which at t = 0 is infinite with the sign of x."""
    x, t = np.broadcast_arrays(validate.array(x, "x"), validate.array(t, "t"))
    if (t < 0).any():
        raise ValueError("t must not be negative: the jump is there at t = 0.")
    return np.divide(x, t, out=np.where(x < 0, -np.inf, np.inf), where=t > 0)


def plot_over_rays(
    ax: Axes | None, solution: Callable[..., Array], speeds: list[float], label: str, style: dict[str, Any]
) -> Axes:
    """Draw a self-similar solution over a range of x/t that holds all its wave speeds."""
    slowest = min([0, *speeds])
    fastest = max([0, *speeds])
    margin = (fastest - slowest) / 4 or 1
    ray = np.linspace(slowest - margin, fastest + margin, 1001)
    ax = plots.curve(ray, solution(ray, 1), ax, label, **style)
    ax.set_xlabel("x / t")
    return ax


def _chords(flux: Flux, left: float, right: float) -> list[tuple[float, float]]:
    """The straight parts of the hull. In the order from `left` to `right`, the hull's slope only rises."""
    u = np.linspace(left, right, _SAMPLES)
    points = u.tolist()
    f = flux.f(u).tolist()
    hull = [0]
    fastest = flux.largest_speed(min(left, right), max(left, right))
    noise = (2e-15 * (np.abs(f) + np.abs(u) * np.fmin(flux.speed(u), fastest))).tolist()
    sign = 1 if left < right else -1
    for k in range(1, _SAMPLES):
        while len(hull) > 1:
            i, j = hull[-2:]
            on_chord = f[i] + (f[k] - f[i]) * (j - i) / (k - i)
            if sign * (on_chord - f[j]) > noise[i] + noise[k]:
                break
            hull.pop()
        hull.append(k)
    chords = []
    for i, j in zip(hull, hull[1:], strict=False):
        if j > i + 1:
            # Slide each end to where the chord touches f. The chord's slope then converges quadratically.
            ends = u[[i, j]]
            near = np.array(
                [[points[min(max(k + shift, 0), _SAMPLES - 1)] for k in (i, j)] for shift in (-1, 1)]
            )
            for _ in range(3):
                slope = _chord_slope(flux, *ends) + 1e-13 * fastest * np.array([-1, 1])
                touching = _crossing(flux.slope, slope, *near)
                ends = np.where([i == 0, j == _SAMPLES - 1], ends, touching)
            chords.append((float(ends[0]), float(ends[1])))
    return chords


def _chord_slope(flux: Flux, a: float, b: float) -> float:
    return float((flux.f(b) - flux.f(a)) / (b - a))


def _crossing(slope: Callable[[Array], Array], target: Array, start: Any, end: Any) -> Array:
    """Where a slope that rises from `start` to `end` passes `target`, by bisection."""
    for _ in range(54):
        middle = (start + end) / 2
        below = slope(middle) < target
        start = np.where(below, middle, start)
        end = np.where(below, end, middle)
    return (start + end) / 2
