"""Numerical fluxes F(a, b) of a scalar law, for the values a on the left of a face and b on its right."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import compile_kernel
from ._flux import Flux

SCHEMES = ("godunov", "engquist-osher", "rusanov", "lax-friedrichs", "roe", "roe-fixed", "lax-wendroff")


def godunov(f: Callable[[float], float], left: Array, right: Array, sonic_points: Array, out: Array) -> None:
    """The least f between a and b if a ≤ b, else the greatest. f has its local extrema at `sonic_points`."""
    for j in range(out.size):
        a = left[j]
        b = right[j]
        out[j] = min(f(a), f(b)) if a <= b else max(f(a), f(b))
    for point in sonic_points:
        extremum = f(point)
        for j in range(out.size):
            a = left[j]
            b = right[j]
            best = out[j]
            better = min(best, extremum) if a <= b else max(best, extremum)
            out[j] = better if (a < point) != (b < point) else best


def _engquist_osher(flux: Flux, a: Array, b: Array, fa: Array, fb: Array) -> Array:
    """f(a) + ∫ min(f′, 0) from a to b: f is monotone between its extrema, so add up its descents."""
    low = np.minimum(a, b)
    high = np.maximum(a, b)
    level = np.where(a <= b, fa, fb)
    descent = np.zeros_like(a)
    for point, height in zip(flux.sonic_points, flux.heights, strict=True):
        reached = np.where((low < point) & (point < high), height, level)
        descent += np.minimum(reached - level, 0)
        level = reached
    descent += np.minimum(np.where(a <= b, fb, fa) - level, 0)
    return fa + np.sign(b - a) * descent


def _rusanov(flux: Flux, a: Array, b: Array, fa: Array, fb: Array) -> Array:
    speed = np.maximum(flux.speed(a), flux.speed(b))
    for peak, peak_speed in zip(flux.peaks, flux.peak_speeds, strict=True):
        speed = np.maximum(speed, peak_speed * ((a < peak) != (b < peak)))
    return (fa + fb - speed * (b - a)) / 2


def _roe(flux: Flux, a: Array, b: Array, fa: Array, fb: Array) -> Array:
    return np.where((fb >= fa) == (b >= a), fa, fb)


def _roe_fixed(flux: Flux, a: Array, b: Array, fa: Array, fb: Array) -> Array:
    """Rusanov's flux wherever f′ changes sign between a and b. Unlike Harten's fix, it suits any f."""
    sonic = np.searchsorted(flux.sonic_points, a) != np.searchsorted(flux.sonic_points, b)
    out = _roe(flux, a, b, fa, fb)
    out[sonic] = _rusanov(flux, a[sonic], b[sonic], fa[sonic], fb[sonic])
    return out


_STEP_FREE = {"engquist-osher": _engquist_osher, "rusanov": _rusanov, "roe": _roe, "roe-fixed": _roe_fixed}


def _own(
    scheme: Callable[..., float], a: Array, b: Array, fa: Array, h: float, dt: float, out: Array
) -> None:
    for j in range(out.size):  # Many formulas are 0/0 for equal values, where F must be f.
        out[j] = fa[j] if a[j] == b[j] else scheme(a[j], b[j], h, dt)


@functools.lru_cache(maxsize=64)
def _compiled(scheme: sp.Expr) -> Callable[..., None]:
    return compile_kernel(_own, scheme=(scheme, ["u_l", "u_r", "h", "dt"]))


@functools.lru_cache(maxsize=64)
def _compiled_godunov(flux: sp.Expr, symbol: sp.Symbol) -> Callable[..., None]:
    return compile_kernel(godunov, f=(flux, [symbol]))


class NumericalFlux:
    """A named scheme, or an expression in u_l, u_r, h and dt. It is checked from `low` to `high`."""

    def __init__(self, flux: Flux, scheme: Any, low: float, high: float) -> None:
        flux.check(low, high)
        self._flux = flux
        self._name = scheme if isinstance(scheme, str) else None
        self._own = None
        self._godunov = _compiled_godunov(flux.expression, flux.symbol)
        if isinstance(scheme, sp.Expr):
            self._own = _compiled(scheme)
            self._check_consistency(low, high)
        elif self._name is None:
            raise ValueError(
                f"scheme must be one of {', '.join(map(repr, SCHEMES))}, or a sympy expression in u_l, u_r, "
                f"h and dt, not {validate.brief(scheme)}."
            )
        else:
            validate.choice(scheme, "scheme", SCHEMES)

    def __call__(self, a: Array, b: Array, h: float, dt: float, grid_speed: float, out: Array) -> None:
        flux = self._flux
        if self._name == "godunov":
            self._godunov(a, b, flux.sonic_points, out)
            return
        if self._own is not None:
            self._own(a, b, flux.f(a), h, dt, out)
            return
        fa = flux.f(a)
        fb = flux.f(b)
        if self._name == "lax-friedrichs":
            out[:] = (fa + fb - grid_speed * (b - a)) / 2
        elif self._name == "lax-wendroff":
            speed = (fb - fa) / np.where(a == b, 1, b - a)
            out[:] = (fa + fb - dt / h * speed * (fb - fa)) / 2
        else:
            out[:] = _STEP_FREE[str(self._name)](flux, a, b, fa, fb)

    def _check_consistency(self, low: float, high: float) -> None:
        u = np.linspace(low, high, 16, endpoint=False)
        found = np.empty(16)
        f = self._flux.f(u)
        speed = self._flux.largest_speed(low, high) or 1.0
        self(u, u + 1e-7 * (high - low), 1.0, 1 / speed, speed, found)
        wrong = ~(np.abs(found - f) <= 1e-4 * (np.abs(f).max() + speed * (high - low)))
        if wrong.any():
            k = wrong.argmax()
            raise ValueError(
                f"scheme is not consistent with flux: as u_l and u_r both approach {u[k]:.4g} it gives "
                f"{found[k]:.4g}, where the flux is {f[k]:.4g}. It would solve another equation."
            )
