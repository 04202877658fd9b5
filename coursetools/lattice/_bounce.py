"""Bounce-back, in two halves that the collision kernel runs while a cell is in the cache anyway.

A link is a fluid cell and a direction i in which its population comes from a surface. Its key is
``64 * cell + 32 * (on an obstacle) + i``, and the keys are sorted. Each link has a row in a table.
"""

import numpy as np
from numpy.typing import NDArray

from .._support.jit import jit
from .._support.validate import Array

KEYS_PER_CELL = 64
ON_OBSTACLE = 32
SLOPE, WALL_TERM, OUTGOING, SENT = range(4)  # The columns of the table.


@jit()
def record_outgoing(
    f: Array, starts: NDArray[np.int64], keys: NDArray[np.int64], table: Array, link: int, end: int
) -> int:
    """After the collision: note what leaves towards the surface, and what is sent the other way."""
    while link < len(keys) and keys[link] < end * KEYS_PER_CELL:
        x = keys[link] >> 6
        i = keys[link] & 31
        table[link, OUTGOING] = f[starts[i - 1 + 2 * (i & 1)] + x]
        table[link, SENT] = f[starts[i] + x]
        link += 1
    return link


@jit()
def bounce_back(
    f: Array,
    starts: NDArray[np.int64],
    keys: NDArray[np.int64],
    table: Array,
    link: int,
    end: int,
    sign: float,
    exchanged: Array,
) -> None:
    """After the streaming: hand back what left, for the links from `link` on whose cells lie below `end`."""
    while link < len(keys) and keys[link] < end * KEYS_PER_CELL:
        x = keys[link] >> 6
        i = keys[link] & 31
        returned = sign * table[link, OUTGOING] + table[link, WALL_TERM]
        if table[link, SLOPE] != 0:  # The surface is not halfway along this link.
            returned += table[link, SLOPE] * (f[starts[i - 1 + 2 * (i & 1)] + x] - table[link, SENT])
        f[starts[i] + x] = returned
        exchanged[keys[link] & 63] += table[link, OUTGOING] + returned
        link += 1
