"""Flow in time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import stepping
from .._support.validate import Array, positive
from ..errors import StabilityWarning, warn
from ._accuracy import check_setup
from ._equations import Equations
from ._grid import StaggeredGrid
from ._heat import Heat
from ._result import Flow
from ._stepper import Projection

_FEWEST_STEPS = 50
_COLLAPSE = 1e-11  # A step this short beside t_end would never get there.


@stepping.keeps_last_finite
def simulate(
    cells: ArrayLike,
    size: ArrayLike = 1,
    origin: ArrayLike = 0,
    *,
    viscosity: float,
    t_end: float,
    boundary: Any = None,
    solid: Any = None,
    force: Any = None,
    heat: Heat | None = None,
    initial: Any = None,
    dt: float | None = None,
    scheme: str = "rk3",
    flux: Any = "central",
    snapshots: ArrayLike = 10,
) -> stepping.History[Flow]:
    """Solve ∂u/∂t + ∇·(u ⊗ u) = −∇p + νΔu + f with ∇·u = 0 in a rectangle, by the projection method.

    The grid is staggered, and the order in space is 2. Any consistent units will do.

    Parameters
    ----------
    cells, size, origin : number, or one for each of x and y
        The numbers of cells, the edge lengths, and the lower left corner, in m.
    viscosity : float
        The kinematic viscosity ν, in m²/s. Zero gives the Euler equations.
    t_end : float
        The duration, in s.
    boundary : condition, or mapping from side names to conditions
        `Wall`, `Slip`, `Inflow`, `Outflow` or `Periodic` at "left", "right", "bottom" and "top". Sides that
        are not named are resting walls. Velocities may depend on position and on t.
    solid : boolean array over the cells, or a function or sympy inequality of position
        Resting obstacles without slip. A cell is solid if its centre is.
    force : pair, optional
        The force per mass f, in m/s². Each component is data, which may depend on t, or an array shaped
        like `Flow.u` or `Flow.v`.
    heat : Heat, optional
        Adds a temperature, and its buoyancy.
    initial : pair or Flow, optional
        The velocity at t = 0, given like `force`; by default at rest. Its divergence is projected away.
        A `Flow` may have other cells, and brings its temperature along if it has one.
    dt : float, optional
        A fixed step, which is compared with the stability limit at the start. By default the step
        follows the limit as the flow changes.
    scheme : {"rk3", "euler"}
        Three Runge–Kutta stages, or the single Euler step of Chorin's method.
    flux : {"central", "upwind"} or sympy expression
        The convective flux through a face, in symbols named `a` for the velocity across it, and `q_l` and
        `q_r` for the values on either side. The central flux is ``a * (q_l + q_r) / 2``.
    snapshots : int or sequence of float
        How many follow the initial one, or their times.

    Returns
    -------
    History of Flow

    Examples
    --------
    A shear wave decays like exp(−νt):

    >>> from coursetools import Periodic
    >>> wave = (lambda y: np.sin(y), 0)
    >>> run = simulate(64, 2 * np.pi, viscosity=0.5, boundary=Periodic(), initial=wave, t_end=2)
    >>> round(run.final.velocity(0, np.pi / 2)[0], 3), round(float(np.exp(-1)), 3)
    (0.368, 0.368)
    """
    t_end = positive(t_end, "t_end")
    grid = StaggeredGrid(cells, size, origin, boundary, solid)
    equations = Equations(grid, viscosity=viscosity, force=force, heat=heat, initial=initial, flux=flux)
    stepper = Projection(equations, scheme, t_end)
    check_setup(equations)
    frame_bytes = equations.state.nbytes + equations.state[0].nbytes
    limit = stepper.limit()
    if limit == 0:
        message = "Without viscosity, Euler steps with this flux are unstable for every dt. Use scheme='rk3'."
        if dt is None:
            raise ValueError(message)
        warn(message, StabilityWarning)

    def fixed_steps(times: Array, step: float) -> Array:
        for t in times[:-1]:
            stepper.step(t, step)
        return equations.state

    # Buoyancy and data that change may be about to set a resting fluid in motion, so their steps start short.
    longest = t_end / _FEWEST_STEPS
    allowed = min(longest, limit) / 100 if equations.changes or any(equations.buoyancy) else longest

    def adaptive_steps(t: float, stop: float, most: int) -> tuple[float, int, Array]:
        nonlocal allowed
        for count in range(1, most + 1):
            if not (safe := min(stepper.safe_step(), allowed)) > _COLLAPSE * t_end:
                if t == 0:
                    raise ValueError(f"t_end = {t_end:g} is over 1e11 stable steps: check the units.")
                return t, count, np.full(1, np.inf)
            remaining = stepping.step_count(stop - t, safe)
            stepper.step(t, (stop - t) / remaining)
            t = t + (stop - t) / remaining
            allowed = min(2 * safe, longest)
            if remaining == 1:
                return stop, count, equations.state
        return t, most, equations.state

    options: dict[str, Any] = {"t_end": t_end, "snapshots": snapshots, "frame_bytes": frame_bytes}
    if dt is None:
        run = stepping.march_adaptive(adaptive_steps, stepper.snapshot, **options)
    else:
        run = stepping.march(fixed_steps, stepper.snapshot, dt=dt, limit=limit or np.inf, **options)
    stepper.check(run, t_end)
    return run
