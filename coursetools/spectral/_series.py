"""What Fourier and Chebyshev series have in common: norms, plots and the reading of arguments."""

import abc
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import plots
from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(abc.ABC):
    """A finite series, known by its values at as many nodes as it has terms."""

    _label = "u"

    def __init__(self, values: Array, size: ArrayLike, origin: ArrayLike) -> None:
        self.values = values.copy()
        self.size = validate.per_direction(size, "size", values.ndim, validate.positive)
        self.origin = validate.per_direction(origin, "origin", values.ndim, validate.number)

    @property
    @abc.abstractmethod
    def axes(self) -> tuple[Array, ...]:
        """The nodes' coordinates along each direction, as 1D arrays."""

    @abc.abstractmethod
    def integral(self) -> float:
        """The exact integral of the series over the domain."""

    @abc.abstractmethod
    def _at(self, *coordinates: Array) -> Array:
        """The sum of the series at points that are given as 1D arrays."""

    @abc.abstractmethod
    def _differentiated(self, order: int, axis: int) -> "Series": ...

    @abc.abstractmethod
    def _refined(self, factor: int) -> Self:
        """The same function on `factor` times as many cells in each direction."""

    def __call__(self, *coordinates: ArrayLike) -> Any:
        """Sum the series at a point, or at arrays of points."""
        points = np.broadcast_arrays(*validate.coordinates(coordinates, self.values.ndim))
        result = self._at(*(part.ravel() for part in points)).reshape(points[0].shape)
        return result if result.ndim else float(result)

    def derivative(self, order: int = 1, *, axis: int = 0) -> "Series":
        """The series differentiated term by term, `order` times along x (`axis` 0) or y (`axis` 1)."""
        validate.choice(axis, "axis", range(self.values.ndim))
        return self._differentiated(validate.integer(order, "order"), int(axis))

    def error(self, exact: Data, norm: str = "L2") -> float:
        """The distance from `exact`, measured on a finer grid, so that it counts between the nodes too.

        Parameters
        ----------
        exact : number, function or sympy expression
            An array of nodal values is compared at the nodes.
        norm : {"L2", "max", "L1", "H1"}
            "H1" is √(‖e‖² + ‖∇e‖²).
        """
        validate.choice(norm, "norm", ["L2", "max", "L1", "H1"])
        is_nodal = validate.is_array(exact)
        fine = self if is_nodal else self._refined(4 if self.values.ndim == 1 else 2)
        error = fine.values - evaluate(exact, np.ix_(*fine.axes), name="exact")
        if norm == "max":
            return float(np.abs(error).max())
        if norm == "L1":
            return self._with(np.abs(error)).integral()
        squares = error**2
        if norm == "H1":
            squares += sum(self._with(error).derivative(axis=a).values ** 2 for a in range(error.ndim))
        return math.sqrt(self._with(squares).integral())

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw a curve in 1D and a colour map in 2D, between the nodes too.

        `style` goes to matplotlib's ``plot`` or to `coursetools.plots.field`. A `marker` marks the nodes.
        """
        factor = math.ceil((1000 if self.values.ndim == 1 else 200) / max(self.values.shape))
        fine = self._refined(factor)
        if self.values.ndim == 2:
            x, y = fine.axes
            return plots.field(x, y, fine.values, ax=ax, **{"label": self._label, **style})
        ax = plots.axes(ax)
        ax.plot(fine.axes[0], fine.values, **{"markevery": factor, **style})
        ax.set(xlabel="x", ylabel=self._label)
        return ax

    def _with(self, values: Array) -> Self:
        return type(self)(values, self.size, self.origin)

    def __repr__(self) -> str:
        nodes = " × ".join(map(str, self.values.shape))
        low, high = self.values.min(), self.values.max()
        return f"{type(self).__name__} on {nodes} nodes, from {low:.4g} to {high:.4g}"
