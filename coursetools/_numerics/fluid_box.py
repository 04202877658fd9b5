"""The sides and obstacles of a box of fluid, described alike for `flow` and `lattice`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from .._support import validate
from ..problem import Periodic
from ..symbolic import Data, as_indicator, check_data, evaluate
from .boxes import by_side, require_periodic_pairs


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
    """No slip: the fluid sticks to the side, which rests or slides along itself with `velocity`."""

    velocity: Sequence[Data] | None = None

    def __post_init__(self) -> None:
        if self.velocity is not None:
            object.__setattr__(self, "velocity", components(self.velocity, "A wall's velocity"))


@dataclass(frozen=True)
class Slip:
    """Free slip: nothing flows through the side, and it exerts no friction. Also a plane of symmetry."""


@dataclass(frozen=True)
class Inflow:
    """Fluid crosses the side with `velocity`, whose components may depend on position and time."""

    velocity: Sequence[Data]

    def __post_init__(self) -> None:
        object.__setattr__(self, "velocity", components(self.velocity, "An inflow's velocity"))


@dataclass(frozen=True)
class Outflow:
    """An open side at zero pressure, through which the fluid leaves as it arrives."""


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
