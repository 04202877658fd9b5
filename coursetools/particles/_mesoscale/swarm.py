"""The changing state of a run: free flight, filing by cell, and snapshots."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike

from ... import stepping
from ..._numerics import random_streams
from ..._numerics.vectors import Vector, add_scaled, get, load, minus, put, store
from ..._support import threads, validate
from ..._support.jit import jit
from ..._support.validate import Array
from .. import _cells
from .._cells import Grid, Indices, inner_layer
from .state import BYTES_PER_PARTICLE, Particles, checked_seed
from .walls import PERIODIC, Walls, rebound

Frame = TypeVar("Frame", bound=Particles)

_BLOCK = 1024  # particles that a thread takes at a time
_MOST_REBOUNDS = 10_000  # of one particle in one step, so that a kernel always ends
_CACHED_PARTICLES = 20_000  # more than this are worth keeping in the order of their cells
_FLIGHT_BETWEEN_SORTS = 20  # in cells
_STEPS_BETWEEN_SORTS = (25, 400)  # at least, at most


class Swarm:
    """A working copy of the particles. Its rows may be permuted; snapshots restore the user's order.

    `operations` is what a particle costs in the method's parallel loops, as `threads.count` counts it.
    """

    def __init__(
        self,
        initial: Particles,
        walls: Walls,
        force: ArrayLike | None,
        seed: int | None,
        *,
        operations: float,
    ) -> None:
        n, dim = initial.positions.shape
        validate.memory(BYTES_PER_PARTICLE * n, f"A run with {n:,} particles")
        self.initial = initial
        self.walls = walls
        self.key = random_streams.key_from(checked_seed(seed))
        self.size = _triple(initial.size, missing=1)
        self.force = _triple(np.zeros(dim) if force is None else validate.array(force, "force", (dim,)))
        # A user may have edited the arrays since they were first checked.
        checked = Particles(initial.positions, initial.velocity, initial.size, initial.mass)
        self.positions = checked.positions
        self.velocities = checked.velocity
        self.masses = checked.mass.copy()
        self._masses_shown = checked.mass
        self.laps = np.zeros((n, dim), dtype=np.int32)
        # The momentum given to each side, with a sum for each block so that no two threads share one.
        self.impulses = np.zeros((-(-n // _BLOCK), 2 * dim, 3))
        self.identity: Indices | None = None
        self.cell = np.empty(n, dtype=np.int32)
        self._order = np.empty(n, dtype=np.int64)
        self._next_regrouping = 0
        self.steps = 0
        self.threads = threads.count(n * operations)

    def fly(self, dt: float, grid: Grid, key: int) -> None:
        """Move the particles for a time dt, and find their cells."""
        state = (self.positions, self.velocities, self.masses, self.laps, self.impulses)
        _fly(*state, dt, self.force, self.size, *self.walls, key, *grid, self.cell)
        if len(self.cell) > _CACHED_PARTICLES and self.steps >= self._next_regrouping:
            self._regroup(self.sort(grid)[1])
            width = min(length / n for length, n in zip(self.initial.size, grid.cells, strict=False))
            flight = max(self.velocities[::64].std(axis=0).max() * dt / width, 1e-9)
            self._next_regrouping += np.clip(_FLIGHT_BETWEEN_SORTS / flight, *_STEPS_BETWEEN_SORTS)

    def sort(self, grid: Grid) -> tuple[Indices, Indices]:
        """The cell list: cell c holds the particles order[start[c]:start[c + 1]]."""
        start = np.empty(math.prod(grid.cells) + 1, dtype=np.int64)
        _cells.sort_into(self.cell, start, self._order)
        return start, self._order

    def _regroup(self, order: Indices) -> None:
        """Put the particles of each cell side by side in memory."""
        self.positions = self.positions.take(order, axis=0)
        self.velocities = self.velocities.take(order, axis=0)
        self.laps = self.laps.take(order, axis=0)
        self.cell = self.cell.take(order)
        if np.ptp(self.masses):
            self.masses = self.masses.take(order)
        self.identity = order.copy() if self.identity is None else self.identity.take(order)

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
        vars(frame).update(positions=positions, velocity=velocities, size=size, mass=self._masses_shown)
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
        for axis in np.flatnonzero(np.logical_not(self.walls.periodic)):
            crossings = np.abs(self.velocities[:, axis]).max() * dt / self.size[axis]
            if crossings > _MOST_REBOUNDS / 20:
                raise ValueError(
                    f"A particle would cross the box {crossings:.3g} times in a step: shorten dt."
                )

        def advance(times: Array, length: float) -> Array:
            for _ in times[1:]:
                step(length, random_streams.stream(self.key, self.steps))
                self.steps += 1
            return self.velocities

        frame_bytes = 2 * self.positions.nbytes + self.laps.nbytes
        options = {"t_end": t_end, "dt": dt, "limit": limit, "frame_bytes": frame_bytes}
        with threads.limited(self.threads):
            return stepping.march(advance, lambda _: snapshot(), snapshots=snapshots, **options)


def check_cell_count(count: int, bytes_per_cell: int) -> None:
    validate.memory(bytes_per_cell * count, f"A box of {count:,} cells")
    if count > np.iinfo(np.int32).max:
        raise ValueError(f"{count:,} cells are more than can be numbered: choose a smaller size.")


def particles(initial: Any) -> Particles:
    if not isinstance(initial, Particles):
        raise ValueError(
            "initial must come from maxwellian(size, density=...), Particles(positions, velocity, size) "
            f"or an earlier run's .final, but it is {validate.brief(initial)}."
        )
    return initial


def whole_steps(t_end: float, dt: float, reason: str) -> tuple[float, float]:
    t_end = validate.positive(t_end, "t_end")
    dt = validate.positive(dt, "dt")
    if not math.isclose(np.rint(t_end / dt) * dt, t_end, rel_tol=1e-12):
        raise ValueError(f"t_end = {t_end:g} must be a multiple of dt = {dt:g}, because {reason}.")
    return t_end, dt


def _triple(values: Any, missing: float = 0) -> Vector:
    x, y, z = map(float, [*values, missing][:3])
    return x, y, z


@jit(parallel=True)
def _fly(
    positions: Array,
    velocities: Array,
    masses: Array,
    laps: Indices,
    impulses: Array,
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
    for block in numba.prange(len(impulses)):
        grid = Grid(cells, origin, extent, periodic)
        walls = Walls(kinds, wall_velocities, wall_temperatures)
        first = block * _BLOCK
        end = min((block + 1) * _BLOCK, len(positions))
        x = positions[first:end]
        v = velocities[first:end]
        given = impulses[block]
        _kick(v, dt / 2, force)
        _drift(x, v, dt, size, grid, cell[first:end])
        for i in range(first, end):
            if cell[i] < 0:
                own = random_streams.stream(key, i)
                _meet_sides(positions, velocities, masses[i], laps, given, i, dt, size, walls, own)
                cell[i] = _cells.locate(grid, positions, i)
        _kick(v, dt / 2, force)


@jit()
def _kick(velocities: Array, dt: float, force: Vector) -> None:
    if force != (0.0, 0.0, 0.0):
        for i in range(len(velocities)):
            store(velocities, i, add_scaled(load(velocities, i), dt, force))


@jit(error_model="numpy")
def _drift(positions: Array, velocities: Array, dt: float, size: Vector, grid: Grid, cell: Indices) -> None:
    """Move and locate those who stay inside the box. The others wait, with the cell −1.

    With a fixed stride and no branches, each of these loops becomes vector instructions.
    """
    x = positions.ravel()
    v = velocities.ravel()
    _, ny, nz = grid.cells
    if positions.shape[1] == 2:
        for i in range(len(cell)):
            a = x[2 * i] + dt * v[2 * i]
            b = x[2 * i + 1] + dt * v[2 * i + 1]
            stays = (a >= 0) & (a < size[0]) & (b >= 0) & (b < size[1])
            x[2 * i], x[2 * i + 1] = (a, b) if stays else (x[2 * i], x[2 * i + 1])
            index = inner_layer(grid, 0, a) * ny + inner_layer(grid, 1, b)
            cell[i] = index if stays else -1
    else:
        for i in range(len(cell)):
            old = x[3 * i], x[3 * i + 1], x[3 * i + 2]
            a, b, c = add_scaled(old, dt, (v[3 * i], v[3 * i + 1], v[3 * i + 2]))
            stays = (a >= 0) & (a < size[0]) & (b >= 0) & (b < size[1]) & (c >= 0) & (c < size[2])
            x[3 * i], x[3 * i + 1], x[3 * i + 2] = (a, b, c) if stays else old
            row = inner_layer(grid, 0, a) * ny + inner_layer(grid, 1, b)
            index = row * nz + inner_layer(grid, 2, c)
            cell[i] = index if stays else -1


@jit(error_model="numpy")
def _meet_sides(
    positions: Array,
    velocities: Array,
    mass: float,
    laps: Indices,
    impulses: Array,
    i: int,
    dt: float,
    size: Vector,
    walls: Walls,
    key: int,
) -> None:
    """The flight of one particle from wall to wall, and through the periodic sides."""
    x = load(positions, i)
    v = load(velocities, i)
    left = dt
    for event in range(_MOST_REBOUNDS):
        flight, side = _next_wall(x, v, left, size, walls.kinds)
        x = add_scaled(x, flight, v)
        left = left - flight
        if side < 0:
            break
        leaving = rebound(v, mass, side, walls, random_streams.stream(key, event))
        put(impulses, side, add_scaled(get(impulses, side), mass, minus(v, leaving)))
        v = leaving
    store(velocities, i, v)
    for axis in range(positions.shape[1]):
        periods = np.floor(x[axis] / size[axis]) if walls.kinds[2 * axis] == PERIODIC else 0.0
        if not abs(periods) < 1e9:  # the position has no digits left: let the run report a blow-up
            velocities[i, axis] = np.nan
            positions[i, axis] = 0.0
            continue
        laps[i, axis] += int(periods)
        positions[i, axis] = min(max(x[axis] - periods * size[axis], 0.0), size[axis])  # against round-off


@jit(error_model="numpy")
def _next_wall(x: Vector, v: Vector, time: float, size: Vector, kinds: Indices) -> tuple[float, int]:
    """When and where a particle first meets a wall; the side is −1 if it meets none within the time."""
    first = time
    side = -1
    for axis in range(len(kinds) // 2):
        if kinds[2 * axis] != PERIODIC and v[axis] != 0:
            upper = 1 if v[axis] > 0 else 0
            hitting_time = (upper * size[axis] - x[axis]) / v[axis]
            if hitting_time < first:
                first = hitting_time
                side = 2 * axis + upper
    return first, side
