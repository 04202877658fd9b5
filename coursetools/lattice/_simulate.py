"""The lattice Boltzmann method in time, and run to a steady state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import stepping
from .._numerics.fluid_box import Inflow, Outflow, Side, Wall
from .._support import validate
from .._support.validate import Array
from ..errors import ConvergenceError
from ._accuracy import check_data, check_result, warn_of_long_free_path
from ._block import Block
from ._bounce import SLOPE
from ._populations import population_bytes
from ._result import Flow, Run
from ._setup import Setup
from ._snapshot import flow_bytes, force_unit, snapshot, velocities
from ._units import SOUND_SPEED, USUAL_MACH, warn_if_fast

_ROUND_OFF = 1e-14  # Of a velocity on the lattice, which is a difference of populations.


@stepping.keeps_last_finite
def simulate(
    cells: int | Sequence[int],
    size: float | Sequence[float] | None = None,
    origin: float | Sequence[float] = 0,
    *,
    t_end: float,
    viscosity: float | None = None,
    tau: float | None = None,
    dt: float | None = None,
    boundary: Side | Mapping[str, Side] | None = None,
    solid: Any = None,
    solid_velocity: Sequence[Any] | None = None,
    force: Sequence[Any] | None = None,
    initial: Sequence[Any] | None = None,
    initial_pressure: Any = None,
    lattice: str | None = None,
    collision: str = "bgk",
    rates: Mapping[str, float] | None = None,
    equilibrium: Any = None,
    snapshots: ArrayLike = 10,
) -> Run:
    """Solve the Navier–Stokes equations by fᵢ(x + cᵢ, t + 1) = fᵢ − (fᵢ − fᵢ^eq)/τ, in 1D, 2D or 3D.

    Parameters
    ----------
    cells : int or sequence of int
        Along each axis.
    size : float or sequence of float, optional
        The edges of the box, whose cells must be square. Without it, all is in lattice units: a cell has
        width 1 and a step takes time 1.
    origin : float or sequence of float
        The box's lowest corner.
    t_end : float
        It is rounded up to a whole number of steps.
    viscosity, tau, dt : float
        The kinematic viscosity is ν = (τ − ½) h² / (3 dt), so two of them fix the third. In lattice units
        dt defaults to 1. Otherwise it defaults to the longest step that keeps τ ≤ 1, and the prescribed
        velocities below Mach 0.1. A Mach number above 0.3 gives a `StabilityWarning`.
    boundary : Wall, Slip, Inflow, Outflow or Periodic, or a mapping from side names to these
        The sides are left, right, bottom, top, back and front. Those left out are resting walls.
    solid : boolean array, or a function or sympy inequality of position, optional
        The obstacles. An array gives a staircase; a formula places the surface between the cell centres.
    solid_velocity : vector of data, optional
        The velocity of the obstacles' surface, which must slide along itself, as a spinning cylinder's does.
    force : vector of data or arrays, optional
        Per unit mass of the fluid at rest. Like the velocities of surfaces, it may depend on t.
    initial, initial_pressure : vector of data or arrays; data or array, optional
        The velocity at t = 0, and the pressure over the density. The populations start in equilibrium.
    lattice : str, optional
        "D1Q3", "D2Q9", "D3Q15", "D3Q19" or "D3Q27". The default in 3D is "D3Q19".
    collision : "bgk", "trt" or "mrt"
        With "trt" a steady flow does not depend on τ. With "mrt" a run stays stable closest to τ = ½.
    rates : mapping, optional
        For "mrt", the relaxation rates of the "bulk" stress and of the "odd" and "even" higher moments.
        They default to 1, 1.4 and 1.4.
    equilibrium : sympy expression, or one for each direction, optional
        In the symbols of `lattice.equilibrium`. The kernel is generated from it.
    snapshots : int or sequence of float
        How many follow the initial one, or their times.

    Returns
    -------
    Run
        A `History` of `Flow`s, with the `forces` on the obstacles at every step.

    Examples
    --------
    A shear wave decays like exp(−ν k² t):

    >>> from coursetools import Periodic
    >>> k = 2 * np.pi / 64
    >>> run = simulate((1, 64), t_end=500, viscosity=0.1, boundary=Periodic(),
    ...                initial=(lambda y: 0.01 * np.sin(k * y), 0))
    >>> print(f"{run.final.u.max() / run[0].u.max():.2f}, {np.exp(-0.1 * k**2 * 500):.2f}")
    0.62, 0.62
    """
    setup = Setup(
        cells,
        size,
        origin,
        t_end=validate.positive(t_end, "t_end"),
        viscosity=viscosity,
        tau=tau,
        dt=dt,
        boundary=boundary,
        solid=solid,
        solid_velocity=solid_velocity,
        force=force,
        initial=initial,
        initial_pressure=initial_pressure,
        lattice=lattice,
        collision=collision,
        rates=rates,
        equilibrium=equilibrium,
    )
    block = _checked_block(setup)
    return record(block, lambda: snapshot(block), snapshots)


def steady(
    cells: int | Sequence[int],
    size: float | Sequence[float] | None = None,
    origin: float | Sequence[float] = 0,
    *,
    tol: float = 1e-6,
    max_steps: int = 1_000_000,
    **options: Any,
) -> Flow:
    """Take steps until the flow no longer changes.

    Parameters
    ----------
    cells, size, origin, **options
        As for `simulate`, but without `t_end` and `snapshots`. The data must not depend on t.
    tol : float
        The largest change of the velocity over the last tenth of the run, as a share of the top speed.
    max_steps : int
        If they do not suffice, or the flow blows up, there is a `ConvergenceError`.

    Returns
    -------
    Flow
        At the last step.

    Examples
    --------
    Poiseuille's parabola, with the peak g H²/(8ν):

    >>> from coursetools import Periodic
    >>> channel = {"left": Periodic(), "right": Periodic()}
    >>> flow = steady((1, 9), viscosity=0.15, force=(1e-5, 0), boundary=channel, collision="trt")
    >>> print(f"{flow.u.max():.3e}, {1e-5 * 9**2 / (8 * 0.15):.3e}")
    6.750e-04, 6.750e-04
    """
    if timed := sorted({"t_end", "snapshots"} & options.keys()):
        raise ValueError(f"A steady flow has no {timed[0]}. Use lattice.simulate to follow a flow in time.")
    tol = validate.positive(tol, "tol")
    max_steps = validate.integer(max_steps, "max_steps", minimum=1)
    block = _checked_block(Setup(cells, size, origin, **options))
    warned = warn_if_fast(block.setup.speed / block.setup.speed_unit)
    run_until_steady(block, lambda: velocities(block), tol, max_steps)
    flow = snapshot(block)
    if not (warned or warn_if_fast(flow.speed().max() / block.setup.speed_unit)):
        check_result(block.setup, flow)
    return flow


def cavity(
    reynolds: float = 100,
    cells: int = 64,
    *,
    mach: float = USUAL_MACH,
    collision: str = "trt",
    tol: float = 1e-4,
) -> Flow:
    """The steady flow in the unit square whose top slides to the right with speed 1, as in `flow.cavity`.

    Parameters
    ----------
    reynolds : float
        Re = 1/ν.
    cells : int
        Along each edge.
    mach : float
        The lid's speed over that of sound. Half as much takes twice the steps. In a creeping flow it
        is lowered until τ = 2.
    collision, tol
        As for `steady`.

    Returns
    -------
    Flow
        In units of the edge and the lid's speed.

    Examples
    --------
    >>> u, v = cavity(reynolds=100, cells=32).velocity(0.5, 0.5)
    >>> round(u, 1), round(v, 2)
    (-0.2, 0.06)
    """
    cells = validate.integer(cells, "cells", minimum=2)
    reynolds = validate.positive(reynolds, "reynolds")
    return steady(
        (cells, cells),
        1,
        viscosity=1 / reynolds,
        dt=min(validate.positive(mach, "mach") * SOUND_SPEED / cells, reynolds / (2 * cells**2)),
        boundary={"top": Wall((1, 0))},
        collision=collision,
        tol=tol,
    )


def whole_block(setup: Setup, copies: int = 1, **options: Any) -> Block:
    """The block that is the whole grid, if so many `copies` of it fit into memory."""
    needed = copies * population_bytes(setup.lattice, setup.cells) + 2 * flow_bytes(setup.cells)
    validate.memory(needed, f"{setup.lattice.name} on {' × '.join(map(str, setup.cells))} cells")
    block = Block(setup, **options)
    if not block.fluid.any():
        raise ValueError(
            "solid fills the whole box. It must be true in the obstacles and false in the fluid."
        )
    return block


def _checked_block(setup: Setup) -> Block:
    block = whole_block(setup)
    check_data(setup, has_solid_cell=not block.fluid.all())
    warn_of_long_free_path(block)
    return block


def record(
    block: Block,
    frame: Callable[[], Flow],
    snapshots: ArrayLike,
    couple: Callable[[], None] | None = None,
    *,
    incompressible: bool = True,
) -> Run:
    """March to the set-up's `t_end`, noting the force on the obstacles and watching the Mach number.

    A model without obstacles may `couple` its fields to the fluid after each step.
    """
    setup = block.setup
    assert setup.t_end is not None
    warned = warn_if_fast(setup.speed / setup.speed_unit)
    pieces = [np.zeros((0, setup.dim))]

    def advance(times: Array, dt: float) -> Array:
        count = len(times) - 1
        if couple is None:
            pieces.append(block.advance(count))
        else:
            for _ in range(count):
                block.step()
                couple()
            pieces.append(np.zeros((count, setup.dim)))
        return block.health()

    def keep(time: float) -> Flow:
        nonlocal warned
        flow = frame()
        warned = warned or warn_if_fast(flow.speed().max() / setup.speed_unit)
        return flow

    timing: dict[str, Any] = {"t_end": setup.t_end, "dt": setup.dt, "snapshots": snapshots}
    history = stepping.march(advance, keep, **timing, frame_bytes=flow_bytes(setup.cells))
    if incompressible and history.completed and not warned:
        check_result(setup, history.final)
    return Run(**vars(history), forces=np.concatenate(pieces)[: history.steps] * force_unit(setup))


def run_until_steady(block: Block, observe: Callable[[], Array], tol: float, max_steps: int) -> Array:
    """Step until what is observed changes by at most `tol` of its size in a tenth of the run; return it."""
    setup = block.setup
    f = block.populations
    # Sound must have time to cross the box. Even, because bounce-back can keep up a flicker of period 2.
    lap = 2 * max(*block.shape, 10)
    # Curved surfaces and inflows keep the mass only nearly. In a closed box its drift would never end.
    leaks = not setup.has(Outflow) and (block.links.table[:, SLOPE].any() or setup.has(Inflow))
    before = observe()
    change = np.inf
    density = block.mean_density()
    while block.steps < max_steps:
        for _ in range(max(1, block.steps // (10 * lap))):
            for _ in range(min(lap, max_steps - block.steps)):
                block.step()
            if leaks:
                with np.errstate(all="ignore"):
                    lost = density - block.mean_density()
                    for i, weight in enumerate(f.weights):
                        f[i][...] += weight * lost
        with np.errstate(all="ignore"):
            if not np.isfinite(block.health()).all():
                raise ConvergenceError(
                    f"The flow blew up within {block.steps} steps, at τ = {setup.tau:.4g}. "
                    'Use more cells, a lower speed, a shorter dt, or collision="mrt".'
                )
        now = observe()
        change = np.abs(now - before).max()
        largest = np.abs(now).max()
        if change <= tol * largest + _ROUND_OFF and block.steps < max_steps:
            return now
        before = now
        change = change / max(largest, _ROUND_OFF)
    raise ConvergenceError(
        f"After {max_steps:,} steps the flow still changes, lately by {change:.1e} of its size. It may have "
        "no steady state: look at it with lattice.simulate. Otherwise raise max_steps or tol."
    )
