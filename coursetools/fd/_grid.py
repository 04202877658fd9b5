"""Uniform grids, and functions given by their values at the nodes."""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from .. import plots
from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, evaluate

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
        dim = validate.dimension(cells=cells, size=size, origin=origin)
        vars(self).update(
            cells=validate.counts(cells, "cells", dim),
            size=validate.per_direction(size, "size", dim, validate.positive),
            origin=validate.per_direction(origin, "origin", dim, validate.number),
        )
        self._require_memory()

    def _require_memory(self) -> None:
        validate.memory(8 * math.prod(self.shape), f"One array on a grid of {self}")

    @property
    def dim(self) -> int:
        """The number of space dimensions."""
        return len(self.cells)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes in each direction."""
        return tuple(count + 1 for count in self.cells)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The step h in each direction."""
        return tuple(length / count for length, count in zip(self.size, self.cells, strict=True))

    @property
    def axes(self) -> tuple[Array, ...]:
        """The nodes' coordinates along each direction, as 1D arrays."""
        return tuple(
            np.linspace(start, start + length, count)
            for start, length, count in zip(self.origin, self.size, self.shape, strict=True)
        )

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The coordinates of all nodes, as arrays indexed [i, j, k]."""
        return tuple(np.meshgrid(*self.axes, indexing="ij"))

    def __str__(self) -> str:
        return " × ".join(map(str, self.cells)) + " cells"


def cell_shares(grid: Grid, *, skip: Collection[int] = ()) -> Array:
    """The part of a cell that each node stands for: 1 inside, halved by each wall that it lies on.

    Directions in `skip` count no walls, and have length one in the result.
    """
    factors = [
        np.ones(1) if axis in skip else np.r_[0.5, np.ones(n - 1), 0.5] for axis, n in enumerate(grid.cells)
    ]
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

    def __call__(self, *coordinates: ArrayLike) -> Any:
        """Interpolate at a point, or at arrays of points. A point outside the grid is an error."""
        grid, inside = self.grid, []
        positions = validate.coordinates(coordinates, grid.dim)
        for name, position, axis in zip("xyz", positions, grid.axes, strict=False):
            inside.append(np.clip(position, axis[0], axis[-1]))
            outside = np.abs(position - inside[-1]) > 1e-12 * np.abs(axis).max()
            if outside.any():
                raise ValueError(
                    f"{name} = {position[outside][0]:g} lies outside the grid, "
                    f"which spans {axis[0]:g} ≤ {name} ≤ {axis[-1]:g}."
                )
        points = np.stack(np.broadcast_arrays(*inside), axis=-1)
        result = RegularGridInterpolator(grid.axes, self.values)(points).reshape(points.shape[:-1])
        return result if result.ndim else float(result)

    def integral(self) -> float:
        """The integral over the domain, by the trapezoidal rule."""
        return _integral(self.grid, self.values)

    def error(self, exact: Data, norm: str = "L2") -> float:
        """The distance from `exact`, measured at the nodes.

        Parameters
        ----------
        exact : number, function or sympy expression
        norm : {"L2", "max", "L1", "H1"}
            Integrals use the trapezoidal rule. "H1" is √(‖e‖² + ‖∇e‖²), with differences of
            neighbouring nodes for ∇e.
        """
        validate.choice(norm, "norm", ["L2", "max", "L1", "H1"])
        grid = self.grid
        error = self.values - evaluate(exact, np.ix_(*grid.axes), name="exact")
        if norm == "max":
            return float(np.abs(error).max())
        if norm == "L1":
            return _integral(grid, np.abs(error))
        squares = _integral(grid, error**2)
        if norm == "H1":
            for axis, h in enumerate(grid.spacing):
                squares += _integral(grid, (np.diff(error, axis=axis) / h) ** 2, between_nodes=[axis])
        return math.sqrt(squares)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw a curve in 1D, a colour map in 2D, and the slice at half depth in 3D.

        `style` goes to matplotlib's ``plot`` or to `coursetools.plots.field`.
        """
        axes = self.grid.axes
        if self.grid.dim == 1:
            ax = plots.axes(ax)
            ax.plot(axes[0], self.values, **style)
            ax.set(xlabel="x", ylabel="u")
            return ax
        if self.grid.dim == 2:
            return plots.field(axes[0], axes[1], self.values, ax=ax, **style)
        middle = self.grid.cells[2] // 2
        ax = plots.field(axes[0], axes[1], self.values[:, :, middle], ax=ax, **style)
        ax.set_title(f"z = {axes[2][middle]:g}")
        return ax

    def __repr__(self) -> str:
        return f"GridFunction on {self.grid}, from {self.values.min():.4g} to {self.values.max():.4g}"


def _integral(grid: Grid, values: Array, between_nodes: Collection[int] = ()) -> float:
    return float(np.sum(cell_shares(grid, skip=between_nodes) * values)) * math.prod(grid.spacing)
