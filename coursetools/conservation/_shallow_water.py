"""The shallow water equations over an uneven bottom, with wet and dry cells."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.box import Box
from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ..stepping import keeps_last_finite
from ..symbolic import Data
from ._averages import cell_averages
from ._boundary import Side, sides_of
from ._domain import checked_box
from ._driver import Block, Driver, Law, Rows
from ._results import Run, Water
from ._validity import check_data_resolved, check_thin_water

_DRY = 1e-10  # Of the greatest depth. In less water, discharge / depth is mostly round-off.


@keeps_last_finite
def shallow_water(
    surface: Data | ArrayLike,
    domain: tuple[float, float] | None = None,
    cells: int | None = None,
    t_end: float | None = None,
    *,
    size: float | None = None,
    origin: float | None = None,
    velocity: Data | ArrayLike = 0,
    bottom: Data | ArrayLike = 0,
    gravity: float = 9.81,
    limiter: Any = None,
    boundary: Any = "outflow",
    courant: float | None = None,
    dt: float | None = None,
    snapshots: ArrayLike = 10,
) -> Run[Water]:
    """Solve dₜ + (dv)ₓ = 0, (dv)ₜ + (dv² + g d²/2)ₓ = −g d bₓ for the depth d and the velocity v.

    The scheme is the HLL flux with the hydrostatic reconstruction of Audusse and others (2004). It keeps a
    lake at rest over any bottom, and lets cells flood and fall dry. Water that is thinner than the bottom's
    fall across a cell needs a `limiter`.

    Parameters
    ----------
    surface : number, function, sympy expression or array
        The initial height d + b of the water, in metres. A cell whose bottom is higher starts dry.
    domain, cells, t_end, size, origin
        As for `solve`.
    velocity, bottom : number, function, sympy expression or array
        The initial v, in m/s, and the height b.
    gravity : float
        g, in m/s².
    boundary : condition, or a mapping from "left" and "right" to conditions
        `Outflow()`, `Periodic()`, `Wall()` or their names as for `solve`, or the water outside as a pair
        (surface, velocity), which may depend on t.
    limiter, courant, dt, snapshots
        As for `solve`. The wave speed is |v| + √(gd).

    Returns
    -------
    Run
        Its snapshots are of the class `Water`.

    Examples
    --------
    A dam breaks in a closed tank, and no water is lost.

    >>> run = shallow_water(lambda x: 2 if x < 0 else 1, (-5, 5), 100, t_end=3, boundary="reflecting")
    >>> print(f"{run.final.integral()[0]:.10f}")
    15.0000000000
    """
    box = checked_box(domain, cells, size, origin)
    gravity = validate.positive(gravity, "gravity")
    t_end = validate.positive(t_end, "t_end")
    sides = sides_of(boundary, box, ["surface", "velocity"])
    data = {"bottom": bottom, "surface": surface, "velocity": velocity}
    floor, height, speed = cell_averages(box, data)
    depth = np.maximum(height - floor, 0)
    if not depth.any() and all(side.kind != "inflow" for side in sides):
        raise ValueError("There is no water: surface is its height, not its depth, and must exceed bottom.")
    law = _ShallowWater(box, gravity, sides, depth, floor, t_end)
    state = np.array([depth, depth * speed, floor])
    run = Driver(law, state, box, sides, limiter).run(t_end, courant, dt, snapshots)
    check_thin_water(run, limiter)
    check_data_resolved(run, box, sides, data)
    return run


@jit(error_model="numpy")
def hll(dl: float, vl: float, dr: float, vr: float, g: float) -> tuple[float, float]:
    """The fluxes of water and momentum between two depths d with the velocities v."""
    slow = min(vl - math.sqrt(g * dl), vr - math.sqrt(g * dr), 0.0)
    fast = max(vl + math.sqrt(g * dl), vr + math.sqrt(g * dr), 0.0)
    if fast == slow:
        return 0.0, 0.0
    from_left = fast * dl * (vl - slow)
    from_right = slow * dr * (vr - fast)
    momentum = from_left * vl - from_right * vr + g / 2 * (fast * dl**2 - slow * dr**2)
    return (from_left - from_right) / (fast - slow), momentum / (fast - slow)


@jit(error_model="numpy")
def _sweep(cells: Rows, left: Rows, right: Rows, g: float, ratio: float) -> None:
    """The rows of `left` and `right` are the depth, the velocity and the surface at each face."""
    depth = cells[0]
    discharge = cells[1]
    water_in = momentum_in = 0.0
    for face in range(depth.size + 1):
        # Only the water above the higher of the two bottoms can cross.
        sill = max(left[2][face] - left[0][face], right[2][face] - right[0][face])
        dl = max(min(left[2][face] - sill, left[0][face]), 0.0)
        dr = max(min(right[2][face] - sill, right[0][face]), 0.0)
        water, momentum = hll(dl, left[1][face], dr, right[1][face], g)
        if face > 0:
            j = face - 1
            # Pressure and bottom slope inside the cell combine into g d times the slope of the surface.
            inside = g * (right[0][j] + left[0][face]) / 2 * (left[2][face] - right[2][j])
            depth[j] -= ratio * (water - water_in)
            discharge[j] -= ratio * (momentum - g / 2 * dl**2 - momentum_in + inside)
        water_in = water
        momentum_in = momentum - g / 2 * dr**2


@jit(error_model="numpy")
def _primitives(state: Array, primitive: Array, g: float, dry: float) -> float:
    fastest = 0.0
    for j in range(state.shape[1]):
        if not state[0, j] >= -dry:
            return math.nan
        depth = state[0, j] = max(state[0, j], 0.0)
        if depth <= dry:
            state[1, j] = 0.0
        velocity = state[1, j] / depth if depth > dry else 0.0
        primitive[0, j] = depth
        primitive[1, j] = velocity
        primitive[2, j] = depth + state[2, j]
        fastest = max(fastest, abs(velocity) + math.sqrt(g * depth))
    return fastest


class _ShallowWater(Law[Water]):
    """The bottom is a third row of the state, which no flux changes, so that it gets its ghosts too."""

    def __init__(
        self, box: Box, gravity: float, sides: list[Side], depth: Array, bottom: Array, t_end: float
    ) -> None:
        self._box = box
        self._gravity = gravity
        outside = [
            side.inflows(t_end)[:, 0].max() - end
            for side, end in zip(sides, bottom[[0, -1]], strict=True)
            if side.kind == "inflow"
        ]
        self._dry = _DRY * max([depth.max(), *outside])

    def prepare(self, state: Array, primitive: Array, t: float) -> float:
        return _primitives(state, primitive, self._gravity, self._dry) / self._box.spacing[0]

    def sweep(self, block: Block, dt: float, grid_speed: float) -> None:
        _sweep(block.cells, block.left, block.right, self._gravity, dt / block.h)

    def impose(self, ghosts: Array, values: Array) -> None:
        ghosts[0] = np.maximum(values[0] - ghosts[2], 0)
        ghosts[1] = ghosts[0] * values[1]

    def snapshot(self, inner: Array, t: float) -> Water:
        return Water(self._box, t, inner[:2].copy(), inner[2].copy())
