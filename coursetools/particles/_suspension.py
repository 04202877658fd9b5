"""Suspended particles at one instant, as the user gets them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import plots
from .._support import validate
from .._support.validate import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Suspension:
    """A snapshot of `advect` or `sediment`.

    Attributes
    ----------
    positions, velocity : ndarray of shape (n, dim)

    Examples
    --------
    >>> Suspension(np.zeros((4, 3)), np.ones((4, 3)))
    Suspension of 4 particles in 3D, with speeds up to 1.73
    """

    positions: Array
    velocity: Array

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """A dot for each particle; in 3D, seen along y.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        **style
            Passed to ``scatter``.

        Returns
        -------
        matplotlib Axes
        """
        names = "xy" if self.positions.shape[1] == 2 else "xz"
        style = {"s": 6, "linewidths": 0, **style}
        return plots.dots(self.positions[:, 0], self.positions[:, -1], ax, names, **style)

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        count, dim = self.positions.shape
        fastest = np.hypot.reduce(self.velocity, axis=1).max()  # Squares overflow after a blow-up.
        return f"Suspension of {count} particles in {dim}D, with speeds up to {fastest:.3g}"


def read_positions(positions: ArrayLike, dims: tuple[int, ...]) -> Array:
    """A copy of the positions, with one row for each particle."""
    points = validate.array(positions, "positions")
    if points.ndim != 2 or points.shape[1] not in dims or not len(points):
        shapes = " or ".join(f"(n, {dim})" for dim in dims)
        raise ValueError(f"positions must have shape {shapes}, a row for each particle, not {points.shape}.")
    return points.copy()


def per_particle(vectors: ArrayLike, name: str, positions: Array) -> Array:
    """A new array of one vector for each particle, from that or from one for all."""
    values = validate.array(vectors, name)
    if values.shape not in (positions.shape, positions.shape[1:]):
        raise ValueError(
            f"{name} must have shape {positions.shape}, or {positions.shape[1:]} to serve all particles, "
            f"not {values.shape}."
        )
    return np.broadcast_to(values, positions.shape).copy()
