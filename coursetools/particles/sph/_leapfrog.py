"""The state of a run, and one step of it."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._numerics.vectors import in_space
from ..._support.jit import jit
from ..._support.validate import Array
from .._cells import Grid, sort
from ._forces import BodyForce
from ._kernel import SUPPORT
from ._loops import compile_loops
from ._neighbours import Neighbours, closing, coarsened, find, grid_around
from ._particles import Particles
from ._walls import Container

_SKIN = 0.25  # The lists reach this many h too far, and serve until two particles may have closed that gap.
_REGION = 6  # in h: particles that start farther apart are judged by the motion of the whole fluid
_SEARCHES_PER_SORT = 10


class BlowUp(Exception):
    """The state has ceased to be finite, or a density to be positive."""


@dataclasses.dataclass(frozen=True)
class Model:
    """The terms of the equations, already checked."""

    pressure: Any
    force: BodyForce
    summation: bool
    alpha: float
    viscosity: float
    xsph: float
    damping: float


class Leapfrog:
    """The arrays hold the fluid's n particles, sorted so that neighbours are close, and then the walls'."""

    near: Neighbours
    searched: Array  # the positions at the last search
    regions: Grid
    gap: float  # how much closer two particles may still come before the lists miss them

    def __init__(self, particles: Particles, walls: Container, model: Model) -> None:
        self.initial = particles
        self.walls = walls
        self.model = model
        self.n = len(particles)
        h = particles.h
        kernel = particles.kernel
        self.loops = compile_loops(kernel.shape, kernel.dim)
        self.space = (h, float(kernel.normalisation) / h**particles.dim, *walls.periods)
        self.length = 2 * h * math.sqrt(kernel.variance)

        spare = np.full(len(walls.positions), np.median(particles.density))
        self.x = np.concatenate([in_space(particles.positions) - walls.origin, walls.positions])
        self.v = np.concatenate([in_space(particles.velocity), 0 * walls.positions])
        self.m = np.r_[particles.mass, spare * walls.volume]
        self.rho = np.r_[particles.density, spare]
        self.p, self.P, self.c = (np.zeros(len(self.x)) for _ in range(3))
        self.motion = self.v.copy() if model.xsph else self.v
        self.a = np.zeros((self.n, 3))
        self.g = np.zeros((self.n, 3))
        self.labels = np.arange(self.n)
        self.searches = 0
        self.width = 48 if particles.dim == 2 else 160
        self.search()
        model.force.fill(self.x[: self.n], self.m, 0.0, self.g)
        self.update_pressure()
        self.m[self.n :] = self.rho[self.n :] * walls.volume
        self.accelerate(0.0)
        self.kick(0.0)

    def step(self, t: float, dt: float) -> None:
        """Kick, drift, kick. The density changes at the rate that it has in the middle of the drift."""
        self.kick(dt / 2)
        self.apply_xsph()
        self.drift(dt / 2)
        self.integrate_continuity(dt)
        self.drift(dt / 2)
        self.accelerate(t + dt)
        self.kick(dt / 2)

    def limit(self) -> float:
        """The longest step that sound, viscosity and the accelerations allow."""
        model = self.model
        length = self.length
        signal = self.sound + model.alpha * (self.sound + 2 * self.speed) + self.speed
        rate = signal / length + 2 * (self.initial.dim + 2) * model.viscosity / length**2
        return 1 / max(rate, 2 * math.sqrt(self.acceleration / length), 1e-300)

    def kick(self, dt: float) -> None:
        damping = self.model.damping
        span = -math.expm1(-damping * dt) / damping if damping else dt  # exact for dv/dt = a − damping v
        self.speed, self.acceleration = _kick(self.v, self.a, math.exp(-damping * dt), span)
        if not math.isfinite(self.speed):
            raise BlowUp

    def apply_xsph(self) -> None:
        if self.model.xsph:
            self.extrapolate_to_walls(self.v)
            self.motion[:] = self.v
            self.loops.add_xsph(*self.pairs, self.state(self.v), self.model.xsph, self.motion)

    def drift(self, dt: float) -> None:
        self.gap -= (
            2 * dt * _drift(self.x[: self.n], self.v, self.motion, dt, self.walls.lengths, self.walls.periods)
        )
        if self.gap < 0:  # The worst case has used up the skin, but the true motion may not have.
            near, far = closing(self.regions, self.searched, self.x)
            self.gap = min(_SKIN * self.initial.h - near, (_REGION - SUPPORT) * self.initial.h - far)
            if self.gap < _SKIN * self.initial.h / 4:
                self.search()

    def integrate_continuity(self, dt: float) -> None:
        if not self.model.summation:
            self.extrapolate_to_walls(self.motion)
            self.loops.integrate_continuity(*self.pairs, self.state(self.motion), dt)

    def accelerate(self, t: float) -> None:
        model = self.model
        if model.summation:
            self.loops.sum_density(*self.pairs, self.x, self.m, self.rho)
        if model.force.varies:
            model.force.fill(self.x[: self.n], self.m, t, self.g)
        self.update_pressure()
        self.a[:] = self.g
        self.loops.accelerate(*self.pairs, self.state(self.v), (model.alpha, model.viscosity), self.a)

    def update_pressure(self) -> None:
        n = self.n
        self.sound = self.model.pressure(self.rho[:n], self.p[:n], self.c[:n])
        if not math.isfinite(self.sound):
            raise BlowUp
        if n < len(self.x):
            self.extrapolate_to_walls(self.v)
            self.model.pressure(self.rho[n:], self.p[n:], self.c[n:])
            np.maximum(self.p[n:], 0, out=self.p[n:])  # A wall pushes, and never pulls.
        np.divide(self.p, np.square(self.rho, out=self.P), out=self.P)

    def extrapolate_to_walls(self, velocity: Array) -> None:
        if self.n < len(self.x):
            near = tuple(self.near_walls)
            walls = self.walls
            self.loops.extrapolate_to_walls(
                self.space, near, self.state(velocity), self.g, walls.mirror, walls.sliding
            )

    def state(self, velocity: Array) -> tuple[Array, ...]:
        return self.x, velocity, self.m, self.rho, self.P, self.c

    def search(self) -> None:
        n = self.n
        h = self.initial.h
        reach = (SUPPORT + _SKIN) * h
        self.gap = _SKIN * h
        grid = grid_around(self.x, reach, self.walls.periods)
        if self.searches % _SEARCHES_PER_SORT == 0:
            order = sort(grid, self.x[:n])[1]
            moving = [self.motion] if self.model.xsph else []
            for values in (self.x, self.v, self.m, self.rho, self.c, self.g, self.labels, *moving):
                values[:n] = values.take(order, axis=0)
        self.searches += 1
        self.searched = self.x.copy()
        self.regions = coarsened(grid, _REGION / (SUPPORT + _SKIN))
        share = math.ceil(n / max([1, *(parts for parts in (2, 4, 8, 16, 32) if n >= 500 * parts**2)]))
        self.near = find(grid, self.x, self.x[:n], reach, self.width, share)
        self.pairs = self.space, tuple(self.near), share
        self.width = int(1.15 * self.near.counts.max()) + 4
        if n < len(self.x):
            self.near_walls = find(grid, self.x[:n], self.x[n:], reach, 2 * self.width)

    def snapshot(self, t: float) -> Particles:
        """The fluid, with its particles in their first order."""
        place = np.empty_like(self.labels)
        dim = self.initial.dim
        place[self.labels] = np.arange(self.n)
        x, v, rho, p = (values.take(place, axis=0) for values in (self.x, self.v, self.rho, self.p))
        x += self.walls.origin
        return dataclasses.replace(
            self.initial, positions=x[:, :dim], velocity=v[:, :dim], density=rho, pressure=p, time=t
        )


@jit()
def _kick(v: Array, a: Array, decay: float, dt: float) -> tuple[float, float]:
    """Accelerate. Return the greatest speed (NaN if one is not finite) and the greatest acceleration."""
    fastest = largest = total = 0.0
    for i in range(len(a)):
        speed = acceleration = 0.0
        for axis in range(3):
            v[i, axis] = decay * v[i, axis] + dt * a[i, axis]
            speed += v[i, axis] ** 2
            acceleration += a[i, axis] ** 2
        fastest = max(fastest, speed)
        largest = max(largest, acceleration)
        total += speed
    return math.sqrt(fastest) if math.isfinite(total) else math.nan, math.sqrt(largest)


@jit()
def _drift(x: Array, v: Array, motion: Array, dt: float, lengths: tuple, periods: tuple) -> float:
    """Move, and return the greatest speed. A drop too thin for a wall to stop is reflected by it."""
    fastest = 0.0
    for i in range(len(x)):
        fastest = max(fastest, motion[i, 0] ** 2 + motion[i, 1] ** 2 + motion[i, 2] ** 2)
        for axis in range(3):
            place = x[i, axis] + dt * motion[i, axis]
            length = lengths[axis]
            period = periods[axis]
            if period > 0 and not 0 <= place < period:
                place %= period
            elif length > 0 and not 0 <= place <= length:
                inwards = 1.0 if place < 0 else -1.0
                v[i, axis] = inwards * abs(v[i, axis])
                motion[i, axis] = inwards * abs(motion[i, axis])
                place = min(-place, length) if place < 0 else max(2 * length - place, 0.0)
            x[i, axis] = place
    return math.sqrt(fastest)
