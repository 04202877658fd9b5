"""The container: its sides and obstacles, built of particles that do not move."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numerics.box import CENTRES, Box
from ..._numerics.fluid_box import Inflow, Outflow, Slip, Wall, sides, solid_cells, uniform_wall_velocity
from ..._numerics.resolution import GridSamples, check_resolved
from ..._numerics.sides import SIDES
from ..._numerics.vectors import in_space
from ..._support import validate
from ..._support.validate import Array
from ...problem import Periodic
from ._kernel import SUPPORT
from ._particles import Particles, lattice


@dataclass(frozen=True)
class Container:
    """A wall particle's velocity is `mirror` times that of the fluid nearby, plus twice `sliding`.

    Along each of three axes, `lengths` holds the distance between two walls and `periods` the period, or 0.
    Positions are measured from `origin`.
    """

    origin: Array
    positions: Array
    mirror: Array
    sliding: Array
    volume: float
    lengths: tuple[float, ...]
    periods: tuple[float, ...]


def container(particles: Particles, size: Any, origin: Array, boundary: Any, solid: Any) -> Container:
    """The walls around these particles, which are as far apart as the fluid's."""
    if size is None:
        if boundary is not None or solid is not None or origin.any():
            raise ValueError("origin, boundary and solid need a box: give its size too.")
        none = np.zeros((0, 3))
        return Container(np.zeros(3), none, none, none, 0.0, (0.0,) * 3, (0.0,) * 3)
    dim = particles.dim
    reach = SUPPORT * particles.h
    size = validate.array(size, "size", (dim,))
    conditions = sides(Wall() if boundary is None else boundary, dim)
    periodic = np.array([isinstance(conditions[lower], Periodic) for lower, _ in SIDES[:dim]])
    _check_box(particles.positions, size, origin, periodic, reach)

    cells = np.maximum(1, np.rint(size / np.median(particles.mass / particles.density) ** (1 / dim)))
    spacing = size / cells
    layers = np.where(periodic, 0, np.ceil(reach / spacing)).astype(int)
    count = math.prod(cells + 2 * layers) - (math.prod(cells) if solid is None else 0)
    validate.memory(500 * count, f"A box of {count:.3g} wall particles")
    inner = list(Box.checked(cells, size).axes(CENTRES))
    outer = [(np.arange(-k, n + k) + 0.5) * d for n, d, k in zip(cells, spacing, layers, strict=True)]
    slabs = [
        lattice(
            [*inner[:axis], outer[axis][(outer[axis] < 0) | (outer[axis] > size[axis])], *outer[axis + 1 :]]
        )
        for axis in range(dim)
    ]
    if solid is not None:
        centres = [start + axis for start, axis in zip(origin, inner, strict=True)]
        filled = solid_cells(solid, centres)
        check_resolved(solid, "solid", GridSamples(centres, origin, origin + size), "solid")
        home = np.minimum((particles.positions - origin) // spacing, cells - 1).astype(int)
        if (buried := filled[tuple(home.T)]).any():
            raise ValueError(
                f"{buried.sum()} particles start inside solid: leave them out with block's inside."
            )
        slabs.append((np.argwhere(filled) + 0.5) * spacing)
    positions = np.concatenate(slabs)

    mirror = np.ones_like(positions)
    sliding = np.zeros_like(positions)
    sticky = ((positions > 0) & (positions < size)).all(axis=1)
    for axis, names in enumerate(SIDES[:dim]):
        for name, behind in zip(
            names, (positions[:, axis] < 0, positions[:, axis] > size[axis]), strict=True
        ):
            if isinstance(side := conditions[name], Inflow | Outflow):
                raise ValueError(
                    f"The side {name!r} must be Wall(), Slip() or Periodic(): SPH has no open sides."
                )
            if isinstance(side, Slip):
                mirror[behind, axis] = -1
            elif isinstance(side, Wall):
                sticky |= behind
                sliding[behind] = uniform_wall_velocity(side, name, dim)
    mirror[sticky] = -1
    sliding[((positions < 0) | (positions > size)).sum(axis=1) > 1] = 0  # Corners rest.
    lengths, periods = in_space(np.array([size * ~periodic, size * periodic])).tolist()
    return Container(
        in_space(origin[None])[0],
        in_space(positions),
        in_space(mirror),
        in_space(sliding),
        spacing.prod(),
        tuple(lengths),
        tuple(periods),
    )


def _check_box(
    positions: Array, size: Array, origin: Array, periodic: NDArray[np.bool_], reach: float
) -> None:
    if size.min() <= 0:
        raise ValueError(f"size must be positive, not {size.tolist()}.")
    if (outside := ((positions < origin) | (positions > origin + size)).any(axis=1)).any():
        corner, stray = (", ".join(f"{c:.7g}" for c in point) for point in (origin, positions[outside][0]))
        raise ValueError(
            f"{outside.sum()} particles start outside the box of size = {size.tolist()} at the origin "
            f"({corner}), such as the one at ({stray})."
        )
    if (periodic & (size < 2 * reach * (1 - 1e-12))).any():
        raise ValueError(
            f"A periodic size must be at least 4h = {2 * reach:g}, not {size[periodic].min():g}."
        )
