"""The Euler equations of an ideal gas, in one and two dimensions."""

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
from ._boundary import sides_of
from ._domain import checked_box
from ._driver import Block, Driver, Law, Rows, update
from ._euler_fluxes import hll_fluxes, hllc_fluxes
from ._euler_riemann import checked_gamma, godunov_fluxes, require_gas
from ._results import Gas, Run
from ._validity import check_data_resolved, check_low_mach

_SCHEMES = {"hllc": hllc_fluxes, "hll": hll_fluxes, "godunov": godunov_fluxes}


@keeps_last_finite
def euler(
    initial: Any,
    domain: Any = None,
    cells: int | tuple[int, int] | None = None,
    t_end: float | None = None,
    *,
    size: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    gamma: float = 1.4,
    scheme: str = "hllc",
    limiter: Any = None,
    boundary: Any = "outflow",
    courant: float | None = None,
    dt: float | None = None,
    snapshots: ArrayLike = 10,
) -> Run[Gas]:
    """Solve ρₜ + ∇·(ρv) = 0, (ρv)ₜ + ∇·(ρv⊗v) + ∇p = 0, Eₜ + ∇·((E + p)v) = 0 for an ideal gas.

    The energy per volume is E = p/(γ − 1) + ρ|v|²/2. Any consistent units will do.

    Parameters
    ----------
    initial : (density, velocity, pressure), or in the plane (density, x-velocity, y-velocity, pressure)
        Each is a number, a function, a sympy expression, or an array with one value for each cell.
    domain : (left, right) or ((left, right), (bottom, top)), optional
    cells : int or (int, int)
    t_end : float
    size, origin : float or (float, float), optional
        In place of `domain`: the lengths of the sides, by default 1, and the lower corner, by default 0.
    gamma : float
        The ratio γ of the specific heats.
    scheme : str
        "godunov" solves each Riemann problem exactly. "hllc" approximates it with three waves, and "hll"
        with two, which smears a contact.
    boundary : condition, or a mapping from "left", "right", "bottom" and "top" to conditions
        `Outflow()`, `Periodic()`, `Wall()` or their names as for `solve`, or the gas outside, in the form of
        `initial`; it may depend on t.
    limiter, courant, dt, snapshots
        As for `solve`. The wave speed is |v| + √(γp/ρ), and the Courant numbers of the two axes add up.

    Returns
    -------
    Run
        Its snapshots are of the class `Gas`. A density or pressure that is no longer positive counts as a
        blow-up.

    Examples
    --------
    Sod's shock tube, and the pressure between its waves:

    >>> sod = (lambda x: 1 if x < 0 else 0.125, 0, lambda x: 1 if x < 0 else 0.1)
    >>> print(f"{euler(sod, (-0.5, 0.5), 200, t_end=0.25).final.pressure[150]:.3f}")
    0.303
    """
    box = checked_box(domain, cells, size, origin, plane=True)
    t_end = validate.positive(t_end, "t_end")
    law = _Euler(box, checked_gamma(gamma), _SCHEMES[validate.choice(scheme, "scheme", _SCHEMES)])
    names = ["density", *(["velocity"] if box.dim == 1 else ["x-velocity", "y-velocity"]), "pressure"]
    if not isinstance(initial, list | tuple | np.ndarray) or len(initial) != len(names):
        raise ValueError(f"initial must be ({', '.join(names)}), not {validate.brief(initial)}.")
    data: dict[str, Data] = dict(zip(names, initial, strict=True))
    state = cell_averages(box, data, lambda values: law.conserved(values, "the initial gas"))
    sides = sides_of(boundary, box, names)
    run = Driver(law, state, box, sides, limiter).run(t_end, courant, dt, snapshots)
    check_low_mach(run, box, sides)
    check_data_resolved(run, box, sides, data)
    return run


@jit(error_model="numpy", fastmath={"contract"})
def _primitives(state: Rows, primitive: Rows, gamma: float, per_x: float, per_y: float, rates: Array) -> None:
    for j in range(rates.size):
        density = state[0][j]
        volume = 1 / state[0][j]
        u = state[1][j] * volume
        v = state[2][j] * volume
        pressure = (gamma - 1) * (state[3][j] - density * (u * u + v * v) / 2)
        primitive[0][j] = density
        primitive[1][j] = u
        primitive[2][j] = v
        primitive[3][j] = pressure
        sound = math.sqrt(gamma * pressure * volume)
        rate = (abs(u) + sound) * per_x + (abs(v) + sound) * per_y
        rates[j] = rate if (density > 0) & (pressure > 0) else math.nan


class _Euler(Law[Gas]):
    """On a line the state keeps a second momentum, which is zero, so that the same kernels serve."""

    def __init__(self, box: Box, gamma: float, fluxes: Any) -> None:
        self._box = box
        self._gamma = gamma
        self._fluxes = fluxes
        self._per_length = [*(1 / h for h in box.spacing), 0.0][:2]
        self._rates = np.empty(0)

    def conserved(self, values: Array, where: str) -> Array:
        density = values[0]
        u = values[1]
        pressure = values[-1]
        require_gas(density, pressure, where)
        v = values[2] if len(values) == 4 else 0 * u
        energy = pressure / (self._gamma - 1) + density * (u**2 + v**2) / 2
        return np.array([density, density * u, density * v, energy])

    def prepare(self, state: Array, primitive: Array, t: float) -> float:
        if not self._rates.size:
            self._rates = np.empty(state.shape[1])
        _primitives(tuple(state), tuple(primitive), self._gamma, *self._per_length, self._rates)
        return float(self._rates.max())

    def sweep(self, block: Block, dt: float, grid_speed: float) -> None:
        self._fluxes(block.left, block.right, self._gamma, block.flux)
        update(block.cells, block.flux, block.stride, dt / block.h)

    def impose(self, ghosts: Array, values: Array) -> None:
        ghosts[:] = self.conserved(values, "the inflow")

    def snapshot(self, inner: Array, t: float) -> Gas:
        rows = [0, 1, 3] if self._box.dim == 1 else [0, 1, 2, 3]
        return Gas(self._box, t, inner[rows], self._gamma)
