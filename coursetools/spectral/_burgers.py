"""The viscous Burgers equation."""

from __future__ import annotations

import functools
from typing import Any

from numpy.typing import ArrayLike

from .._numerics.box import Box
from ..stepping import History, keeps_last_finite
from ..symbolic import Data
from ._evolve import Modes, Spectrum, evolve
from ._fourier import FourierSeries


@keeps_last_finite
def burgers(
    initial: Any,
    cells: int,
    size: float = 1,
    origin: float = 0,
    *,
    viscosity: float,
    t_end: float,
    dt: float | None = None,
    source: Data = 0,
    dealias: bool = True,
    snapshots: ArrayLike = 10,
) -> History[FourierSeries]:
    """Solve uₜ + u uₓ = ν uₓₓ + f on a periodic interval, by the pseudo-spectral method.

    The coefficients obey aₖ′ = −νk² aₖ − (ik/2) Σ aₗ aₘ + fₖ, summed over l + m = k. An integrating factor
    takes the viscous term exactly, and the classical Runge–Kutta method the rest, with order 4.

    Parameters
    ----------
    initial : number, function, sympy expression, array of nodal values, or FourierSeries
        u at t = 0, in length/time.
    cells : int
        The number n of cells, which is also that of the nodes.
    size, origin : float
        The period, and the first node.
    viscosity : float
        ν ≥ 0, in length²/time. The grid must resolve fronts, which are about ν/max|u| wide.
    t_end : float
        The final time.
    dt : float, optional
        The step. Without a source it may be left out, and is then stable, though not accurate to round-off.
    source : data
        f, in length/time². It may depend on t.
    dealias : bool
        Keep only the modes below n/3, of the initial state too. If False, keep those below n/2.
    snapshots : int or sequence of float
        How many to keep after the initial state, or their times.

    Returns
    -------
    History of FourierSeries

    Examples
    --------
    >>> import numpy as np
    >>> run = burgers(np.sin, cells=128, size=2 * np.pi, viscosity=0.1, t_end=1)
    >>> run
    History of 11 snapshots up to t = 1, after 100 steps of 0.01
    >>> round(run.final.derivative()(np.pi), 2)
    -2.9
    """
    modes = Modes(Box.checked(cells, size, origin, periodic=True, dim=1, minimum=4), dealias)
    return evolve(
        modes,
        initial,
        functools.partial(_steepening, modes),
        lambda a: [modes.at_nodes(a)],
        FourierSeries,
        viscosity=viscosity,
        source=source,
        t_end=t_end,
        dt=dt,
        snapshots=snapshots,
    )


def _steepening(modes: Modes, a: Spectrum) -> Spectrum:
    """The coefficients of −(u²/2)ₓ."""
    return -0.5j * modes.k[0] * modes.from_nodes(modes.at_nodes(a) ** 2)
