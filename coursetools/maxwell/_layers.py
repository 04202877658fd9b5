"""The absorbing layers of a window, as tables for the kernel."""

import math
from typing import NamedTuple

import numpy as np

from .._validate import Array
from ._walls import AbsorbingLayer, damping
from ._yee import Indices, Window, curl_terms, direction, from_cells, is_centred


class Layers(NamedTuple):
    """A *slab* is the box of sites in which one layer stretches one difference of one component."""

    slabs: Indices  # For each, its box and what to read there: see `update_rows`.
    scales: Array  # ±1/h, which makes the difference a term of the curl.
    rates: Array  # γ along rows: one row for each depth, or only one if the rows run into the layer.
    memory: Array  # γ∫D dt at each site of each slab.
    row_count: int  # The rows in one plane of the block.


def layers_of(names: list[str], window: Window, shifts: Indices, speed: float) -> Layers:
    """The slabs of these components of one field. Their boxes have three axes, the missing ones first."""
    grid, missing = window.yee.grid, 3 - window.yee.dim
    sites = (1,) * missing + window.sites
    slabs, scales, rates, size = [], [], [np.zeros(0)], 0
    for name in names:
        for sign, axis, source in curl_terms(name, grid.dim):
            for upper, wall in enumerate(window.yee.walls[axis]):
                if not isinstance(wall, AbsorbingLayer):
                    continue
                in_cells = np.pad(damping(wall), (grid.cells[axis] - wall.cells, 0))[:: 1 if upper else -1]
                profile = from_cells(in_cells[window.cells_around(axis)], [is_centred(name, axis)])
                if not (damped := np.flatnonzero(profile)).size:
                    continue
                box, across = [(0, count) for count in sites], missing + axis
                low, high = box[across] = damped[0], damped[-1] + 1
                reading = direction(name), direction(source), shifts[axis], across
                slabs.append([*np.ravel(box), *reading, sum(map(len, rates)), size])
                scales.append(sign / grid.spacing[axis])
                rate = profile[low:high] * speed / grid.spacing[axis]
                rates.append(rate if across == 2 else np.repeat(rate, sites[2]))
                size += math.prod(stop - start for start, stop in box)
    table = np.array(slabs, dtype=np.int64).reshape(-1, 12)
    return Layers(table, np.array(scales, dtype=float), np.concatenate(rates), np.zeros(size), sites[1])
