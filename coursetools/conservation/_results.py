"""What the solvers return: snapshots of cell averages, and a run of them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .. import plots
from .._support import validate
from .._support.validate import Array
from ..stepping import History
from ._cells import Cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CellAverages:
    """The averages `u` of the conserved quantities at one `time`. A system has one row for each."""

    _cells: Cells
    time: float
    u: Array

    @property
    def x(self) -> Array:
        """The cell centres."""
        return self._cells.centres(0)

    def integral(self) -> Any:
        """The total h ΣUⱼ: a number, or for a system one for each conserved quantity."""
        return self.u.sum(axis=tuple(range(-len(self._cells.shape), 0))) * math.prod(self._cells.spacing)

    def _line(self, ax: "Axes | None", values: Array, label: str, style: dict[str, Any]) -> "Axes":
        ax = plots.axes(ax)
        ax.plot(self.x, values, **style)
        ax.set(xlabel="x", ylabel=label)
        return ax

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__} on {' × '.join(map(str, self._cells.shape))} cells at t = {self.time:.4g}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Profile(CellAverages):
    """A snapshot of a scalar law: the averages `u` in the cells with the centres `x`."""

    _periodic: bool

    def total_variation(self) -> float:
        """Σ|Uⱼ₊₁ − Uⱼ|, with the jump across the seam of a periodic domain."""
        return float(np.abs(np.diff(self.u, append=self.u[0 if self._periodic else -1])).sum())

    def error(self, exact: Any) -> float:
        """The L¹ distance h Σ|Uⱼ − ūⱼ| from the cell averages of `exact`, which may depend on x and t."""
        averages = self._cells.averages({"exact": exact}, time=self.time)[0]
        return float(np.abs(self.u - averages).sum() * self._cells.spacing[0])

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the averages over the cell centres."""
        return self._line(ax, self.u, "u", style)


@dataclass(frozen=True, eq=False, repr=False)
class Water(CellAverages):
    """A snapshot of shallow water. The rows of `u` are the depth and the discharge, depth × velocity."""

    bottom: Array

    @property
    def depth(self) -> Array:
        return self.u[0]

    @property
    def surface(self) -> Array:
        """The height of the water, or of the bottom where it is dry."""
        return self.depth + self.bottom

    @property
    def velocity(self) -> Array:
        """Zero in a dry cell."""
        return np.divide(self.u[1], self.depth, out=np.zeros_like(self.depth), where=self.depth > 0)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the surface over the bottom."""
        ax = self._line(ax, self.surface, "height", style)
        ax.fill_between(self.x, self.bottom, self.bottom.min(), color="0.8", linewidth=0)
        return ax


@dataclass(frozen=True, eq=False, repr=False)
class Gas(CellAverages):
    """A snapshot of a gas. The rows of `u` are the density, the momentum along each axis, and the energy."""

    gamma: float

    @property
    def y(self) -> Array:
        """The cell centres along the second axis."""
        if len(self._cells.shape) == 1:
            raise AttributeError("A gas in one dimension has no y.")
        return self._cells.centres(1)

    @property
    def density(self) -> Array:
        return self.u[0]

    @property
    def velocity(self) -> Array:
        """In two dimensions, ``velocity[0]`` and ``velocity[1]`` are its components."""
        return (self.u[1] if len(self.u) == 3 else self.u[1:3]) / self.density

    @property
    def pressure(self) -> Array:
        return (self.gamma - 1) * (self.u[-1] - (self.u[1:-1] ** 2).sum(axis=0) / (2 * self.density))

    def plot(self, ax: "Axes | None" = None, *, field: str = "density", **style: Any) -> "Axes":
        """Draw the "density", "pressure" or "velocity" (in two dimensions, its size)."""
        values = getattr(self, validate.choice(field, "field", ["density", "velocity", "pressure"]))
        if len(self._cells.shape) == 1:
            return self._line(ax, values, field, style)
        values = np.hypot(*values) if field == "velocity" else values
        return plots.field(self.x, self.y, values, ax=ax, **{"label": field, **style})


Frame = TypeVar("Frame", bound=CellAverages)


class Run(History[Frame]):
    """The snapshots of a run, as in `coursetools.stepping.History`, with the last one at hand."""

    @property
    def x(self) -> Array:
        """The cell centres."""
        return self.final.x

    @property
    def u(self) -> Array:
        """The cell averages of the last snapshot."""
        return self.final.u
