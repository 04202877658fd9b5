"""A scalar flux f, compiled, with the extrema of f and |f′|."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._support.validate import Array
from ..symbolic import as_expression, compile_kernel, derivative

_SAMPLES = 8193
_ZOOM = np.linspace(0, 1, 65)


def _tabulate(flux: Callable[[float], Any], derivative: bool, values: Array) -> None:
    for j in range(values.size):
        f, slope = flux(values[j])
        values[j] = slope if derivative else f


@functools.lru_cache(maxsize=64)
def _compiled(expression: sp.Expr, symbol: sp.Symbol) -> Callable[..., None]:
    return compile_kernel(_tabulate, flux=([expression, derivative(expression, symbol)], [symbol]))


class Flux:
    """The flux `f` and its `slope`, surveyed on a range of values that grows on demand.

    f has its local extrema at `sonic_points`, with the values `heights`, and |f′| has its own at `peaks`,
    with the values `peak_speeds`. They are found numerically, since sympy cannot solve f′ = 0 for every flux.
    """

    def __init__(self, flux: Any) -> None:
        names = sorted({str(s) for s in flux.free_symbols} - {"x", "t"}) if isinstance(flux, sp.Expr) else []
        self.symbol = sp.Symbol(names[0] if names and "u" not in names else "u", real=True)
        if isinstance(flux, sp.Expr) and {"x", "t"} & {str(symbol) for symbol in flux.free_symbols}:
            raise ValueError(
                f"flux may depend on the unknown {self.symbol} alone, not on x or t as {flux} does."
            )
        self.expression = as_expression(flux, "flux", [self.symbol])
        self._kernel = _compiled(self.expression, self.symbol)
        self._surveyed = math.inf, -math.inf

    def f(self, values: ArrayLike) -> Array:
        return self._table(values, derivative=False)

    def slope(self, values: ArrayLike) -> Array:
        return self._table(values, derivative=True)

    def _table(self, values: ArrayLike, *, derivative: bool) -> Array:
        out = np.array(values, dtype=float, order="C")
        self._kernel(derivative, out.reshape(-1))
        return out

    def speed(self, values: ArrayLike) -> Array:
        return np.abs(self.slope(values))

    def largest_speed(self, low: float, high: float) -> float:
        """The maximum of |f′| between two values, and not only at them."""
        if not math.isfinite(high - low):
            return math.nan
        if low < self._surveyed[0] or high > self._surveyed[1]:
            margin = (high - low) / 2 or abs(low) / 2
            self._surveyed = low - margin, high + margin
            self.sonic_points, self.heights = _extrema(self.f, *self._surveyed)
            self.peaks, self.peak_speeds = _extrema(self.speed, *self._surveyed)
        inside = self.peak_speeds[(low <= self.peaks) & (self.peaks <= high)]
        return float(np.concatenate([self.speed((low, high)), inside]).max())

    def check(self, low: float, high: float) -> None:
        """Refuse a flux that is not finite and continuous, with a bounded slope, on a range of values."""
        u = np.linspace(low, high, _SAMPLES)
        f = self.f(u)
        where = f"between {self.symbol} = {low:g} and {high:g}, which the data span"
        if not np.isfinite(f).all():
            raise ValueError(
                f"flux is not a finite real number at {u[~np.isfinite(f)][0]:g}. It must be so {where}."
            )
        speed = self.largest_speed(low, high)
        sampled = self.speed(u)
        if not math.isfinite(speed) or speed > 1e4 * np.nanmax(sampled) > 0:
            raise ValueError(
                f"The wave speed f′ of this flux is not finite {where}, so no step is short enough."
            )
        excess = np.abs(np.diff(f)) - 1.01 * speed * np.diff(u)
        if excess.max() > 1e-12 * (np.abs(f).max() + speed * np.abs(u).max()):
            raise ValueError(f"flux jumps near {u[excess.argmax()]:.3g}. It must be continuous {where}.")


def _extrema(function: Callable[[Array], Array], low: float, high: float) -> tuple[Array, Array]:
    """Where a function has its local extrema, in increasing order, and its values there."""
    u = np.linspace(low, high, _SAMPLES)
    values = function(u)
    u = u[np.isfinite(values)]
    values = values[np.isfinite(values)]
    rise = np.diff(values)
    moving = np.flatnonzero(np.abs(rise) > 1e-15 * np.abs(values[1:]))
    turning = np.flatnonzero(np.diff(np.sign(rise[moving])))
    sign = np.sign(rise[moving[turning]])[:, None]
    rows = np.arange(turning.size)
    start = best = u[moving[turning]]
    end = u[moving[turning + 1] + 1]
    for _ in range(10 if turning.size else 0):  # Comparing values finds a kink as well as a smooth top.
        trial = start[:, None] + (end - start)[:, None] * _ZOOM
        k = np.fmax(sign * function(trial), -math.inf).argmax(axis=1)
        start, best, end = (trial[rows, np.clip(k + shift, 0, _ZOOM.size - 1)] for shift in (-1, 0, 1))
    return best, function(best)
