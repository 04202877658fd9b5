"""The sides of the box, and what each does to a particle that reaches it."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._numerics import fluid_box, random_streams
from ..._numerics.sides import side_names
from ..._numerics.vectors import Vector, add_scaled, load, random_normal, scale
from ..._support import validate
from ..._support.jit import jit
from ..._support.validate import Array
from ...problem import Periodic
from .state import Particles

Boundary: TypeAlias = fluid_box.Side | Mapping[str, fluid_box.Side]

PERIODIC, MIRROR, BOUNCE_BACK, DIFFUSE = range(4)


class Walls(NamedTuple):
    """One entry for each side: 2 × axis is the lower one, and the upper one follows."""

    kinds: NDArray[np.int64]
    velocities: Array
    temperatures: Array

    @property
    def periodic(self) -> tuple[bool, ...]:
        return tuple(bool(kind == PERIODIC) for kind in self.kinds[::2])


def read_walls(
    boundary: Boundary, temperature: float | Mapping[str, float] | None, initial: Particles, *, no_slip: int
) -> Walls:
    """Check a user's sides. `no_slip` is the kind that the method has for a `Wall`."""
    dim = len(initial.size)
    names = side_names(dim)
    if isinstance(temperature, Mapping):
        given = {validate.choice(name, "side", names): value for name, value in temperature.items()}
    else:
        given = {} if temperature is None else dict.fromkeys(names, temperature)
    default = 0.0 if isinstance(boundary, Periodic) else initial.temperature
    walls = Walls(np.full(2 * dim, PERIODIC, dtype=np.int64), np.zeros((2 * dim, dim)), np.zeros(2 * dim))
    for side, (name, condition) in enumerate(fluid_box.sides(boundary, dim).items()):
        if isinstance(condition, fluid_box.Slip):
            walls.kinds[side] = MIRROR
        elif isinstance(condition, fluid_box.Wall):
            walls.kinds[side] = no_slip
            own = given.get(name, default)
            walls.temperatures[side] = validate.non_negative(own, "wall_temperature")
            walls.velocities[side] = fluid_box.uniform_wall_velocity(condition, name, dim)
        elif not isinstance(condition, Periodic):
            raise ValueError(
                f"The side {name!r} must be Wall(), Slip() or Periodic(): no particle enters or leaves."
            )
    if temperature is not None:
        solid = [name for name, kind in zip(names, walls.kinds, strict=True) if kind == no_slip]
        if not solid or (isinstance(temperature, Mapping) and not set(given) <= set(solid)):
            raise ValueError(
                "wall_temperature is given for sides that are not a Wall(), and would do nothing."
            )
    return walls


@jit(error_model="numpy")
def rebound(v: Vector, mass: float, side: int, walls: Walls, key: int) -> Vector:
    """The velocity with which a particle leaves a wall."""
    axis = side // 2
    wall = load(walls.velocities, side)
    unit = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
    if walls.kinds[side] == MIRROR:
        return add_scaled(v, -2 * v[axis], unit)
    if walls.kinds[side] == BOUNCE_BACK:
        return add_scaled(scale(2.0, wall), -1.0, v)
    # Fast particles cross a plane more often, so the normal speed has the density c exp(−c²/2).
    thermal = random_normal(key)
    away = math.sqrt(-2 * math.log(1 - random_streams.uniform(key, 3)))
    thermal = add_scaled(thermal, (-away if side % 2 else away) - thermal[axis], unit)
    return add_scaled(wall, math.sqrt(walls.temperatures[side] / mass), thermal)
