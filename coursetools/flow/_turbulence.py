"""Fully developed turbulent flow in a channel, by the k-ε model with wall functions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.linalg import solve_banded

from .. import plots
from .._support import validate
from .._support.validate import Array
from ..errors import ConvergenceError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Launder and Spalding, Computer Methods in Applied Mechanics and Engineering 3 (1974), 269–289.
C_MU = 0.09
C_1 = 1.44
C_2 = 1.92
SIGMA_K = 1.0
SIGMA_EPSILON = 1.3
KARMAN = 0.41
INTERCEPT = 5.2  # The log law: U⁺ = ln(y⁺)/κ + B.
_SUBLAYER = 11.0623  # The y⁺ at which it meets U⁺ = y⁺.


@dataclass(frozen=True, eq=False, repr=False)
class ChannelProfile:
    """The mean flow between a wall, y = 0, and the centre, y = 1. Velocities are in units of u_τ.

    Attributes
    ----------
    friction_reynolds : float
        Re_τ. Multiply y by it to get y⁺.
    y, u, k, epsilon, eddy_viscosity : ndarray
        The nodes, and the values at them. The wall function covers the gap below the first.
    bulk_velocity : float
        The mean of U over the whole channel, that gap included.
    """

    friction_reynolds: float
    y: Array
    u: Array
    k: Array
    epsilon: Array
    eddy_viscosity: Array
    bulk_velocity: float

    def velocity(self, y: ArrayLike) -> Any:
        """The mean velocity at heights between the two walls, 0 ≤ y ≤ 2.

        Parameters
        ----------
        y : float or array
            In half-widths.

        Returns
        -------
        float or ndarray
            In units of u_τ.
        """
        distance = 1 - abs(1 - validate.array(y, "y"))
        if (distance < 0).any():
            raise ValueError("y must lie between the walls at 0 and 2. Divide y⁺ by friction_reynolds.")
        outer = np.interp(np.log(np.maximum(distance, self.y[0])), np.log(self.y), self.u)
        values = np.where(distance < self.y[0], _law_of_the_wall(distance * self.friction_reynolds), outer)
        return values if values.ndim else float(values)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw U⁺ against y⁺ on a logarithmic axis, with the wall function dotted.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        **style
            For matplotlib's ``semilogx``.

        Returns
        -------
        matplotlib axes
        """
        ax = plots.axes(ax)
        gap = np.geomspace(1, self.y[0] * self.friction_reynolds)
        (line,) = ax.semilogx(self.y * self.friction_reynolds, self.u, **style)
        ax.semilogx(gap, _law_of_the_wall(gap), ":", color=line.get_color())
        ax.set(xlabel="y⁺", ylabel="U⁺")
        return ax

    def __repr__(self) -> str:
        return (
            f"Turbulent channel at Re_τ = {self.friction_reynolds:g}: bulk velocity {self.bulk_velocity:.4g}"
        )


def turbulent_channel(
    friction_reynolds: float, cells: int = 64, *, wall_distance: float = 30
) -> ChannelProfile:
    """The mean flow between two parallel walls, by the standard k-ε model.

    With the half-width and the friction velocity u_τ as units, ν = 1/Re_τ, and the equations are

        (ν + ν_t) U′ = 1 − y,    ν_t = C_μ k²/ε,    P = ν_t U′²,
        −((ν + ν_t/σ_k) k′)′ = P − ε,    −((ν + ν_t/σ_ε) ε′)′ = (C₁P − C₂ε) ε/k.

    The first node takes the values of the log law: U = ln(y⁺)/0.41 + 5.2, k = 1/√C_μ, ε = 1/(0.41 y).

    Parameters
    ----------
    friction_reynolds : float
        Re_τ = u_τ h/ν, for the half-width h.
    cells : int
        Between the first node and the centre. They grow geometrically.
    wall_distance : float
        The y⁺ of the first node. The log law holds from about 30 up to 0.2 Re_τ.

    Returns
    -------
    ChannelProfile
        In units of the half-width and of u_τ.

    Examples
    --------
    >>> round(turbulent_channel(395).bulk_velocity, 1)
    17.5
    """
    reynolds = validate.positive(friction_reynolds, "friction_reynolds")
    cells = validate.integer(cells, "cells", minimum=4)
    if not _SUBLAYER < (first := validate.number(wall_distance, "wall_distance")) <= reynolds / 2:
        raise ValueError(
            f"wall_distance = {first:g} must lie above the viscous sublayer, y⁺ = 11.1, and at most halfway "
            f"to the centre, y⁺ = friction_reynolds/2 = {reynolds / 2:g}."
        )
    validate.memory(200 * cells, f"A channel of {cells:,} cells")
    y = np.geomspace(first / reynolds, 1, cells + 1)
    nu = 1 / reynolds
    k, epsilon = _turbulence(y, nu)
    eddy = C_MU * k**2 / epsilon
    rises = np.diff(y) * (1 - _middle(y)) / (nu + _middle(eddy))
    u = _law_of_the_wall(first) + np.r_[0, np.cumsum(rises)]
    in_gap = (_SUBLAYER**2 / 2 + quad(_law_of_the_wall, _SUBLAYER, first)[0]) / reynolds
    return ChannelProfile(reynolds, y, u, k, epsilon, eddy, float(in_gap + np.trapezoid(u, y)))


def _law_of_the_wall(y_plus: Any) -> Any:
    return np.minimum(y_plus, np.log(np.maximum(y_plus, _SUBLAYER)) / KARMAN + INTERCEPT)


def _middle(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2


def _turbulence(y: Array, nu: float) -> tuple[Array, Array]:
    """March to the steady k and ε. Sinks are implicit and sources explicit, which keeps both positive."""
    k = np.full_like(y, C_MU**-0.5)
    epsilon = 1 / (KARMAN * y)
    for _ in range(20_000):
        eddy = C_MU * k**2 / epsilon
        rate = epsilon / k
        production = eddy * ((1 - y) / (nu + eddy)) ** 2
        per_step = 4 * rate  # A step is a quarter of k/ε.
        new_k = _balance(y, nu + eddy / SIGMA_K, per_step + rate, per_step * k + production, k[0])
        gain = per_step * epsilon + C_1 * rate * production
        new_epsilon = _balance(y, nu + eddy / SIGMA_EPSILON, per_step + C_2 * rate, gain, epsilon[0])
        change = max(abs(new_k / k - 1).max(), abs(new_epsilon / epsilon - 1).max())
        k = new_k
        epsilon = new_epsilon
        if change < max(1e-11, 1e-15 * y.size**2):
            return k, epsilon
        if not math.isfinite(change):
            break
    raise ConvergenceError("The k-ε equations did not settle. Use more cells.")


def _balance(y: Array, diffusion: Array, sink: Array, source: Array, first: float) -> Array:
    """Finite volumes for −(D q′)′ + sink q = source, with q given at the start and q′ = 0 at the end."""
    conductance = _middle(diffusion) / np.diff(y)
    volume = np.diff(np.r_[y[0], _middle(y), y[-1]])[1:]
    inner = conductance[1:]
    bands = [np.r_[0, -inner], conductance + np.r_[inner, 0] + volume * sink[1:], np.r_[-inner, 0]]
    load = volume * source[1:]
    load[0] += conductance[0] * first
    return np.r_[first, solve_banded((1, 1), bands, load, check_finite=False)]
