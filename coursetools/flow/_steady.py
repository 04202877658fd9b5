"""Steady flow on the staggered grid."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._numerics.fluid_box import Inflow, Outflow
from .._support import validate
from ..errors import AccuracyWarning, warn
from ..linalg._shared import factorise
from ..problem import Neumann, Periodic
from ._accuracy import check_data, check_result, check_setup
from ._equations import Equations
from ._grid import StaggeredGrid, T, U
from ._heat import Heat
from ._jacobian import jacobian
from ._newton import grad_div, magnitudes, steady_state
from ._pressure import require_memory_for_lu
from ._result import Flow


def steady(
    cells: ArrayLike,
    size: ArrayLike = 1,
    origin: ArrayLike = 0,
    *,
    viscosity: float,
    boundary: Any = None,
    solid: Any = None,
    force: Any = None,
    heat: Heat | None = None,
    initial: Any = None,
    flux: Any = "central",
    tol: float = 1e-8,
) -> Flow:
    """Solve ∇·(u ⊗ u) = −∇p + νΔu + f with ∇·u = 0 in a rectangle, by Newton's method.

    The result is a state that `simulate` leaves unchanged. It need not be stable: past the onset of vortex
    shedding or of convection, this may be a flow that no experiment shows.

    Parameters
    ----------
    cells, size, origin, viscosity, boundary, solid, force, heat, flux
        As for `simulate`, but nothing may depend on t, and ν must be positive.
    initial : pair or Flow, optional
        A first guess, such as the flow on a coarser grid or at a lower Reynolds number.
    tol : float
        The largest ∂u/∂t that may remain, relative to U²/L + νU/L² + |f| for the largest speed U and the
        shorter edge L. Of f, only what the pressure cannot balance counts. Likewise for the temperature.

    Returns
    -------
    Flow
        With the `residuals` of the iteration.

    Raises
    ------
    ConvergenceError
        If no steady state is found.

    Examples
    --------
    A force drives the parabola f y (1 − y)/(2ν) between two walls:

    >>> ends = {"left": Periodic(), "right": Periodic()}
    >>> channel = steady((4, 32), viscosity=0.5, boundary=ends, force=(4, 0))
    >>> round(channel.velocity(0.5, 0.5)[0], 3)
    1.0
    """
    tol = validate.positive(tol, "tol")
    grid = StaggeredGrid(cells, size, origin, boundary, solid)
    equations = _equations(grid, viscosity, force=force, heat=heat, initial=initial, flux=flux)
    result = steady_state(equations, tol, near=isinstance(initial, Flow))
    # Only now is the buoyancy known. A fluid that has run away also has a small residual beside its U².
    _require_force_balance(equations, with_buoyancy=True)
    check_result(equations, result)
    return result


def stokes(
    cells: ArrayLike,
    size: ArrayLike = 1,
    origin: ArrayLike = 0,
    *,
    viscosity: float,
    boundary: Any = None,
    solid: Any = None,
    force: Any = None,
    penalty: float | None = None,
) -> Flow:
    """Solve the Stokes equations −νΔu + ∇p = f with ∇·u = 0 in a rectangle, on a staggered grid.

    Parameters
    ----------
    cells, size, origin, viscosity, boundary, solid, force
        As for `steady`.
    penalty : float, optional
        The ε of the penalty method, in s/m², which relaxes the constraint to ∇·u = −εp. Its error is of
        order νε, since the pressure that balances a gradient in f is left out of this p. By default the
        constraint holds to round-off.

    Returns
    -------
    Flow
        The velocity and the pressure.

    Examples
    --------
    Without convection, the cavity's flow is symmetric:

    >>> from coursetools import flow
    >>> creeping = flow.stokes(16, viscosity=1, boundary={"top": flow.Wall((1, 0))})
    >>> [round(creeping.velocity(x, 0.5)[1], 3) for x in (0.25, 0.75)]
    [0.173, -0.173]
    """
    grid = StaggeredGrid(cells, size, origin, boundary, solid)
    equations = _equations(grid, viscosity, force=force, convection=False)
    if penalty is None:
        round_off = 1e-14 * grid.size[0] * grid.size[1] / min(grid.spacing) ** 2
        return steady_state(equations, tol=max(1e-11, round_off), near=True)
    penalty = validate.positive(penalty, "penalty")
    if penalty * equations.diffusivities[U] < 1e-15:
        raise ValueError(
            f"With penalty = {penalty:g}, the viscous term is lost in round-off. Choose about 1e-8/viscosity."
        )
    if grid.sliding_axes:
        raise ValueError("The penalty method needs a wall or an obstacle that keeps the fluid from drifting.")
    state = equations.state
    free = equations.free
    sizes, terms = magnitudes(equations)
    speed = sizes[U] + terms[U] * max(grid.size) ** 2 / equations.diffusivities[U]
    matrix = (
        -jacobian(equations, [speed or equations.diffusivities[U] / max(grid.size)] * 2)
        - grad_div(equations) / penalty
    )
    load = equations.rate().ravel() + grid.gradient @ (grid.divergence @ state.ravel()) / penalty
    cause = "The penalty is too small for these cells: choose about 1e-8/viscosity, or leave it out."
    state[free] = factorise(matrix, cause=cause).solve_and_check(load[free.ravel()])
    equations.boundary.fill(state)
    divergence = grid.divergence @ state.ravel()
    if abs(divergence).sum() * grid.box.cell_volume > 0.1 * max(equations.speeds()) * min(grid.size):
        warn(
            f"With penalty = {penalty:g}, much of the fluid appears or vanishes on its way. Choose about "
            f"1e-8/viscosity = {1e-8 / equations.diffusivities[U]:.0e}, or leave the penalty out.",
            AccuracyWarning,
        )
    return equations.flow(-divergence / penalty)


def _equations(grid: StaggeredGrid, viscosity: float, **options: Any) -> Equations:
    require_memory_for_lu(grid, fields=2 if options.get("heat") is None else 3)
    equations = Equations(grid, viscosity=validate.positive(viscosity, "viscosity"), time=None, **options)
    check_setup(equations)
    check_data(equations)
    _require_force_balance(equations, with_buoyancy=False)
    if equations.heat is not None:
        _require_heat_balance(equations)
    return equations


def _require_force_balance(equations: Equations, with_buoyancy: bool) -> None:
    for axis in equations.grid.sliding_axes:
        acceleration = equations.sources.values[axis][equations.free[axis]]
        mean = acceleration.mean()
        largest = abs(acceleration).max()
        if equations.buoyancy[axis]:
            if not with_buoyancy:
                continue
            lift = equations.buoyancy[axis] * equations.state[equations.grid.inside(T)]
            mean = mean + lift.mean()
            largest = largest + abs(lift).max()
        if abs(mean) > 1e-7 * largest:
            raise ValueError(
                f"The force along {'xy'[axis]} has the mean {mean:.4g}, and no wall or obstacle holds "
                "the fluid back, so there is no steady flow."
            )


def _require_heat_balance(equations: Equations) -> None:
    grid = equations.grid
    if any(isinstance(side, Inflow | Outflow) for side in grid.sides.values()):
        return
    if all(isinstance(condition, Neumann | Periodic) for condition in equations.boundary.thermal.values()):
        gains = equations.rate()[T] * grid.box.cell_volume
        noise = abs(equations.state[T]).max() * equations.diffusivities[T] * gains.size * 1e-14
        if abs(gains.sum()) > 1e-9 * abs(gains).sum() + noise:
            raise ValueError(
                f"The source and the fluxes add heat at the net rate {gains.sum():.4g}, so there is no "
                "steady temperature. Balance them, or give a side a Dirichlet or Robin condition."
            )
