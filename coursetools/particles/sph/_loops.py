"""The sums over neighbours, compiled anew for each kernel shape.

The functions here are templates: `compile_loops` copies their source into a module that also holds the
shape ``w(q)``, ``f(q) = w′(q)/q`` and the dimension. Vectors have three components even in the plane.

The particles are dealt out in parts of `share`, and a thread writes only to those of its part. A pair within
a part is listed once, and acts on both particles. A pair across two parts is listed by each. The parts do
not depend on the number of threads, so neither does the result.
"""

import functools
import math
from typing import Any

import numba
import numpy
import sympy as sp

from ..._numerics.vectors import Vector, add_scaled, dot, minus
from ..._support.validate import Array
from ...symbolic import function_source, load_source, template_source
from ._kernel import SUPPORT, q
from ._neighbours import Neighbours

_FAST = "{'reassoc', 'contract', 'arcp', 'nsz'}"  # Arithmetic may be regrouped, but NaN must still be NaN.

# Stand-ins for the names that the generated module defines.
w: Any = None
f: Any = None
DIM = 3

Space = tuple[float, float, float, float, float]  # h, W/w, and the periods of the axes, or 0 for none


def row(vectors: Array, i: int) -> Vector:
    return vectors[i, 0], vectors[i, 1], vectors[i, 2] if DIM == 3 else 0.0


def add_to_row(vectors: Array, i: int, factor: float, b: Vector) -> None:
    vectors[i, 0] += factor * b[0]
    vectors[i, 1] += factor * b[1]
    if DIM == 3:
        vectors[i, 2] += factor * b[2]


def shortest(d: float, period: float) -> float:
    return d - period * numpy.rint(d / period) if abs(d) > period / 2 > 0 else d


def pair(space: Space, here: Vector, there: Vector) -> tuple[Vector, float, float]:
    """The vector r from there to here, W, and the F in ∇W = F r."""
    h, height, x_period, y_period, z_period = space
    r = minus(here, there)
    if x_period + y_period + z_period > 0:
        r = shortest(r[0], x_period), shortest(r[1], y_period), shortest(r[2], z_period) if DIM == 3 else 0.0
    q = math.sqrt(dot(r, r) * (1 / h**2) + 1e-40)  # f may divide by q
    return r, height * w(q), height / h**2 * f(q)


def force(h: float, model: tuple, r: Vector, F: float, dv: Vector, P: float, rho: float, c: float) -> Vector:
    """The force of j on i, over mᵢ mⱼ. P is the sum of their p/ρ²; rho and c are their means."""
    alpha, viscosity = model
    mu_over_rho = h * dot(dv, r) / ((dot(r, r) + 0.01 * h**2) * rho)
    Pi = alpha * (2 * mu_over_rho * rho - c) * min(mu_over_rho, 0.0)  # only if they approach
    pair_force = add_scaled((0.0, 0.0, 0.0), -(P + Pi) * F, r)
    if viscosity > 0:  # The fraction is 1, except where the F of a pointed kernel grows without bound.
        return add_scaled(pair_force, 2 * viscosity / rho * F * dot(r, r) / (dot(r, r) + 1e-4 * h**2), dv)
    return pair_force


def sum_density(space: Space, near: Neighbours, share: int, x: Array, m: Array, rho: Array) -> None:
    """ρᵢ = Σ mⱼ Wᵢⱼ."""
    table, counts = near
    for part in numba.prange((len(counts) + share - 1) // share):
        first, end = bounds(part, share, len(counts))
        for i in range(first, end):
            rho[i] = m[i] * pair(space, row(x, i), row(x, i))[1]
        for i in range(first, end):
            xi = row(x, i)
            total = 0.0
            for k in range(numpy.uint64(counts[i])):
                j = table[i, k]
                W = pair(space, xi, row(x, j))[1]
                total += m[j] * W
                if first <= j < end:
                    rho[j] += m[i] * W
            rho[i] += total


def integrate_continuity(space: Space, near: Neighbours, share: int, state: tuple, dt: float) -> None:
    """One step of dρᵢ/dt = Σ mⱼ (vᵢ − vⱼ)·∇ᵢWᵢⱼ."""
    table, counts = near
    x, v, m, rho, _, _ = state
    for part in numba.prange((len(counts) + share - 1) // share):
        first, end = bounds(part, share, len(counts))
        for i in range(first, end):
            xi = row(x, i)
            vi = row(v, i)
            mi = m[i]
            total = 0.0
            for k in range(numpy.uint64(counts[i])):
                j = table[i, k]
                r, _, F = pair(space, xi, row(x, j))
                change = dt * F * dot(minus(vi, row(v, j)), r)
                total += m[j] * change
                if first <= j < end:
                    rho[j] += mi * change
            rho[i] += total


def accelerate(space: Space, near: Neighbours, share: int, state: tuple, model: tuple, a: Array) -> None:
    """Add the accelerations by pressure and viscosity to a."""
    table, counts = near
    x, v, m, rho, P, c = state
    for part in numba.prange((len(counts) + share - 1) // share):
        first, end = bounds(part, share, len(counts))
        for i in range(first, end):
            xi = row(x, i)
            vi = row(v, i)
            mi = m[i]
            Pi = P[i]
            rhoi = rho[i]
            ci = c[i]
            total = (0.0, 0.0, 0.0)
            for k in range(numpy.uint64(counts[i])):
                j = table[i, k]
                r, _, F = pair(space, xi, row(x, j))
                dv = minus(vi, row(v, j))
                pair_force = force(space[0], model, r, F, dv, Pi + P[j], (rhoi + rho[j]) / 2, (ci + c[j]) / 2)
                total = add_scaled(total, m[j], pair_force)
                if first <= j < end:  # Otherwise j is a wall, or has this pair in its own list.
                    add_to_row(a, j, -mi, pair_force)
            add_to_row(a, i, 1.0, total)


def add_xsph(space: Space, near: Neighbours, share: int, state: tuple, epsilon: float, motion: Array) -> None:
    """Add XSPH's ε Σ mⱼ (vⱼ − vᵢ) Wᵢⱼ / ρ̄ᵢⱼ to the motion."""
    table, counts = near
    x, v, m, rho, _, _ = state
    for part in numba.prange((len(counts) + share - 1) // share):
        first, end = bounds(part, share, len(counts))
        for i in range(first, end):
            for k in range(numpy.uint64(counts[i])):
                j = table[i, k]
                weight = epsilon * pair(space, row(x, i), row(x, j))[1] * 2 / (rho[i] + rho[j])
                dv = minus(row(v, j), row(v, i))
                add_to_row(motion, i, m[j] * weight, dv)
                if first <= j < end:
                    add_to_row(motion, j, -m[i] * weight, dv)


def bounds(part: int, share: int, n: int) -> tuple[Any, Any]:
    """Unsigned, so that numba need not test for negative indices."""
    first: Any = numpy.int64(part) * share
    return numpy.uint64(first), numpy.uint64(min(first + share, n))


def extrapolate_to_walls(
    space: Space, near: Neighbours, state: tuple, g: Array, mirror: Array, sliding: Array
) -> None:
    """Give the wall particles, which come last, the mirrored velocity and the hydrostatic density."""
    table, counts = near
    x, v, _, rho, _, c = state
    for wall in range(len(counts)):
        i = len(x) - len(counts) + wall
        total = 0.0
        density = 0.0
        head = 0.0
        stiffness = 0.0
        velocity = (0.0, 0.0, 0.0)
        for k in range(counts[wall]):
            j = table[wall, k]
            r, W, _ = pair(space, row(x, i), row(x, j))
            W = abs(W)  # A mean needs positive weights, whatever the kernel.
            total = total + W
            density = density + W * rho[j]
            stiffness = stiffness + W * c[j] ** 2
            head += W * rho[j] * dot(row(g, j), r)
            velocity = add_scaled(velocity, W, row(v, j))
        if stiffness > 0 and total > 1e-20 * space[1]:  # Round-off must not decide on a neighbour at 2h.
            rho[i] = max(density / total + head / stiffness, density / total / 2)
            for axis in range(3):
                v[i, axis] = mirror[wall, axis] * velocity[axis] / total + 2 * sliding[wall, axis]


@functools.cache
def compile_loops(shape: sp.Expr, dim: int) -> Any:
    """The module of all these functions for one shape. numba compiles each when it is first called."""
    slope = sp.piecewise_fold(shape.diff(q) / q)
    pieces = slope.args if isinstance(slope, sp.Piecewise) else [(slope, True)]
    # Factoring cancels the q of a smooth kernel, which saves a division.
    slope = sp.Piecewise(*((sp.factor(value), where) for value, where in pieces))
    sources = [
        function_source(name, sp.Piecewise((formula, q < SUPPORT), (0, True)), [q], name="The kernel")
        for name, formula in (("w", shape), ("f", slope))
    ]
    parallel = (sum_density, integrate_continuity, accelerate, add_xsph)
    for template in (
        row,
        minus,
        dot,
        add_scaled,
        add_to_row,
        shortest,
        pair,
        force,
        bounds,
        extrapolate_to_walls,
        *parallel,
    ):
        options = "parallel=True" if template in parallel else "forceinline=True"
        sources.append(template_source(template, f"{options}, fastmath={_FAST}"))
    return load_source("\n\n".join([f"DIM = {dim}", *sources]))
