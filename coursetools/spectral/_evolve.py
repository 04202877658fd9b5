"""Fourier–Galerkin time stepping for uₜ = νΔu + N(u) + f on a periodic interval or rectangle."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import stepping
from .._numerics.box import NODES, Box
from .._numerics.resolution import GridSamples, check_resolved
from .._support import validate
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..symbolic import Data, check_data, depends_on_time, evaluate
from ._fourier import FourierSeries, mode_numbers

Frame = TypeVar("Frame", bound=FourierSeries)
Spectrum = np.ndarray

_FEWEST_JUDGED = 32
_LARGEST_TAIL = 0.1
_REACH = math.sqrt(8)  # Classical Runge–Kutta is stable for a′ = iλa while |λ| dt ≤ √8.


class Modes:
    """The Fourier modes of real values on a periodic grid, and the transforms to and from them."""

    def __init__(self, box: Box, dealias: bool) -> None:
        validate.choice(dealias, "dealias", [True, False])
        validate.memory(200 * math.prod(box.cells), f"A run on {box}")
        self.box = box
        numbers = np.ix_(*map(mode_numbers, box.cells[:-1]), np.arange(box.cells[-1] // 2 + 1))
        # The mode n/2 always goes: its derivative vanishes at the nodes.
        highest = [(n - 1) // (3 if dealias else 2) for n in box.cells]
        self.kept = math.prod(np.abs(m) <= most for m, most in zip(numbers, highest, strict=True))
        self.k = [2 * np.pi * m / length for m, length in zip(numbers, box.size, strict=True)]
        self.k_max = [2 * np.pi * most / length for most, length in zip(highest, box.size, strict=True)]
        self.k_squared: Any = sum(k**2 for k in self.k)

    def from_nodes(self, values: Array) -> Spectrum:
        """The coefficients of the modes that are kept."""
        return self.kept * fft.rfftn(values, norm="forward")

    def at_nodes(self, a: Spectrum) -> Array:
        return fft.irfftn(a, self.box.cells, norm="forward")

    def sample(self, data: Any, name: str, time: float = 0) -> Spectrum:
        points = np.ix_(*self.box.axes(NODES))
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

    box = modes.box
    samples = GridSamples(box.axes(NODES), *zip(*box.ends, strict=True))
    resolved = check_resolved(initial, "initial", samples, "value")
    resolved &= check_resolved(source, "source", samples.during(t_end, validate.positive(dt, "dt")))

    def right_side(a: Spectrum, t: float) -> Spectrum:
        return nonlinear(a) + force(t if varying else 0) if forced else nonlinear(a)

    def advance(times: Array, dt: float) -> Array:
        nonlocal a
        decay = np.exp(-viscosity * modes.k_squared * dt / 2)
        for t in times[:-1]:
            a = runge_kutta_step(a, t, dt, decay, right_side)
        return modes.at_nodes(a)

    history = stepping.march(
        advance,
        lambda _: frame(modes.at_nodes(a), box.size, box.origin),
        t_end=t_end,
        dt=dt,
        snapshots=snapshots,
        limit=_step_limit(rate, damping=viscosity * min(modes.k_max) ** 2),
        frame_bytes=8 * math.prod(box.cells),
    )
    if resolved and viscosity > 0 and history.times[-1] == t_end:
        _warn_of_too_few_modes(modes, a)
    return history


def _warn_of_too_few_modes(modes: Modes, a: Spectrum) -> None:
    """Viscosity should have emptied the top modes. A tiny grid has no top to speak of."""
    if min(modes.box.cells) < _FEWEST_JUDGED or not (largest := np.abs(a).max()):
        return
    power = np.abs(a / largest) ** 2 * (1 + (modes.k[-1] > 0))  # The real transform omits the negative k.
    top = sum(np.abs(k) > 2 / 3 * k_max for k, k_max in zip(modes.k, modes.k_max, strict=True)) > 0
    share = math.sqrt(power[top].sum() / max(power.ravel()[1:].sum(), 1e-10))  # Ripples pass.
    if share > _LARGEST_TAIL:
        warn(
            f"The top third of the modes holds {100 * share:.0f}% of the final state's amplitude, so "
            f"{modes.box} do not resolve its fronts. Use more cells or more viscosity, or for shocks "
            "conservation.solve.",
            AccuracyWarning,
        )


def _step_limit(rate: float, damping: float) -> float:
    """The longest step that amplifies no mode, if the top one obeys a′ = (i rate − damping) a."""
    if rate == 0:
        return math.inf
    steps = _REACH / rate * 1.005 ** np.arange(1000)
    share = np.linspace(0, 1, 101)[1:, None]  # Of the top wavenumber.
    phase = share * rate * steps
    growth = np.exp(-2 * share**2 * damping * steps) * (1 - phase**6 / 72 + phase**8 / 576)
    unstable = (growth > 1 + 1e-9).any(axis=0)
    return float(steps[unstable.argmax() - 1]) if unstable.any() else math.inf
