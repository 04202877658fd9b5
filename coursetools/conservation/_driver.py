"""The finite volume driver that all laws share.

The grid and its ghosts are flattened, so that neighbours along an axis lie a fixed stride apart, and every
kernel is a plain loop over rows. Python runs these on blocks that fit the cache. A new flux or limiter
therefore compiles one short loop, and not the whole scheme.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias

import numpy as np

from .. import stepping
from .._numerics.box import Box
from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ..errors import StabilityWarning, warn
from ._boundary import GHOSTS, Side
from ._limiters import reconstruction
from ._results import Frame, Run

Rows: TypeAlias = tuple[Array, ...]

_BLOCK = 24_000  # Values.
_GENTLE_STEPS = 5


@dataclass(frozen=True)
class Block:
    """A stretch of `cells` and their faces along one axis: cell j has the faces j and j + stride."""

    cells: Rows
    left: Rows
    right: Rows
    flux: Rows
    stride: int
    h: float


class Law(ABC, Generic[Frame]):
    """What the driver must know of a conservation law. A `state` has one row for each quantity."""

    forced = False  # Whether a source can make waves that the present state does not show.
    system = True  # A scalar law has no other primitive quantity than its state, and works in place.

    @abstractmethod
    def prepare(self, state: Array, primitive: Array, t: float) -> float:
        """Fill in the quantities to be reconstructed. Return Courant number / Δt, or NaN for a bad state."""

    @abstractmethod
    def sweep(self, block: Block, dt: float, grid_speed: float) -> None:
        """Let the fluxes act. `grid_speed` is the fastest wave that an unshortened step could follow."""

    @abstractmethod
    def impose(self, ghosts: Array, values: Array) -> None:
        """Write the values of an inflow into ghost cells."""

    @abstractmethod
    def snapshot(self, inner: Array, t: float) -> Frame:
        """A copy of the state without its ghosts."""

    def finish(self, inner: Array, dt: float) -> None:
        """Complete a step after all sweeps, with the source at the state that was last prepared."""


@jit()
def update(cells: Rows, flux: Rows, stride: int, ratio: float) -> None:
    """Conservation form: each cell gains Δt/h times what flows in, less what flows out."""
    for row in range(len(cells)):
        average = cells[row]
        inflow = flux[row]
        outflow = flux[row][stride:]
        for j in range(average.size):
            average[j] -= ratio * (outflow[j] - inflow[j])


def _constant(before: Array, here: Array, after: Array, lower: Array, upper: Array) -> None:
    lower[:] = upper[:] = here


class Driver(Generic[Frame]):
    """Explicit Euler on constant cells; or, with a limiter, Heun's method on straight lines."""

    def __init__(self, law: Law[Frame], initial: Array, box: Box, sides: list[Side], limiter: Any) -> None:
        self._law = law
        self._box = box
        self._reconstruct = None if limiter is None else reconstruction(limiter)
        self._limit = 1.0 if limiter is None else 0.5
        self._forced = law.forced or any(side.varies for side in sides)
        padded = np.pad(np.ascontiguousarray(initial), [(0, 0)] + [(GHOSTS, GHOSTS)] * box.dim)
        self._inner = padded[(slice(None), *[slice(GHOSTS, -GHOSTS)] * box.dim)]
        self._state = padded.reshape(len(padded), -1)
        self._primitive = np.empty_like(self._state) if law.system else self._state
        self._old = np.empty_like(self._state)
        self._fillers = [side.filler(padded, law.system * (1 + side.axis), law.impose) for side in sides]
        self._plan = self._blocks([stride // padded.itemsize for stride in padded.strides[1:]])
        self._steps = 0
        self._prepare(0.0)

    def run(self, t_end: float, courant: float | None, dt: float | None, snapshots: Any) -> Run[Frame]:
        options = {"t_end": t_end, "snapshots": snapshots, "frame_bytes": self._inner.nbytes}
        history = self._adaptive(courant, options) if dt is None else self._fixed(courant, dt, options)
        return Run(**vars(history))

    def _fixed(self, courant: float | None, dt: float, options: dict[str, Any]) -> stepping.History[Frame]:
        if courant is not None:
            raise ValueError("Give either courant or dt: each of them sets the time step.")
        dt = validate.positive(dt, "dt")
        warned = False

        def advance(times: Array, step: float) -> Array:
            nonlocal warned
            for t in times[:-1].tolist():
                if not warned and step * self._rate > self._limit * (1 + 1e-9):
                    warned = True
                    warn(
                        f"The step dt = {dt:.4g} is above the stability limit {self._limit / self._rate:.4g} "
                        f"at t = {t:.4g}, so errors can grow. Take a shorter step, or leave dt out.",
                        StabilityWarning,
                    )
                if not self._step(t, step, dt):
                    return np.array(math.nan)
            return self._inner

        return stepping.march(advance, self._snapshot, dt=dt, **options)

    def _adaptive(self, courant: float | None, options: dict[str, Any]) -> stepping.History[Frame]:
        number = 0.9 * self._limit if courant is None else validate.positive(courant, "courant")
        if number > self._limit:
            warn(
                f"courant = {number:g} is above the stability limit {self._limit:g}, so errors can grow.",
                StabilityWarning,
            )
        if (needed := options["t_end"] * self._rate / number) > 1e11:
            raise ValueError(f"t_end is about {needed:.1e} steps away at these wave speeds: check the units.")
        # A state at rest sets no step, yet a source or an inflow must be followed in time.
        slowest = max(self._box.cells) / (10 * options["t_end"]) if self._forced else 1e-300

        def advance(t: float, stop: float, most: int) -> tuple[float, int, Array]:
            count = 0
            while count < most and t < stop * (1 - 1e-12):
                whole = number / max(self._rate, slowest)
                if self._law.system:  # A jump in the data sends out waves faster than any cell shows yet.
                    whole *= min(1, (self._steps + 1) / _GENTLE_STEPS)
                step = min(whole, stop - t)
                if t + whole == t or not self._step(t, step, whole):
                    return t, count, np.array(math.nan)
                t = t + step
                count = count + 1
            return (t if count else stop), count, self._inner

        return stepping.march_adaptive(advance, self._snapshot, **options)

    def _snapshot(self, t: float) -> Frame:
        return self._law.snapshot(self._inner, t)

    def _step(self, t: float, dt: float, whole: float) -> bool:
        """One step, which may be shorter than a `whole` one. False if the state has become invalid."""
        self._steps += 1
        if self._reconstruct is not None:
            self._old[:] = self._state
            if self._heun(t, dt, whole):
                return True
            # Near a vacuum the lines can drive a pressure or depth below zero, where constant cells do not.
            self._state[:] = self._old
            if not (self._law.system and self._prepare(t)):
                return False
        self._euler(dt, whole, _constant)
        return self._prepare(t + dt)

    def _heun(self, t: float, dt: float, whole: float) -> bool:
        self._euler(dt, whole, self._reconstruct)
        if not self._prepare(t + dt):
            return False
        self._euler(dt, whole, self._reconstruct)
        self._state += self._old
        self._state *= 0.5
        return self._prepare(t + dt)

    def _prepare(self, t: float) -> bool:
        for fill in self._fillers:
            fill(t)
        self._rate = self._law.prepare(self._state, self._primitive, t)
        return math.isfinite(self._rate)

    def _euler(self, dt: float, whole: float, reconstruct: Any) -> None:
        for lines, block in self._plan:
            for arguments in lines:
                reconstruct(*arguments)
            self._law.sweep(block, dt, self._limit * block.h / whole)
        self._law.finish(self._inner, dt)

    def _blocks(self, strides: list[int]) -> list[tuple[list[Rows], Block]]:
        """The views that each step works on: the arguments of the reconstruction, and the block."""
        first = GHOSTS * sum(strides)
        size = max(_BLOCK // len(self._state), 8 * strides[0])
        last = self._state.shape[1] - first
        lower, upper, *fluxes = np.empty((4, len(self._state), min(size, last) + 2 * strides[0]))
        plan: list[tuple[list[Rows], Block]] = []
        for start in range(first, last, size):
            count = min(size, last - start)
            for axis, s in enumerate(strides):
                rows = list(range(len(self._state)))
                if axis == 1:  # Swapping the two velocities makes the second axis look like the first.
                    rows[1:3] = 2, 1

                def views(array: Array, begin: int, length: int, rows: list[int] = rows) -> Rows:
                    return tuple(array[row, begin : begin + length] for row in rows)

                if self._reconstruct is None:
                    lines = []
                    left, right = (views(self._primitive, k, count + s) for k in (start - s, start))
                else:
                    sources = [views(self._primitive, start - k * s, count + 2 * s) for k in (2, 1, 0)]
                    ends = [views(end, 0, count + 2 * s) for end in (lower, upper)]
                    lines = list(zip(*sources, *ends, strict=True))
                    left = views(upper, 0, count + s)
                    right = views(lower, s, count + s)
                cells = views(self._state, start, count)
                h = self._box.spacing[axis]
                flux = views(fluxes[start // size % 2], 0, count + s)  # It outlasts the next block.
                plan.append((lines, Block(cells, left, right, flux, s, h)))
        return plan
