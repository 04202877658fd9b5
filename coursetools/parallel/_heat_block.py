"""One rank's nodes around `fd`'s heat kernel: its ghosts, its walls and its share of the source."""

import itertools
from typing import Any

import numpy as np

from .._support import validate
from .._support.validate import Array
from ..fd._shared import Boundary, Side, euler_weights, heat_step
from ..problem import Dirichlet, Neumann, Periodic, Robin, is_number
from ..symbolic import depends_on_time, evaluate
from ._halo import Halo


class HeatBlock:
    """The lower node of each cell of the window, and those on an upper wall, inside a layer of ghosts."""

    def __init__(
        self, halo: Halo, boundary: Boundary, constants: tuple[float, ...], source: Any, initial: Any
    ) -> None:
        self._halo = halo
        self._boundary = boundary
        self._constants = constants
        self._source = source
        self._grid = grid = boundary.grid
        self._last = [part.stop == n for part, n in zip(halo.window, grid.cells, strict=True)]
        self._nodes = tuple(
            slice(part.start, part.stop + (last and not wraps))
            for part, last, wraps in zip(halo.window, self._last, boundary.periodic, strict=True)
        )
        self._walls = [
            side
            for side in boundary.sides
            if not isinstance(side.condition, Periodic)
            and (self._last[side.axis] if side.upper else halo.offset[side.axis] == 0)
        ]
        self._steady: dict[tuple[str, str], Array] = {}
        self._inner = (slice(1, -1),) * grid.dim
        padded = [part.stop - part.start + 2 for part in self._nodes]
        self._old, self._new = np.zeros((2, *[3, *padded][-2:]))  # A line is a block with one row.
        self._padded(self._old)[self._inner] = self._start(initial)
        self._hold(self._padded(self._old)[self._inner], 0.0)
        self._heating = None if is_number(source) and float(source) == 0 else self._sample_source(0.0)
        self._heating_moves = depends_on_time(source)
        self._fill_walls(self._padded(self._old), 0.0)  # Bad data fail now, and not among the exchanges.

    @property
    def limit(self) -> float:
        """The longest stable step, from the largest row sum. With a Robin side it is a safe bound."""
        kappa, reaction, capacity = self._constants
        rates = [4 * kappa / h**2 for h in self._grid.spacing]
        for side in self._boundary.of_kind(Robin):
            h = self._grid.spacing[side.axis]
            rates[side.axis] = max(rates[side.axis], 4 * kappa / h**2 + 2 * side.alpha(None).max() / h)
        return 2 * capacity / (sum(rates) + max(reaction, 0))

    def advance(self, times: Array, dt: float) -> Array:
        """Take the steps between these times, as `stepping.march` asks."""
        weights = euler_weights(self._constants, self._grid.spacing, dt)
        gain = None
        for now, then in itertools.pairwise(times.tolist()):
            self._exchange(self._padded(self._old))
            self._fill_walls(self._padded(self._old), now)
            heat_step(self._old, self._new, weights)
            self._old, self._new = self._new, self._old
            values = self._padded(self._old)[self._inner]
            if self._heating is not None:
                if gain is None or self._heating_moves:
                    heating = self._sample_source(now) if self._heating_moves else self._heating
                    gain = heating * (dt / self._constants[2])
                values += gain
            self._hold(values, then)
        return self._padded(self._old)[self._inner]

    def fields(self, time: float) -> dict[str, Array]:
        """A copy of the values. As in `fd`, the last node of a periodic axis repeats the first."""
        self._exchange(self._padded(self._old))
        ends = [last and wraps for last, wraps in zip(self._last, self._boundary.periodic, strict=True)]
        return {"u": self._padded(self._old)[tuple(slice(1, None if end else -1) for end in ends)].copy()}

    def _padded(self, block: Array) -> Array:
        return block if self._grid.dim == 2 else block[1]

    def _exchange(self, padded: Array) -> None:
        for axis in range(padded.ndim):
            layers = padded.swapaxes(0, axis)
            self._halo.exchange(axis, True, layers[-2:-1], layers[:1])
            self._halo.exchange(axis, False, layers[1:2], layers[-1:])

    def _fill_walls(self, padded: Array, time: float) -> None:
        """Ghosts whose central difference is the flux through the wall."""
        for side in self._walls:
            if isinstance(side.condition, Dirichlet):
                continue
            ghost, wall, inside = (
                padded[(*self._inner[: side.axis], layer, *self._inner[side.axis + 1 :])]
                for layer in (np.s_[-1:, -2:-1, -3:-2] if side.upper else np.s_[:1, 1:2, 2:3])
            )
            if isinstance(side.condition, Neumann):
                flux = self._on_side(side, "flux", time)
            else:
                flux = self._on_side(side, "alpha", time) * (self._on_side(side, "ambient", time) - wall)
            ghost[...] = inside + flux * (2 * self._grid.spacing[side.axis] / self._constants[0])

    def _hold(self, values: Array, time: float) -> None:
        """Put the Dirichlet values in. Where two such sides meet, their mean."""
        given = [
            (side, self._on_side(side, "value", time))
            for side in self._walls
            if isinstance(side.condition, Dirichlet)
        ]
        for side, data in given:
            values[side.nodes] = data
        for (one, first), (other, second) in itertools.combinations(given, 2):
            if one.axis != other.axis:
                values[one.nodes][other.nodes] = (first[other.nodes] + second[one.nodes]) / 2

    def _on_side(self, side: Side, name: str, time: float) -> Array:
        """One of a condition's data, on this block's stretch of the side."""
        if (side.name, name) in self._steady:
            return self._steady[side.name, name]
        data = getattr(side.condition, name)
        values = side.sample(data, f"{type(side.condition).__name__} {name}", time)
        if any(self._boundary.periodic):
            values.flat[0] = (values.flat[0] + values.flat[-1]) / 2  # The two halves of one cell.
        values = values[tuple(slice(None) if a == side.axis else n for a, n in enumerate(self._nodes))]
        if not depends_on_time(data):
            self._steady[side.name, name] = values
        return values

    def _start(self, initial: Any) -> Array:
        if isinstance(initial, list | tuple):
            initial = validate.array(initial, "initial")
        if np.ndim(initial):
            if np.shape(initial) != self._grid.shape:
                raise ValueError(f"initial must have shape {self._grid.shape}, not {np.shape(initial)}.")
            initial = np.asarray(initial)[self._nodes]
        points = np.ix_(*(axis[part] for axis, part in zip(self._grid.axes, self._nodes, strict=True)))
        return evaluate(initial, points, name="initial", time=0)

    def _sample_source(self, time: float) -> Array:
        """f at the nodes that have an equation. At the others it may be singular."""
        indices = []
        seams = []
        for axis, (part, free) in enumerate(zip(self._nodes, self._boundary.free, strict=True)):
            indices.append(np.arange(max(part.start, free.start), min(part.stop, free.stop)))
            if self._boundary.periodic[axis] and part.start == 0:
                indices[axis] = np.r_[indices[axis], self._grid.cells[axis]]
                seams.append(axis)
        heating = np.zeros([part.stop - part.start for part in self._nodes])
        if all(map(len, indices)):
            points = np.ix_(*(axis[k] for axis, k in zip(self._grid.axes, indices, strict=True)))
            values = evaluate(self._source, points, name="source", time=time)
            for axis in seams:
                layers = values.swapaxes(0, axis)
                layers[0] = (layers[0] + layers[-1]) / 2
                values = layers[:-1].swapaxes(0, axis)
            starts = [k[0] - part.start for k, part in zip(indices, self._nodes, strict=True)]
            heating[tuple(slice(k, k + n) for k, n in zip(starts, values.shape, strict=True))] = values
        return heating
