"""Currents that drive the fields."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._numerics.field import neighbours
from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, check_data, depends_on_time, evaluate
from ._curves import check_curve, curve_values
from ._medium import Materials
from ._yee import YeeGrid, direction

_DRIVES = {"Jx": "Ex", "Jy": "Ey", "Jz": "Ez", "Mx": "Hx", "My": "Hy", "Mz": "Hz"}


@dataclass(frozen=True)
class Current:
    """One component of the electric current J or of the magnetic current M: signal(t) density δ(x − at).

    Parameters
    ----------
    component : {"Jx", "Jy", "Jz", "Mx", "My", "Mz"}
    signal : number, function or sympy expression of t
    at : point, optional
        Where the current is concentrated; by default nowhere. At a point in 3D it is a dipole, and the
        signal of a J is its current times its length, in A m. In 2D it is a wire (A), and in 1D a sheet
        (A/m). A coordinate that is None leaves the current spread along that direction.
    density : data
        A factor that depends on position. It may depend on t as well, but is then evaluated in every
        step, which is slow.

    Examples
    --------
    A sheet in the plane x = 0.2 of a 2D box, which sends plane waves to both sides:

    >>> from sympy import sin
    >>> from coursetools.symbolic import t
    >>> Current("Jz", sin(20 * t), at=(0.2, None))
    Current(component='Jz', signal=sin(20*t), at=(0.2, None), density=1)
    """

    component: str
    signal: Data = 1
    _: KW_ONLY
    at: Any = None
    density: Data = 1

    def __post_init__(self) -> None:
        validate.choice(self.component, "current component", _DRIVES)
        check_curve(self.signal, "t", "signal")
        check_data(self.density, "density")
        if self.at is not None:
            given = self.at if np.iterable(self.at) and not isinstance(self.at, str) else [self.at]
            point = tuple(c if c is None else validate.number(c, "A coordinate of at") for c in given)
            object.__setattr__(self, "at", point)


def driven_by(current: Current) -> str:
    """The component of E or H in whose equation the current stands."""
    return _DRIVES[current.component]


def checked_currents(sources: Any, yee: YeeGrid) -> tuple[Current, ...]:
    """One current or several, each of which fits into the box."""
    currents = tuple(sources) if np.iterable(sources) and not isinstance(sources, str) else (sources,)
    for current in currents:
        if not isinstance(current, Current):
            raise ValueError(f"sources must be a Current or a list of them, not {validate.brief(current)}.")
        if current.at is not None and len(current.at) != yee.dim:
            raise ValueError(f"The grid is {yee.dim}D, but a current is at {current.at}.")
        for axis, coordinate in enumerate(current.at or ()):
            if coordinate is not None:
                yee.box.inside(axis, coordinate, "A current")
    return currents


class Drive:
    """The share of a current that falls into one window."""

    def __init__(self, current: Current, materials: Materials) -> None:
        self.current = current
        self.name = driven_by(current)
        window = materials.window
        factors = [
            _spread(window.yee, self.name, axis, None if current.at is None else current.at[axis])[part]
            for axis, part in enumerate(window.part(self.name))
        ]
        chosen = [np.flatnonzero(factor) for factor in factors]
        sites = tuple(index.ravel() for index in np.meshgrid(*chosen, indexing="ij"))
        weights = functools.reduce(np.multiply, [f[index] for f, index in zip(factors, sites, strict=True)])
        points = [axis[index] for axis, index in zip(window.axes(self.name), sites, strict=True)]
        self._points = points if depends_on_time(current.density) and weights.size else None
        if self._points is None and weights.size:
            weights = weights * evaluate(current.density, points, name="density")
            sites = tuple(index[weights != 0] for index in sites)
            weights = weights[weights != 0]
        self.sites = sites
        self._weights = weights
        self._epsilon, self._sigma = materials.at(self.name, sites)
        self._places = np.ravel_multi_index(tuple(index + 1 for index in sites), window.padded)
        self._gain = weights
        self._dt = 0.0

    @property
    def reach(self) -> int:
        """0 if the window has none of the current, 1 if only conductors get it, and otherwise 2."""
        return int(self._weights.size > 0) + int(np.isfinite(self._epsilon).any())

    def signal(self, times: Array) -> Array:
        return curve_values(self.current.signal, times, "signal")

    def apply(self, field: Array, time: float, signal: float, dt: float) -> None:
        """Add the current's term to a step that has been taken without it."""
        if dt != self._dt:
            self._gain = self._weights / (self._epsilon / dt + self._sigma / 2)
            self._dt = dt
        change = signal * self._gain
        if self._points is not None:
            change *= evaluate(self.current.density, self._points, name="density", time=time)
        field[direction(self.name)][self._places] -= change


def _spread(yee: YeeGrid, name: str, axis: int, coordinate: float | None) -> Array:
    """δ along one axis. It has a probe's weights, so that source and probe can trade places."""
    field = yee.field(name)
    box = yee.box
    widths = box.spacing[axis] * box.shares(field.centred, axis)
    if coordinate is None:
        return np.ones_like(widths)
    delta = np.zeros_like(widths)
    distance = (box.inside(axis, coordinate) - box.origin[axis]) / box.spacing[axis]
    for index, weight in neighbours(box, field.centred, axis, distance, field.odd):
        delta[index] += weight
    return delta / widths
