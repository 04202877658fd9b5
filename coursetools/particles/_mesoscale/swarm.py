"""The changing state of a run: free flight, filing by cell, and snapshots."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike

from ... import _random, _validate, stepping
from ..._validate import Array
from .. import _cells
from .._cells import Grid, Indices
from .state import BYTES_PER_PARTICLE, Particles, checked_seed
from .vectors import Vector, add, load, store
from .walls import PERIODIC, Walls, rebound

Frame = TypeVar("Frame", bound=Particles)

_BLOCK = 1024  # particles that a thread takes at a time
_MOST_REBOUNDS = 10_000  # of one particle in one step, so that a kernel always ends
_CACHED_PARTICLES = 20_000  # more than this are worth keeping in the order of their cells
_STEPS_BETWEEN_SORTS = 40


class Swarm:
    """A working copy of the particles. Its rows may be permuted; snapshots restore the user's order."""

    def __init__(self, initial: Particles, walls: Walls, force: ArrayLike | None, seed: int | None) -> None:
        n, dim = initial.positions.shape
        _validate.memory(BYTES_PER_PARTICLE * n, f"A run with {n:,} particles")
        self.initial, self.walls, self.key = initial, walls, _random.key_from(checked_seed(seed))
        self.size = _triple(initial.size, missing=1)
        self.force = _triple(np.zeros(dim) if force is None else _validate.array(force, "force", (dim,)))
        # A user may have edited the arrays since they were first checked.
        checked = Particles(initial.positions, initial.velocities, initial.size, initial.masses)
        self.positions, self.velocities = checked.positions, checked.velocities
        self.masses, self._masses_shown = checked.masses.copy(), checked.masses
        self.laps = np.zeros((n, dim), dtype=np.int32)
        self.identity: Indices | None = None
        self.cell, self.order = np.empty(n, dtype=np.int64), np.empty(n, dtype=np.int64)
        self.start = np.empty(0, dtype=np.int64)
        self.steps = 0

    def fly(self, dt: float, grid: Grid, key: int) -> None:
        """Move the particles for a time dt, and file them in the cell list."""
        state = (self.positions, self.velocities, self.masses, self.laps)
        _fly(*state, dt, self.force, self.size, *self.walls, key, *grid, self.cell)
        if not len(self.start):
            self.start = np.empty(math.prod(grid.cells) + 1, dtype=np.int64)
        _cells.sort_into(self.cell, self.start, self.order)

    def regroup(self) -> None:
        """Now and then, put the particles of each cell side by side in memory."""
        if len(self.order) > _CACHED_PARTICLES and self.steps % _STEPS_BETWEEN_SORTS == 0:
            self.positions, self.velocities, self.masses, self.laps, self.cell = (
                array.take(self.order, axis=0)
                for array in (self.positions, self.velocities, self.masses, self.laps, self.cell)
            )
            self.identity = self.order if self.identity is None else self.identity.take(self.order)
            self.order = np.arange(len(self.order), dtype=np.int64)

    def snapshot(self, kind: type[Frame], **extras: Any) -> Frame:
        arrays = (self.positions, self.velocities, self.laps)
        if self.identity is None:
            positions, velocities, laps = (array.copy() for array in arrays)
        else:
            row = np.empty_like(self.identity)
            row[self.identity] = np.arange(len(row))
            positions, velocities, laps = (array.take(row, axis=0) for array in arrays)
        size = self.initial.size
        frame = object.__new__(kind)  # without the checks and copies that a user's arrays need
        vars(frame).update(positions=positions, velocities=velocities, size=size, masses=self._masses_shown)
        vars(frame).update(_laps=laps, **extras)
        return frame

    def march(
        self,
        step: Callable[[float, int], None],
        snapshot: Callable[[], Frame],
        *,
        t_end: float,
        dt: float,
        snapshots: ArrayLike,
        limit: float = math.inf,
    ) -> stepping.History[Frame]:
        """Call ``step(dt, key)`` until `t_end`, with a key of its own for each step."""

        def advance(times: Array, length: float) -> Array:
            for _ in times[1:]:
                step(length, _random.stream(self.key, self.steps))
                self.steps += 1
            return self.velocities

        frame_bytes = 2 * self.positions.nbytes + self.laps.nbytes
        options = {"t_end": t_end, "dt": dt, "limit": limit, "frame_bytes": frame_bytes}
        return stepping.march(advance, lambda _: snapshot(), snapshots=snapshots, **options)


def particles(initial: Any) -> Particles:
    if not isinstance(initial, Particles):
        raise ValueError(
            "initial must come from maxwellian(size, density=...), Particles(positions, velocities, size) "
            f"or an earlier run's .final, but it is {_validate.brief(initial)}."
        )
    return initial


def whole_steps(t_end: float, dt: float, reason: str) -> tuple[float, float]:
    t_end, dt = _validate.positive(t_end, "t_end"), _validate.positive(dt, "dt")
    if not math.isclose(np.rint(t_end / dt) * dt, t_end, rel_tol=1e-12):
        raise ValueError(f"t_end = {t_end:g} must be a multiple of dt = {dt:g}, because {reason}.")
    return t_end, dt


def _triple(values: Any, missing: float = 0) -> Vector:
    x, y, z = map(float, [*values, missing][:3])
    return x, y, z


@numba.njit(cache=True, parallel=True)
def _fly(
    positions: Array,
    velocities: Array,
    masses: Array,
    laps: Indices,
    dt: float,
    force: Vector,
    size: Vector,
    kinds: Indices,
    wall_velocities: Array,
    wall_temperatures: Array,
    key: int,
    cells: tuple[int, int, int],
    origin: Vector,
    extent: Vector,
    periodic: tuple[bool, bool, bool],
    cell: Indices,
) -> None:
    """Half a kick, a straight flight, half a kick. A parallel loop cannot take nested tuples."""
    forced = force != (0.0, 0.0, 0.0)
    for block in numba.prange(-(-len(positions) // _BLOCK)):
        grid, walls = Grid(cells, origin, extent, periodic), Walls(kinds, wall_velocities, wall_temperatures)
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, len(positions))):
            if forced:
                store(velocities, i, add(load(velocities, i), dt / 2, force))
            x = add(load(positions, i), dt, load(velocities, i))
            if 0 <= x[0] < size[0] and 0 <= x[1] < size[1] and 0 <= x[2] < size[2]:
                store(positions, i, x)
            else:
                _meet_sides(
                    positions, velocities, masses[i], laps, i, dt, size, walls, _random.stream(key, i)
                )
            if forced:
                store(velocities, i, add(load(velocities, i), dt / 2, force))
            cell[i] = _cells.locate(grid, positions, i)


@numba.njit(cache=True, error_model="numpy")
def _meet_sides(
    positions: Array,
    velocities: Array,
    mass: float,
    laps: Indices,
    i: int,
    dt: float,
    size: Vector,
    walls: Walls,
    key: int,
) -> None:
    """The flight of one particle from wall to wall, and through the periodic sides."""
    x, v, left = load(positions, i), load(velocities, i), dt
    for event in range(_MOST_REBOUNDS):
        flight, side = _next_wall(x, v, left, size, walls.kinds)
        x, left = add(x, flight, v), left - flight
        if side < 0:
            break
        v = rebound(v, mass, side, walls, _random.stream(key, event))
    store(velocities, i, v)
    for axis in range(positions.shape[1]):
        turns = np.floor(x[axis] / size[axis]) if walls.kinds[2 * axis] == PERIODIC else 0.0
        laps[i, axis] += int(turns)
        positions[i, axis] = min(max(x[axis] - turns * size[axis], 0.0), size[axis])  # against round-off


@numba.njit(cache=True, error_model="numpy")
def _next_wall(x: Vector, v: Vector, time: float, size: Vector, kinds: Indices) -> tuple[float, int]:
    """When and where a particle first meets a wall; the side is −1 if it meets none within the time."""
    first, side = time, -1
    for axis in range(len(kinds) // 2):
        if kinds[2 * axis] != PERIODIC and v[axis] != 0:
            upper = 1 if v[axis] > 0 else 0
            arrival = (upper * size[axis] - x[axis]) / v[axis]
            if arrival < first:
                first, side = arrival, 2 * axis + upper
    return first, side
