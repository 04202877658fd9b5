"""The exact solution of the Riemann problem for an ideal gas. A state is (density, velocity, pressure)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ._riemann import plot_over_rays, rays

if TYPE_CHECKING:
    from matplotlib.axes import Axes

State: TypeAlias = tuple[float, float, float]
Star: TypeAlias = tuple[float, float, float]  # The pressure, and the velocities behind the two outer waves.

_QUANTITIES = ("density", "velocity", "pressure")


@jit(error_model="numpy")
def velocity_change(p: float, state: State, gamma: float) -> tuple[float, float]:
    """The velocity that a wave gives the gas as it brings it to the pressure p, and its derivative in p."""
    density, _, pressure = state
    if p > pressure:  # A shock.
        behind = (gamma + 1) * p + (gamma - 1) * pressure
        root = math.sqrt(2 / (density * behind))
        return (p - pressure) * root, root * (1 - (gamma + 1) * (p - pressure) / (2 * behind))
    sound = math.sqrt(gamma * pressure / density)
    power = (p / pressure) ** ((gamma - 1) / (2 * gamma))
    return 2 * sound / (gamma - 1) * (power - 1), sound * power / (gamma * p)


@jit(error_model="numpy")
def _star(left: State, right: State, gamma: float) -> Star:
    cl = math.sqrt(gamma * left[2] / left[0])
    cr = math.sqrt(gamma * right[2] / right[0])
    z = (gamma - 1) / (2 * gamma)
    closing = cl + cr - (gamma - 1) / 2 * (right[1] - left[1])
    if closing <= 0:  # The gases part faster than they can expand, and leave a vacuum.
        return 0.0, left[1] + 2 * cl / (gamma - 1), right[1] - 2 * cr / (gamma - 1)
    p = (closing / (cl / left[2] ** z + cr / right[2] ** z)) ** (1 / z)  # Exact for two rarefactions.
    if p > min(left[2], right[2]):
        p = min(left[2], right[2])
        for _ in range(100):  # The equation is concave and rising, so Newton's method climbs to its root.
            fl, dl = velocity_change(p, left, gamma)
            fr, dr = velocity_change(p, right, gamma)
            step = -(fl + fr + right[1] - left[1]) / (dl + dr)
            p += step
            if not step > 1e-9 * p:
                break
    change = velocity_change(p, right, gamma)[0] - velocity_change(p, left, gamma)[0]
    velocity = (left[1] + right[1] + change) / 2
    return p, velocity, velocity


@jit(error_model="numpy")
def _left_wave(state: State, p: float, velocity: float, gamma: float) -> tuple[float, float, float]:
    """The speeds of the wave's head and tail, and the density behind it."""
    sound = math.sqrt(gamma * state[2] / state[0])
    ratio = p / state[2]
    if ratio > 1:
        behind = (gamma + 1) * ratio + gamma - 1
        speed = state[1] - sound * math.sqrt(behind / (2 * gamma))
        return speed, speed, state[0] * behind / ((gamma - 1) * ratio + gamma + 1)
    tail = velocity - sound * ratio ** ((gamma - 1) / (2 * gamma))
    return state[1] - sound, tail, state[0] * ratio ** (1 / gamma)


@jit(error_model="numpy")
def _on_ray(left: State, right: State, star: Star, ray: float, gamma: float) -> State:
    if star[1] < ray < star[2]:
        return 0.0, ray, 0.0
    # The right half is the mirror image of a left half.
    sign, side, velocity = (1.0, left, star[1]) if ray <= star[1] else (-1.0, right, star[2])
    state = (side[0], sign * side[1], side[2])
    ray = sign * ray
    head, tail, density = _left_wave(state, star[0], sign * velocity, gamma)
    if ray <= head:
        return side
    if ray >= tail:
        return density, velocity, star[0]
    outer = math.sqrt(gamma * state[2] / state[0])
    sound = max((2 * outer + (gamma - 1) * (state[1] - ray)) / (gamma + 1), 0.0)
    thinning = (sound / outer) ** (2 / (gamma - 1))
    return state[0] * thinning, sign * (ray + sound), state[2] * thinning**gamma


@jit(error_model="numpy")
def _on_rays(left: State, right: State, star: Star, ray: Array, gamma: float, out: Array) -> None:
    for j in range(ray.size):
        out[0, j], out[1, j], out[2, j] = _on_ray(left, right, star, ray[j], gamma)


@jit(error_model="numpy")
def godunov_fluxes(left: tuple[Array, ...], right: tuple[Array, ...], gamma: float, out: Any) -> None:
    """The flux of the exact solution at each face. The rows are as in `_euler_fluxes`."""
    for j in range(out[0].size):
        a = (left[0][j], left[1][j], left[3][j])
        b = (right[0][j], right[1][j], right[3][j])
        density, velocity, pressure = a if a == b else _on_ray(a, b, _star(a, b, gamma), 0.0, gamma)
        along = left[2][j] if velocity >= 0 else right[2][j]
        mass = density * velocity
        out[0][j] = mass
        out[1][j] = mass * velocity + pressure
        out[2][j] = mass * along
        out[3][j] = velocity * pressure * gamma / (gamma - 1) + mass * (velocity**2 + along**2) / 2


@dataclass(frozen=True, eq=False, repr=False)
class EulerRiemannSolution:
    """The gas that starts as `left` for x < 0 and `right` for x > 0.

    ``solution(x, t)`` has the rows density, velocity and pressure.

    Attributes
    ----------
    left, right : (density, velocity, pressure)
    gamma : float
    pressure, velocity : float
        In the star region, between the two outer waves. A vacuum has the pressure 0 and the mean velocity
        of its edges.
    densities : (float, float)
        In the star region, to the left and to the right of the contact.
    speeds : five floats
        Of the left wave's two edges, the contact, and the right wave's two edges. A shock's are equal.
    """

    left: State
    right: State
    gamma: float
    pressure: float
    velocity: float
    densities: tuple[float, float]
    speeds: tuple[float, ...]

    def __call__(self, x: ArrayLike, t: ArrayLike) -> Array:
        """The state of the gas.

        Parameters
        ----------
        x, t : float or array
            The distance from the jump, and the time, at least 0. They are broadcast together.

        Returns
        -------
        ndarray of shape (3, ...)
            The density, the velocity and the pressure.
        """
        ray = rays(x, t)
        out = np.empty((3, ray.size))
        star = _star(self.left, self.right, self.gamma)
        _on_rays(self.left, self.right, star, ray.flatten(), self.gamma, out)
        return out.reshape(3, *ray.shape)

    def plot(self, ax: Axes | None = None, *, field: str = "density", **style: Any) -> Axes:
        """Draw the "density", "velocity" or "pressure" over x/t.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        field : {"density", "velocity", "pressure"}
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        row = _QUANTITIES.index(validate.choice(field, "field", _QUANTITIES))
        return plot_over_rays(ax, lambda x, t: self(x, t)[row], list(self.speeds), field, style)

    def __repr__(self) -> str:
        first, last = (
            "shock" if self.pressure > side[2] else "rarefaction" for side in (self.left, self.right)
        )
        middle = f"contact at speed {self.velocity:.4g}" if self.pressure else "vacuum"
        return f"{first.capitalize()}, {middle}, {last}; star pressure {self.pressure:.4g}"


def euler_riemann(left: ArrayLike, right: ArrayLike, *, gamma: float = 1.4) -> EulerRiemannSolution:
    """The exact solution of the Euler equations from a single jump at x = 0.

    Newton's method finds the pressure at which the two outer waves leave the gas with one velocity. If the
    gases part too fast for that, the solution has a vacuum between them.

    Parameters
    ----------
    left, right : (density, velocity, pressure)
        The gas for x < 0 and for x > 0; in SI, in kg/m³, m/s and Pa. Density and pressure are positive.
    gamma : float
        The ratio of the specific heats.

    Returns
    -------
    EulerRiemannSolution

    Examples
    --------
    >>> euler_riemann((1, 0, 1), (0.125, 0, 0.1))
    Rarefaction, contact at speed 0.9275, shock; star pressure 0.3031
    """
    gamma = checked_gamma(gamma)
    a = _checked_state(left, "left")
    b = _checked_state(right, "right")
    pressure, behind_left, behind_right = _star(a, b, gamma)
    head, tail, density = _left_wave(a, pressure, behind_left, gamma)
    mirrored = _left_wave((b[0], -b[1], b[2]), pressure, -behind_right, gamma)
    velocity = (behind_left + behind_right) / 2
    speeds = head, tail, velocity, -mirrored[1], -mirrored[0]
    return EulerRiemannSolution(a, b, gamma, pressure, velocity, (density, mirrored[2]), speeds)


def checked_gamma(gamma: float) -> float:
    if (gamma := validate.number(gamma, "gamma")) <= 1:
        raise ValueError(f"gamma, the ratio of specific heats, must exceed 1, not {gamma:g}. Air has 1.4.")
    return gamma


def require_gas(density: ArrayLike, pressure: ArrayLike, where: str) -> None:
    for name, values in (("density", density), ("pressure", pressure)):
        if (least := np.min(values)) <= 0:
            raise ValueError(
                f"{name} must be positive, but is {least:g} in {where}. "
                "For a vacuum, take a small density and a small pressure."
            )


def _checked_state(state: ArrayLike, name: str) -> State:
    density, velocity, pressure = validate.array(
        state, f"{name} = (density, velocity, pressure)", (3,)
    ).tolist()
    require_gas(density, pressure, f"the {name} state")
    return density, velocity, pressure
