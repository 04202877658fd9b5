"""The verdict on a datum: is a peak that matters narrower than the samples can tell?"""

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
from ...errors import AccuracyWarning, warn
from ...symbolic import (
    VARIABLES,
    as_expression,
    as_indicator,
    depends_on_time,
    is_formula,
    unchecked_values,
    warn_of_frozen_time,
)
from ._peaks import Landscape, Peak, Profile, climb, profiles
from ._samples import Direction, Neighbourhood, Samples, row_direction
from ._search import candidates, roughness

Kind = Literal["density", "value", "conductivity", "solid"]

_NARROW = 1.9  # In spacings. A jump two cells from the next is ordinary.
_NARROW_ON_MESH = 1.3
_MATTERS = 0.02  # Of the datum's integral along the line through the peak.
_WRONG = 0.1  # Of the peak's own integral.
_SMOOTH = 1.5  # Radians, or factors of e, from one sample to the next.
_NEEDED = 3  # Samples across a peak.
_PROBES = np.array([-1, -0.59, -0.23, 0, 0.23, 0.59, 1])
_NEAR = np.union1d(np.geomspace(1e-10, 1 / 64, 110), np.arange(1, 257) / 64)
_NEAR = np.r_[-_NEAR[::-1], 0, _NEAR]


def check_resolved(data: Any, name: str, samples: Samples, kind: Kind = "density") -> bool:
    """Warn of a peak, layer or pulse that the samples miss, or weigh wrongly.

    Parameters
    ----------
    data : number, function, sympy expression or condition
        Anything else passes, as do data that cannot be evaluated between the samples.
    name : str
        What to call the data in the warning.
    samples : Samples
        Data that depend on t are taken at t = 0, unless the samples have steps.
    kind : {"density", "value", "conductivity", "solid"}
        What makes a peak matter. A density (source, flux, force, reaction, capacity) counts by its
        integral. So does a value (initial, Dirichlet, ambient), but from its usual level. A conductivity
        (viscosity, stiffness) counts by its reciprocal too. A solid must hold a sample.

    Returns
    -------
    bool
        False if there was a warning.
    """
    data = as_indicator(data)
    formula = is_formula(data)
    # A solver's result has `values`, and nothing between them.
    if not (data.free_symbols if formula else callable(data) and not hasattr(data, "values")):
        return True
    if not samples.count:
        return True
    if samples.steps and warn_of_frozen_time(
        data, name, on_boundary=samples.is_boundary, dim=len(samples.lower)
    ):
        return False
    datum = _Datum(_standard(data) if formula else data, formula, kind, samples)
    with np.errstate(all="ignore"):
        for sign, peaks in datum.survey():
            verdicts = [_verdict(datum, sign, peak) for peak in peaks]
            if (known := [verdict for verdict in verdicts if verdict is not None]) and all(known):
                warn(f"{name[0].upper()}{name[1:]} {known[0]}", AccuracyWarning)
                return False
    return True


@functools.lru_cache(maxsize=64)
def _standard(formula: sp.Expr) -> sp.Expr:
    try:
        formula = as_expression(formula, "data", VARIABLES)
    except ValueError:
        return formula  # The solver says what is wrong.
    return formula.doit() if formula.has(sp.Derivative) else formula


@dataclass(frozen=True, eq=False)
class _Datum:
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
        return np.append(self.samples.lower, 0)

    @functools.cached_property
    def upper(self) -> Array:
        return np.append(self.samples.upper, self.steps[0] if self.steps else 0)

    def _with_time(self, points: Array, time: Any) -> Array:
        return np.concatenate([points, np.broadcast_to(time, (*points.shape[:-1], 1))], axis=-1)

    def values(self, points: Array) -> Array:
        """The datum at rows of (x, ..., t), and NaN outside the bounding box or where it fails."""
        inside = np.ones(len(points), dtype=bool)
        for column, low, high in zip(points.T, self.lower, self.upper, strict=True):
            inside &= (column >= low) & (column <= high)
        *space, time = (column[inside] for column in points.T)
        values = np.full(len(points), np.nan)
        if time.size:
            when = time if self.steps else 0.0
            values[inside] = unchecked_values(self.data, space, time=when, normal=self.samples.normal)
        return values

    def oriented(self, values: Array, sign: int) -> Array:
        """The values, or for the sign −1 such that dips become peaks."""
        return values if sign > 0 else 1 / values if self.kind == "conductivity" else -values

    def landscape(self, sign: int) -> Landscape:
        return lambda points: self.oriented(self.values(points), sign)

    def survey(self) -> Iterator[tuple[int, list[Peak]]]:
        """The narrow peaks that matter, in groups that belong to one feature."""
        extent = self.upper - self.lower
        spacing = np.append(self.samples.widest, self.steps[1] if self.steps else 0)
        if not extent.any():
            return
        if self.formula:
            fewest = np.fmin.reduce(extent / spacing)
            if roughness(self.data, tuple(self.lower), tuple(self.upper)) < _SMOOTH * fewest:
                return
        scouts = self._scouts()
        values = self.values(scouts)
        if not (finite := np.isfinite(values)).all():
            scouts = scouts[finite]
            values = values[finite]
        if not values.size or not (self.formula or np.array_equal(values[:8], self.values(scouts[:8]))):
            return  # Random data have no shape to resolve.
        starts = [scouts[[values.argmax()]], scouts[[values.argmin()]]] if np.ptp(values) else []
        if self.formula:
            lower, upper = self.samples.boxes()
            corners = self._with_time(lower, 0), self._with_time(upper, self.upper[-1])
            starts = [*_candidates(self.data, *(c.tobytes() for c in corners), len(extent)), *starts]
        narrow = _NARROW * spacing
        for sign, points in self._suspects(starts, narrow, values) if starts else ():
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
        count = 256 if self.formula else 2 ** int(np.clip(np.log2(total / 8 + 1), 11, 15))
        uniform = _quasi_random(count, len(self.lower) + 1)
        space = self.samples.scatter(uniform[:, 1:])
        time = uniform[: len(space), :1] * self.upper[-1]
        time[::32] = 0
        return self._with_time(space, time)

    def _suspects(self, starts: list[Array], narrow: Array, values: Array) -> Iterator[tuple[int, Array]]:
        """The groups of points in which each one stands out from the datum nearby, up or down."""
        points = np.vstack(starts)
        reach = np.diag(narrow)[narrow > 0]
        probes = points[:, None, None] + _PROBES[:, None] * reach[:, None]
        nearby = self.values(probes.reshape(-1, len(narrow))).reshape(probes.shape[:-1])
        ends = np.cumsum([len(group) for group in starts])
        typical = np.sort(values)[len(values) // 2]
        for sign in (1, -1):
            if len(reach) == 1 and self.kind == "conductivity" and sign > 0:
                continue  # In one dimension, a thin conductor changes nothing.
            heights = self.oriented(nearby, sign)
            top = heights[..., 3:4]
            change = 0.3 * np.abs(top - self.oriented(typical, sign))
            if self.formula:
                falls: Any = ~(heights >= top - change)  # Or the domain ends.
                along = falls[..., :3].any(-1) & falls[..., 4:].any(-1) & (heights < top - change).any(-1)
            else:  # The scout may have met only the foot of a peak.
                along = (np.abs(heights - top) > change).any(-1) & (top > self.oriented(typical, sign))[
                    ..., 0
                ]
            stands_out = along.any(axis=1)
            for group, end in zip(starts, ends, strict=True):
                if stands_out[end - len(group) : end].all():
                    yield sign, group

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


@functools.lru_cache(maxsize=64)
def _candidates(formula: sp.Expr, lower: bytes, upper: bytes, columns: int) -> list[Array]:
    """The search does not depend on the cells, so a study of convergence pays for it once."""
    corners = (np.frombuffer(corner).reshape(-1, columns) for corner in (lower, upper))
    return list(candidates(formula, [*"xyz"[: columns - 1], "t"], *corners))


@functools.cache
def _quasi_random(count: int, columns: int) -> Array:
    """A Kronecker sequence, which leaves no wide gap along any axis."""
    return np.outer(np.arange(count), np.sqrt([7, 1.25, 2, 3, 11][:columns]) + 0.5) % 1


def _verdict(datum: _Datum, sign: int, peak: Peak) -> str | None:
    """What is wrong at a peak: nothing if it is resolved, and None if it is outside the domain."""
    if (near := datum.around(peak)) is None:
        return None
    if not near.directions:
        return ""
    landscape = datum.landscape(sign)
    lines = profiles(landscape, near.point, np.array([d.step for d in near.directions]), _NEAR)
    across = [d for d, line in zip(near.directions, lines, strict=True) if line.width < _NARROW]
    for line, direction in sorted(zip(lines, near.directions, strict=True), key=lambda pair: pair[0].width):
        spacing = float(np.linalg.norm(direction.step))
        length = datum.chord(near.point, direction.step)
        round_off = 16 * np.abs(direction.step) @ np.spacing(np.abs(near.point)) / spacing**2
        if line.height < 0.25 * peak.height or not max(round_off, 1e-9) < line.width < _NARROW:
            continue
        if datum.kind == "value" and direction.name == "t" and line.inside.start == 0 and sign < 0:
            continue  # A quick rise at the start is a jump, not a pulse.
        # A smooth peak at the end of the domain is half of one, and often only a steep slope.
        slope = line.is_at_an_end and not line.is_flat
        if slope and datum.kind == "conductivity":
            continue  # Such as a radius.
        width = line.width * (1 + slope)
        if width > min(_NARROW, length / 4):  # Whoever takes four cells knows that they are coarse.
            continue
        if direction.nodes is None:
            wrong = width < min(_NARROW_ON_MESH, length / 8)
            wrong = wrong and not any(_fills(landscape, line, corners) for corners in near.cells)
        elif _is_missed(landscape, line, near.point, [direction] if line.width < 1 else across):
            wrong = True
        elif datum.kind == "solid" or width > length / 8:
            wrong = False
        else:
            wrong = _quadrature_error(landscape, line, near.point, direction) > _WRONG * (1 + slope)
        if wrong:
            return _finding(datum, sign, near.point, direction, line.width * spacing, length * spacing)
    return ""


def _fills(landscape: Landscape, line: Profile, corners: Array) -> bool:
    """Whether a cell lies within the peak, as in a mesh that is fitted to a layer."""
    inner = 0.9 * corners + 0.1 * corners.mean(axis=0)
    return bool((landscape(inner) >= line.top - line.height / 2).all())


def _is_missed(landscape: Landscape, line: Profile, point: Array, rows: list[Direction]) -> bool:
    """Whether no sample next to the peak reaches a quarter of its height, or all are alike."""
    nearest = [[s * d.step for s in d.nodes if abs(s) <= 1.5] for d in rows if d.nodes is not None]
    points = point + np.array([sum(shifts) for shifts in itertools.product(*nearest)])
    reached = (landscape(points) - line.top) / line.height + 1
    reached = reached[~np.isnan(reached)]
    return not (reached > 0.25).any() or bool(
        ((reached > 0.45) & (reached < 0.55)).all() and len(reached) > 2
    )


def _quadrature_error(landscape: Landscape, line: Profile, point: Array, direction: Direction) -> float:
    """The relative error of the samples' integral across the peak."""
    nodes = direction.nodes
    assert nodes is not None
    ends = line.offsets[[0, -1]]
    edges = np.clip(np.r_[nodes[0] - 0.5, (nodes[1:] + nodes[:-1]) / 2, nodes[-1] + 0.5], *ends)
    base = line.top - line.height
    sampled = np.nansum(
        np.diff(edges) * np.maximum(landscape(point + np.outer(nodes, direction.step)) - base, 0)
    )
    exact = np.diff(np.clip(line.edges, edges[0], edges[-1])) @ np.maximum(line.values - base, 0)
    return float(abs(sampled / exact - 1))


def _finding(
    datum: _Datum, sign: int, point: Array, direction: Direction, width: float, length: float
) -> str:
    spacing = np.linalg.norm(direction.step)
    needed = width / _NEEDED
    if direction.name == "t":
        return (
            f"has a pulse near t = {point[-1]:.3g} that lasts about {width:.2g}, but the step is "
            f"{spacing:.3g}: the steps miss it or give it the wrong weight. Use dt = {needed:.1g} or less."
        )
    if datum.kind == "solid":
        feature, harm = ("part", "it covers no cell") if sign > 0 else ("gap", "the grid closes it")
    else:
        feature, harm = "peak or layer", "they miss it or give it the wrong weight"
    digits = 3 + np.log10(np.maximum(np.abs(point[:-1]) / length, 1)).astype(int)
    where = ", ".join(f"{value:.{n}g}" for value, n in zip(point[:-1], digits, strict=True))
    if direction.name:
        count = float(f"{length / needed:.2g}")
        cure = f"Use about {count:,.0f} cells along {direction.name}, or more"
    else:
        cure = f"Refine the mesh there to cells of about {needed:.1g}, or fit the mesh to it"
    return (
        f"has a {feature} near ({where}) that is about {width:.2g} wide, but the samples there are "
        f"{spacing:.3g} apart: {harm}. {cure}."
    )
