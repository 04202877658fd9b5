"""The height and width of a peak, from the datum's profiles along lines through it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._support.validate import Array

Landscape = Callable[[Array], Array]  # From rows of coordinates to values, with NaN outside the domain.

_GRADED = np.union1d(np.geomspace(1e-12, 1, 120), (np.arange(32) + np.sin(np.arange(32)) ** 2) / 32)[1:]
_OFFSETS = np.r_[-_GRADED[::-1], 0, _GRADED]
_ROUNDS = 7


@dataclass(frozen=True)
class Profile:
    """The values along a line through a peak, which is at offset 0."""

    offsets: Array
    values: Array
    height: float  # Above the surroundings.
    inside: slice  # The samples around the peak that are above half its height.

    @classmethod
    def of(cls, offsets: Array, values: Array) -> Profile:
        known = ~np.isnan(values) | (offsets == 0)
        offsets = offsets[known]
        values = values[known]
        centre = int(np.searchsorted(offsets, 0))
        top = values[centre]
        drops = sorted([top - values[: centre + 1].min(), top - values[centre:].min()])
        # If one side hardly falls, the peak leans against the end of the domain.
        height = drops[0] if drops[0] > 0.1 * drops[1] else drops[1]
        if not height > 1e-11 * abs(top):
            return cls(offsets, values, 0.0, slice(0, len(values)))
        below = np.flatnonzero(values < top - height / 2)
        split = np.searchsorted(below, centre)
        start = below[split - 1] + 1 if split else 0
        return cls(offsets, values, height, slice(start, below[split] if split < len(below) else len(values)))

    @property
    def top(self) -> float:
        return float(self.values[np.searchsorted(self.offsets, 0)])

    @property
    def edges(self) -> Array:
        """The ends of the stretch that each sample stands for."""
        return np.concatenate(
            [self.offsets[:1], (self.offsets[1:] + self.offsets[:-1]) / 2, self.offsets[-1:]]
        )

    @property
    def span(self) -> Array:
        """Where the peak passes half its height."""
        return self.edges[[self.inside.start, self.inside.stop]]

    @property
    def width(self) -> float:
        return float(np.ptp(self.span))

    @property
    def is_flat(self) -> bool:
        """Whether the peak is a plateau between jumps."""
        return bool(self.height and self.values[self.inside].min() >= self.top - 0.05 * self.height)

    @property
    def is_at_an_end(self) -> bool:
        return self.inside.start == 0 or self.inside.stop == len(self.values)

    @property
    def covered(self) -> float:
        """The length of the line that is above half the height, other peaks included."""
        return float(np.diff(self.edges) @ (self.values >= self.top - self.height / 2))


@dataclass(frozen=True)
class Peak:
    """A local maximum, with its extent along each coordinate."""

    point: Array
    height: float
    widths: Array
    masses: Array  # Height times the share of the domain's length that it and its like cover.


def profiles(landscape: Landscape, point: Array, steps: Array, offsets: Array = _OFFSETS) -> list[Profile]:
    """The profile along each of the `steps`, with offsets in units of the step."""
    points = point + offsets[:, None] * steps[:, None]
    values = landscape(points.reshape(-1, len(point))).reshape(len(steps), -1)
    return [Profile.of(offsets, row) for row in values]


def climb(landscape: Landscape, point: Array, extent: Array, narrow: Array) -> Peak | None:
    """The peak above a point. None if it is a singularity, or wider than `narrow` along every axis."""
    axes = np.flatnonzero(extent > 0)
    steps = np.diag(extent)[axes]
    centred = 0
    for _ in range(_ROUNDS):
        lines = profiles(landscape, point, steps)
        if not all(np.isfinite(line.values).all() for line in lines):
            return None
        widths = np.full(len(point), np.inf)
        widths[axes] = [line.width if line.height else np.inf for line in lines] * extent[axes]
        rises = [line.values[line.inside].max() - line.top for line in lines]
        if max(rises) > 0.05 * max(line.height for line in lines):
            shifts = [line.offsets[line.inside][line.values[line.inside].argmax()] for line in lines]
            shifts = [shift * (rise > 0) for shift, rise in zip(shifts, rises, strict=True)]
        elif (widths >= narrow).all():
            return None
        elif centred < 2:  # Near its rim, even a large disc has short chords.
            centred += 1
            shifts = [line.span.mean() * line.is_flat for line in lines]
        else:
            masses = np.zeros(len(point))
            masses[axes] = [line.height * line.covered for line in lines]
            return Peak(
                point,
                min(lines, key=lambda line: line.width if line.height else np.inf).height,
                widths,
                masses,
            )
        # All shifts at once may overshoot, as they do across an oblique layer.
        moves = np.array(shifts)[:, None] * steps
        trials = point + np.vstack([moves.sum(axis=0), moves.mean(axis=0), *moves])
        point = trials[np.nan_to_num(landscape(trials), nan=-np.inf).argmax()]
    return None
