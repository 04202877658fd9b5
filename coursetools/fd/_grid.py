"""Uniform grids, and functions given by their values at the nodes."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.box import NODES, Box
from .._numerics.field import Field
from .._support import validate
from .._support.validate import Array
from ..symbolic import Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, init=False)
class Grid:
    """A uniform grid on an interval, a rectangle or a box, with nodes on the boundary.

    The sides are left and right in x, bottom and top in y, back and front in z.

    Parameters
    ----------
    cells : int or sequence of int
        The number of cells in each direction. There is one node more.
    size, origin : float or sequence of float
        The edge lengths, and the corner with the smallest coordinates.
        Among the three arguments, a single number serves every direction.

    Examples
    --------
    >>> grid = Grid(cells=(3, 5), size=(0.75, 1.0))
    >>> grid.shape, grid.spacing
    ((4, 6), (0.25, 0.2))
    """

    cells: tuple[int, ...]
    size: tuple[float, ...]
    origin: tuple[float, ...]

    def __init__(self, cells: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0) -> None:
        box = Box.checked(cells, size, origin)
        vars(self).update(cells=box.cells, size=box.size, origin=box.origin)
        self._require_memory()

    def _require_memory(self) -> None:
        validate.memory(8 * math.prod(self.shape), f"One array on a grid of {self}")

    @functools.cached_property
    def _box(self) -> Box:
        return Box(self.cells, self.size, self.origin, (False,) * self.dim)

    @property
    def dim(self) -> int:
        """The number of space dimensions."""
        return len(self.cells)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes in each direction."""
        return self._box.shape(NODES)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The step h in each direction."""
        return self._box.spacing

    @property
    def axes(self) -> tuple[Array, ...]:
        """The nodes' coordinates along each direction, as 1D arrays."""
        return self._box.axes(NODES)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The coordinates of all nodes, as arrays indexed [i, j, k]."""
        return tuple(np.meshgrid(*self.axes, indexing="ij"))

    def __str__(self) -> str:
        return str(self._box)


def cell_shares(grid: Grid, *, skip: Collection[int] = ()) -> Array:
    """The part of a cell that each node stands for: 1 inside, halved by each wall that it lies on.

    Directions in `skip` count no walls, and have length one in the result.
    """
    factors = [np.ones(1) if axis in skip else grid._box.shares(NODES, axis) for axis in range(grid.dim)]
    return functools.reduce(np.multiply.outer, factors)


@dataclass(frozen=True, eq=False, repr=False)
class GridFunction:
    """A function known at the nodes of a grid, and multilinear between them.

    Attributes
    ----------
    grid : Grid
    values : ndarray
        Indexed [i, j, k] for x, y, z, boundary nodes included.

    Examples
    --------
    >>> u = GridFunction(Grid(2), [0, 1, 4])
    >>> u(0.75), u.integral()
    (2.5, 1.5)
    """

    grid: Grid
    values: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", validate.array(self.values, "values", self.grid.shape))

    @property
    def _field(self) -> Field:
        return Field(self.grid._box, self.values)

    def __call__(self, *coordinates: ArrayLike) -> Any:
        """Interpolate at a point, or at arrays of points. A point outside the grid is an error.

        Parameters
        ----------
        *coordinates : floats or arrays
            x, y and z, as many as the grid has directions.

        Returns
        -------
        float or ndarray
            u, shaped like the coordinates.
        """
        return self._field(*coordinates)

    def integral(self) -> float:
        """The integral over the domain, by the trapezoidal rule.

        Returns
        -------
        float
            In units of u times length, area or volume.
        """
        return self._field.integral()

    def error(self, exact: Data, norm: str = "L2") -> float:
        """The distance from `exact`, measured at the nodes.

        Parameters
        ----------
        exact : number, function or sympy expression
        norm : {"L2", "max", "L1", "H1"}
            Integrals use the trapezoidal rule. "H1" is √(‖e‖² + ‖∇e‖²), with differences of
            neighbouring nodes for ∇e.

        Returns
        -------
        float
            The norm of e = u − exact. Integrals are not divided by the domain's size.
        """
        return self._field.error(exact, norm)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw a curve in 1D, a colour map in 2D, and the slice at half depth in 3D.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        **style
            For matplotlib's ``plot``, or for `coursetools.plots.field`.

        Returns
        -------
        matplotlib Axes
        """
        return self._field.plot(ax, **style)

    def __repr__(self) -> str:
        return f"GridFunction on {self.grid}, from {self.values.min():.4g} to {self.values.max():.4g}"
