"""A datum on a solver's domain, and the survey for its narrow peaks."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import sympy as sp

from ..._support.validate import Array
from ...symbolic import depends_on_time, unchecked_values
from ._peaks import Landscape, Peak, climb
from ._samples import WIDE, Direction, Neighbourhood, Samples, row_direction
from ._search import candidates, roughness

Kind = Literal["density", "value", "conductivity", "solid"]

_MATTERS = 0.02  # Of the datum's integral along the line through the peak.
_SMOOTH = 1.5  # Radians, or factors of e, from one sample to the next.
_PROBES = np.array([-1, -0.43, -0.13, 0, 0.13, 0.43, 1])  # In units of the widest peak that is examined.
_FALLS = np.array([0.6, 0.3, 0.3, 0, 0.3, 0.3, 0.6])  # The part of its height that a narrow peak loses there.


@dataclass(frozen=True, eq=False)
class Datum:
    """A datum on its domain in space and time."""

    data: Any
    formula: bool
    kind: Kind
    samples: Samples

    @functools.cached_property
    def steps(self) -> tuple[float, float] | None:
        return self.samples.steps if depends_on_time(self.data) else None

    @functools.cached_property
    def lower(self) -> Array:
        return np.array([*self.samples.lower, 0])

    @functools.cached_property
    def upper(self) -> Array:
        return np.array([*self.samples.upper, self.steps[0] if self.steps else 0])

    def _with_time(self, points: Array, time: Any) -> Array:
        return np.concatenate([points, np.broadcast_to(time, (*points.shape[:-1], 1))], axis=-1)

    def values(self, points: Array) -> Array:
        """The datum at rows of (x, ..., t), and NaN outside the bounding box or where it fails."""
        columns = np.ascontiguousarray(points.T)
        clipped = self._clipped(columns)
        round_off = 4e-16 * np.maximum(-self.lower, self.upper)
        inside = (np.abs(clipped - columns) <= round_off[:, None]).all(axis=0)
        values = np.full(len(points), np.nan)
        if inside.any():
            values[inside] = self._values_inside(clipped.compress(inside, axis=1))
        return values

    def _clipped(self, columns: Array) -> Array:
        return np.minimum(np.maximum(columns, self.lower[:, None]), self.upper[:, None])

    def _values_inside(self, columns: Array) -> Array:
        time = columns[-1] if self.steps else 0.0
        return unchecked_values(self.data, list(columns[:-1]), time=time, normal=self.samples.normal)

    def oriented(self, values: Array, sign: int) -> Array:
        """The values, or for the sign −1 such that dips become peaks."""
        return values if sign > 0 else 1 / values if self.kind == "conductivity" else -values

    def landscape(self, sign: int) -> Landscape:
        return lambda points: self.oriented(self.values(points), sign)

    def survey(self) -> Iterator[tuple[int, list[Peak]]]:
        """The narrow peaks that matter, in groups that belong to one feature."""
        extent = self.upper - self.lower
        if not extent.any():
            return
        dt = self.steps[1] if self.steps else 0
        spacing = np.array([*self.samples.widest, dt])
        if self.formula:
            fewest = np.fmin.reduce(extent / spacing)
            if roughness(self.data, tuple(self.lower), tuple(self.upper)) < _SMOOTH * fewest:
                return
        scouts = self._scouts()
        values = self._values_inside(scouts.T)
        if not (finite := np.isfinite(values)).all():
            scouts = scouts[finite]
            values = values[finite]
        if not values.size:
            return
        highest = values.argmax()
        lowest = values.argmin()
        starts = [scouts[highest, None], scouts[lowest, None]] if highest != lowest else []
        if self.formula:
            lower, upper = self.samples.boxes()
            corners = self._with_time(lower, 0), self._with_time(upper, self.upper[-1])
            starts = [*_candidates(self.data, *(c.tobytes() for c in corners), len(extent)), *starts]
        narrow = np.array([*self.samples.wide * spacing[:-1], WIDE * dt])
        for sign, points in self._suspects(starts, narrow, values) if starts else ():
            if not (self.formula or np.array_equal(values[:8], self.values(scouts[:8]))):
                return  # Random data have no shape to resolve.
            usual = self._usual_size(self.oriented(values, sign))
            peaks = []
            for point in points:
                peak = climb(self.landscape(sign), point, extent, narrow)
                if peak is None or not (peak.masses[peak.widths < narrow] > _MATTERS * usual).any():
                    break
                peaks.append(peak)
            else:
                yield sign, peaks

    def _scouts(self) -> Array:
        """Points all over the domain. A plain function shows nothing but its values, so it gets more."""
        total = self.samples.count * (self.steps[0] / self.steps[1] / 16 if self.steps else 1)
        count = 256 if self.formula else 2 ** int(min(max(math.log2(total / 8 + 1), 11), 15))
        uniform = _quasi_random(count, len(self.lower) + 1)
        space = self.samples.scatter(uniform[:, 1:])
        time = uniform[: len(space), 0] * self.upper[-1]
        time[::32] = 0
        return self._clipped(np.array([*space.T, time])).T

    def _suspects(self, starts: list[Array], narrow: Array, values: Array) -> Iterator[tuple[int, Array]]:
        """The groups of points in which each one stands out from the datum nearby, up or down."""
        reach = np.diag(narrow)[narrow > 0]
        probes = np.concatenate(starts)[:, None, None] + _PROBES[:, None] * reach[:, None]
        nearby = self.values(probes.reshape(-1, len(narrow))).reshape(probes.shape[:-1])
        ends = list(itertools.accumulate(map(len, starts)))
        typical = np.sort(values)[len(values) // 2]
        for sign in (1, -1):
            if len(reach) == 1 and self.kind == "conductivity" and sign > 0:
                continue  # In one dimension, a thin conductor changes nothing.
            level = self.oriented(typical, sign)
            if self.formula:
                stands_out = _falls_on_both_sides(self.oriented(nearby, sign), level)
                for group, end in zip(starts, ends, strict=True):
                    if stands_out[end - len(group) : end].all():
                        yield sign, group
            else:
                extreme = 0 if sign > 0 else 1  # The highest scout, or the lowest.
                if _changes_quickly(self.oriented(nearby[extreme], sign), level):
                    yield sign, starts[extreme]

    def _usual_size(self, values: Array) -> float:
        """The mean magnitude, without the peaks."""
        if self.kind == "solid":
            return 0.0
        sizes = np.abs(values - np.median(values) if self.kind == "value" else values)
        return float(np.sort(sizes)[: math.ceil(0.95 * len(sizes))].mean())

    def chord(self, point: Array, step: Array) -> float:
        """The length of a line through the bounding box, in steps."""
        along = np.abs(step) > 1e-9 * np.abs(step).max()
        ends = (np.array([self.lower, self.upper]) - point)[:, along] / step[along]
        return float(ends.max(axis=0).min() - ends.min(axis=0).max())

    def around(self, peak: Peak) -> Neighbourhood | None:
        near = self.samples.around(peak.point[:-1], peak.widths[:-1])
        if near is None:
            return None
        point = np.r_[near.point, peak.point[-1]]
        directions = [Direction(np.r_[d.step, 0], d.name, d.nodes) for d in near.directions]
        if self.steps:
            t_end, dt = self.steps
            times = np.unique(np.clip(dt * (point[-1] // dt + np.arange(-3, 5)), 0, t_end))
            directions.append(row_direction(times, point, len(point) - 1, "t", t_end))
        return Neighbourhood(point, directions, [self._with_time(c, point[-1]) for c in near.cells])


def _falls_on_both_sides(heights: Array, level: Array) -> Any:
    """For each point, whether its probes along some axis show a narrow peak."""
    top = heights[..., 3:4]
    floor = top - _FALLS * np.abs(top - level)
    falls = ~(heights >= floor)  # Or the domain ends.
    return (falls[..., :3].any(-1) & falls[..., 4:].any(-1) & (heights < floor).any(-1)).any(axis=1)


def _changes_quickly(heights: Array, level: Array) -> bool:
    """Whether one point's probes fall or rise much: a scout may have met only the foot of a peak."""
    top = heights[0, 3]
    return bool(top > level and (np.abs(heights - top) > _FALLS * (top - level)).any())


@functools.lru_cache(maxsize=64)
def _candidates(formula: sp.Expr, lower: bytes, upper: bytes, columns: int) -> list[Array]:
    """The search does not depend on the cells, so a study of convergence pays for it once."""
    corners = (np.frombuffer(corner).reshape(-1, columns) for corner in (lower, upper))
    return list(candidates(formula, [*"xyz"[: columns - 1], "t"], *corners))


@functools.cache
def _quasi_random(count: int, columns: int) -> Array:
    """A Kronecker sequence, which leaves no wide gap along any axis."""
    return (np.outer(np.sqrt([7, 1.25, 2, 3, 11][:columns]) + 0.5, np.arange(count)) % 1).T
