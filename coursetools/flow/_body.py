"""An immersed body: markers along its outline, and the springs between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.jit import jit
from .._support.validate import Array


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Body:
    """An elastic body for `immersed`: a closed outline of markers, with a spring between every two.

    The spring between the markers k and l is relaxed in the given shape, and has the constant
    ``stiffness * w[k] * w[l]``, where w is a marker's share of the outline. So more markers do not make
    the body stiffer. Forces are per depth and divided by the fluid's density.

    Parameters
    ----------
    positions : array of shape (n, 2)
        The markers in order, about half a cell apart.
    stiffness : float
        In m²/s². The body gives way by roughly force/stiffness, and more if it is thin.
    force : pair of float
        The whole external force in m³/s², which acts through the centroid. For gravity it is
        (ρ_body/ρ − 1) g times the area. The body's inertia is that of the fluid inside it.

    Examples
    --------
    >>> Body([(0, 0), (2, 0), (2, 1), (0, 1)], stiffness=100)
    Body of 4 markers around (1, 0.5), with area 2
    """

    positions: Array
    stiffness: float
    force: Array

    def __init__(self, positions: ArrayLike, *, stiffness: float, force: ArrayLike = (0, 0)) -> None:
        vars(self).update(
            positions=validate.array(positions, "positions", (None, 2)).copy(),
            stiffness=validate.positive(stiffness, "stiffness"),
            force=validate.array(force, "force", (2,)).copy(),
        )
        if len(self.positions) < 3 or not self.area() > 1e-12 * np.ptp(self.positions, axis=0).max() ** 2:
            raise ValueError(
                "positions must enclose an area: give three or more markers, in order around it."
            )

    def area(self) -> float:
        """The area inside the outline.

        Returns
        -------
        float
            In m².
        """
        return abs(float(self._triangles()[0].sum()))

    def centroid(self) -> Array:
        """The centre of that area.

        Returns
        -------
        ndarray of shape (2,)
            In m.
        """
        areas, centres = self._triangles()
        return areas @ centres / areas.sum()

    def angle(self) -> float:
        """The angle from the x axis to the outline's long axis. A disc has none.

        Returns
        -------
        float
            In radians, between −π/2 and π/2.
        """
        w = shares(self.positions)
        z = (self.positions - w @ self.positions) @ np.array([1, 1j])
        return float(np.angle(w @ z**2) / 2)

    def _triangles(self) -> tuple[Array, Array]:
        """The signed areas and the centres of a fan from the first marker."""
        first = self.positions[0]
        p = self.positions[1:-1] - first
        q = self.positions[2:] - first
        return (p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0]) / 2, first + (p + q) / 3

    def __repr__(self) -> str:
        x, y = self.centroid()
        return f"Body of {len(self.positions)} markers around ({x:.4g}, {y:.4g}), with area {self.area():.4g}"


def gaps(positions: Array) -> Array:
    """The distance from each marker to the next."""
    return np.linalg.norm(np.roll(positions, -1, axis=0) - positions, axis=1)


def shares(positions: Array) -> Array:
    """Each marker's share of the outline's length."""
    ahead = gaps(positions)
    return (ahead + np.roll(ahead, 1)) / (2 * ahead.sum())


def loads(body: Body) -> Array:
    """The external force on each marker. The shares are tilted until their centre is the centroid."""
    w = shares(body.positions)
    arms = body.positions - (centre := w @ body.positions)
    tilt = np.linalg.solve((w * arms.T) @ arms, body.centroid() - centre)
    return np.outer(w * (1 + arms @ tilt), body.force)


@jit(error_model="numpy")
def add_springs(forces: Array, x: Array, relaxed: Array, w: Array, stiffness: float) -> None:
    """Hooke's law for every pair of markers."""
    for k in range(len(x)):
        for m in range(k):
            dx = x[m, 0] - x[k, 0]
            dy = x[m, 1] - x[k, 1]
            rest = (relaxed[m, 0] - relaxed[k, 0]) ** 2 + (relaxed[m, 1] - relaxed[k, 1]) ** 2
            square = dx * dx + dy * dy
            if square > 0:
                pull = stiffness * w[k] * w[m] * (1 - math.sqrt(rest / square))
                forces[k, 0] += pull * dx
                forces[k, 1] += pull * dy
                forces[m, 0] -= pull * dx
                forces[m, 1] -= pull * dy
