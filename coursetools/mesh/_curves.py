"""Curves and surfaces that a boundary can follow. Calling one moves points onto it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import symbolic
from .._support import validate
from .._support.validate import Array
from ._mesh import Projection
from ._nearest import Surface


@dataclass(frozen=True)
class Circle:
    """A circle: a hole or a region for `polygon`, or an entry of ``Mesh.curved``.

    Parameters
    ----------
    centre : pair of float
        Its x and y, in the mesh's unit of length.
    radius : float
        In the same unit.

    Examples
    --------
    >>> Circle((0, 0), 2)(np.array([[0.0, 0.5]]))
    array([[0., 2.]])
    """

    centre: tuple[float, ...]
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", tuple(validate.array(self.centre, "centre", (2,)).tolist()))
        object.__setattr__(self, "radius", validate.positive(self.radius, "radius"))

    def __call__(self, points: Array) -> Array:
        """The nearest points on the circle.

        Parameters
        ----------
        points : array of shape (n, 2)
            Any points but the centre.

        Returns
        -------
        ndarray of shape (n, 2)
        """
        return onto_sphere(np.array(self.centre), self.radius, points)


def onto_sphere(centre: Array, radius: float, points: Array) -> Array:
    """The nearest points on a circle or a sphere."""
    offsets = points - centre
    distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
    if not distances.all():
        raise ValueError("The centre has no nearest point on a circle or sphere: use more cells around it.")
    return centre + radius * offsets / distances


class Curve:
    """A plane curve with a parameter from 0 to 1, given in any of the forms that `transfinite` takes."""

    def __init__(self, given: Any, name: str) -> None:
        self._name = name
        self._function = None
        self._formula = None
        self._corners = None
        if callable(given):
            self._function = given
        elif np.iterable(given) and any(getattr(entry, "free_symbols", None) for entry in given):
            formula = symbolic.sympified(list(given), name)
            if len(formula) != 2 or len(formula.free_symbols) != 1:
                raise ValueError(f"{name} must be two expressions in one symbol, not {list(formula)}.")
            self._formula = list(formula.subs(*formula.free_symbols, symbolic.x))
        else:
            self._corners = validate.array(given, name, (None, 2))
            if len(self._corners) < 2:
                raise ValueError(f"{name} needs at least two points.")

    @property
    def straight(self) -> bool:
        """Whether the curve was given as the line between two points."""
        return self._corners is not None and len(self._corners) == 2

    def at(self, parameters: Array) -> Array:
        """The points that belong to a 1D array of parameters."""
        if self._formula is not None:
            return np.column_stack(
                [symbolic.evaluate(f, [parameters], name=self._name) for f in self._formula]
            )
        if self._corners is not None:
            knots = np.linspace(0, 1, len(self._corners))
            return np.column_stack([np.interp(parameters, knots, column) for column in self._corners.T])
        values = [self._function(s) for s in parameters.tolist()]  # type: ignore[misc]
        return validate.array(values, f"the points of {self._name}", (len(parameters), 2))

    def __call__(self, points: Array) -> Array:
        """The nearest points: those on a polygon through the curve, improved by Newton's method."""
        count = 1024 if self._corners is None else len(self._corners) - 1
        corners = self.at(np.linspace(0, 1, count + 1))
        sides, feet = Surface(corners, {"line": np.arange(count)[:, None] + np.arange(2)}).nearest(points)
        if self._corners is not None:
            return feet
        s = (sides + 0.5) / count
        for _ in range(5):
            ends = np.clip([s - 4 / count, s + 4 / count], 0, 1)
            here, behind, ahead = np.split(self.at(np.concatenate([s, *ends])), 3)
            tangents = (ahead - behind) / (ends[1] - ends[0])[:, None]
            squares = np.maximum((tangents**2).sum(axis=1), np.finfo(float).tiny)
            step = ((points - here) * tangents).sum(axis=1) / squares
            s = np.clip(s + step.clip(-1 / count, 1 / count), 0, 1)
        return self.at(s)


def onto_nearest(projections: Sequence[Projection], points: Array) -> Array:
    """The nearest points on a boundary that consists of several parts."""
    images = np.array([projection(points.copy()) for projection in projections])
    return images[np.linalg.norm(images - points, axis=2).argmin(axis=0), np.arange(len(points))]


def onto_extruded(projection: Projection, points: Array) -> Array:
    """The nearest points on a curve that was swept along the last axis."""
    return np.column_stack([projection(points[:, :-1].copy()), points[:, -1]])


def onto_revolved(projection: Projection, points: Array) -> Array:
    """The nearest points on a curve that was turned about the y axis."""
    x, y, z = points.T
    radius, height = np.asarray(projection(np.column_stack([np.hypot(x, z), y]))).T
    angle = np.arctan2(z, x)
    return np.column_stack([radius * np.cos(angle), height, radius * np.sin(angle)])
