"""Stochastic rotation dynamics, also called multi-particle collision dynamics, in 2D and 3D.

The collision cells have side 1, which sets the unit of length, and temperatures are energies: k_B = 1.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numba
import numpy as np
from numpy.typing import ArrayLike

from .._numerics import random_streams
from .._numerics.fluid_box import Slip, Wall
from .._numerics.vectors import (
    Vector,
    add_scaled,
    cross,
    dot,
    get,
    load,
    minus,
    plus,
    put,
    random_direction,
    random_normal,
    scale,
)
from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ..problem import Periodic
from ..stepping import History, keeps_last_finite
from . import _cells
from ._cells import Grid, Indices
from ._mesoscale import Particles, Profile, maxwellian, profile
from ._mesoscale.swarm import Swarm, check_cell_count, particles, whole_steps
from ._mesoscale.walls import BOUNCE_BACK, Boundary, Walls, read_walls

__all__ = ["Particles", "Profile", "Slip", "Wall", "maxwellian", "profile", "simulate", "viscosity"]

_PERIODIC = Periodic()
_ANGLE = math.radians(130)


@keeps_last_finite
def simulate(
    initial: Particles,
    *,
    t_end: float,
    dt: float,
    angle: float = _ANGLE,
    shift: bool = True,
    boundary: Boundary = _PERIODIC,
    wall_temperature: float | Mapping[str, float] | None = None,
    force: ArrayLike | None = None,
    snapshots: ArrayLike = 10,
    seed: int | None = 0,
) -> History[Particles]:
    """In each step, let the particles fly, x ← x + v dt, and collide in their cells, v ← u + R (v − u).

    Here u is the velocity of the cell's centre of mass. R rotates by `angle`, in a random sense in 2D and
    about a random axis in 3D. Each collision keeps the cell's momentum and energy.

    Parameters
    ----------
    initial : Particles
        The sides of their box must be whole numbers.
    t_end, dt : float
        `dt` is the time between collisions. It sets the `viscosity`, and has no stability limit.
    angle : float
        In radians; the default is 130°.
    shift : bool
        Move the cells by a random vector in each step. Without it, the fluid's properties depend on
        how fast it drifts across the grid, unless particles fly about a cell's width in each step.
    boundary : Periodic, Wall, Slip, or a mapping from side names to them
        Sides that a mapping leaves out are resting walls. A `Wall` bounces particles back, and fills
        the cells that it cuts with virtual particles. `Slip` is a mirror.
    wall_temperature : float or mapping from side names, optional
        That of the virtual particles, which are the only heat sink. By default ``initial.temperature``.
    force : sequence of float, optional
        A constant force per unit of mass.
    snapshots : int or sequence of float
    seed : int or None
        A seed gives the same run with any number of threads. None gives a new one each time.

    Returns
    -------
    History of Particles

    Examples
    --------
    >>> run = simulate(maxwellian((8, 8), density=10), t_end=5, dt=0.1)
    >>> run.final
    640 particles in a box of 8 × 8, at temperature 1
    """
    size = particles(initial).size
    dim = len(initial.size)
    if not all(length.is_integer() for length in size):
        raise ValueError(f"The cells have side 1, so size must hold whole numbers, not {size}.")
    t_end, dt = whole_steps(t_end, dt, "the time between collisions sets the viscosity")
    angle = _checked_angle(angle)
    shift = validate.choice(shift, "shift", (True, False))
    walls = read_walls(boundary, wall_temperature, initial, no_slip=BOUNCE_BACK)
    swarm = Swarm(initial, walls, force, seed, operations=3)
    # Between walls, a shifted grid needs one more layer to cover the box.
    grid = _cells.cover(np.add(size, np.logical_not(walls.periodic)), 1.0, periodic=walls.periodic)
    count = math.prod(grid.cells)
    sticky = BOUNCE_BACK in walls.kinds
    check_cell_count(count, 64)
    sums = np.empty((count, 6 if dim == 3 else 3))
    mass = float(np.median(initial.mass)) if sticky else 1.0

    def step(dt: float, key: int) -> None:
        for_shift, for_flight, for_walls, for_rotation = (random_streams.stream(key, use) for use in range(4))
        shifted = grid._replace(origin=_random_origin(for_shift, dim)) if shift else grid
        swarm.fly(dt, shifted, for_flight)
        sums.fill(0)
        if sticky:
            _fill_walls(sums, shifted, walls, initial.density, mass, for_walls)
        state = (swarm.velocities, swarm.masses, swarm.cell)
        _collide(*state, sums, angle, for_rotation, swarm.threads)

    return swarm.march(step, lambda: swarm.snapshot(Particles), t_end=t_end, dt=dt, snapshots=snapshots)


def viscosity(
    *, dim: int, density: float, dt: float, angle: float = _ANGLE, temperature: float = 1, mass: float = 1
) -> float:
    """The kinematic viscosity that theory predicts, with the grid shift and assuming molecular chaos.

    With M = `density` particles in a cell, φ = (M − 1 + exp(−M)) / M and α = `angle`,

        ν = (T dt / m) (1/b − 1/2) + φ (1 − cos α) / (6 d dt),

    where b = φ (1 − cos 2α) for d = 2, and b = (2/5) φ (2 − cos α − cos 2α) for d = 3. The first part is
    carried by the flight and the second by the collisions. It is infinite if b = 0.

    Parameters
    ----------
    dim : {2, 3}
    density : float
        Particles in a cell.
    dt, angle : float
        As for `simulate`.
    temperature, mass : float
        The energy k_B T, and the mass of a particle.

    Returns
    -------
    float
        In squared cell widths per unit of time.

    References
    ----------
    Kikuchi, Pooley, Ryder and Yeomans, J. Chem. Phys. 119 (2003) 6388.

    Examples
    --------
    >>> round(viscosity(dim=3, density=10, dt=0.1), 3)
    0.87
    """
    dim = validate.choice(dim, "dim", (2, 3))
    angle = _checked_angle(angle)
    density = validate.positive(density, "density")
    dt = validate.positive(dt, "dt")
    flight = validate.non_negative(temperature, "temperature") * dt / validate.positive(mass, "mass")
    f = 1 + math.expm1(-density) / density
    once = 1 - math.cos(angle)
    twice = 1 - math.cos(2 * angle)
    b = f * twice if dim == 2 else 2 / 5 * f * (once + twice)
    return flight * (1 / b - 1 / 2) + f * once / (6 * dim * dt) if b > 0 else math.inf


def _checked_angle(angle: float) -> float:
    if not 0 <= (result := validate.number(angle, "angle")) <= math.pi * (1 + 1e-12):
        raise ValueError(f"angle is in radians, from 0 to π, not {result:g}. For degrees, use np.radians.")
    return result


def _random_origin(key: int, dim: int) -> Vector:
    return (
        -random_streams.uniform(key, 0),
        -random_streams.uniform(key, 1),
        -random_streams.uniform(key, 2) if dim == 3 else 0.0,
    )


@jit()
def _rotate(w: Vector, axis: Vector, cos: float, sin: float) -> Vector:
    """Rodrigues' formula: w cos α + (n × w) sin α + n (n · w)(1 − cos α)."""
    return add_scaled(add_scaled(scale(cos, w), sin, cross(axis, w)), (1 - cos) * dot(axis, w), axis)


@jit(parallel=True, fastmath={"contract"})
def _collide(
    velocities: Array, masses: Array, cell: Indices, sums: Array, angle: float, key: int, parts: int
) -> None:
    """Rotate the velocities in each cell about their mean."""
    for part in numba.prange(parts):  # a cell belongs to one thread, so its terms keep their order
        first = len(sums) * np.int64(part) // parts
        end = len(sums) * np.int64(part + 1) // parts
        _prepare_cells(velocities, masses, cell, sums, first, end, key)
    cos = math.cos(angle)
    sin = math.sin(angle)
    if velocities.shape[1] == 3:
        for i in numba.prange(len(cell)):
            c = np.uint32(cell[i])
            mean = get(sums, c)
            axis = (sums[c, 3], sums[c, 4], sums[c, 5])
            put(velocities, i, plus(mean, _rotate(minus(get(velocities, i), mean), axis, cos, sin)))
    else:
        for i in numba.prange(len(cell)):
            c = np.uint32(cell[i])
            ux = sums[c, 0]
            uy = sums[c, 1]
            signed = sums[c, 2] * sin
            wx = velocities[i, 0] - ux
            wy = velocities[i, 1] - uy
            velocities[i, 0] = ux + cos * wx - signed * wy
            velocities[i, 1] = uy + signed * wx + cos * wy


@jit(fastmath={"contract"}, error_model="numpy")
def _prepare_cells(
    velocities: Array, masses: Array, cell: Indices, sums: Array, first: int, end: int, key: int
) -> None:
    """Add up each cell's momentum and mass, then overwrite them with its mean velocity and its rotation.

    A row has 3 entries in a plane, where a rotation is a sign, and 6 in space, where it is an axis.
    """
    if velocities.shape[1] == 3:
        for i in range(len(cell)):
            if first <= cell[i] < end:
                put(sums, cell[i], add_scaled(get(sums, cell[i]), masses[i], get(velocities, i)))
                sums[np.uint32(cell[i]), 3] += masses[i]
        for c in range(first, end):
            put(sums, c, scale(1 / sums[c, 3], get(sums, c)))  # NaN in an empty cell, which nobody reads
            sums[c, 3], sums[c, 4], sums[c, 5] = random_direction(random_streams.stream(key, c))
    else:
        for i in range(len(cell)):
            if first <= cell[i] < end:
                terms = (velocities[i, 0], velocities[i, 1], 1.0)
                put(sums, cell[i], add_scaled(get(sums, cell[i]), masses[i], terms))
        for c in range(first, end):
            sense = math.copysign(1.0, random_streams.uniform(key, c) - 0.5)
            put(sums, c, (sums[c, 0] / sums[c, 2], sums[c, 1] / sums[c, 2], sense))


@jit()
def _fill_walls(sums: Array, grid: Grid, walls: Walls, density: float, mass: float, key: int) -> None:
    """Add a gas in equilibrium with the walls, in the part of each cell that lies behind them."""
    _, ny, nz = grid.cells
    dim = len(walls.kinds) // 2
    for c in range(len(sums)):
        layers = (c // (ny * nz), c // nz % ny, c % nz)
        remaining = 1.0
        for side in range(len(walls.kinds)):
            axis = side // 2
            upper = side % 2
            if walls.kinds[side] != BOUNCE_BACK or layers[axis] != upper * (grid.cells[axis] - 1):
                continue
            behind = 1 + grid.origin[axis] if upper else -grid.origin[axis]
            own = random_streams.stream(key, 6 * c + side)
            added = mass * _poisson(density * remaining * behind, random_streams.stream(own, 3))
            thermal = scale(math.sqrt(added * walls.temperatures[side]), random_normal(own))
            momentum = add_scaled(thermal, added, load(walls.velocities, side))
            for k in range(dim):
                sums[c, k] += momentum[k]
            sums[c, dim] += added
            remaining *= 1 - behind


@jit()
def _poisson(mean: float, key: int) -> int:
    """How many events, at exponential intervals, fall into a time of this length."""
    count = -1
    time = 0.0
    while time <= mean:
        count += 1
        time -= math.log(1 - random_streams.uniform(key, count))
    return count
