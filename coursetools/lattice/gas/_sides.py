"""Walls and reservoirs. The lattice is always periodic, and a side takes over its outermost line of sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numerics import fluid_box
from ..._numerics.fluid_accuracy import check_solid
from ..._numerics.resolution import GridSamples
from ..._support.validate import Array
from ...problem import Periodic
from ...symbolic import depends_on_time, evaluate

_LINES: dict[str, Any] = {
    "left": np.s_[0, :],
    "right": np.s_[-1, :],
    "bottom": np.s_[:, 0],
    "top": np.s_[:, -1],
}


@dataclass(frozen=True)
class Sites:
    """The solid sites, the indices of the reservoirs' sites, and the velocity on these."""

    solid: NDArray[np.bool_]
    reservoir: tuple[NDArray[np.intp], ...]
    velocity: Array


def classify(
    solid: Any, boundary: fluid_box.Side | Mapping[str, fluid_box.Side], coordinates: tuple[Array, Array]
) -> Sites:
    """In a corner a wall prevails over a reservoir, and the bottom or top over the left or right."""
    x, y = np.broadcast_arrays(*coordinates)
    blocked = _solid_sites(solid, x, y)
    check_solid(solid, GridSamples([x[:, 0], y[0]]), bool(blocked.any()))
    fed = np.zeros(x.shape, dtype=bool)
    velocity = np.zeros((2, *x.shape))
    for name, side in fluid_box.sides(boundary, 2).items():
        line = _LINES[name]
        if isinstance(side, fluid_box.Inflow):
            fed[line] = True
            for values, component in zip(velocity, side.velocity, strict=True):
                if depends_on_time(component):
                    raise ValueError(f"The inflow at the side {name!r} depends on t, but it must be steady.")
                values[line] = evaluate(
                    component, (x[line], y[line]), name=f"The inflow at the side {name!r}"
                )
        elif isinstance(side, fluid_box.Wall) and all(u == 0 for u in side.velocity or ()):
            blocked[line] = True
        elif not isinstance(side, Periodic):
            raise ValueError(
                f"The side {name!r} of a lattice gas must be Periodic(), a resting Wall() or "
                "Inflow(velocity). The last is a reservoir of moving gas: it serves as an outlet and as a "
                "sliding wall too."
            )
    reservoir = np.nonzero(fed & ~blocked)
    blocked.setflags(write=False)  # All snapshots share it.
    return Sites(blocked, reservoir, velocity[:, reservoir[0], reservoir[1]])


def _solid_sites(solid: Any, x: Array, y: Array) -> NDArray[np.bool_]:
    if solid is None:
        return np.zeros(x.shape, dtype=bool)
    # Even and odd rows may have different x, so each kind is a grid of its own.
    if isinstance(solid, list | tuple | np.ndarray):
        return fluid_box.solid_cells(solid, (x[:, 0], y[0]))
    blocked = np.empty(x.shape, dtype=bool)
    for odd in range(min(2, x.shape[1])):
        blocked[:, odd::2] = fluid_box.solid_cells(solid, (x[:, odd], y[0, odd::2]))
    return blocked
