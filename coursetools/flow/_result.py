"""A flow on the staggered grid, as the user gets it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numerics.box import CENTRES, NODES
from .._numerics.field import Field
from .._support import validate
from .._support.validate import Array
from ._grid import StaggeredGrid, T, U, V

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"speed": "viridis", "pressure": "RdBu_r", "vorticity": "RdBu_r", "temperature": "inferno"}


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """Velocity, pressure and perhaps temperature on nx × ny cells, as a solver returns them.

    Attributes
    ----------
    u, v : ndarray
        The velocity across the faces, of shapes (nx + 1, ny) and (nx, ny + 1).
    p, T : ndarray
        At the cell centres, the pressure divided by the density, and the temperature or None. Both are 0 in
        obstacles. Without an open side, p has mean zero.
    solid : ndarray of bool
    x, y : ndarray
        The coordinates of the cell centres.
    x_faces, y_faces : ndarray
        Those of the grid lines. So ``u[i, j]`` lies at ``(x_faces[i], y[j])``.
    residuals : ndarray
        For a flow from Newton's method, the relative residual at the start and after each step.

    Examples
    --------
    >>> from coursetools import flow
    >>> result = flow.cavity(reynolds=100, cells=16)
    >>> result
    Flow on 16 × 16 cells, with speeds up to 0.793
    >>> result.u.shape, result.v.shape, bool(abs(result.divergence()).max() < 1e-12)
    ((17, 16), (16, 17), True)
    """

    _grid: StaggeredGrid
    _state: Array
    _diffusivity: float
    p: Array
    residuals: Array

    @property
    def u(self) -> Array:
        return self._state[self._grid.inside(U)]

    @property
    def v(self) -> Array:
        return self._state[self._grid.inside(V)]

    @property
    def T(self) -> Array | None:
        return self._state[self._grid.inside(T)] if len(self._state) > T else None

    @property
    def solid(self) -> NDArray[np.bool_]:
        return self._grid.solid.copy()

    @property
    def x(self) -> Array:
        return self._grid.axes(T)[0]

    @property
    def y(self) -> Array:
        return self._grid.axes(T)[1]

    @property
    def x_faces(self) -> Array:
        return self._grid.axes(U)[0]

    @property
    def y_faces(self) -> Array:
        return self._grid.axes(V)[1]

    def velocity(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """The components (u, v) at a point, or at arrays of points, by bilinear interpolation.

        Parameters
        ----------
        x, y : float or array
            The coordinates, in m.

        Returns
        -------
        u, v : float or ndarray
            In m/s; 0 inside an obstacle.
        """
        return self._sample(U, x, y), self._sample(V, x, y)

    def pressure(self, x: ArrayLike, y: ArrayLike) -> Any:
        """The pressure divided by the density, at points. Inside an obstacle there is none: NaN.

        Parameters
        ----------
        x, y : float or array
            The coordinates, in m.

        Returns
        -------
        float or ndarray
            In m²/s².
        """
        return self._in_fluid(self._continued(self.p), self._grid.box.in_cells((x, y), name="pressure"))

    def temperature(self, x: ArrayLike, y: ArrayLike) -> Any:
        """The temperature at points, or NaN inside an obstacle.

        Parameters
        ----------
        x, y : float or array
            The coordinates, in m.

        Returns
        -------
        float or ndarray
            In K.
        """
        self._require_heat()
        return self._sample(T, x, y)

    def speed(self) -> Array:
        """|u| at the cell centres.

        Returns
        -------
        ndarray of shape (nx, ny)
            In m/s.
        """
        return np.hypot(self.u[1:] + self.u[:-1], self.v[:, 1:] + self.v[:, :-1]) / 2

    def divergence(self) -> Array:
        """The net outflow of each cell, per area.

        Returns
        -------
        ndarray of shape (nx, ny)
            In 1/s.
        """
        return (self._grid.divergence @ self._state[:T].ravel()).reshape(self._grid.cells)

    def vorticity(self) -> Array:
        """∂v/∂x − ∂u/∂y at the cell corners.

        Returns
        -------
        ndarray of shape (nx + 1, ny + 1)
            In 1/s.
        """
        hx, hy = self._grid.spacing
        u = self._state[U, 1:-1, :-1]
        v = self._state[V, :-1, 1:-1]
        # Against an obstacle's flat side, the velocity falls to zero within half a cell.
        solid = self._grid.padded(self._grid.solid)[:-1, :-1]
        in_x = solid[:, 1:] & solid[:, :-1]
        in_y = solid[1:] & solid[:-1]
        across_x = hx / (1 + (in_x[1:] | in_x[:-1]))
        across_y = hy / (1 + (in_y[:, 1:] | in_y[:, :-1]))
        return np.diff(v, axis=0) / across_x - np.diff(u, axis=1) / across_y

    def stream_function(self) -> Array:
        """ψ at the cell corners, with (u, v) = (∂ψ/∂y, −∂ψ/∂x) and ψ = 0 in the lower left corner.

        Returns
        -------
        ndarray of shape (nx + 1, ny + 1)
            In m²/s.
        """
        hx, hy = self._grid.spacing
        along_bottom = np.r_[0, -hx * np.cumsum(self.v[:, 0])]
        return along_bottom[:, None] + np.pad(hy * np.cumsum(self.u, axis=1), ((0, 0), (1, 0)))

    def energy(self) -> float:
        """The same as `kinetic_energy`.

        Returns
        -------
        float
            In m⁴/s².
        """
        return self.kinetic_energy()

    def kinetic_energy(self) -> float:
        """The kinetic energy ½∫(u² + v²), for unit density.

        Returns
        -------
        float
            In m⁴/s².
        """
        total = np.trapezoid(self.u**2, axis=0).sum() + np.trapezoid(self.v**2, axis=1).sum()
        return float(total * self._grid.box.cell_volume / 2)

    def heat_flux(self, side: str) -> float:
        """The mean over a side of κ ∂T/∂n, the heat that is conducted into the fluid.

        Parameters
        ----------
        side : {"left", "right", "bottom", "top"}
            Where to measure.

        Returns
        -------
        float
            In K m/s. Times ρ c_p, it is in W/m².
        """
        self._require_heat()
        names = self._grid.box.sides
        axis, upper = divmod(names.index(validate.choice(side, "side", names)), 2)
        lines = self._state[T].swapaxes(0, axis)[:, 1:-2]
        rise = (lines[-2] - lines[-3] if upper else lines[0] - lines[1]) * ~self.solid.take(-upper, axis)
        return float(self._diffusivity * rise.mean() / self._grid.spacing[axis])

    def plot(
        self, ax: Axes | None = None, *, field: str = "speed", streamlines: int = 14, **style: Any
    ) -> Axes:
        """Draw a field in colour, under some streamlines.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        field : {"speed", "pressure", "vorticity", "temperature"}
            What to show.
        streamlines : int
            How many to draw.
        **style
            `label` names the colour bar, and None leaves it out. The rest goes to ``imshow``.

        Returns
        -------
        matplotlib axes
        """
        colours = _COLOURS[validate.choice(field, "field", _COLOURS)]
        count = validate.integer(streamlines, "streamlines")
        signed = colours == "RdBu_r"
        box = self._grid.box
        shown = Field(box, self._over_cells(field), CENTRES, field)
        ax = shown.image(ax, solid=self.solid, signed=signed, **{"cmap": colours, **style})
        psi = Field(replace(box, periodic=(False, False)), self.stream_function(), NODES)
        solid = np.pad(self.solid, 1, mode="edge")
        buried = solid[1:, 1:] & solid[1:, :-1] & solid[:-1, 1:] & solid[:-1, :-1]
        psi.streamlines(ax, count, "k" if signed else "w", buried)
        return ax

    def _over_cells(self, field: str) -> Any:
        if field == "vorticity":
            corners = self.vorticity()
            return (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
        if field == "temperature":
            self._require_heat()
            return self.T
        return self.p if field == "pressure" else self.speed()

    def _require_heat(self) -> None:
        if self.T is None:
            raise ValueError("This flow has no temperature: give the solver heat=flow.Heat(...).")

    def _sample(self, field: int, x: ArrayLike, y: ArrayLike, name: str = "The point") -> Any:
        grid = self._grid
        distances = grid.box.in_cells((x, y), name)
        if field == T:
            values = self._state[T].copy()
            for i, j, di, dj in ((0, 0, 1, 1), (0, -2, 1, -1), (-2, 0, -1, 1), (-2, -2, -1, -1)):
                values[i, j] = values[i + di, j] + values[i, j + dj] - values[i + di, j + dj]
            return self._in_fluid(values, distances)
        wet = ~grid.padded(grid.solid)[tuple(np.rint(distance + 0.5).astype(int) for distance in distances)]
        return _plain(np.where(wet, grid.interpolate(self._state[field], field, distances), 0.0))

    def _continued(self, values: Array) -> Array:
        """Values over the cells with a rim: wrapped, or continued linearly where two fluid cells allow."""
        grid = self._grid
        values = grid.padded(values)
        fluid = ~grid.padded(grid.solid)
        for axis in (0, 1):
            if not grid.periodic[axis]:
                lines = values.swapaxes(0, axis)
                wet = fluid.swapaxes(0, axis)
                for ghost, first, second in ((0, 1, 2), (-2, -3, -4)):
                    lines[ghost] += wet[second] * (lines[first] - lines[second])
        return values

    def _in_fluid(self, values: Array, distances: Sequence[Array]) -> Any:
        """Interpolate among the fluid cells alone. A smooth surface may lie half a cell inside its stairs."""
        fluid = 1.0 - self._grid.padded(self._grid.solid)
        weight = self._grid.interpolate(fluid, T, distances)
        total = self._grid.interpolate(values * fluid, T, distances)
        return _plain(total / np.where(weight > 1e-9, weight, np.nan))

    def __repr__(self) -> str:
        return f"Flow on {self._grid.box}, with speeds up to {self.speed().max():.3g}"


def _plain(values: Array) -> Any:
    return values if values.ndim else float(values)
