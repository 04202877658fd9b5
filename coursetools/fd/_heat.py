"""The heat equation, by the θ-method."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .. import stepping
from .._support import validate
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..linalg._shared import bytes_to_solve, factorise
from ..problem import Problem
from ..symbolic import Data
from ._grid import Grid, GridFunction
from ._heat_kernel import ExplicitBlock
from ._lines import Lines
from ._resolution import check_resolution

_LARGEST_RINGING = 0.1  # Of the solution's range.


@stepping.keeps_last_finite
def heat(
    problem: Problem,
    initial: Any,
    cells: ArrayLike,
    size: ArrayLike = 1,
    origin: ArrayLike = 0,
    *,
    t_end: float,
    dt: float | None = None,
    theta: float = 0.5,
    capacity: Data = 1,
    snapshots: ArrayLike = 10,
) -> stepping.History[GridFunction]:
    """Solve m ∂u/∂t − ∇·(κ∇u) + b·∇u + c u = f on an interval, a rectangle or a box.

    The differences of `solve` turn the equation into M U′ + A U = F(t), and each step solves

        (M + θ Δt A) Uᵏ⁺¹ = (M − (1 − θ) Δt A) Uᵏ + Δt (θ Fᵏ⁺¹ + (1 − θ) Fᵏ).

    The order is 2 in space. In time it is 2 for θ = ½, and otherwise 1. For θ < ½ and constant
    coefficients the step is limited to m h²/(2 d κ (1 − 2θ)) in d dimensions.

    Parameters
    ----------
    problem : Problem
        Its source, Dirichlet values, Neumann fluxes and Robin ambient values may depend on t.
    initial : number, function, sympy expression, array of nodal values, or GridFunction
        u at t = 0. On a Dirichlet side the boundary value takes its place.
    cells, size, origin
        The grid, as for `solve`.
    t_end : float
        The time at which to stop, in s or any unit that agrees with κ and m.
    dt : float, optional
        The step. For θ < ½ it may be left out, and is then safely below the limit.
    theta : float
        0 is explicit Euler, ½ is Crank–Nicolson, and 1 is implicit Euler.
    capacity : data
        m > 0. For heat conduction, density times specific heat, in J/(m³ K). For a radially symmetric
        disc take x as the radius, and multiply κ, m, c, f and the boundary's flux or alpha by x.
    snapshots : int or sequence of float
        How many to keep after the initial state, or their times.

    Returns
    -------
    History of GridFunction
        u at the times of the snapshots.

    Examples
    --------
    >>> import numpy as np
    >>> from coursetools import Dirichlet
    >>> run = heat(Problem(boundary=Dirichlet(0)), np.sin, cells=100, size=np.pi, t_end=1, dt=0.01)
    >>> run
    History of 11 snapshots up to t = 1, after 100 steps of 0.01
    >>> round(run.final(np.pi / 2), 4), round(float(np.exp(-1)), 4)
    (0.3679, 0.3679)
    """
    theta = validate.number(theta, "theta")
    if not 0 <= theta <= 1:
        raise ValueError(f"theta must lie between 0 (explicit) and 1 (implicit), not {theta:g}.")
    lines = Lines(problem, Grid(cells, size, origin), capacity)
    grid = lines.grid
    if theta > 0:
        needed = bytes_to_solve(math.prod(grid.shape), dim=grid.dim, definite=False)
        validate.memory(needed, f"Factorising the matrix for {grid}")
    if theta < 0.5:
        dt, limit = lines.step_and_limit(t_end, dt, lambda eigenvalue: 2 / ((1 - 2 * theta) * eigenvalue))
    elif dt is None:
        raise ValueError(
            f"Give the step dt. With theta = {theta:g} every step is stable, so accuracy must decide: "
            "try dt = t_end / 100, and halve it to see what changes."
        )
    else:
        limit = math.inf

    start = lines.unknowns(initial, "initial")
    compiled = theta == 0 and lines.uniform and lines.steady_data and grid.dim < 3
    scheme = ExplicitBlock(lines, start) if compiled else _ThetaMethod(lines, start, theta)
    check_resolution(problem, lines.boundary, (t_end, dt), capacity, initial=initial)
    run = stepping.march(
        scheme.advance,
        lambda time: lines.frame(scheme.unknowns, time),
        t_end=t_end,
        dt=dt,
        snapshots=snapshots,
        limit=limit,
        frame_bytes=lines.frame_bytes,
    )
    if isinstance(scheme, _ThetaMethod) and 0.5 <= theta < 1 and run.completed:
        _warn_of_ringing(scheme.last_changes, run, theta)
    return run


def _warn_of_ringing(changes: Sequence[Array], run: stepping.History[GridFunction], theta: float) -> None:
    """A mode that a long step should wipe out changes its sign instead, and hardly decays."""
    if len(changes) < 2:
        return
    before, last = changes
    swing = np.minimum(np.abs(before), np.abs(last))[np.sign(before) != np.sign(last)].max(initial=0) / 2
    span = np.ptp([(frame.values.min(), frame.values.max()) for frame in run])
    if swing > _LARGEST_RINGING * span > 1e-12 * np.abs(run.final.values).max():
        warn(
            f"At the end, the solution still swings by {swing / span:.0%} of its range from step to step: "
            f"with theta = {theta:g}, rough data ring when the step is long. Use theta=1, or a shorter dt.",
            AccuracyWarning,
        )


class _ThetaMethod:
    """The matrix form, which serves every problem."""

    def __init__(self, lines: Lines, unknowns: Array, theta: float) -> None:
        self.unknowns = unknowns
        self.last_changes: collections.deque[Array] = collections.deque(maxlen=2)
        self._lines = lines
        self._theta = theta
        self._solver = functools.lru_cache(maxsize=1)(functools.partial(_factorise, lines, theta))
        self._rhs = functools.lru_cache(maxsize=1)(lines.rhs)  # A step starts where the last one ended.

    def advance(self, times: Array, dt: float) -> Array:
        theta = self._theta
        solve = self._solver(dt)
        for start, end in zip(times[:-1], times[1:], strict=True):
            load = (1 - theta) * self._rhs(start) if theta < 1 else 0
            load = load + theta * self._rhs(end) if theta > 0 else load
            change = solve(dt * (load - self._lines.matrix @ self.unknowns))
            self.unknowns += change
            self.last_changes.append(change)
        return self.unknowns


def _factorise(lines: Lines, theta: float, dt: float) -> Callable[[Array], Array]:
    """A function that solves with M + θ Δt A."""
    if theta == 0:
        return lambda change: change / lines.mass
    matrix = sparse.diags_array(lines.mass) + theta * dt * lines.matrix
    cause = None
    if not lines.definite and not lines.velocity:
        cause = (
            f"With dt = {dt:g} the negative reaction makes the step's matrix singular. Take a shorter step."
        )
    factors = factorise(matrix, pivoting=not lines.definite, cause=cause)
    factors.check()
    return factors.solve
