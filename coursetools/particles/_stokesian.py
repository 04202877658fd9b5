"""Stokesian dynamics at the far-field level: equal spheres in an unbounded fluid, without inertia."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .. import stepping
from .._support import validate
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ._pair_tensor import compiled, fill, multiply, read_tensor
from ._suspension import Suspension, per_particle, read_positions

_STEP_ERROR = 0.02


def mobility(positions: ArrayLike, radius: float = 1, viscosity: float = 1, *, tensor: Any = "rpy") -> Array:
    """The matrix M in U = M F, which takes the forces on n spheres to their velocities.

    Its 3 × 3 blocks are I/(6πηa) on the diagonal, and (f I + g e eᵀ)/(6πηa) for two spheres whose centres
    are r apart along the unit vector e.

    Parameters
    ----------
    positions : array of shape (n, 3)
        The centres, in m.
    radius : float
        a, in m.
    viscosity : float
        The dynamic viscosity η, in Pa s.
    tensor : {"rpy", "oseen"} or pair of sympy expressions
        Rotne, Prager and Yamakawa's tensor is positive definite for all distinct centres, even if the
        spheres overlap. Oseen's, f = g = 3a/(4r), is not. Your own is (f, g), in symbols named `r` and `a`,
        both in m.

    Returns
    -------
    ndarray of shape (3n, 3n)
        In m/(N s), particle by particle: it multiplies ``forces.ravel()``.

    Examples
    --------
    >>> (6 * np.pi * mobility([[0, 0, 0], [4, 0, 0]])[:3, 3:]).diagonal().round(4)
    array([0.3594, 0.1953, 0.1953])
    """
    x = read_positions(positions, (3,))
    radius, alone = _lone_sphere(radius, viscosity)
    formulas = read_tensor(tensor, radius)
    validate.memory(8 * x.size**2, f"The mobility matrix of {len(x):,} spheres, which velocities() avoids,")
    matrix = np.empty((*x.shape, *x.shape))
    compiled(fill, formulas)(matrix, x / radius)
    matrix *= alone
    return _finite(matrix).reshape(x.size, x.size)


def velocities(
    positions: ArrayLike, force: ArrayLike, radius: float = 1, viscosity: float = 1, *, tensor: Any = "rpy"
) -> Array:
    """U = M F without storing M: the work grows like n², and the memory like n.

    Parameters
    ----------
    positions, radius, viscosity, tensor
        As for `mobility`.
    force : array of shape (n, 3), or (3,) for the same on every sphere
        In N.

    Returns
    -------
    ndarray of shape (n, 3)
        In m/s.

    Examples
    --------
    Side by side, two spheres sink faster than one:

    >>> velocities([[0, 0, 0], [4, 0, 0]], (0, 0, -6 * np.pi))[:, 2].round(4)
    array([-1.1953, -1.1953])
    """
    x = read_positions(positions, (3,))
    return _finite(_motion(per_particle(force, "force", x), radius, viscosity, tensor)(x))


@stepping.keeps_last_finite
def sediment(
    positions: ArrayLike,
    force: ArrayLike,
    radius: float = 1,
    viscosity: float = 1,
    *,
    t_end: float,
    dt: float,
    tensor: Any = "rpy",
    snapshots: ArrayLike = 10,
) -> stepping.History[Suspension]:
    """Solve x′ = M(x) F for constant forces, by the classical Runge–Kutta method of order 4.

    Nothing keeps the spheres from overlapping.

    Parameters
    ----------
    positions, force, radius, viscosity, tensor
        As for `velocities`.
    t_end, dt : float
        In s. In a step, neighbours should move against each other by less than their distance.
    snapshots : int or sequence of float
        How many follow the initial one, or their times.

    Returns
    -------
    History of Suspension

    Examples
    --------
    >>> sediment([[0, 0, 0]], (0, 0, -6 * np.pi), t_end=2, dt=0.5).final.positions.round(9)
    array([[ 0.,  0., -2.]])
    """
    x = read_positions(positions, (3,))
    rate = _motion(per_particle(force, "force", x), radius, viscosity, tensor)
    u = _finite(rate(x))
    fourth = u.copy()
    errors = np.zeros(2)  # The squares of a step's error and of the relative motion, summed over snapshots.

    def advance(times: Array, step: float) -> Array:
        for _ in times[1:]:
            second = rate(x + step / 2 * u)
            third = rate(x + step / 2 * second)
            fourth[:] = rate(x + step * third)
            x[:] += step / 6 * (u + 2 * second + 2 * third + fourth)
            u[:] = rate(x)
        return x

    def snapshot(t: float) -> Suspension:
        # With the new velocity in place of the fourth stage, the method has order 3.
        errors[:] += np.sum(((fourth - u) / 6) ** 2), np.sum((u - u.mean(axis=0)) ** 2 + (1e-9 * u) ** 2)
        return Suspension(x.copy(), u.copy())

    run = stepping.march(advance, snapshot, t_end=t_end, dt=dt, snapshots=snapshots, frame_bytes=2 * x.nbytes)
    if run.completed and errors[0] > _STEP_ERROR**2 * errors[1]:
        warn(
            f"The step dt = {dt:.3g} is too long to follow the spheres past each other: it errs by about "
            f"{math.sqrt(errors[0] / errors[1]):.0%} of their relative motion. Take a shorter one.",
            AccuracyWarning,
        )
    return run


def resistance(positions: ArrayLike, radius: float = 1, viscosity: float = 1) -> Array:
    """The 3 × 3 matrix R in F = R U for a rigid body of beads that moves without turning, in N s/m.

    It solves M f = (U, …, U) for the forces on the beads, and sums them. For beads that cover a surface,
    the error is proportional to their radius. Beads at the same point count as one.

    Parameters
    ----------
    positions, radius, viscosity
        As for `mobility`.

    Returns
    -------
    ndarray of shape (3, 3)
        In N s/m.

    Examples
    --------
    >>> (resistance([[0, 0, 0], [4, 0, 0]]) / (6 * np.pi)).diagonal().round(3)
    array([1.471, 1.673, 1.673])
    """
    x = read_positions(positions, (3,))
    radius = validate.positive(radius, "radius")
    distinct = np.unique(((x - x[0]) / radius).round(9), axis=0)  # A repeated bead would make M singular.
    matrix = mobility(radius * distinct, radius, viscosity)
    together = np.tile(np.eye(3), (len(distinct), 1))
    # The transpose is the same matrix, in the order that LAPACK factorises without a copy.
    factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    return together.T @ linalg.cho_solve(factor, together, check_finite=False)


def _lone_sphere(radius: float, viscosity: float) -> tuple[float, float]:
    """The checked radius, and the mobility 1/(6πηa)."""
    radius = validate.positive(radius, "radius")
    return radius, 1 / (6 * math.pi * validate.positive(viscosity, "viscosity") * radius)


def _motion(forces: Array, radius: float, viscosity: float, tensor: Any) -> Callable[[Array], Array]:
    """The velocities as a function of the positions."""
    radius, alone = _lone_sphere(radius, viscosity)
    kernel = compiled(multiply, read_tensor(tensor, radius))
    lone_velocities = np.ascontiguousarray(alone * forces.T)

    def rate(x: Array) -> Array:
        result = np.empty_like(lone_velocities)
        kernel(result, np.ascontiguousarray(x.T / radius), lone_velocities)
        return result.T.copy()

    return rate


def _finite(values: Array) -> Array:
    if not (math.isfinite(values.min()) and math.isfinite(values.max())):
        raise ValueError(
            "tensor is not finite for some pair of positions. If two coincide, use tensor='rpy'."
        )
    return values
