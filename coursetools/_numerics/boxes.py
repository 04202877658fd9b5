"""What the methods on intervals, rectangles and boxes must agree on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, evaluate

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


def side_names(dim: int) -> list[str]:
    """The lower and the upper side in each direction."""
    return [name for pair in SIDES[:dim] for name in pair]


def by_side(boundary: Any, dim: int, default: Any) -> dict[str, Any]:
    """The condition on each side, from one for all, or from a mapping that leaves the rest to `default`."""
    names = side_names(dim)
    if not isinstance(boundary, Mapping):
        return dict.fromkeys(names, boundary)
    for name in boundary:
        validate.choice(name, "side", names)
    return {name: boundary.get(name, default) for name in names}


def require_periodic_pairs(periodic: Sequence[bool]) -> None:
    """Refuse a periodic side whose opposite is not. The flags are in the order of `side_names`."""
    for (lower, upper), first, second in zip(SIDES, periodic[::2], periodic[1::2], strict=False):
        if first != second:
            raise ValueError(f"The sides {lower!r} and {upper!r} must both be periodic, or neither.")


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
