"""The sides and obstacles of a box of fluid, described alike for every method that has one."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from .._support import validate
from .._support.validate import Array
from ..problem import Periodic
from ..symbolic import Data, as_indicator, check_data, evaluate
from .sides import by_side, require_periodic_pairs, side_names


def components(vector: Any, name: str, dim: int | None = None) -> tuple[Data, ...]:
    """A vector of data with `dim` components, or with two or three if the dimension is not known yet."""
    counts = (2, 3) if dim is None else (dim,)
    listed = isinstance(vector, list | tuple | sp.MatrixBase) or getattr(vector, "ndim", 0) == 1
    if not listed or len(vector) not in counts:
        raise ValueError(
            f"{name} must have {' or '.join(map(str, counts))} components, not {validate.brief(vector)}."
        )
    for component in vector:
        check_data(component, name)
    return tuple(vector)


@dataclass(frozen=True)
class Wall:
    """A side that nothing crosses. A viscous fluid sticks to it; in `conservation` it reflects.

    Parameters
    ----------
    velocity : vector of data, optional
        In m/s, of a wall that slides along itself. By default it rests.
    """

    velocity: Sequence[Data] | None = None

    def __post_init__(self) -> None:
        if self.velocity is not None:
            object.__setattr__(self, "velocity", components(self.velocity, "A wall's velocity"))


@dataclass(frozen=True)
class Slip:
    """Free slip: nothing flows through the side, and it exerts no friction. Also a plane of symmetry."""


@dataclass(frozen=True)
class Inflow:
    """A side that fluid crosses, in either direction, with a given velocity.

    Parameters
    ----------
    velocity : vector of data
        In m/s. The components may depend on position and time.
    """

    velocity: Sequence[Data]

    def __post_init__(self) -> None:
        object.__setattr__(self, "velocity", components(self.velocity, "An inflow's velocity"))


@dataclass(frozen=True)
class Outflow:
    """An open side, through which the fluid leaves as it arrives. In `flow` and `lattice`, p = 0 there."""


Side: TypeAlias = Wall | Slip | Inflow | Outflow | Periodic


def sides(boundary: Side | Mapping[str, Side], dim: int) -> dict[str, Side]:
    """The condition on each side of the box. Sides that a mapping leaves out are resting walls."""
    conditions = by_side(boundary, dim, Wall())
    for name, condition in conditions.items():
        if not isinstance(condition, Side):
            raise ValueError(
                f"The boundary at {name!r} must be Wall(), Slip(), Inflow(velocity), Outflow() "
                f"or Periodic(), not {validate.brief(condition)}."
            )
        if isinstance(condition, Wall | Inflow) and condition.velocity is not None:
            components(condition.velocity, f"The velocity at the side {name!r}", dim)
    require_periodic_pairs([isinstance(condition, Periodic) for condition in conditions.values()])
    return conditions


def require_sliding(name: str, across: ArrayLike, speed: float, slack: float = 1e-6) -> None:
    """Refuse a wall whose velocity `across` itself is more than a share `slack` of its `speed`."""
    if np.abs(across).max(initial=0) > slack * speed:
        raise ValueError(f"The wall {name} can only slide along itself. Fluid crosses an Inflow.")


def uniform_wall_velocity(wall: Wall, name: str, dim: int) -> Array:
    """The velocity of the wall at the side `name`, for methods that take numbers only."""
    label = f"The velocity of the wall {name!r}"
    velocity = np.array([validate.number(part, label) for part in wall.velocity or [0] * dim])
    axis = side_names(dim).index(name) // 2
    require_sliding(repr(name), velocity[axis], abs(velocity).max())
    velocity[axis] = 0
    return velocity


def check_wall(wall: Wall, name: str, points: Sequence[Any], spacing: float, **variables: Any) -> None:
    """`require_sliding` for data, at `points` of the side `name`. The `variables` go to `evaluate`."""
    if wall.velocity is None:
        return
    axis, upper = divmod(side_names(3).index(name), 2)
    label = f"The velocity at the side {name!r}"
    across = evaluate(wall.velocity[axis], points, name=label, **variables)
    if not across.any():
        return
    # A formula such as sin(πx) leaves round-off on the wall, and shows its true size a cell away.
    nearby = list(points)
    nearby[axis] = points[axis] + (-spacing if upper else spacing)
    speed = 0.0
    for where in (points, nearby):
        for part in wall.velocity:
            with contextlib.suppress(ValueError):
                speed = max(speed, abs(evaluate(part, where, **variables)).max())
    require_sliding(repr(name), across, speed)


def solid_cells(solid: Any, centres: Sequence[ArrayLike]) -> NDArray[np.bool_]:
    """Which cells are solid, from None, an array, or a function or sympy inequality of position.

    `centres` holds the coordinates of the cell centres along each axis.
    """
    points = np.ix_(*(np.asarray(axis, dtype=float) for axis in centres))
    values = evaluate(0 if solid is None else as_indicator(solid), points, name="solid")
    if not np.isin(values, (0, 1)).all():
        raise ValueError(
            "solid must be true in the obstacle and false in the fluid, as in x**2 + y**2 < 1, "
            f"but its values run from {values.min():g} to {values.max():g}."
        )
    return values == 1
