"""The mobility between two spheres as a formula, and the loops over all pairs that are compiled with it."""

import functools
import math
from typing import Any

import numba
import numpy
import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import as_expression, compile_kernel

_SYMBOLS = r, a = sp.symbols("r a", positive=True)
_TENSORS = {
    "rpy": (
        sp.Piecewise((3 * a / (4 * r) + a**3 / (2 * r**3), r >= 2 * a), (1 - 9 * r / (32 * a), True)),
        sp.Piecewise((3 * a / (4 * r) - 3 * a**3 / (2 * r**3), r >= 2 * a), (3 * r / (32 * a), True)),
    ),
    "oseen": (3 * a / (4 * r), 3 * a / (4 * r)),
}


def fill(matrix: Array, x: Array, pair: Any) -> None:
    """matrix[i, :, j, :] = f I + g e eᵀ, for positions in radii."""
    for i in range(len(x)):
        for j in range(len(x)):
            d = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], x[i, 2] - x[j, 2]
            r = math.sqrt(d[0] ** 2 + d[1] ** 2 + d[2] ** 2)
            f, g = (1.0, 0.0) if i == j else pair(r, 1 / r)
            for k in range(3):
                for m in range(3):
                    matrix[i, k, j, m] = f * (k == m) + (g / r**2 * (d[k] * d[m]) if r > 0 else 0.0)


def multiply(result: Array, points: Array, forces: Array, pair: Any) -> None:
    """result = matrix @ forces, pair by pair. The arrays have shape (3, n), with positions in radii."""
    n = points.shape[1]
    # A block of receivers fits into the cache, and belongs to one thread.
    for block in numba.prange((n + 127) // 128):
        first = 128 * block
        last = min(128 * block + 128, n)
        x = points[0, first:last]
        y = points[1, first:last]
        z = points[2, first:last]
        u = numpy.empty(3 * 128)
        for i in range(3 * 128):
            u[i] = 0.0
        for j in range(n):
            xj = points[0, j]
            yj = points[1, j]
            zj = points[2, j]
            fx = forces[0, j]
            fy = forces[1, j]
            fz = forces[2, j]
            for i in range(last - first):  # No term waits for the last one, so this runs on vector units.
                dx = x[i] - xj
                dy = y[i] - yj
                dz = z[i] - zj
                r = math.sqrt(dx * dx + dy * dy + dz * dz)
                inverse = 1 / r
                f, g = pair(r, inverse)
                f = 1.0 if first + i == j else f
                along = g * inverse * inverse * (dx * fx + dy * fy + dz * fz) if r > 0 else 0.0
                u[i] += f * fx + along * dx
                u[128 + i] += f * fy + along * dy
                u[256 + i] += f * fz + along * dz
        for k in range(3):
            for i in range(last - first):
                result[k, first + i] = u[128 * k + i]


def read_tensor(tensor: Any, radius: float) -> tuple[sp.Expr, ...]:
    """The expressions f and g, for r in radii."""
    if isinstance(tensor, str):
        return tuple(part.subs(a, 1) for part in _TENSORS[validate.choice(tensor, "tensor", _TENSORS)])
    if not isinstance(tensor, list | tuple | sp.Tuple) or len(tensor) != 2:
        raise ValueError(
            f"tensor must be 'rpy', 'oseen' or two sympy expressions (f, g) in r and a, "
            f"not {validate.brief(tensor)}."
        )
    # The radius cancels, unless the tensor holds another length, such as a screening length.
    in_radii = (as_expression(part, "tensor", _SYMBOLS).subs(r, r * a) for part in tensor)
    return tuple(part.subs(a, 1 if radius == 1 else radius) for part in in_radii)


@functools.lru_cache(maxsize=32)
def compiled(loop: Any, tensor: tuple[sp.Expr, ...]) -> Any:
    """`fill` or `multiply` for a tensor. Division is slow, so all negative powers of r share one."""
    inverse = sp.Symbol("inverse", positive=True)
    formulas = [
        part.xreplace({p: inverse**-p.exp for p in part.atoms(sp.Pow) if p.base == r and p.exp.is_negative})
        for part in tensor
    ]
    return compile_kernel(loop, parallel=loop is multiply, pair=(formulas, (r, inverse)))
