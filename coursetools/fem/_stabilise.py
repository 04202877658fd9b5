"""Convection that dominates diffusion: the cell Péclet number, and the terms that damp the wiggles."""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .. import _validate
from .._validate import Array
from ..errors import StabilityWarning, warn
from ._coefficients import Samples
from ._element import lagrange
from ._equation import Equation
from ._form import grad

METHODS = (None, "streamline", "artificial")


class Stabilisation(NamedTuple):
    """What is added to the integrands of a(u, v) and ℓ(v), and the data in it."""

    bilinear: sp.Expr
    linear: sp.Expr
    data: dict[str, Any]


class CellFlow(NamedTuple):
    """At each cell's centre: |b|, the distance h between nodes along the flow, and |b|h/(2κ)."""

    speed: Array
    length: Array
    peclet: Array


def stabilise(equation: Equation, method: str | None, rho: float | None) -> Stabilisation:
    """The terms of a method, with the weight τ = ρh/|b| in each cell."""
    _validate.choice(method, "stabilisation", METHODS)
    if rho is not None and (method is None or _validate.number(rho, "rho") < 0):
        raise ValueError("rho must not be negative, and needs stabilisation='streamline' or 'artificial'.")
    nothing = Stabilisation(sp.S.Zero, sp.S.Zero, {})
    if not any(velocity := equation.b - equation.alpha):
        return nothing
    speed, length, peclet = cell_flow(equation)
    if method is None:
        if peclet.max() > 1 + 1e-9:
            warn(
                f"The cell Péclet number |b|h/(2κ) is {peclet.max():.3g}, above the limit 1, so the solution "
                f"may oscillate. Pass stabilisation='streamline', or make the cells {peclet.max():.3g} "
                "times smaller.",
                StabilityWarning,
            )
        return nothing
    weight = (_exact_rho(peclet) if rho is None else float(rho)) * length
    u, v, tau = equation.space.trial, equation.space.test, sp.Symbol("tau")
    if method == "artificial":
        return Stabilisation(tau * grad(u).dot(grad(v)), sp.S.Zero, {"tau": weight * speed})
    left, right = equation.strong()
    along = tau * velocity.dot(grad(v))
    # In a cell around a stagnation point the speed at the centre says nothing, and τ must stay bounded.
    fastest = np.maximum(speed, _mean_speed(equation))
    return Stabilisation(
        left * along, right * along, {"tau": weight / np.where(fastest > 0, fastest, np.inf)}
    )


def cell_flow(equation: Equation) -> CellFlow:
    """A cell's length along the unit vector e is 2 / Σ|e·∇φ|, summed over its corners' linear functions."""
    flow = CellFlow(*np.zeros((3, equation.space.mesh.cell_count)))
    for at in equation.samples(degree=1):
        b = np.broadcast_to(_velocity(equation, at)[:, 0], (at.shape[0], equation.space.mesh.dim))
        speed = np.linalg.norm(b, axis=1)
        e = np.where(speed[:, None] > 0, b / np.where(speed > 0, speed, 1)[:, None], np.eye(b.shape[1])[0])
        in_reference = np.linalg.solve(at.patch.jacobians(at.reference)[:, 0], e[..., None])[..., 0]
        slopes = in_reference @ lagrange(at.patch.kind).gradients(at.reference[0]).T
        length = 2 / np.abs(slopes).sum(axis=1) / equation.space.degree
        kappa = (e[:, None] @ equation.values(equation.kappa, at)[:, 0] @ e[..., None])[:, 0, 0]
        with np.errstate(divide="ignore", invalid="ignore"):  # κ may vanish at single points.
            peclet = np.where(speed > 0, speed * length / (2 * kappa), 0)
        for whole, part in zip(flow, (speed, length, peclet), strict=True):
            whole[at.patch.cells] = part
    return flow


def _velocity(equation: Equation, at: Samples) -> Array:
    return (equation.values(equation.b, at) - equation.values(equation.alpha, at))[..., 0]


def _mean_speed(equation: Equation) -> Array:
    speed = np.zeros(equation.space.mesh.cell_count)
    for at in equation.samples():
        speed[at.patch.cells] = np.linalg.norm(_velocity(equation, at), axis=-1).mean(axis=1)
    return speed


def _exact_rho(peclet: Array) -> Array:
    """½ (coth Pe − 1/Pe), which makes linear elements exact at the nodes in 1D."""
    safe = np.maximum(peclet, 1e-3)
    return np.where(peclet < 1e-3, peclet / 3, 1 / np.tanh(safe) - 1 / safe) / 2
