"""The absorbing layers of a window, as tables for the kernel."""

import math
from collections.abc import Iterator

import numpy as np

from .._support.validate import Array
from ._kernels import STRETCH, Layers
from ._walls import AbsorbingLayer, damping
from ._yee import Indices, Window, curl_terms, direction, is_centred


def layers_of(names: list[str], window: Window, shifts: Indices, speed: float) -> Layers:
    """The stretches of these components of one field, in the order of the rows."""
    grid = window.yee.grid
    row_length = window.sites[-1]
    row_numbers = np.arange(math.prod(window.sites[:-1])).reshape(window.sites[:-1])
    rows = [np.zeros(0, np.int64)]
    stretches = [np.zeros(0, STRETCH)]
    rates = [np.zeros(0)]
    for name in names:
        for sign, axis, source in curl_terms(name, grid.dim):
            h = grid.spacing[axis]
            for low, profile in _profiles(name, axis, window):
                if axis == grid.dim - 1:  # Every row runs into the layer.
                    pieces = [(row_numbers, low, profile)]
                else:  # The rows at each depth lie wholly in it.
                    planes = np.moveaxis(row_numbers, axis, 0)[low:]
                    pieces = [(planes[k], 0, np.full(row_length, value)) for k, value in enumerate(profile)]
                for numbers, first, values in pieces:
                    reading = direction(name), direction(source), shifts[axis], sign / h
                    stretch = np.array((first, len(values), *reading, sum(map(len, rates))), STRETCH)
                    rows.append(numbers.ravel())
                    stretches.append(np.full(numbers.size, stretch))
                    rates.append(values * speed / h)
    owners = np.concatenate(rows)
    table = np.concatenate(stretches)[np.argsort(owners, kind="stable")]
    ends = np.r_[0, np.cumsum(np.bincount(owners, minlength=row_numbers.size))]
    filled = np.r_[0, np.cumsum(table["length"], dtype=np.int64)]
    spans = np.column_stack([ends[:-1], ends[1:], filled[ends[:-1]]])
    return Layers(spans, table, np.concatenate(rates), np.zeros(filled[-1]))


def _profiles(name: str, axis: int, window: Window) -> Iterator[tuple[int, Array]]:
    """For each layer across the axis that reaches the window: its first site, and the profile from there."""
    for upper, wall in enumerate(window.yee.walls[axis]):
        if isinstance(wall, AbsorbingLayer):
            whole = np.pad(damping(wall), (2 * (window.yee.grid.cells[axis] - wall.cells), 0))
            profile = whole[:: 1 if upper else -1][int(is_centred(name, axis)) :: 2][window.part(name)[axis]]
            if (damped := np.flatnonzero(profile)).size:
                yield damped[0], profile[damped[0] : damped[-1] + 1]
