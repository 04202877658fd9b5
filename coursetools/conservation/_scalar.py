"""Scalar conservation laws in one dimension."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._numerics.box import Box
from .._support import validate
from .._support.validate import Array
from ..stepping import keeps_last_finite
from ..symbolic import Data, as_expression, check_data, compile_kernel, depends_on_time, derivative, evaluate
from ._averages import cell_averages
from ._boundary import GHOSTS, Side, sides_of
from ._domain import checked_box
from ._driver import Block, Driver, Law, update
from ._flux import Flux
from ._numerical_fluxes import NumericalFlux
from ._results import Profile, Run
from ._validity import check_data_resolved, check_entropy, check_reaction_front


@keeps_last_finite
def solve(
    flux: sp.Expr,
    initial: Data | ArrayLike,
    domain: tuple[float, float] | None = None,
    cells: int | None = None,
    t_end: float | None = None,
    *,
    size: float | None = None,
    origin: float | None = None,
    scheme: str | sp.Expr = "godunov",
    limiter: str | sp.Expr | None = None,
    boundary: Any = "outflow",
    source: Data | None = None,
    courant: float | None = None,
    dt: float | None = None,
    snapshots: ArrayLike = 10,
) -> Run[Profile]:
    """Solve uₜ + f(u)ₓ = s by finite volumes: Uⱼ ← Uⱼ − (Δt/h) (F(Uⱼ, Uⱼ₊₁) − F(Uⱼ₋₁, Uⱼ)) + Δt sⱼ.

    Parameters
    ----------
    flux : sympy expression
        f, in one symbol of any name but x and t. It need not be convex or smooth, only continuous with a
        bounded slope.
    initial : number, function, sympy expression or array
        It is averaged over each cell. An array holds the averages themselves.
    domain : (left, right), optional
        The ends of the interval.
    cells : int
    t_end : float
    size, origin : float, optional
        In place of `domain`: the interval's length, by default 1, and its left end, by default 0.
    scheme : str or sympy expression
        The numerical flux F. "godunov", "engquist-osher", "rusanov", "lax-friedrichs" and "roe-fixed" give
        the entropy solution; "roe" and "lax-wendroff" may not. Your own is an expression in symbols named
        u_l and u_r, the values on either side of a face, and may use h and dt.
    limiter : str or sympy expression, optional
        Turns on the second-order MUSCL scheme: "minmod", "van-leer", "mc", "superbee", or φ as an
        expression in r = (Uⱼ − Uⱼ₋₁) / (Uⱼ₊₁ − Uⱼ). If f is not convex, only "minmod" is safe.
    boundary : condition, or a mapping from "left" and "right" to conditions
        `Outflow()`, `Periodic()`, `Wall()` (u is a velocity, and f must be even), their names "outflow",
        "periodic" and "reflecting", or the value that flows in: a number, or a function or expression of t.
        It acts only where waves enter.
    source : number, function of x and t, or sympy expression in the unknown, x and t, optional
    courant : float, optional
        Δt max|f′| / h, with the maximum over the whole range of values. The default is 0.9, and the limit
        1; with a limiter, both are halved.
    dt : float, optional
        A fixed step, in place of `courant`.
    snapshots : int or sequence of float
        How many snapshots follow the initial one, or their times.

    Returns
    -------
    Run
        Its snapshots are of the class `Profile`. ``.x`` and ``.u`` belong to the last.

    Examples
    --------
    A shock of Burgers' equation moves at the mean of its two values.

    >>> u, x = sp.symbols("u x")
    >>> run = solve(u**2 / 2, sp.Heaviside(-x), domain=(-1, 1), cells=200, t_end=1)
    >>> print(f"{run.x[run.u > 0.5].max():.3f}")
    0.495
    """
    box = checked_box(domain, cells, size, origin)
    t_end = validate.positive(t_end, "t_end")
    if limiter is not None and isinstance(scheme, str) and scheme == "lax-wendroff":
        raise ValueError("The scheme 'lax-wendroff' has slopes of its own: choose another, or no limiter.")
    formula = Flux(flux)
    sides = sides_of(boundary, box, [str(formula.symbol)])
    averages = cell_averages(box, {"initial": initial})
    law = _Scalar(formula, scheme, source, averages[0], box, sides, t_end)
    run = Driver(law, averages, box, sides, limiter).run(t_end, courant, dt, snapshots)
    check_entropy(run, formula, scheme, limiter, box.spacing[0])
    if isinstance(source, sp.Expr) and formula.symbol.name in map(str, source.free_symbols):
        check_reaction_front(run, formula, lambda u: law.source_at(u, t_end), box.spacing[0])
        typical = sp.Float(run.u[np.abs(run.u).argmax()])
        source = source.xreplace({s: typical for s in source.free_symbols if str(s) == formula.symbol.name})
    check_data_resolved(run, box, sides, {"initial": initial}, source)
    return run


def numerical_flux(
    flux: sp.Expr,
    left: ArrayLike,
    right: ArrayLike,
    *,
    scheme: str | sp.Expr = "godunov",
    h: float = 1,
    dt: float = 1,
) -> Array:
    """The flux F(left, right) that `solve` lets through a face with these values on its two sides.

    Parameters
    ----------
    flux, scheme
        As for `solve`.
    left, right : float or array
        The values of u on the two sides.
    h, dt : float
        The cells' width and the step. They matter only to a scheme that contains them.

    Returns
    -------
    float or ndarray
        In the unit of f.

    Examples
    --------
    >>> u = sp.Symbol("u")
    >>> numerical_flux(u**2 / 2, [1, -2, 2], [2, -1, -4])
    array([0.5, 0.5, 8. ])
    """
    h = validate.positive(h, "h")
    dt = validate.positive(dt, "dt")
    a, b = np.broadcast_arrays(validate.array(left, "left"), validate.array(right, "right"))
    out = np.empty(a.shape)
    if out.size:
        rule = NumericalFlux(Flux(flux), scheme, min(a.min(), b.min()), max(a.max(), b.max()))
        rule(a.flatten(), b.flatten(), h, dt, h / dt, out.reshape(-1))
    return out[()]


def _tabulate_source(source: Callable[..., Any], u: Array, x: Array, t: float, out: Array) -> float:
    stiffness = 0.0
    for j in range(u.size):
        out[j], slope = source(u[j], x[j], t)
        if stiffness < abs(slope) < math.inf:
            stiffness = abs(slope)
    return stiffness


@functools.lru_cache(maxsize=64)
def _compiled_source(source: sp.Expr, unknown: sp.Symbol) -> Callable[..., float]:
    symbols = [unknown, *sp.symbols("x t", real=True)]
    source = as_expression(source, "source", symbols)
    return compile_kernel(_tabulate_source, source=([source, derivative(source, unknown)], symbols))


def _source_filler(source: Any, unknown: sp.Symbol, x: Array) -> Callable[[Array, float, Array], float]:
    """A function of (u, t, out) that writes the source into `out`, and returns the largest |∂s/∂u|."""
    if isinstance(source, sp.Expr):
        kernel = _compiled_source(source, unknown)
        return lambda u, t, out: kernel(u, x, t, out)
    check_data(source, "source")
    names = getattr(getattr(source, "__code__", None), "co_varnames", ())[:1]
    if names == (str(unknown),):
        raise ValueError(f"A source that depends on {unknown} must be a sympy expression, not a function.")
    steady = None if depends_on_time(source) else evaluate(source, [x], name="source")

    def fill(u: Array, t: float, out: Array) -> float:
        out[:] = evaluate(source, [x], name="source", time=t) if steady is None else steady
        return 0.0

    return fill


class _Scalar(Law[Profile]):
    system = False

    def __init__(
        self, flux: Flux, scheme: Any, source: Any, u: Array, box: Box, sides: list[Side], t_end: float
    ) -> None:
        self._flux = flux
        self._box = box
        self._periodic = sides[0].kind == "periodic"
        self.forced = source is not None and not np.array_equal(source, 0)
        if self.forced:
            self._fill_source = _source_filler(source, flux.symbol, box.centres(0))
            self._source = np.empty_like(u)
            self._fill_source(u, 0.0, self._source)
            validate.array(self._source, "source, at the initial values,")
        # What will flow in later counts from the start, or a long step could leap over it.
        inflow = [float(u) for side in sides if side.kind == "inflow" for u in side.inflows(t_end).flat]
        self._inflow = min(inflow, default=math.inf), max(inflow, default=-math.inf)
        low = min(u.min(), self._inflow[0])
        high = max(u.max(), self._inflow[1])
        if any(side.kind == "reflecting" for side in sides):
            high = max(high, -low)
            low = -high
            f = flux.f(np.linspace(low, high, 64))
            if not np.abs(f - f[::-1]).max() <= 1e-10 * np.abs(f).max():
                raise ValueError(
                    "A reflecting wall mirrors u into −u, which needs an even flux such as u²/2. "
                    "To close an end for this flux, give it an inflow value at which the flux is zero."
                )
        self._rule = NumericalFlux(flux, scheme, low, high)
        self._range = (math.nan, math.nan)
        self._speed = math.nan
        self._waiting: Block | None = None

    def prepare(self, state: Array, primitive: Array, t: float) -> float:
        low = min(float(state.min()), self._inflow[0])
        high = max(float(state.max()), self._inflow[1])
        if not self.forced:
            return self._rate(low, high)
        return self._rate(low, high) + self._fill_source(state[0, GHOSTS:-GHOSTS], t, self._source)

    def source_at(self, u: Array, t: float) -> Array:
        out = np.empty_like(u)
        self._fill_source(u, t, out)
        return out

    def _rate(self, low: float, high: float) -> float:
        if (low, high) != self._range:
            self._range = low, high
            self._speed = self._flux.largest_speed(low, high)
        return self._speed / self._box.spacing[0]

    def sweep(self, block: Block, dt: float, grid_speed: float) -> None:
        self._rule(block.left[0], block.right[0], block.h, dt, grid_speed, block.flux[0])
        self._update_waiting(dt, block)

    def _update_waiting(self, dt: float, following: Block | None) -> None:
        """A block changes only once the next has read its old values, which saves a copy of the state."""
        block = self._waiting
        self._waiting = following
        if block is not None:
            update(block.cells, block.flux, block.stride, dt / block.h)

    def finish(self, inner: Array, dt: float) -> None:
        self._update_waiting(dt, None)
        if self.forced:
            inner[0] += dt * self._source

    def impose(self, ghosts: Array, values: Array) -> None:
        ghosts[:] = values

    def snapshot(self, inner: Array, t: float) -> Profile:
        return Profile(self._box, t, inner[0].copy(), self._periodic)
