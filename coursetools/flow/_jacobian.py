"""The Jacobian matrix of the rate, read off the kernel itself.

An unknown acts only on those at most one index away. So every third unknown along each axis can be
perturbed at once, and the responses do not overlap. Central differences are exact for a quadratic rate.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ._equations import Equations


def jacobian(equations: Equations, increments: Sequence[float]) -> sparse.csc_array:
    """∂rate/∂q among the free unknowns, in the order of ``state[free]``. Each field has its own increment."""
    state = equations.state
    free = equations.free
    grid = equations.grid
    saved = state.copy()
    numbers = np.cumsum(free).reshape(free.shape) - 1
    colours = [_colours(n, periodic) for n, periodic in zip(grid.cells, grid.periodic, strict=True)]
    rows = []
    columns = []
    entries = []
    for field, (in_x, owner_x), (in_y, owner_y) in itertools.product(range(len(state)), *colours):
        increment = increments[field] * (free[field] & np.outer(in_x, in_y))
        rates = []
        for sign in (1, -1):
            state[field] = saved[field] + sign * increment
            equations.boundary.fill(state)
            rates.append(equations.rate().copy())
        state[:] = saved
        response = (rates[0] - rates[1]).ravel()
        affected = np.flatnonzero(response != 0)
        rows.append(numbers.ravel()[affected])
        columns.append(numbers[field][np.ix_(owner_x, owner_y)].ravel()[affected % state[0].size])
        entries.append(response[affected] / (2 * increments[field]))
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csc_array((np.concatenate(entries), places), shape=(int(free.sum()),) * 2)


def _colours(cells: int, periodic: bool) -> list[tuple[Any, Any]]:
    """For each colour, which indices along an axis have it, and each index's neighbour that does."""
    count = cells if periodic else cells + 1
    colour = np.arange(count) % 3
    if periodic:  # The pattern must not meet itself across the seam.
        colour[count - count % 3 :] += 3
    result = []
    for chosen in np.unique(colour):
        members = np.flatnonzero(colour == chosen)
        marked = np.zeros(cells + 3, dtype=bool)
        owner = np.zeros(cells + 3, dtype=int)
        marked[members + 1] = True
        for reach in (-1, 0, 1):
            owner[((members + reach) % count if periodic else members + reach) + 1] = members + 1
        result.append((marked, owner))
    return result
