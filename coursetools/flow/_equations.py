"""The equations on the staggered grid, discrete in space: a state, its rate of change, and its projection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import depends_on_time, evaluate
from ._boundary import Boundary
from ._grid import StaggeredGrid, T, U, V
from ._heat import Heat
from ._kernel import Flux
from ._pressure import PressureSolver
from ._result import Flow


class Equations:
    """q′ = rate(q) − G p with D q = 0, where the state q holds u, v and perhaps T.

    The arguments are those of `simulate`. Without `convection` these are the Stokes equations, and
    `time` is None if nothing may depend on it. The state is changed in place, and starts unprojected.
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
        self.grid, self.heat, self.convection, self.flux = grid, heat, convection, Flux(flux)
        self.diffusivities = [viscosity, viscosity] + ([heat.diffusivity] if heat else [])
        self.buoyancy = heat.buoyancy if heat else (0.0, 0.0)
        self.state = np.zeros((len(self.diffusivities), *grid.shape))
        self.free = grid.free[: len(self.state)]
        self.poisson = PressureSolver(grid)
        self.boundary = Boundary(grid, heat, self.poisson, time)
        self.sources = np.zeros_like(self.state)
        self._source_data = [*_vector(force, "force"), *([heat.source] if heat else [])]
        self._changing = [field for field, data in enumerate(self._source_data) if depends_on_time(data)]
        self.changes = self.boundary.changes or bool(self._changing)
        self._evaluate_sources(range(len(self.state)), time)
        self._has_sources = bool(self._changing) or self.sources.any()
        self._rate, self._weights = np.zeros_like(self.state), self.free.astype(float)
        self._inverse_widths = [[1 / w for w in grid.widths(field)] for field in range(len(self.state))]
        self._at_obstacles = np.take(
            self.diffusivities, self.boundary.obstacles.targets // self.state[0].size
        )
        self._start(initial)

    @property
    def u(self) -> Array:
        """A view of u, of shape (nx + 1, ny)."""
        return self.state[self.grid.inside(U)]

    @property
    def v(self) -> Array:
        """A view of v, of shape (nx, ny + 1)."""
        return self.state[self.grid.inside(V)]

    def move_to(self, time: float) -> None:
        """Evaluate the data that depend on time, and put the boundary values into the state."""
        if self.changes:
            self._evaluate_sources(self._changing, time)
            self.boundary.move_to(time)
            self.boundary.fill(self.state)

    def rate(self, force: Sequence[Array] | None = None) -> Array:
        """∂q/∂t without the pressure, in an array that the next call overwrites. It is 0 where q is given.

        `force` adds a force per mass, as two arrays shaped like `u` and `v`. Along a periodic axis the
        last face is the first again, and its force is ignored.
        """
        state, rate, (hx, hy) = self.state, self._rate, self.grid.spacing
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
            rate += self.sources
        if self.buoyancy[U]:
            rate[U, 1:] += self.buoyancy[U] / 2 * (state[T, 1:] + state[T, :-1])
        if self.buoyancy[V]:
            rate[V, :, 1:] += self.buoyancy[V] / 2 * (state[T, :, 1:] + state[T, :, :-1])
        for field, part in enumerate(() if force is None else force):
            rate[self.grid.inside(field)] += part
        rate *= self._weights
        return rate

    def remove_gradient(self, fields: Array) -> Array:
        """Take G φ from the velocity part of a state or a rate, so that no divergence is left. Returns φ."""
        velocity = fields[:2].reshape(-1)
        potential = self.poisson(self.grid.divergence @ velocity)
        velocity -= self.grid.gradient @ potential
        return potential

    def project(self) -> None:
        """Make the state free of divergence, and renew its ghosts."""
        self.remove_gradient(self.state)
        self.boundary.fill(self.state)

    def speeds(self) -> tuple[float, float]:
        """The largest |u| and |v|, those of sliding walls included."""
        u, v = self.state[U, 1:-1], self.state[V, :, 1:-1].T
        along = [max(abs(q[:, 0] + q[:, 1]).max(), abs(q[:, -2] + q[:, -3]).max()) / 2 for q in (u, v)]
        return max(along[U], self.u.max(), -self.u.min()), max(along[V], self.v.max(), -self.v.min())

    def flow(self, pressure: Array, residuals: Sequence[float] = ()) -> Flow:
        """A copy of the state, for the user."""
        kappa = self.heat.diffusivity if self.heat else 0.0
        p = self.poisson.without_means(pressure)
        return Flow(self.grid, self.state.copy(), kappa, p, np.array(residuals))

    def _evaluate_sources(self, fields: Sequence[int], time: float | None) -> None:
        for field in fields:
            name, points = "source" if field == T else f"force[{field}]", np.ix_(*self.grid.axes(field))
            self.sources[self.grid.inside(field)] = evaluate(
                self._source_data[field], points, name=name, time=time
            )

    def _start(self, initial: Any) -> None:
        warmth = [self.heat.initial] if self.heat else []
        for field, data in enumerate(
            [*_vector(None if isinstance(initial, Flow) else initial, "initial"), *warmth]
        ):
            points = np.ix_(*self.grid.axes(field))
            if isinstance(initial, Flow) and (field != T or initial.T is not None):
                values = np.nan_to_num(
                    initial._sample(field, points[0], points[1], "The grid of the new flow")
                )
            else:
                name = "The initial temperature" if field == T else f"initial[{field}]"
                values = evaluate(data, points, name=name, time=0)
            self.state[self.grid.inside(field)] = values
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
