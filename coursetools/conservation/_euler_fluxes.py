"""Approximate Riemann solvers for an ideal gas, written without branches so that they vectorise.

The rows of a state are the density, the velocities across and along the face, and the pressure. The rows of
`out` are the fluxes of mass, of the two momenta, and of energy.
"""

import math

from .._support.jit import jit
from ._driver import Rows

_kernel = jit(error_model="numpy", fastmath={"contract"})
_inlined = jit(error_model="numpy", inline="always")
_State = tuple[float, float, float, float]


@_inlined
def _einfeldt(a: _State, b: _State, gamma: float) -> tuple[float, float]:
    """Bounds on the wave speeds, from the two states and Roe's average. They keep the gas positive."""
    square_a = gamma * a[3] / a[0]
    square_b = gamma * b[3] / b[0]
    weight = a[0] / (a[0] + math.sqrt(a[0] * b[0]))
    shear = (gamma - 1) / 2 * weight * (1 - weight) * ((b[1] - a[1]) ** 2 + (b[2] - a[2]) ** 2)
    velocity = weight * a[1] + (1 - weight) * b[1]
    sound = math.sqrt(weight * square_a + (1 - weight) * square_b + shear)
    return min(a[1] - math.sqrt(square_a), velocity - sound), max(
        b[1] + math.sqrt(square_b), velocity + sound
    )


@_inlined
def _energy(state: _State, inverse: float) -> float:
    return state[3] * inverse + state[0] * (state[1] ** 2 + state[2] ** 2) / 2


@_kernel
def hll_fluxes(left: Rows, right: Rows, gamma: float, out: Rows) -> None:
    """One constant state between the slowest and the fastest wave."""
    inverse = 1 / (gamma - 1)
    for j in range(out[0].size):
        a = left[0][j], left[1][j], left[2][j], left[3][j]
        b = right[0][j], right[1][j], right[2][j], right[3][j]
        slow, fast = _einfeldt(a, b, gamma)
        slow = min(slow, 0.0)
        fast = max(fast, 0.0)
        wa = fast / (fast - slow)
        wb = 1 - wa
        va = wa * (a[1] - slow)
        vb = wb * (b[1] - fast)
        out[0][j] = va * a[0] + vb * b[0]
        out[1][j] = va * a[0] * a[1] + vb * b[0] * b[1] + wa * a[3] + wb * b[3]
        out[2][j] = va * a[0] * a[2] + vb * b[0] * b[2]
        out[3][j] = va * _energy(a, inverse) + vb * _energy(b, inverse) + wa * a[3] * a[1] + wb * b[3] * b[1]


@_kernel
def hllc_fluxes(left: Rows, right: Rows, gamma: float, out: Rows) -> None:
    """Two constant states, with the contact between them."""
    inverse = 1 / (gamma - 1)
    for j in range(out[0].size):
        a = left[0][j], left[1][j], left[2][j], left[3][j]
        b = right[0][j], right[1][j], right[2][j], right[3][j]
        slow, fast = _einfeldt(a, b, gamma)
        swept_a = a[0] * (slow - a[1])
        swept_b = b[0] * (fast - b[1])
        contact = (b[3] - a[3] + swept_a * a[1] - swept_b * b[1]) / (swept_a - swept_b)
        side = a if contact >= 0 else b
        wave = slow if contact >= 0 else fast
        density, across, along, pressure = side
        # If the outer wave has not crossed the face, the face keeps that side's own state.
        crossed = (slow < 0) & (fast > 0)
        velocity = contact if crossed else across
        behind = pressure + density * (wave - across) * (velocity - across)
        scale = 1 / (wave - contact) if crossed else 0.0
        squeeze = 1 + (velocity - across) * scale
        energy = _energy(side, inverse) * squeeze + (behind * velocity - pressure * across) * scale
        mass = density * squeeze * velocity
        out[0][j] = mass
        out[1][j] = mass * velocity + behind
        out[2][j] = mass * along
        out[3][j] = (energy + behind) * velocity
