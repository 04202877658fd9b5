"""The projection method: explicit steps, each stage of which ends with a projection."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support import validate
from .._support.validate import Array
from ..stepping import History
from ._accuracy import check_data, check_result
from ._equations import Equations
from ._grid import T
from ._result import Flow

# Each stage is an Euler step, averaged with the state at the start. Listed are the weight of that
# start, and the time that the result belongs to, in steps.
SCHEMES = {"rk3": ((0, 1), (3 / 4, 1 / 2), (1 / 3, 1)), "euler": ((0, 1),)}
_RK3_REAL = 2.5127
_RK3_IMAGINARY = math.sqrt(3)  # Where its stability region cuts the axes.


class Projection:
    """Advances the state of `equations` in place, from t = 0 for about the time `duration`.

    Examples
    --------
    A uniform force, given anew at each step, accelerates a periodic box of fluid:

    >>> from coursetools import Periodic
    >>> from coursetools.flow._grid import StaggeredGrid
    >>> fluid = Equations(StaggeredGrid(4, size=1, origin=0, boundary=Periodic()), viscosity=0.01)
    >>> stepper = Projection(fluid)
    >>> stepper.step(0, 0.1, force=(np.ones_like(fluid.u), np.zeros_like(fluid.v)))
    >>> round(stepper.snapshot(0.1).velocity(0.5, 0.5)[0], 12)
    0.1
    """

    def __init__(self, equations: Equations, scheme: str = "rk3", duration: float = 1.0) -> None:
        self.equations = equations
        self.scheme = validate.choice(scheme, "scheme", SCHEMES)
        self.longest_step = 0.0
        self._start = np.empty_like(equations.state)
        self._last_step = 1e-3 * min(self.limit() or duration, duration)
        equations.project()

    def step(self, t: float, dt: float, force: Sequence[Array] | None = None) -> None:
        """One step from the time t. `force` acts throughout it, and is as for `Equations.rate`."""
        equations = self.equations
        state = self.equations.state
        start = self._start
        start[:] = state
        self._last_step = dt
        self.longest_step = max(self.longest_step, dt)
        for share, reached in SCHEMES[self.scheme]:
            state += dt * equations.rate(force)  # the predictor, which ignores the pressure
            if share:
                state += share * (start - state)
            equations.set_time(t + reached * dt)
            equations.project()

    def check(self, run: History[Any], t_end: float) -> None:
        """Warn of what the cells and the steps of a finished run have not resolved."""
        check_data(self.equations, t_end, self.longest_step or t_end)
        if run.completed:
            check_result(self.equations, run.final, run[0])

    def limit(self) -> float:
        """The largest stable step by Fourier analysis, for the present largest speeds."""
        equations = self.equations
        speeds = equations.speeds() if equations.convection else (0.0, 0.0)
        least = min(equations.diffusivities)
        most = max(equations.diffusivities)
        damping = oscillation = growth = 0.0
        for speed, h in zip(speeds, equations.grid.spacing, strict=True):
            added = equations.flux.dissipation(speed) * h / 2
            damping += 4 * (most + added) / h**2
            oscillation += speed / h
            if speed:
                growth += speed * speed / (2 * (least + added)) if least + added else math.inf
        if self.scheme == "euler":
            rate = max(damping / 2, growth)
        else:
            rate = math.hypot(damping / _RK3_REAL, oscillation / _RK3_IMAGINARY)
        return 1 / rate if rate else math.inf

    def safe_step(self) -> float:
        """A step below the limit, in which the forces cannot carry the fluid further than a cell."""
        equations = self.equations
        acceleration = abs(equations.sources.values[:T]).max()
        if any(equations.buoyancy):
            acceleration += math.hypot(*equations.buoyancy) * np.ptp(equations.state[T][equations.free[T]])
        falling = math.sqrt(min(equations.grid.spacing) / acceleration) if acceleration else math.inf
        return min(0.8 * self.limit(), falling)

    def snapshot(self, t: float, force: Sequence[Array] | None = None) -> Flow:
        """A copy of the flow at the present time t, with the pressure that keeps it free of divergence."""
        equations = self.equations
        boundary = self.equations.boundary
        rate = equations.rate(force)
        if boundary.given.changes:  # An inflow that speeds up pushes on the fluid.
            shift = (-1e-4 if t else 1e-4) * self._last_step
            now = boundary.given.offsets.copy()
            boundary.set_time(t + shift)
            rate.reshape(-1)[boundary.given.targets] = (boundary.given.offsets - now) / shift
            boundary.set_time(t)
        return equations.flow(equations.poisson.remove_gradient(rate))
