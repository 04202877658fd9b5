"""Warnings for a flow on the lattice that may be far from the incompressible flow that was asked for."""

import numpy as np

from .._numerics import fluid_accuracy
from .._numerics.resolution import check_resolved
from ..errors import AccuracyWarning, warn
from ._block import Block
from ._result import Flow
from ._setup import Setup
from ._units import SOUND_SPEED

_SLOWEST = 1e-11  # In cells per step. A velocity is a difference of populations of size 1.
_COMPRESSION = 0.1
_KNUDSEN = 0.1  # BGK's walls then slip by 5% of the speed in a channel.


def check_data(setup: Setup, has_solid_cell: bool) -> None:
    """Warn of data that fall between the cells or the steps."""
    in_space = fluid_accuracy.cell_samples(setup.box)
    fluid_accuracy.check_solid(setup.solid, in_space, has_solid_cell)
    samples = fluid_accuracy.cell_samples(setup.box, setup.t_end, setup.dt)
    fluid_accuracy.check_flow_data(samples, setup.sides, setup.force, setup.initial if setup.t_end else None)
    if setup.t_end:
        check_resolved(setup.initial_pressure, "initial_pressure", in_space, "value")
    gravity = setup.hydrostatics.gravity
    fluid_accuracy.warn_of_gravity_at_outflow(setup.box, setup.sides, gravity, setup.speed, setup.viscosity)


def warn_of_long_free_path(block: Block) -> None:
    """The Navier–Stokes equations hold only if populations relax within a small part of the flow's width."""
    setup = block.setup
    if setup.tau <= 1.25 or (setup.t_end is None and setup.collision == "trt"):
        return
    surface = np.count_nonzero(np.abs(setup.lattice.velocities).sum(axis=1)[block.links.directions] == 1)
    # That of a channel with the same volume and surface. Without walls, a third of the box.
    width = 2 * np.count_nonzero(block.fluid) / surface if surface else max(setup.cells) / 3
    if setup.tau - 0.5 > _KNUDSEN * width:
        cure = "Take a shorter dt, so that τ is about 1" + ', or collision="trt"' * (setup.t_end is None)
        warn(
            f"With τ = {setup.tau:.3g}, populations fly about {setup.tau - 0.5:.2g} cells between "
            f"collisions, in a flow that is {width:.3g} cells wide. That is a rarefied gas, which slips at "
            f"walls. {cure}.",
            AccuracyWarning,
        )


def check_result(setup: Setup, result: Flow) -> None:
    """Warn if the last flow is lost in round-off, compressed, or has unresolved boundary layers."""
    driven = max(setup.speed, setup.hydrostatics.driving_force * setup.dt) / setup.speed_unit
    if 0 < driven < _SLOWEST and result.speed().max() < _SLOWEST * setup.speed_unit:
        warn(
            f"The flow is slower than {_SLOWEST:g} cells per step, and is lost in the round-off of the "
            "populations. So slow a flow is linear in its data: multiply them by a large factor, and divide "
            "the result by it.",
            AccuracyWarning,
        )
        return
    # Percentiles, since the pressure is singular at corners. A sudden start leaves sound of the size Ma.
    some = slice(None, None, 1 + 2 * (result.p.size // 20_000))
    density = result.rho.ravel()[some][~result.solid.ravel()[some]]
    spread = np.ptp(np.percentile(density, (3, 97))) if density.size else 0.0
    sound = 0.0
    if setup.t_end:
        crossings = result.steps * SOUND_SPEED / max(setup.cells)
        sound = (3 if crossings < 20 else 1.5) * setup.speed / setup.speed_unit / SOUND_SPEED
    if spread > max(_COMPRESSION, sound):
        warn(
            f"The density on the lattice varies by {spread:.0%}, so the flow is not incompressible: the "
            "pressure differences are too large for this step. Half the dt gives a quarter of the variation; "
            "in lattice units, lower the force or the speed, and the viscosity with it.",
            AccuracyWarning,
        )
        return
    fluid_accuracy.warn_of_thin_boundary_layers(
        setup.box, setup.sides, result._velocity, result.solid, setup.viscosity, result.time
    )
