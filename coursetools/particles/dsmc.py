"""Direct simulation Monte Carlo for a dilute gas of hard spheres.

Any consistent units will do. Temperatures are energies: give k_B T.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numba
from numpy.typing import ArrayLike

from .._numerics import random_streams
from .._numerics.fluid_box import Slip, Wall
from .._numerics.sides import side_names
from .._numerics.vectors import Vector, add_scaled, load, minus, norm, random_direction, store
from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ..errors import AccuracyWarning, StabilityWarning, warn
from ..problem import Periodic
from ..stepping import History, keeps_last_finite
from . import _cells
from ._cells import Grid, Indices
from ._mesoscale import Particles, Profile, maxwellian, profile
from ._mesoscale.swarm import Swarm, check_cell_count, particles
from ._mesoscale.walls import DIFFUSE, Boundary, read_walls

__all__ = ["Particles", "Profile", "Slip", "Snapshot", "Wall", "maxwellian", "profile", "simulate"]

_PERIODIC = Periodic()
_DILUTE = 0.05  # the share of the volume that the spheres may fill
_MOST_COLLISIONS = 100  # of one particle in one step, which cannot be interrupted


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Snapshot(Particles):
    """The `Particles` of a run, with totals since t = 0. They count particles, not molecules.

    Attributes
    ----------
    positions, velocity, size, mass
        As in `Particles`.
    collisions : int
        The number of pairs that have collided.
    impulse : dict
        For each side's name, the momentum that it has received. Its growth gives the pressure and the shear
        stress. Prefer that to the stress in a snapshot, which the step's collisions have just lowered.
    """

    collisions: int
    impulse: dict[str, Array]


@keeps_last_finite
def simulate(
    initial: Particles,
    *,
    cells: int | Sequence[int],
    diameter: float,
    t_end: float,
    dt: float,
    density: float | None = None,
    boundary: Boundary = _PERIODIC,
    wall_temperature: float | Mapping[str, float] | None = None,
    force: ArrayLike | None = None,
    snapshots: ArrayLike = 10,
    seed: int | None = 0,
) -> History[Snapshot]:
    """Solve Boltzmann's equation: in each step the particles fly, and random pairs in each cell collide.

    If a particle stands for W molecules of diameter d, a pair with the relative speed g, in a cell of
    volume V, collides at the rate W π d² g / V. The collision turns g into a random direction.

    Parameters
    ----------
    initial : Particles
        In three dimensions.
    cells : int or three ints
        Along a gradient, a cell should be at most a third of the mean free path 1 / (√2 π d² `density`).
    diameter : float
        Of a molecule; 0 gives a gas without collisions.
    t_end, dt : float
        `dt` should be at most a third of the time between a molecule's collisions. In a box with walls,
        a step above that time, or a cell wider than the mean free path, gets a `StabilityWarning`.
    density : float, optional
        Molecules per unit of volume in the real gas. By default each particle is one molecule.
    boundary : Periodic, Wall, Slip, or a mapping from side names to them
        Sides that a mapping leaves out are resting walls. A `Wall` is diffuse: it sends a particle back
        with a new velocity from its own Maxwellian. `Slip` is a mirror.
    wall_temperature : float or mapping from side names, optional
        By default ``initial.temperature``.
    force : sequence of float, optional
        A constant force per unit of mass.
    snapshots : int or sequence of float
    seed : int or None
        A seed gives the same run with any number of threads. None gives a new one each time.

    Returns
    -------
    History of Snapshot

    Examples
    --------
    >>> gas = maxwellian((1, 1, 1), count=2000)
    >>> run = simulate(gas, cells=4, diameter=0.01, t_end=10, dt=0.1)
    >>> round(2 * run.final.collisions / (2000 * 10), 1)  # 4 n d² √(πT/m) = 1.42
    1.4
    """
    size = particles(initial).size
    if len(size) != 3:
        raise ValueError("Spheres need three dimensions. For a plane flow, take one periodic cell along z.")
    diameter = validate.non_negative(diameter, "diameter")
    density = initial.density if density is None else validate.positive(density, "density")
    walls = read_walls(boundary, wall_temperature, initial, no_slip=DIFFUSE)
    grid = _cells.cover(size, max(size), periodic=walls.periodic)._replace(cells=_cell_counts(cells))
    swarm = Swarm(initial, walls, force, seed, operations=7)
    count = math.prod(grid.cells)
    per_length = density * math.pi * diameter**2
    thermal_speed = math.sqrt(max(initial.temperature, *walls.temperatures) / initial.mass.mean())
    _check_resolution(grid, validate.positive(dt, "dt"), math.sqrt(2) * per_length, thermal_speed)
    if (packing := per_length * diameter / 6) > _DILUTE:
        warn(
            f"The molecules fill {packing:.0%} of the volume, but Boltzmann's equation needs a dilute gas: "
            f"the real pressure is over {4 * packing:.0%} higher. For a dense fluid, use dpd.",
            AccuracyWarning,
        )
    pair_rate = per_length * count / len(initial)
    collisions = 0

    def step(dt: float, key: int) -> None:
        nonlocal collisions
        swarm.fly(dt, grid, random_streams.stream(key, 0))
        state = (swarm.velocities, swarm.masses, *swarm.sort(grid))
        collisions += _collide(*state, pair_rate, dt, random_streams.stream(key, 1))

    def snapshot() -> Snapshot:
        impulse = dict(zip(side_names(3), swarm.impulses.sum(axis=0), strict=True))
        return swarm.snapshot(Snapshot, collisions=collisions, impulse=impulse)

    return swarm.march(step, snapshot, t_end=t_end, dt=dt, snapshots=snapshots)


def _cell_counts(cells: int | Sequence[int]) -> tuple[int, int, int]:
    nx, ny, nz = validate.counts(cells, "cells", 3)
    check_cell_count(nx * ny * nz, 8)
    return nx, ny, nz


def _check_resolution(grid: Grid, dt: float, inverse_path: float, thermal_speed: float) -> None:
    rate = math.sqrt(8 / math.pi) * thermal_speed * inverse_path
    if rate * dt > _MOST_COLLISIONS:
        raise ValueError(
            f"A molecule would collide {rate * dt:.3g} times in each step of dt = {dt:g}: "
            "check the units of dt, diameter and density. A temperature is the energy k_B T, not T in kelvin."
        )
    widths = [
        size / n for size, n, wraps in zip(grid.size, grid.cells, grid.periodic, strict=True) if not wraps
    ]
    if widths and (rate * dt > 1 or max(widths) * inverse_path > 1):
        warn(
            f"The step dt = {dt:.3g} and the cell width {max(widths):.3g} should be well below the mean free "
            f"time {1 / rate if rate else math.inf:.3g} and the mean free path {1 / inverse_path:.3g}. "
            "The gas will be too viscous.",
            StabilityWarning,
        )


@jit()
def _scatter(v: Vector, w: Vector, share: float, direction: Vector) -> tuple[Vector, Vector]:
    """Turn the relative velocity. The first particle has this share of the pair's mass."""
    centre = add_scaled(w, share, minus(v, w))
    speed = norm(minus(v, w))
    return add_scaled(centre, (1 - share) * speed, direction), add_scaled(centre, -share * speed, direction)


@jit(error_model="numpy")
def _collide_cell(
    velocities: Array, masses: Array, members: Indices, pair_rate: float, dt: float, key: int
) -> int:
    """Propose pairs as often as if all had the highest relative speed, and accept each by its own."""
    n = len(members)
    mean = (0.0, 0.0, 0.0)
    radius = 0.0
    for i in members:
        mean = add_scaled(mean, 1 / n, load(velocities, i))
    for i in members:  # no relative speed exceeds twice this radius
        radius = max(radius, norm(minus(load(velocities, i), mean)))
    time = 0.0
    proposals = 0
    collisions = 0
    while True:
        own = random_streams.stream(key, proposals)
        proposals = proposals + 1
        time -= math.log(1 - random_streams.uniform(own, 0)) / (n * (n - 1) / 2 * pair_rate * 2 * radius)
        if not time < dt or radius == math.inf:
            return collisions
        first = int(n * random_streams.uniform(own, 1))
        second = int((n - 1) * random_streams.uniform(own, 2))
        i = members[first]
        j = members[second + (second >= first)]
        v = load(velocities, i)
        w = load(velocities, j)
        if 2 * radius * random_streams.uniform(own, 3) < norm(minus(v, w)):
            v, w = _scatter(
                v, w, masses[i] / (masses[i] + masses[j]), random_direction(random_streams.stream(own, 4))
            )
            store(velocities, i, v)
            store(velocities, j, w)
            radius = max(radius, norm(minus(v, mean)), norm(minus(w, mean)))
            collisions = collisions + 1


@jit(parallel=True)
def _collide(
    velocities: Array, masses: Array, start: Indices, order: Indices, pair_rate: float, dt: float, key: int
) -> int:
    collisions = 0
    for c in numba.prange(len(start) - 1):
        if start[c + 1] - start[c] > 1:
            members = order[start[c] : start[c + 1]]
            collisions += _collide_cell(
                velocities, masses, members, pair_rate, dt, random_streams.stream(key, c)
            )
    return collisions
