"""What Fourier and Chebyshev series have in common: norms, plots and the reading of arguments."""

from __future__ import annotations

import abc
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import plots
from .._numerics.box import Box
from .._numerics.field import NORMS
from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(abc.ABC):
    """A finite series, known by its values at as many nodes as it has terms."""

    _label = "u"
    _periodic: bool

    def __init__(self, values: Array, size: ArrayLike, origin: ArrayLike) -> None:
        cells = np.subtract(values.shape, not self._periodic)
        self._box = Box.checked(cells, size, origin, self._periodic, dim=values.ndim)
        self.values = values.copy()
        self.size = self._box.size
        self.origin = self._box.origin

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
    def _differentiated(self, order: int, axis: int) -> Series: ...

    @abc.abstractmethod
    def _refined(self, factor: int) -> Self:
        """The same function on `factor` times as many cells in each direction."""

    def __call__(self, *coordinates: ArrayLike) -> Any:
        """Sum the series at a point, or at arrays of points.

        Parameters
        ----------
        *coordinates : floats or arrays
            x, and in 2D y. Arrays are broadcast.

        Returns
        -------
        float or ndarray
        """
        points = np.broadcast_arrays(*validate.coordinates(coordinates, self.values.ndim))
        result = self._at(*(part.ravel() for part in points)).reshape(points[0].shape)
        return result if result.ndim else float(result)

    def derivative(self, order: int = 1, *, axis: int = 0) -> Series:
        """The series differentiated term by term.

        Parameters
        ----------
        order : int
            How many times.
        axis : int
            0 for x, 1 for y.

        Returns
        -------
        series
            On the same nodes, in the units of u/lengthᵒʳᵈᵉʳ.
        """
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

        Returns
        -------
        float
            In the units of u for "max". The others are integrals over the domain.
        """
        validate.choice(norm, "norm", NORMS)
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

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw a curve in 1D and a colour map in 2D, between the nodes too.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        **style
            For matplotlib's ``plot`` or for `coursetools.plots.field`. A `marker` marks the nodes.

        Returns
        -------
        matplotlib axes
        """
        factor = math.ceil((1000 if self.values.ndim == 1 else 200) / max(self.values.shape))
        fine = self._refined(factor)
        if self.values.ndim == 2:
            x, y = fine.axes
            return plots.field(x, y, fine.values, ax=ax, **{"label": self._label, **style})
        return plots.curve(fine.axes[0], fine.values, ax, self._label, **{"markevery": factor, **style})

    def _with(self, values: Array) -> Self:
        return type(self)(values, self.size, self.origin)

    def __repr__(self) -> str:
        nodes = " × ".join(map(str, self.values.shape))
        low = self.values.min()
        high = self.values.max()
        return f"{type(self).__name__} on {nodes} nodes, from {low:.4g} to {high:.4g}"
