"""Warnings for a flow on the staggered grid that may be far from the answer to its problem."""

import numpy as np

from .._numerics import fluid_accuracy
from .._numerics.resolution import check_resolved
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..problem import Dirichlet, Neumann
from ._equations import Equations
from ._grid import T, U, V
from ._result import Flow

_OVERSHOOT = 0.1  # Of the range of the temperature's data.


def check_setup(equations: Equations) -> None:
    """Before the solution, since these mistakes can also keep a solver from finding one."""
    grid = equations.grid
    fluid_accuracy.check_solid(
        grid.given_solid, fluid_accuracy.cell_samples(grid.box), bool(grid.solid.any())
    )
    speed = max(equations.speeds())
    viscosity = equations.diffusivities[U]
    fluid_accuracy.warn_of_gravity_at_outflow(
        grid.box, grid.sides, equations.sources.gravity, speed, viscosity
    )


def check_data(equations: Equations, t_end: float | None = None, dt: float | None = None) -> None:
    """Warn of data that fall between the cells, or between steps of length `dt`."""
    grid = equations.grid
    samples = fluid_accuracy.cell_samples(grid.box, t_end, dt)
    initial = equations.initial if t_end else None  # A steady flow forgets its first guess.
    fluid_accuracy.check_flow_data(samples, grid.sides, equations.sources.data[:T], initial)
    if equations.heat is None:
        return
    check_resolved(equations.heat.source, "The heat source", samples)
    if t_end:
        at_start = fluid_accuracy.cell_samples(grid.box)
        check_resolved(equations.heat.initial, "The initial temperature", at_start, "value")
    for number, name in enumerate(grid.sides):
        on_side = samples.side(number // 2, bool(number % 2))
        condition = equations.boundary.thermal[name]
        for key, data in vars(condition).items():
            by_level = isinstance(condition, Dirichlet) or key == "ambient"
            check_resolved(
                data, f"The thermal condition at {name!r}", on_side, "value" if by_level else "density"
            )


def check_result(equations: Equations, result: Flow, start: Flow | None = None) -> None:
    """Warn if convection is too strong for the cells. `result` is the present state; a run has a `start`."""
    grid = equations.grid
    if not equations.convection or _warn_of_numerical_diffusion(equations):
        return
    velocity = np.array([result.u[1:] + result.u[:-1], result.v[:, 1:] + result.v[:, :-1]]) / 2
    viscosity = equations.diffusivities[U]
    time = equations.boundary.time
    if not fluid_accuracy.warn_of_thin_boundary_layers(
        grid.box, grid.sides, velocity, grid.solid, viscosity, time
    ):
        _warn_of_overshoot(equations, result, start)


def _warn_of_numerical_diffusion(equations: Equations) -> bool:
    """Compare what the flux dissipates with what the given viscosity and diffusivity do."""
    speed = max(equations.speeds())
    upwinding = equations.flux.dissipation(speed) / speed if speed else 0.0
    if upwinding < 1e-6:
        return False
    for fields, name in (((U, V), "viscosity"), (range(T, len(equations.state)), "diffusivity")):
        if not fields or not (given := equations.diffusivities[fields[0]]):
            continue
        weighted, total = np.sum([_squared_slopes(equations, field) for field in fields], axis=0)
        if upwinding * weighted > given * total:
            added = upwinding * weighted / total
            warn(
                f"This flux adds a numerical {name} of about {added:.2g}, which outweighs the given "
                f"{given:.3g}: the result is that of a much more diffusive fluid. Use flux='central', or "
                f"over {10 * added / given:,.0f} times as many cells along each axis.",
                AccuracyWarning,
            )
            return True
    return False


def _squared_slopes(equations: Equations, field: int) -> Array:
    """Σ |a| h/2 (∂q/∂s)² and Σ (∂q/∂s)² over both directions s, with the velocity a along s."""
    state = equations.state
    q = state[field]
    sums = np.zeros(2)
    for axis, h in enumerate(equations.grid.spacing):
        unknown = equations.free[field] & np.roll(equations.free[field], 1, axis)
        squares = unknown * ((q - np.roll(q, 1, axis)) / h) ** 2
        a = state[axis] if field == T else (state[axis] + np.roll(state[axis], 1, field)) / 2
        sums += (abs(a) * h / 2 * squares).sum(), squares.sum()
    # A uniform field has slopes of round-off only.
    return sums * (
        sums[1] * max(equations.grid.spacing) ** 2
        > 1e-12 * abs(state[field if field == T else slice(T)]).max() ** 2
    )


def _warn_of_overshoot(equations: Equations, result: Flow, start: Flow | None) -> None:
    """Without a source or a given flux, the temperature stays within the range of its data."""
    heat = equations.heat
    if heat is None or result.T is None or heat.source != 0 or equations.boundary.changes:
        return
    if any(isinstance(side, Neumann) and side != Neumann(0) for side in equations.boundary.thermal.values()):
        return
    fluid = ~equations.grid.solid
    data = np.r_[equations.boundary.imposed_temperatures(), [] if start is None else start.T[fluid]]  # type: ignore[index]
    if not data.size:
        return
    found = result.T[fluid]
    peclet = max(np.multiply(equations.speeds(), equations.grid.spacing)) / (2 * heat.diffusivity)
    excess = max(found.max() - data.max(), data.min() - found.min())
    if peclet > 1 and excess > _OVERSHOOT * np.ptp(data) + 1e-9 * abs(data).max() > 0:
        warn(
            f"The temperature leaves the range of its data by {excess:.2g}: the flux wiggles at the cell "
            f"Péclet number {peclet:.2g}. Use more cells. flux='upwind' keeps the range, but smears.",
            AccuracyWarning,
        )
