"""Fourier–Galerkin time stepping for uₜ = νΔu + N(u) + f on a periodic interval or rectangle."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import stepping
from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, check_data, depends_on_time, evaluate
from ._fourier import FourierSeries, mode_numbers, periodic_axes

Frame = TypeVar("Frame", bound=FourierSeries)
Spectrum = np.ndarray

_REACH = math.sqrt(8)  # Classical Runge–Kutta is stable for a′ = iλa while |λ| dt ≤ √8.


class Modes:
    """The Fourier modes of real values on a periodic grid, and the transforms to and from them."""

    def __init__(self, dim: int, cells: ArrayLike, size: ArrayLike, origin: ArrayLike, dealias: bool) -> None:
        self.cells = validate.counts(cells, "cells", dim, minimum=4)
        self.size = validate.per_direction(size, "size", dim, validate.positive)
        self.origin = validate.per_direction(origin, "origin", dim, validate.number)
        validate.choice(dealias, "dealias", [True, False])
        validate.memory(200 * math.prod(self.cells), f"A run on {' × '.join(map(str, self.cells))} cells")
        numbers = np.ix_(*map(mode_numbers, self.cells[:-1]), np.arange(self.cells[-1] // 2 + 1))
        # The mode n/2 always goes: its derivative vanishes at the nodes.
        highest = [(n - 1) // (3 if dealias else 2) for n in self.cells]
        self.kept = math.prod(np.abs(m) <= most for m, most in zip(numbers, highest, strict=True))
        self.k = [2 * np.pi * m / length for m, length in zip(numbers, self.size, strict=True)]
        self.k_max = [2 * np.pi * most / length for most, length in zip(highest, self.size, strict=True)]
        self.k_squared: Any = sum(k**2 for k in self.k)

    def from_nodes(self, values: Array) -> Spectrum:
        """The coefficients of the modes that are kept."""
        return self.kept * fft.rfftn(values, norm="forward")

    def at_nodes(self, a: Spectrum) -> Array:
        return fft.irfftn(a, self.cells, norm="forward")

    def sample(self, data: Any, name: str, time: float = 0) -> Spectrum:
        points = np.ix_(*periodic_axes(self.cells, self.size, self.origin))
        return self.from_nodes(evaluate(data, points, name=name, time=time))


def runge_kutta_step(
    a: Spectrum, t: float, dt: float, decay: Array, N: Callable[[Spectrum, float], Spectrum]
) -> Spectrum:
    """One step for a′ = −λa + N(a, t), where decay = exp(−λ dt/2)."""
    k1 = N(a, t)
    k2 = N(decay * (a + dt / 2 * k1), t + dt / 2)
    k3 = N(decay * a + dt / 2 * k2, t + dt / 2)
    k4 = N(decay * (decay * a + dt * k3), t + dt)
    return decay * (decay * (a + dt / 6 * k1) + dt / 3 * (k2 + k3)) + dt / 6 * k4


def evolve(
    modes: Modes,
    initial: Any,
    nonlinear: Callable[[Spectrum], Spectrum],
    velocity: Callable[[Spectrum], Sequence[Array]],
    frame: type[Frame],
    *,
    viscosity: float,
    source: Data,
    t_end: float,
    dt: float | None,
    snapshots: ArrayLike,
) -> stepping.History[Frame]:
    """Run from `initial`. The `velocity` that carries u along sets the limit of the step."""
    viscosity = validate.non_negative(viscosity, "viscosity")
    t_end = validate.positive(t_end, "t_end")
    check_data(source, "source")
    a = modes.sample(initial, "initial")
    varying = depends_on_time(source)
    force = functools.lru_cache(maxsize=2)(functools.partial(modes.sample, source, "source"))
    forced = varying or force(0).any()

    rate = float(np.max(sum(np.abs(v) * k for v, k in zip(velocity(a), modes.k_max, strict=True))))
    if dt is None:
        if forced:
            raise ValueError(
                "Give the step dt: with a source, the initial state does not tell how fast the flow will be."
            )
        dt = t_end / max(100, math.ceil(2 * t_end * rate / _REACH))

    def right_side(a: Spectrum, t: float) -> Spectrum:
        return nonlinear(a) + force(t if varying else 0) if forced else nonlinear(a)

    def advance(times: Array, dt: float) -> Array:
        nonlocal a
        decay = np.exp(-viscosity * modes.k_squared * dt / 2)
        for t in times[:-1]:
            a = runge_kutta_step(a, t, dt, decay, right_side)
        return modes.at_nodes(a)

    return stepping.march(
        advance,
        lambda _: frame(modes.at_nodes(a), modes.size, modes.origin),
        t_end=t_end,
        dt=dt,
        snapshots=snapshots,
        limit=_step_limit(rate, damping=viscosity * min(modes.k_max) ** 2),
        frame_bytes=8 * math.prod(modes.cells),
    )


def _step_limit(rate: float, damping: float) -> float:
    """The longest step that amplifies no mode, if the top one obeys a′ = (i rate − damping) a."""
    if rate == 0:
        return math.inf
    steps = _REACH / rate * 1.005 ** np.arange(1000)
    share = np.linspace(0, 1, 101)[1:, None]  # Of the top wavenumber.
    turn = share * rate * steps
    growth = np.exp(-2 * share**2 * damping * steps) * (1 - turn**6 / 72 + turn**8 / 576)
    unstable = (growth > 1 + 1e-9).any(axis=0)
    return float(steps[unstable.argmax() - 1]) if unstable.any() else math.inf
