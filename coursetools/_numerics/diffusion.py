"""The diffusion between the nodes of a grid, on which finite differences and multigrid must agree."""

from collections.abc import Sequence

import numpy as np

from .._support.validate import Array
from ..symbolic import Data, evaluate


def midpoint_diffusion(diffusion: Data, direction: int, axes: Sequence[Array]) -> Array:
    """κ halfway between neighbours in one direction, on the grid whose nodes have these coordinates.

    Where a jump in κ runs along a grid line, half of the face lies on either side. Sampling a hair's
    breadth to both sides gives the mean that second order needs, and changes nothing elsewhere.
    """

    def sample(side: int) -> Array:
        points = [np.clip(a + side * 1e-13 * np.abs(a).max(), a[0], a[-1]) for a in axes]
        points[direction] = (axes[direction][:-1] + axes[direction][1:]) / 2
        return evaluate(diffusion, np.ix_(*points), name="diffusion")

    below = sample(-1)
    above = sample(+1)
    kappa = (below + above) / 2
    if (smallest := min(below.min(), above.min())) < 0 or kappa.min() == 0:
        raise ValueError(f"diffusion must be positive everywhere, but it falls to {smallest:g}.")
    return kappa
