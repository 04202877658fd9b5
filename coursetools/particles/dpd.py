"""Dissipative particle dynamics in a periodic box, in 2D and 3D.

The forces reach to a distance of 1, which sets the unit of length, and temperatures are energies: k_B = 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._numerics import random_streams
from .._numerics.vectors import Vector, add_scaled, dot, load, minus, scale, store
from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ..problem import Periodic
from ..stepping import History, keeps_last_finite
from ..symbolic import as_expression, evaluate, x
from . import _cells
from ._cells import Grid, Indices
from ._mesoscale import Particles, Profile, maxwellian, profile
from ._mesoscale.swarm import Swarm, check_cell_count, particles, whole_steps
from ._mesoscale.walls import MIRROR, read_walls

__all__ = ["Particles", "Profile", "Snapshot", "maxwellian", "profile", "simulate"]

_INTERVALS = 1024  # of the tables, which spare a compilation for each of the reader's formulas
_BLOCK = 64  # particles that a thread takes at a time


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Snapshot(Particles):
    """The `Particles` of a run, with what their repulsion adds.

    Attributes
    ----------
    positions, velocity, size, mass
        As in `Particles`.
    pressure : float
        (Σ m |v − V|² + Σ r F(r)) / (d × volume), with the second sum over the pairs, and F the repulsion.
    potential_energy : float
        The work that it takes to push all pairs together against their repulsion.
    """

    pressure: float
    potential_energy: float


@keeps_last_finite
def simulate(
    initial: Particles,
    *,
    t_end: float,
    dt: float,
    repulsion: Any = 25,
    friction: Any = 4.5,
    noise: Any = None,
    temperature: float = 1,
    snapshots: ArrayLike = 10,
    seed: int | None = 0,
) -> History[Snapshot]:
    """Move soft particles that repel, rub against and kick each other, by the velocity Verlet method.

    At a distance r < 1, along the unit vector e from j to i, particle i feels the force

        (F(r) − γ(r) e · (vᵢ − vⱼ) + σ(r) θ / √dt) e,

    and j the opposite one. θ is drawn for each pair and step, with mean 0 and variance 1.

    Parameters
    ----------
    initial : Particles
        Their box is periodic, and each side at least 2 long.
    t_end, dt : float
        The temperature's error grows with `dt`. With the defaults and density 3, take at most 0.02.
    repulsion, friction, noise : number, or sympy expression in a symbol named r
        F, γ and σ. An expression is the whole function, and is interpolated in a table of 1,025 values.
        A number multiplies the usual shape: 1 − r for F and σ, and (1 − r)² for γ.
    temperature : float
        Unless `noise` is given, σ² = 2 T γ, which makes this the fluid's temperature.
    snapshots : int or sequence of float
    seed : int or None
        A seed gives the same run with any number of threads. None gives a new one each time.

    Returns
    -------
    History of Snapshot

    Examples
    --------
    >>> run = simulate(maxwellian((4, 4, 4), density=3), t_end=5, dt=0.02)
    >>> 21 < run.final.pressure < 26
    True
    """
    size = particles(initial).size
    dim = len(initial.size)
    n = len(initial)
    if min(size) < 2:
        raise ValueError(
            f"Each side of the box must be at least 2, twice the reach of the forces, not {size}."
        )
    t_end, dt = whole_steps(t_end, dt, "the random force is scaled to the step")
    table = _tabulate(repulsion, friction, noise, validate.non_negative(temperature, "temperature"))
    walls = read_walls(Periodic(), None, initial, no_slip=MIRROR)
    swarm = Swarm(initial, walls, None, seed, operations=64)
    grid = _cells.cover(size, 1.0, periodic=True)
    check_cell_count(math.prod(grid.cells), 8)
    kicks = np.empty((n, dim))
    sums = np.empty((n, 2))

    def find_half_kicks(key: int) -> None:
        start, order = swarm.sort(grid)
        in_order = (array.take(order, axis=0) for array in (swarm.positions, swarm.velocities))
        _forces(*in_order, start, order, *grid, table, dt, key, kicks, sums)
        np.multiply(kicks, (dt / 2 / swarm.masses)[:, None], out=kicks)

    def step(dt: float, key: int) -> None:
        swarm.velocities += kicks
        swarm.fly(dt, grid, key)
        find_half_kicks(key)
        swarm.velocities += kicks

    def snapshot() -> Snapshot:
        virial, energy = (sums.sum(axis=0) / 2).tolist()  # each pair was met twice
        frame = swarm.snapshot(Snapshot, potential_energy=energy)
        vars(frame)["pressure"] = ((n - 1) * frame.temperature + virial / dim) / math.prod(size)
        return frame

    swarm.fly(0.0, grid, 0)
    find_half_kicks(random_streams.stream(swarm.key, -1))
    limit = _pair_limit(table, float(initial.mass.min()))
    return swarm.march(step, snapshot, t_end=t_end, dt=dt, snapshots=snapshots, limit=limit)


def _tabulate(repulsion: Any, friction: Any, noise: Any, temperature: float) -> Array:
    """Columns of F, √γ, σ and the potential. The first three are usually straight, and then exact."""
    distances = np.linspace(0, 1, _INTERVALS + 1)
    r = sp.Symbol("r")

    def values(data: Any, name: str, power: int) -> Array:
        formula = as_expression(data, name, [r])
        if formula.is_number:
            return validate.number(formula, name) * (1 - distances) ** power
        try:
            return evaluate(formula.subs(r, x), [distances], name=name)
        except ValueError as error:
            raise ValueError(f"{name} must be real and finite for 0 ≤ r ≤ 1, unlike {formula}.") from error

    force = values(repulsion, "repulsion", 1)
    gamma = values(friction, "friction", 2)
    if gamma.min() < -1e-14 * gamma.max():
        raise ValueError(f"friction must not be negative, but it falls to {gamma.min():g}.")
    root = np.sqrt(np.abs(gamma))
    sigma = math.sqrt(2 * temperature) * root if noise is None else values(noise, "noise", 1)
    work = (force[:-1] + force[1:]) / (2 * _INTERVALS)
    return np.column_stack([force, root, sigma, np.r_[np.cumsum(work[::-1])[::-1], 0]])


def _pair_limit(table: Array, mass: float) -> float:
    """The longest stable step for one pair, as a damped spring: k dt² + 2 γ dt ≤ 2 m."""
    stiffness = max(-np.diff(table[:, 0]).min() * _INTERVALS, 0)
    gamma = table[:, 1].max() ** 2
    rate = gamma + math.sqrt(gamma**2 + 2 * mass * stiffness)
    return 2 * mass / rate if rate else math.inf


@jit()
def _look_up(table: Array, column: int, r: float) -> float:
    row = min(int(r * _INTERVALS), _INTERVALS - 1)
    return table[row, column] + (r * _INTERVALS - row) * (table[row + 1, column] - table[row, column])


@jit()
def _pair_force(table: Array, r: float, parting_speed: float, dt: float, key: int, pair: int) -> float:
    """The force along the line of centres. Both partners compute the same random number."""
    repulsion = _look_up(table, 0, r)
    root_friction = _look_up(table, 1, r)
    noise = _look_up(table, 2, r)
    theta = math.sqrt(12) * (random_streams.uniform(key, pair) - 0.5)
    return repulsion - root_friction**2 * parting_speed + noise * theta / math.sqrt(dt)


@jit(parallel=True)
def _forces(
    positions: Array,
    velocities: Array,
    start: Indices,
    order: Indices,
    cells: tuple[int, int, int],
    origin: Vector,
    size: Vector,
    periodic: tuple[bool, bool, bool],
    table: Array,
    dt: float,
    key: int,
    forces: Array,
    sums: Array,
) -> None:
    """Each particle adds up its own force, virial and potential. The inputs are in the order of the cells."""
    n = len(positions)
    for block in numba.prange(-(-n // _BLOCK)):
        grid = Grid(cells, origin, size, periodic)
        spans = np.empty((_cells.MOST_SPANS, 2), dtype=np.int64)
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, n)):
            force = (0.0, 0.0, 0.0)
            virial = 0.0
            energy = 0.0
            for span in range(_cells.nearby(grid, start, _cells.locate(grid, positions, i), spans)):
                for j in range(spans[span, 0], spans[span, 1]):
                    apart = _short_way(grid, minus(load(positions, i), load(positions, j)))
                    if 0 < dot(apart, apart) < 1:
                        r = math.sqrt(dot(apart, apart))
                        e = scale(1 / r, apart)
                        parting = dot(e, minus(load(velocities, i), load(velocities, j)))
                        force = add_scaled(
                            force, _pair_force(table, r, parting, dt, key, min(i, j) * n + max(i, j)), e
                        )
                        virial = virial + r * _look_up(table, 0, r)
                        energy = energy + _look_up(table, 3, r)
            store(forces, order[i], force)
            sums[i, 0] = virial
            sums[i, 1] = energy


@jit()
def _short_way(grid: Grid, a: Vector) -> Vector:
    return (
        _cells.nearest_image(grid, 0, a[0]),
        _cells.nearest_image(grid, 1, a[1]),
        _cells.nearest_image(grid, 2, a[2]),
    )
