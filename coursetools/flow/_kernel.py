"""Convection and diffusion of one field, compiled with a formula for the convective flux."""

import functools
from typing import Any

import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import as_expression, compile_kernel, python_function

_ARGUMENTS = a, q_l, q_r = sp.symbols("a q_l q_r", real=True)
_FLUXES = {"central": a * (q_l + q_r) / 2, "upwind": sp.Max(a, 0) * q_l + sp.Min(a, 0) * q_r}


def transport(
    rate: Array, q: Array, u: Array, v: Array, on_x_faces: bool, on_y_faces: bool,
    half: float, nu_x: float, nu_y: float, per_dx: Array, per_dy: Array, flux: Any,
) -> None:  # fmt: skip
    """rate = −∇·(q u − ν∇q), where q is u, v or T. `half` is ½, or 0 for Stokes flow; nu_x is ν/h."""
    for i in range(1, q.shape[0] - 1):
        for j in range(1, q.shape[1] - 1):
            k = i - on_x_faces
            m = j - on_y_faces  # The volume spans the cells (i, j) and (k, m).
            mid = q[i, j]
            west = flux(half * (u[i, j] + u[k, m]), q[i - 1, j], mid) - nu_x * (mid - q[i - 1, j])
            east = flux(half * (u[i + 1, j] + u[k + 1, m]), mid, q[i + 1, j]) - nu_x * (q[i + 1, j] - mid)
            south = flux(half * (v[i, j] + v[k, m]), q[i, j - 1], mid) - nu_y * (mid - q[i, j - 1])
            north = flux(half * (v[i, j + 1] + v[k, m + 1]), mid, q[i, j + 1]) - nu_y * (q[i, j + 1] - mid)
            rate[i, j] = (west - east) * per_dx[i] + (south - north) * per_dy[j]


class Flux:
    """The flux of q through a face with the velocity a, from the values q_l and q_r on either side."""

    def __init__(self, flux: Any) -> None:
        if isinstance(flux, str):
            flux = _FLUXES[validate.choice(flux, "flux", _FLUXES)]
        self.kernel, self._function = _compiled(as_expression(flux, "flux", _ARGUMENTS))

    def dissipation(self, speed: float) -> float:
        """2ν/h for the viscosity ν that the flux adds to the central one, on a smooth field."""
        return max(
            0.0, float(self._function(speed, 1.001, 0.999) - self._function(speed, 0.999, 1.001)) / 0.002
        )


@functools.lru_cache(maxsize=32)
def _compiled(formula: sp.Expr) -> tuple[Any, Any]:
    kernel = compile_kernel(transport, flux=(formula, _ARGUMENTS))
    function = python_function(formula, _ARGUMENTS, "math")
    for speed, value in ((0.7, 1.3), (-1.9, 0.4), (0.0, -0.6)):
        try:
            found = float(function(speed, value, value))
        except (ArithmeticError, ValueError, TypeError):
            found = float("nan")
        if not abs(found - speed * value) < 1e-9:
            raise ValueError(
                f"flux must equal a·q where q_l = q_r = q, but it is {found:g} for a = {speed}, q = {value}."
            )
    return kernel, function
