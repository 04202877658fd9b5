"""What closes the box."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from .._numerics.sides import SIDES, by_side, require_periodic_pairs
from .._support import validate
from .._support.validate import Array
from ..fd import Grid
from ..problem import Periodic
from ._curves import check_curve, curve_values


@dataclass(frozen=True)
class ElectricWall:
    """A perfect conductor: the tangential E vanishes. A wave returns with E upside down."""


@dataclass(frozen=True)
class MagneticWall:
    """The tangential H vanishes, which for a wave that arrives head-on is the Neumann condition ∂E/∂n = 0.

    The wave returns whole and upright. Use this wall for a plane of symmetry.
    """


@dataclass(frozen=True)
class AbsorbingLayer:
    """A perfectly matched layer. It takes up the outermost cells of the box, before an electric wall.

    Across the layer ∂/∂n becomes ∂/∂n / (1 + iγ/ω), so that a wave which enters at the angle θ
    decays like exp(−cos θ ∫γ dn / c), without reflection but for the grid's error.

    Parameters
    ----------
    cells : int
        The thickness.
    profile : number, function or sympy expression
        The damping rate γ in units of c/h, with c the highest wave speed in the box and h the cells'
        width. Its variable, `depth`, runs from 0 where the layer begins to 1 at the wall. The default is
        the usual rule 0.8 (m + 1) depthᵐ with m = 3.

    Examples
    --------
    >>> AbsorbingLayer(12, profile=2.4 * sp.Symbol("depth") ** 2)
    AbsorbingLayer(cells=12, profile=2.4*depth**2)
    """

    cells: int = 10
    _: KW_ONLY
    profile: Any = 3.2 * sp.Symbol("depth") ** 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", validate.integer(self.cells, "A layer's cells", minimum=1))
        check_curve(self.profile, "depth", "profile")
        damping(self)


Wall: TypeAlias = ElectricWall | MagneticWall | AbsorbingLayer | Periodic


def damping(layer: AbsorbingLayer) -> Array:
    """The profile at the layer's nodes and centres in turn, from the inside to the wall.

    Nodes must not take the mean of their cells, as for a material: E and H would then be damped
    differently, and the default layer would reflect −42 dB.
    """
    validate.memory(100 * layer.cells, f"A layer of {layer.cells} cells")
    values = curve_values(layer.profile, np.linspace(0, 1, 2 * layer.cells + 1), "profile")
    if values.min() < 0:
        raise ValueError(f"profile falls to {values.min():g}: a negative one would amplify the waves.")
    values[0] /= 2  # The first node is half outside.
    return values


def wall_pairs(boundary: Any, grid: Grid) -> tuple[tuple[Wall, Wall], ...]:
    """The lower and the upper wall in each direction. Sides that a mapping leaves out are electric walls."""
    walls = by_side(boundary, grid.dim, ElectricWall())
    for name, wall in walls.items():
        if not isinstance(wall, Wall):
            raise ValueError(
                f"The boundary at {name!r} must be ElectricWall(), MagneticWall(), AbsorbingLayer() "
                f"or Periodic(), not {validate.brief(wall)}."
            )
    require_periodic_pairs([isinstance(wall, Periodic) for wall in walls.values()])
    pairs = []
    for (lower, upper), cells in zip(SIDES, grid.cells, strict=False):
        pair = walls[lower], walls[upper]
        if (taken := sum(wall.cells for wall in pair if isinstance(wall, AbsorbingLayer))) >= cells:
            raise ValueError(
                f"The absorbing layers lie inside the box, and would take {taken} of the {cells} cells "
                f"between {lower!r} and {upper!r}. Use more cells, or thinner layers."
            )
        pairs.append(pair)
    return tuple(pairs)
