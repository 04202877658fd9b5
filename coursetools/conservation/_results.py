"""What the solvers return: snapshots of cell averages, and a run of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._numerics.box import CENTRES, Box
from .._numerics.field import Field
from .._support import validate
from .._support.validate import Array
from ..stepping import History
from ._averages import cell_averages

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CellAverages:
    """The averages `u` of the conserved quantities at one `time`.

    Attributes
    ----------
    time : float
    u : ndarray
        A value for each cell. A system has one row for each quantity.
    x : ndarray
        The cell centres.
    """

    _box: Box
    time: float
    u: Array

    @property
    def x(self) -> Array:
        """The cell centres."""
        return self._box.centres(0)

    def integral(self) -> Any:
        """The total h ΣUⱼ: a number, or for a system one for each conserved quantity.

        Returns
        -------
        float or ndarray
            In the unit of u times length; in the plane, times area.
        """
        return self.u.sum(axis=tuple(range(-self._box.dim, 0))) * self._box.cell_volume

    def _field(self, values: Array, name: str) -> Field:
        return Field(self._box, values, CENTRES, name, self.time)

    def __repr__(self) -> str:
        return f"{type(self).__name__} on {self._box} at t = {self.time:.4g}"


@dataclass(frozen=True, eq=False, repr=False)
class Profile(CellAverages):
    """A snapshot of a scalar law: the averages `u` in the cells with the centres `x`.

    Attributes
    ----------
    time : float
    x, u : ndarray
    """

    _periodic: bool

    def total_variation(self) -> float:
        """Σ|Uⱼ₊₁ − Uⱼ|, with the jump across the seam of a periodic domain.

        Returns
        -------
        float
            In the unit of u.
        """
        return float(np.abs(np.diff(self.u, append=self.u[0 if self._periodic else -1])).sum())

    def error(self, exact: Any) -> float:
        """The L¹ distance h Σ|Uⱼ − ūⱼ| from the cell averages of `exact`, which may depend on x and t.

        Parameters
        ----------
        exact : number, function or sympy expression
            Taken at the snapshot's time. A `RiemannSolution` will do.

        Returns
        -------
        float
            In the unit of u times length.
        """
        averages = cell_averages(self._box, {"exact": exact}, time=self.time)[0]
        return self._field(self.u - averages, "u").norm("L1")

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the averages over the cell centres.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        return self._field(self.u, "u").plot(ax, **style)


@dataclass(frozen=True, eq=False, repr=False)
class Water(CellAverages):
    """A snapshot of shallow water. The rows of `u` are the depth and the discharge, depth × velocity.

    Attributes
    ----------
    time : float
        In s.
    u : ndarray of shape (2, cells)
        In m and m²/s.
    x, bottom, depth, surface : ndarray
        In m.
    velocity : ndarray
        In m/s.
    """

    bottom: Array

    @property
    def depth(self) -> Array:
        """The height of the surface above the bottom."""
        return self.u[0]

    @property
    def surface(self) -> Array:
        """The height of the water, or of the bottom where it is dry."""
        return self.depth + self.bottom

    @property
    def velocity(self) -> Array:
        """Zero in a dry cell."""
        return np.divide(self.u[1], self.depth, out=np.zeros_like(self.depth), where=self.depth > 0)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the surface over the bottom.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        ax = self._field(self.surface, "height").plot(ax, **style)
        ax.fill_between(self.x, self.bottom, self.bottom.min(), color="0.8", linewidth=0)
        return ax


@dataclass(frozen=True, eq=False, repr=False)
class Gas(CellAverages):
    """A snapshot of a gas. The rows of `u` are the density, the momentum along each axis, and the energy.

    Attributes
    ----------
    time : float
    u : ndarray
        Per volume: in SI, in kg/m³, kg/(m² s) and J/m³.
    gamma : float
        The ratio of the specific heats.
    density, velocity, pressure : ndarray
        In SI, in kg/m³, m/s and Pa.
    x, y : ndarray
        The cell centres along each axis.
    """

    gamma: float

    @property
    def y(self) -> Array:
        """The cell centres along the second axis."""
        if self._box.dim == 1:
            raise AttributeError("A gas in one dimension has no y.")
        return self._box.centres(1)

    @property
    def density(self) -> Array:
        """The mass per volume."""
        return self.u[0]

    @property
    def velocity(self) -> Array:
        """In two dimensions, ``velocity[0]`` and ``velocity[1]`` are its components."""
        return (self.u[1] if len(self.u) == 3 else self.u[1:3]) / self.density

    @property
    def pressure(self) -> Array:
        """(γ − 1) (E − ρ|v|²/2)."""
        return (self.gamma - 1) * (self.u[-1] - (self.u[1:-1] ** 2).sum(axis=0) / (2 * self.density))

    def plot(self, ax: Axes | None = None, *, field: str = "density", **style: Any) -> Axes:
        """Draw the "density", "pressure" or "velocity" (in two dimensions, its size).

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        field : {"density", "velocity", "pressure"}
        **style
            Passed to matplotlib's ``plot``, or in the plane to `coursetools.plots.field`.

        Returns
        -------
        matplotlib Axes
        """
        values = getattr(self, validate.choice(field, "field", ["density", "velocity", "pressure"]))
        speed = field == "velocity" and self._box.dim == 2
        return self._field(np.hypot(*values) if speed else values, field).plot(ax, **style)


Frame = TypeVar("Frame", bound=CellAverages)


class Run(History[Frame]):
    """The snapshots of a run, as in `coursetools.stepping.History`, with the last one at hand.

    Attributes
    ----------
    times, frames, steps, dt, completed
        As in `coursetools.stepping.History`.
    x, u : ndarray
        The cell centres and averages of the last snapshot.
    """

    @property
    def x(self) -> Array:
        """The cell centres."""
        return self.final.x

    @property
    def u(self) -> Array:
        """The cell averages of the last snapshot."""
        return self.final.u
