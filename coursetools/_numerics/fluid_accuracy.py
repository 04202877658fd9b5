"""The warnings that `flow` and `lattice` share: what a box of fluid cannot resolve, or does not mean."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..symbolic import evaluate
from .box import CENTRES, Box
from .fluid_box import Inflow, Outflow, Side, Wall
from .resolution import GridSamples, check_resolved


def cell_samples(box: Box, t_end: float | None = None, dt: float | None = None) -> GridSamples:
    """The cell centres, at every step if there are steps."""
    lower, upper = np.transpose(box.ends)
    samples = GridSamples(box.axes(CENTRES), lower, upper)
    return samples if t_end is None or dt is None else samples.during(t_end, dt)


def check_solid(solid: Any, samples: GridSamples, covers_a_cell: bool) -> None:
    """Warn of an obstacle, given as a formula, that the cells miss in part or altogether."""
    formula = solid.free_symbols if isinstance(solid, sp.Basic) else callable(solid)
    if formula and check_resolved(solid, "solid", samples, "solid") and not covers_a_cell:
        warn(
            "solid covers no cell, so the flow is that without an obstacle. Check its position and its units "
            "against size and origin, or use more cells.",
            AccuracyWarning,
        )


def check_flow_data(samples: GridSamples, sides: Mapping[str, Side], force: Any, initial: Any) -> None:
    """Warn of jets and pulses, on the sides or in `force` and `initial`, that the samples miss."""
    for number, (name, side) in enumerate(sides.items()):
        if isinstance(side, Wall | Inflow):
            on_side = samples.side(number // 2, bool(number % 2))
            label = f"The velocity at the side {name!r}"
            all(check_resolved(part, label, on_side) for part in side.velocity or ())
    all(check_resolved(part, "The force", samples) for part in force or ())
    at_start = GridSamples(samples.axes, samples.lower, samples.upper)
    all(check_resolved(part, "The initial velocity", at_start, "value") for part in initial or ())


def warn_of_gravity_at_outflow(
    box: Box, sides: Mapping[str, Side], gravity: Array, speed: float, viscosity: float
) -> None:
    """Warn if a uniform force along an open side outweighs an inflow of this `speed`."""
    if not any(isinstance(side, Inflow) for side in sides.values()) or not speed:
        return
    for number, (name, side) in enumerate(sides.items()):
        for axis, height in enumerate(box.size):
            if isinstance(side, Outflow) and axis != number // 2 and not box.periodic[axis]:
                head = abs(gravity[axis]) * height
                if head > speed**2 + 12 * viscosity * speed / height:
                    warn(
                        f"The Outflow at {name!r} holds p = 0 all along itself, but the force along "
                        f"{'xyz'[axis]} builds up a hydrostatic pressure of {head:.3g} there, so fluid pours "
                        "out at one end and in at the other. Leave gravity out, and count a temperature from "
                        "that of the surroundings: p is then the excess over the hydrostatic pressure.",
                        AccuracyWarning,
                    )
                    return


def warn_of_thin_boundary_layers(
    box: Box, sides: Mapping[str, Side], velocity: Array, solid: Any, viscosity: float, time: float | None
) -> bool:
    """Warn if the `velocity` at the cell centres jumps at a wall, across a layer of under half a cell.

    The layer's thickness is √(νL/U) for the longest edge L. True if it warned.
    """
    length = max(box.size)
    speed = float(max(velocity.max(), -velocity.min()))
    if not viscosity or box.dim == 1:
        return False
    # For each surface: the cell's width across it, and the velocity's mean jump between it and the fluid.
    jumps = []
    for number, (name, side) in enumerate(sides.items()):
        axis, upper = divmod(number, 2)
        wet = ~solid.take(-upper, axis)
        if isinstance(side, Wall) and wet.any():
            points = list(box.axes(CENTRES))
            points[axis] = np.array([box.ends[axis][upper]])
            normal = (2 * upper - 1) * np.eye(box.dim)[axis]
            own = [
                evaluate(part, np.ix_(*points), time=time, normal=list(normal))
                for part in side.velocity or ()
            ]
            wall = np.array(own).take(0, axis + 1) if own else np.zeros(1)
            speed = max(speed, abs(wall).max())
            jump = abs(velocity.take(-upper, axis + 1) - wall).max(axis=0)[wet].mean()
            jumps.append((f"the wall {name!r}", box.spacing[axis], jump))
    if not speed or max(box.spacing) < 2 * (thickness := math.sqrt(viscosity * length / speed)):
        return False
    if solid.any():
        jumps.append(("the obstacles", max(box.spacing), speed))
    for surface, spacing, jump in jumps:
        if spacing > 2 * thickness and jump > 0.3 * speed:
            warn(
                f"At the Reynolds number {speed * length / viscosity:.2g}, the boundary layer on {surface} "
                f"is about {thickness:.2g} thick, but a cell is {spacing:.3g} wide. The friction is wrong, "
                f"and the flow may wiggle. Use cells of {thickness / 2:.1g} or less, or a higher viscosity.",
                AccuracyWarning,
            )
            return True
    return False
