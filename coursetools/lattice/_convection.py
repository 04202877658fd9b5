"""Rayleigh–Bénard convection, with a second set of populations for the temperature."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import stepping
from .._numerics.fluid_accuracy import cell_samples
from .._numerics.resolution import check_resolved
from .._support import validate
from ..problem import Periodic
from ._accuracy import warn_of_long_free_path
from ._block import Block
from ._bounce import WALL_TERM
from ._result import Flow, Run
from ._setup import Setup, cell_counts
from ._simulate import record, whole_block
from ._snapshot import snapshot
from ._units import SOUND_SPEED
from ._velocities import equilibrium

_FREE_FALL_MACH = 0.2  # Rolls reach less than half of the free-fall speed √(g β ΔT d).
_DISTURBANCE = 1e-3


@stepping.keeps_last_finite
def convection(
    rayleigh: float,
    cells: Sequence[int] = (48, 24),
    *,
    t_end: float,
    prandtl: float = 0.71,
    initial: Any = None,
    dt: float | None = None,
    collision: str = "trt",
    snapshots: ArrayLike = 10,
) -> Run:
    """A layer of fluid between rigid plates, with T = 1 at y = 0 and T = 0 at y = 1, periodic sideways.

    It solves ∂u/∂t + u·∇u = −∇p + Pr Δu + Ra Pr θ e_y and ∂T/∂t + u·∇T = ΔT, where θ = T − (1 − y). So
    lengths are in depths d, and times in d²/κ. The pressure leaves out that of the layer at rest.

    Parameters
    ----------
    rayleigh : float
        Ra = g β ΔT d³/(ν κ).
    cells : two or three integers
        The second spans the depth, and the others set the width.
    t_end, snapshots
        As for `simulate`.
    prandtl : float
        Pr = ν/κ. The default is that of air.
    initial : data or array, optional
        The temperature at t = 0. The default is 1 − y with a faint disturbance as wide as the box.
    dt : float, optional
        The default keeps both relaxation times at most 1, and the flow below about Mach 0.1.
    collision : str
        For the fluid, as for `simulate`. The temperature's is "bgk".

    Returns
    -------
    Run
        Its flows have a temperature.

    Examples
    --------
    The Nusselt number is 1 + ⟨vT⟩:

    >>> rolls = convection(5000, (32, 16), t_end=2).final
    >>> print(f"{1 + (rolls.v * rolls.T).mean():.1f}")
    2.1
    """
    rayleigh = validate.number(rayleigh, "rayleigh")
    prandtl = validate.positive(prandtl, "prandtl")
    cells = cell_counts(cells)
    t_end = validate.positive(t_end, "t_end")
    if (dim := len(cells)) == 1:
        raise ValueError("cells must be two or three numbers, of which the second spans the depth.")
    h = 1 / cells[1]
    if dt is None:
        falling = _FREE_FALL_MACH * SOUND_SPEED * h / math.sqrt(max(abs(rayleigh) * prandtl, 1))
        dt = t_end / stepping.step_count(t_end, min(h**2 / (6 * max(prandtl, 1)), falling))
    sideways = dict.fromkeys(["left", "right", "back", "front"][: 2 * dim - 2], Periodic())
    shared: dict[str, Any] = {"size": [n * h for n in cells], "t_end": t_end, "dt": dt, "boundary": sideways}
    setup = Setup(cells, **shared, viscosity=prandtl, collision=collision)
    fluid = whole_block(setup, copies=2, field="force")
    heat = Block(Setup(cells, **shared, viscosity=1, equilibrium=equilibrium(dim, order=1)), field="velocity")
    f = fluid.populations
    g = heat.populations

    def disturbed(x: Any, y: Any) -> Any:
        return 1 - y + _DISTURBANCE * np.sin(np.pi * y) * np.cos(2 * np.pi * x / (cells[0] * h))

    start = setup.sample(
        setup.checked(disturbed if initial is None else initial, "initial"), heat.indices, "initial"
    )
    check_resolved(initial, "initial", cell_samples(setup.box), "value")
    warn_of_long_free_path(fluid if prandtl > 1 else heat)
    # The populations carry T − ½, so that errors in the flux u T are alike at both plates.
    heat.equilibrate(start - 0.5, [0] * dim)
    # Anti-bounce-back: the two populations on a link add up to twice the plate's equilibrium.
    plates = heat.links
    plates.sign = -1.0
    plates.table[:, WALL_TERM] = 2 * g.weights[plates.directions] * (0.5 - h * plates.points[1])

    at_rest = np.broadcast_to(
        (0.5 - h * (np.arange(cells[1] + 2) - 0.5)).reshape(-1, *[1] * (dim - 2)), f.padded
    )
    at_rest = at_rest.ravel()
    buoyancy = rayleigh * prandtl * setup.dt / setup.speed_unit
    factors = np.vstack([np.ones(len(f.lattice)), f.lattice.velocities.T])
    temperature = np.empty((1, f.size))
    moments = np.empty((dim + 1, f.size))

    def couple() -> None:
        np.subtract(g.moments(factors[:1], temperature)[0], at_rest, out=fluid.field[1])
        fluid.field[1] *= buoyancy
        f.moments(factors, moments)
        moments[2] += fluid.field[1] / 2
        np.divide(moments[1:], moments[0], out=heat.field)

    def follow() -> None:
        heat.step()
        plates.complete()
        fluid.links.complete()
        couple()

    def frame() -> Flow:
        return dataclasses.replace(snapshot(fluid), T=temperature.reshape(f.padded)[f.inner] + 0.5)

    couple()
    fluid.equilibrate(1, [0] * dim)  # At rest under the first buoyancy.
    couple()
    return record(fluid, frame, snapshots, follow)
