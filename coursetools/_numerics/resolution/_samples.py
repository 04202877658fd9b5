"""Where a solver samples its data: on a grid or a mesh, and at its time steps."""

from __future__ import annotations

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._support.validate import Array

WIDE = 4.2  # In spacings. A wider peak counts as resolved.


@dataclass(frozen=True)
class Direction:
    """A direction in which samples follow one another, near some point."""

    step: Array  # From one sample to the next.
    name: str = ""  # The coordinate, if the step is along one.
    nodes: Array | None = None  # The nearest samples, in steps from the point, if they lie in rows.


@dataclass(frozen=True)
class Neighbourhood:
    """The samples around a point."""

    point: Array
    directions: list[Direction]
    cells: Sequence[Array] = ()  # On a mesh, the corners of the cells that may hold the point.


class Samples(ABC):
    """A domain with its samples. Points have the space coordinates, and then t if there are steps."""

    lower: Array
    upper: Array
    normal: tuple[float, ...] = ()
    steps: tuple[float, float] | None = None
    wide = WIDE  # Along the coordinates of space.

    def during(self, t_end: float, dt: float) -> Self:
        """The same samples at the times 0, dt, 2 dt, ... up to `t_end`."""
        timed = copy.copy(self)
        timed.steps = (float(t_end), float(min(dt, t_end)))
        return timed

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of samples in space."""

    @property
    @abstractmethod
    def is_boundary(self) -> bool:
        """Whether the domain has fewer dimensions than its space."""

    @property
    @abstractmethod
    def widest(self) -> Array:
        """For each space coordinate, a bound on the spacing."""

    @abstractmethod
    def scatter(self, uniform: Array) -> Array:
        """Points of the domain, some of them samples, made from rows of dim + 1 numbers in [0, 1)."""

    @abstractmethod
    def around(self, point: Array, widths: Array) -> Neighbourhood | None:
        """The samples around a peak of these widths in space, or None if it is outside the domain."""

    def boxes(self) -> tuple[Array, Array]:
        """The lower and upper corners of boxes that cover the domain."""
        return self.lower[None], self.upper[None]


class GridSamples(Samples):
    """Samples in rows and columns.

    Parameters
    ----------
    axes : sequence of arrays
        The samples' coordinates along each axis, ascending: nodes, cell centres or Chebyshev points.
    lower, upper : sequence of float, optional
        The corners of the box, if these are not the first and the last sample.
    """

    def __init__(
        self, axes: Sequence[ArrayLike], lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        self.axes = [np.asarray(axis, dtype=float).ravel() for axis in axes]
        self.lower = np.array([a[0] for a in self.axes] if lower is None else lower, dtype=float, ndmin=1)
        self.upper = np.array([a[-1] for a in self.axes] if upper is None else upper, dtype=float, ndmin=1)

    def side(self, axis: int, upper: bool) -> GridSamples:
        """The samples on the lower or upper side of the box, with its outward normal."""
        position = (self.upper if upper else self.lower)[axis]
        side = GridSamples(
            [[position] if k == axis else a for k, a in enumerate(self.axes)], self.lower, self.upper
        )
        side.lower[axis] = position
        side.upper[axis] = position
        side.steps = self.steps
        side.normal = tuple((1.0 if upper else -1.0) * (k == axis) for k in range(len(self.axes)))
        return side

    @property
    def count(self) -> int:
        return math.prod(map(len, self.axes))

    @property
    def is_boundary(self) -> bool:
        return bool((self.lower == self.upper).any())

    @functools.cached_property
    def widest(self) -> Array:
        ends = zip(self.axes, self.lower, self.upper, strict=True)
        return np.array([(a[1:] - a[:-1]).max() if len(a) > 1 else high - low for a, low, high in ends])

    def scatter(self, uniform: Array) -> Array:
        points = np.empty((len(uniform), len(self.axes)), order="F")
        for k, axis in enumerate(self.axes):
            points[:, k] = self.lower[k] + uniform[:, k] * (self.upper[k] - self.lower[k])
            points[::4, k] = axis[(uniform[::4, k] * len(axis)).astype(int)]
        return points

    def around(self, point: Array, widths: Array) -> Neighbourhood:
        directions = [
            row_direction(axis, point, k, "xyz"[k], self.upper[k] - self.lower[k])
            for k, axis in enumerate(self.axes)
            if self.upper[k] > self.lower[k]
        ]
        return Neighbourhood(point, directions)


def row_direction(axis: Array, point: Array, k: int, name: str, length: float) -> Direction:
    """The direction of coordinate k, along which the samples lie at `axis`."""
    after = int(np.clip(np.searchsorted(axis, point[k]), 1, max(len(axis) - 1, 1)))
    spacing = axis[after] - axis[after - 1] if len(axis) > 1 else length
    nodes = (axis[max(after - 4, 0) : after + 4] - point[k]) / spacing
    return Direction(spacing * np.eye(len(point))[k], name, nodes)


class MeshSamples(Samples):
    """Samples in the cells of a mesh, or in some of its facets.

    Parameters
    ----------
    points : array of shape (n, dim)
    cells : array of shape (cells, corners), or a list of such arrays
        The numbers of the corners, in any order. For data on a boundary or a region, only its own.
    per_edge : float
        How many samples lie along a cell's edge: 1 for nodal values, 2 for a 2 × 2 Gauss rule.
    """

    wide = 2.3  # A mesh reports up to 1.3 spacings, and an oblique layer looks up to √3 times as wide.

    def __init__(self, points: ArrayLike, cells: Any, per_edge: float = 1) -> None:
        self.points = np.asarray(points, dtype=float).reshape(np.shape(points)[0], -1)
        blocks = [cells] if isinstance(cells, np.ndarray) else cells
        self.blocks = [np.asarray(block) for block in blocks if len(block)]
        self.per_edge = per_edge

    @functools.cached_property
    def _used(self) -> list[Array]:
        """The corners' coordinates, by axis."""
        if self.count >= len(self.points) / 4:
            return list(self.points.T)
        return list(self.points[np.concatenate([block.ravel() for block in self.blocks])].T)

    @functools.cached_property
    def lower(self) -> Array:  # type: ignore[override]
        return np.array([axis.min() for axis in self._used])

    @functools.cached_property
    def upper(self) -> Array:  # type: ignore[override]
        return np.array([axis.max() for axis in self._used])

    @property
    def count(self) -> int:
        return sum(map(len, self.blocks))

    @functools.cached_property
    def widest(self) -> Array:
        # Of a large mesh, an even selection of the cells serves.
        some = [self.points.T.take(block[:: 1 + len(block) // 5000].T, axis=1) for block in self.blocks]
        squared = max(((c.max(axis=1) - c.min(axis=1)) ** 2).sum(axis=0).max() for c in some)
        return np.full(self.points.shape[1], math.sqrt(squared) / self.per_edge)

    def boxes(self) -> tuple[Array, Array]:
        if self.count > 4096 or not self.is_boundary:
            return super().boxes()
        corners = [self.points[block] for block in self.blocks]
        return np.vstack([c.min(axis=1) for c in corners]), np.vstack([c.max(axis=1) for c in corners])

    @functools.cached_property
    def is_boundary(self) -> bool:
        corners = self.points[self.blocks[0][0]]
        return len(_principal_axes(corners)) < corners.shape[1]

    def scatter(self, uniform: Array) -> Array:
        chosen = [
            block.take((uniform[k :: len(self.blocks), -1] * len(block)).astype(int), axis=0)
            for k, block in enumerate(self.blocks)
        ]
        points = [
            np.einsum("cn,dcn->dn", weights, self.points.T.take(cells.T, axis=1))
            for cells, weights in zip(chosen, _random_weights(*(c.shape for c in chosen)), strict=True)
        ]
        return np.concatenate(points, axis=1).T

    def around(self, point: Array, widths: Array) -> Neighbourhood | None:
        # A cell counts as the ellipsoid through its corners, which serves every kind of cell and facet.
        found = []
        for corners in self._cells_near(point):
            centre = corners.mean(axis=0)
            axes = _principal_axes(corners)
            radius = np.linalg.norm((corners - centre) @ np.linalg.pinv(axes), axis=1).max()
            # Onto a facet, the point moves in the directions in which the peak is wide.
            scales = np.minimum(widths, np.linalg.norm(axes))
            position = np.linalg.lstsq((axes / scales).T, (point - centre) / scales)[0]
            if np.linalg.norm(position) <= radius * (1 + 1e-9):
                projected = point if len(axes) == len(point) else centre + position @ axes
                found.append((corners, np.clip(projected, self.lower, self.upper), axes))
        if not found:
            return None
        _, projected, axes = min(found, key=lambda cell: np.linalg.norm(cell[2], axis=1).prod())
        directions = [Direction(axis / self.per_edge) for axis in axes]
        return Neighbourhood(projected, directions, [corners for corners, _, _ in found])

    def _cells_near(self, point: Array) -> list[Array]:
        """The corners of the cells whose bounding boxes hold the point."""
        slack = 4 * np.spacing(np.abs(point))
        beyond = np.zeros(len(self.points), dtype=np.uint8)
        for k, axis in enumerate(self.points.T):
            beyond |= (axis < point[k] - slack[k]).view(np.uint8) << 2 * k
            beyond |= (axis > point[k] + slack[k]).view(np.uint8) << 2 * k + 1
        near = [block[functools.reduce(np.bitwise_and, beyond[block].T) == 0] for block in self.blocks]
        return [self.points[cell] for cells in near for cell in cells]


@functools.lru_cache(maxsize=16)
def _random_weights(*shapes: tuple[int, int]) -> list[Array]:
    """For each block of cells, columns of weights that mix the corners; every fourth picks one corner."""
    generator = np.random.default_rng(0)
    blocks = [generator.exponential(size=shape) for shape in shapes]
    for weights in blocks:
        weights[::4, 1:] = 0
    return [np.ascontiguousarray(weights.T / weights.sum(axis=1)) for weights in blocks]


def _principal_axes(corners: Array) -> Array:
    """A cell's principal axes as rows. Those of a rectangle are its edges."""
    _, lengths, axes = np.linalg.svd(corners - corners.mean(axis=0), full_matrices=False)
    spanned = lengths > 1e-7 * lengths[0]
    return (2 * lengths / math.sqrt(len(corners)))[spanned, None] * axes[spanned]
