"""The equations on the staggered grid, discrete in space: a state, its rate of change, and its projection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import evaluate
from ._boundary import Boundary
from ._grid import StaggeredGrid, T, U, V
from ._heat import Heat
from ._kernel import Flux
from ._pressure import PressureSolver
from ._result import Flow
from ._sources import Sources


class Equations:
    """q′ = rate(q) − G p with D q = 0, where the state q holds u, v and perhaps T.

    The arguments are those of `simulate`. Without `convection` these are the Stokes equations, and
    `time` is None if nothing may depend on it. The state is changed in place, and starts unprojected.
    Its T is counted from ``boundary.reference``, so that a constant added to the temperature costs no digits.
    """

    def __init__(
        self,
        grid: StaggeredGrid,
        *,
        viscosity: float,
        force: Any = None,
        heat: Heat | None = None,
        initial: Any = None,
        flux: Any = "central",
        convection: bool = True,
        time: float | None = 0.0,
    ) -> None:
        viscosity = validate.non_negative(viscosity, "viscosity")
        if not isinstance(heat, Heat | None):
            raise ValueError(f"heat must be a flow.Heat(diffusivity, ...), not {validate.brief(heat)}.")
        self.grid = grid
        self.heat = heat
        self.convection = convection
        self.flux = Flux(flux)
        self.diffusivities = [viscosity, viscosity] + ([heat.diffusivity] if heat else [])
        self.buoyancy = heat.buoyancy if heat else (0.0, 0.0)
        self.state = np.zeros((len(self.diffusivities), *grid.shape))
        self.free = grid.free[: len(self.state)]
        self.poisson = PressureSolver(grid)
        self.boundary = Boundary(grid, heat, self.poisson, time)
        self.initial = _vector(None if isinstance(initial, Flow) else initial, "initial")
        self._start(initial, steady=time is None)
        data = [*_vector(force, "force"), *([heat.source] if heat else [])]
        self.sources = Sources(
            grid, self.poisson, data, np.multiply(self.buoyancy, self.boundary.reference), time
        )
        self.changes = self.boundary.changes or bool(self.sources.changing)
        self._has_sources = bool(self.sources.changing) or self.sources.values.any()
        self._rate = np.zeros_like(self.state)
        self._weights = self.free.astype(float)
        self._inverse_widths = [[1 / w for w in grid.widths(field)] for field in range(len(self.state))]
        self._at_obstacles = np.take(
            self.diffusivities, self.boundary.obstacles.targets // self.state[0].size
        )

    @property
    def u(self) -> Array:
        """A view of u, of shape (nx + 1, ny)."""
        return self.state[self.grid.inside(U)]

    @property
    def v(self) -> Array:
        """A view of v, of shape (nx, ny + 1)."""
        return self.state[self.grid.inside(V)]

    def set_time(self, time: float) -> None:
        """Evaluate the data that depend on time, and put the boundary values into the state."""
        if self.changes:
            self.sources.set_time(time)
            self.boundary.set_time(time)
            self.boundary.fill(self.state)

    def rate(self, force: Sequence[Array] | None = None) -> Array:
        """∂q/∂t without the pressure, in an array that the next call overwrites. It is 0 where q is given.

        `force` adds a force per mass, as two arrays shaped like `u` and `v`. Along a periodic axis the
        last face is the first again, and its force is ignored.
        """
        state = self.state
        rate = self._rate
        hx, hy = self.grid.spacing
        for field, nu in enumerate(self.diffusivities):
            layout = field == U, field == V, 0.5 * self.convection, nu / hx, nu / hy
            self.flux.kernel(
                rate[field], state[field], state[U], state[V], *layout, *self._inverse_widths[field]
            )
        if (obstacles := self.boundary.obstacles).targets.size:
            np.add.at(
                rate.reshape(-1), obstacles.targets, self._at_obstacles * obstacles.values(state.ravel())
            )
        if self._has_sources:
            rate += self.sources.values
        self._add_buoyancy(rate)
        for field, part in enumerate(() if force is None else force):
            rate[self.grid.inside(field)] += part
        rate *= self._weights
        return rate

    def driving_force(self) -> float:
        """The largest value of what the pressure cannot balance of the force and the buoyancy."""
        force = self.sources.values[:T] * self.free[:T]
        if any(self.buoyancy):
            self._add_buoyancy(force)
            force *= self.free[:T]
            self.poisson.remove_gradient(force)
        return float(abs(force).max())

    def project(self) -> None:
        """Make the state free of divergence, and renew its ghosts."""
        self.poisson.remove_gradient(self.state)
        self.boundary.fill(self.state)

    def recentre_temperature(self) -> bool:
        """Count T from its mean, if that has left its spread behind, as in an insulated box. True if so."""
        if self.heat is None:
            return False
        values = self.state[T][self.free[T]]
        mean = values.mean()
        if abs(mean) <= np.ptp(values) or not self.sources.absorb(np.multiply(self.buoyancy, mean)):
            return False
        self.boundary.count_from(self.boundary.reference + mean)
        self.state[T] -= mean * self.free[T]
        self.boundary.fill(self.state)
        return True

    def speeds(self) -> tuple[float, float]:
        """The largest |u| and |v|, those of sliding walls included."""
        u = self.state[U, 1:-1]
        v = self.state[V, :, 1:-1].T
        along = [max(abs(q[:, 0] + q[:, 1]).max(), abs(q[:, -2] + q[:, -3]).max()) / 2 for q in (u, v)]
        return max(along[U], self.u.max(), -self.u.min()), max(along[V], self.v.max(), -self.v.min())

    def flow(self, pressure: Array, residuals: Sequence[float] = ()) -> Flow:
        """A copy of the state, for the user."""
        kappa = self.heat.diffusivity if self.heat else 0.0
        p = self.poisson.without_means(pressure + self.sources.hydrostatic)
        state = self.state.copy()
        state[T:] += self.boundary.reference * ~self.grid.padded(self.grid.solid)
        return Flow(self.grid, state, kappa, p, np.array(residuals))

    def _add_buoyancy(self, rate: Array) -> None:
        state = self.state
        if self.buoyancy[U]:
            rate[U, 1:] += self.buoyancy[U] / 2 * (state[T, 1:] + state[T, :-1])
        if self.buoyancy[V]:
            rate[V, :, 1:] += self.buoyancy[V] / 2 * (state[T, :, 1:] + state[T, :, :-1])

    def _start(self, initial: Any, steady: bool) -> None:
        for field, data in enumerate(self.initial + ([self.heat.initial] if self.heat else [])):
            x, y = np.ix_(*self.grid.axes(field))
            if isinstance(initial, Flow) and (field != T or initial.T is not None):
                values = initial._sample(field, x, y, "A point of the new grid")
                values[np.isnan(values)] = np.nanmean(values)  # The old obstacles have no temperature.
            else:
                name = "The initial temperature" if field == T else f"initial[{field}]"
                values = evaluate(data, (x, y), name=name, time=0)
            self.state[self.grid.inside(field)] = values
        if self.heat:
            start = self.state[T][self.free[T]]
            imposed = self.boundary.imposed_temperatures()
            if steady and imposed.size and not np.ptp(start):
                start[:] = np.median(imposed)  # A uniform guess, such as the default 0, says nothing.
            self.boundary.count_from(float(np.median(imposed if steady and imposed.size else start)))
            self.state[T][self.free[T]] = start - self.boundary.reference
        self.state *= self.free
        self.boundary.fill(self.state)


def _vector(vector: Any, name: str) -> list[Any]:
    """Two components, each data or an array over its faces."""
    if vector is None:
        return [0, 0]
    listed = isinstance(vector, list | tuple | sp.MatrixBase) or getattr(vector, "ndim", 0) > 0
    if not listed or len(vector) != 2:
        raise ValueError(
            f"{name} must be a pair with one entry for each component, not {validate.brief(vector)}."
        )
    return list(vector)
