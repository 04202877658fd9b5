"""The two lattices. Velocities are kept as integers, so that momentum is counted without round-off."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._support.validate import Array


@dataclass(frozen=True)
class Geometry:
    """The `hops` to the neighbours, counter-clockwise from the x-axis, in `units` along x and y."""

    hops: tuple[tuple[int, int], ...]
    units: tuple[float, float]
    staggered: bool  # Odd rows stand half a spacing to the right.

    def whole_velocities(self, rest: bool) -> NDArray[np.int64]:
        return np.array([*self.hops, *[(0, 0)] * rest], dtype=np.int64)

    def coordinates(self, cells: tuple[int, ...]) -> tuple[Array, Array]:
        """x and y of the sites, to be broadcast against each other."""
        i, j = np.ix_(np.arange(float(cells[0])), np.arange(float(cells[1])))
        return i + j % 2 / 2 if self.staggered else i, j * self.units[1]


GEOMETRIES = {
    "square": Geometry(((1, 0), (0, 1), (-1, 0), (0, -1)), (1.0, 1.0), staggered=False),
    "triangular": Geometry(
        ((2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)), (0.5, math.sqrt(3) / 2), staggered=True
    ),
}


def channel_bits(states: NDArray[np.integer], channels: int) -> NDArray[np.uint8]:
    """The occupations of states whose bit i is channel i, along a new first axis."""
    return np.stack([states.astype(np.uint8, copy=False) >> i & 1 for i in range(channels)])
