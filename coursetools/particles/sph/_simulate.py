"""The front door of the SPH solver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..._support import validate
from ..._support.validate import Array
from ...errors import StabilityWarning, warn
from ...stepping import History, keeps_last_finite, march, march_adaptive, step_count
from ...symbolic import Data
from ._equation_of_state import check_pressure, compile_pressure
from ._forces import BodyForce
from ._leapfrog import BlowUp, Leapfrog, Model
from ._particles import Particles
from ._validity import check_artificial_viscosity, check_compression
from ._walls import container

_BLOWN_UP = np.array([math.nan])


@keeps_last_finite
def simulate(
    particles: Particles,
    *,
    pressure: sp.Expr,
    t_end: float,
    size: ArrayLike | None = None,
    origin: ArrayLike = 0,
    boundary: Any = None,
    solid: Any = None,
    force: Sequence[Data] | None = None,
    attraction: sp.Expr | None = None,
    viscosity: float = 0,
    artificial_viscosity: float = 0.1,
    xsph: float = 0,
    damping: float = 0,
    scheme: str = "continuity",
    courant: float | None = None,
    dt: float | None = None,
    snapshots: ArrayLike = 10,
) -> History[Particles]:
    """Move the particles by the SPH equations, with the leapfrog method.

    ::

        dρᵢ/dt = Σ mⱼ (vᵢ − vⱼ)·∇ᵢWᵢⱼ
        dvᵢ/dt = −Σ mⱼ (pᵢ/ρᵢ² + pⱼ/ρⱼ² + Πᵢⱼ) ∇ᵢWᵢⱼ + 2ν Σ (mⱼ/ρ̄ᵢⱼ) (vᵢ − vⱼ) W′ᵢⱼ/rᵢⱼ + gᵢ
        dxᵢ/dt = vᵢ + ε Σ mⱼ (vⱼ − vᵢ) Wᵢⱼ / ρ̄ᵢⱼ

    Parameters
    ----------
    particles : Particles
        From `block`, or a snapshot of an earlier run. The clock starts at 0 either way.
    pressure : sympy expression
        The equation of state, in a symbol named rho: `tait` for a liquid, ``K * rho**gamma`` for a gas.
    t_end : float
    size : two or three lengths, optional
        The sides of a box, in m. Without one, space is unbounded.
    origin : number or point
        The box's lower corner.
    boundary : condition, or a mapping from side names to conditions
        `Wall()` (no slip; the default), `Wall(velocity)` with constant components, `Slip()` or `Periodic()`.
    solid : sympy inequality or function of position, optional
        An obstacle in the box, without slip. It should be at least 2h thick.
    force : two or three numbers, functions or sympy expressions, optional
        Per unit mass, in m/s², such as ``(0, -9.81)``. It may depend on position and time.
    attraction : sympy expression, optional
        Self-gravity: the acceleration towards a unit mass at the distance r, such as Newton's softened
        ``G * r / (r**2 + eps**2)**1.5``. It is summed over all n² pairs, and ignores periodic images.
    viscosity : float
        ν, kinematic, in m²/s. Its term conserves momentum, but not angular momentum.
    artificial_viscosity : float
        α in Monaghan's Π = α (2μ² − c̄μ) / ρ̄, which acts where μ = h vᵢⱼ·rᵢⱼ / (rᵢⱼ² + h²/100) is negative.
        A shock needs about 1. It adds about α h c / (4 (d + 2)) to `viscosity`, so viscous flow needs 0.
    xsph : float
        ε, from 0 to 1.
    damping : float
        A drag −damping v, in 1/s, that lets a fluid settle into its equilibrium.
    scheme : {"continuity", "summation"}
        Integrate the first equation, which suits a free surface, or use ρᵢ = Σ mⱼ Wᵢⱼ, which suits a gas.
    courant : float, optional
        Each step as a fraction of the estimated stability limit; 0.5 by default.
    dt : float, optional
        A fixed step, in place of `courant`.
    snapshots : int or sequence of float
        How many snapshots follow the initial one, or their times.

    Returns
    -------
    History of Particles
        Every snapshot lists the particles in the same order.

    Examples
    --------
    A block of water falls freely, and so feels no pressure.

    >>> from coursetools.particles import sph
    >>> water = sph.block((0.1, 0.1), spacing=0.02, density=1000)
    >>> run = simulate(water, pressure=sph.tait(density=1000, sound_speed=10), force=(0, -10), t_end=0.1)
    >>> print(f"{run.final.velocity[:, 1].mean():.3f} m/s, {abs(run.final.pressure).max():.3f} Pa")
    -1.000 m/s, 0.000 Pa
    """
    if not isinstance(particles, Particles):
        raise ValueError(f"particles must come from block or Particles, not {validate.brief(particles)}.")
    t_end = validate.positive(t_end, "t_end")
    if courant is not None and dt is not None:
        raise ValueError("Give courant or dt, not both.")
    fraction = 0.5 if courant is None else validate.positive(courant, "courant")
    step = None if dt is None else validate.positive(dt, "dt")
    corner = np.zeros(particles.dim) + validate.number_or_array(origin, "origin", (particles.dim,))
    walls = container(particles, size, corner, boundary, solid)
    model = Model(
        summation=validate.choice(scheme, "scheme", ("continuity", "summation")) == "summation",
        alpha=validate.non_negative(artificial_viscosity, "artificial_viscosity"),
        viscosity=validate.non_negative(viscosity, "viscosity"),
        xsph=validate.non_negative(xsph, "xsph"),
        damping=validate.non_negative(damping, "damping"),
        force=BodyForce(force, attraction, walls.origin[: particles.dim]),
        pressure=compile_pressure(pressure),
    )
    if model.xsph > 1:
        raise ValueError(f"xsph must lie between 0 and 1, but it is {model.xsph:g}.")
    check_pressure(model.pressure, particles.density)
    try:
        state = Leapfrog(particles, walls, model)
    except BlowUp:
        raise ValueError("The initial forces are not finite: check pressure and attraction.") from None
    if t_end > 1e9 * state.limit():
        raise ValueError(
            f"t_end = {t_end:g} is far beyond the stable step of {state.limit():.3g}: check the units. At "
            f"the particles' density of {particles.density.max():g}, pressure gives a speed of sound of "
            f"{state.sound:.3g}. Did block and tait get the same density?"
        )
    if state.near.counts.max() == 0 and len(particles) > 1 and attraction is None:
        warn(f"No particle is within 2h of another: is h = {particles.h:g} too small?", UserWarning)
    check_artificial_viscosity(model, particles, state.sound)

    def fixed(times: Array, dt: float) -> Array:
        try:
            for t in times[:-1].tolist():
                state.step(t, dt)
        except BlowUp:
            return _BLOWN_UP
        return state.rho[: state.n]

    def adaptive(t: float, stop: float, most: int) -> tuple[float, int, Array]:
        for count in range(1, most + 1):
            # Equal steps up to the snapshot: a short one now and then would upset the leapfrog method.
            longest = fraction * state.limit()
            if longest < 1e-11 * t_end:
                return t, count, _BLOWN_UP
            left = step_count(stop - t, longest)
            dt = (stop - t) / left
            density = fixed(np.array([t, t + dt]), dt)
            t += dt
            if left == 1 or density is _BLOWN_UP:
                break
        return t, count, density

    options: dict[str, Any] = {"t_end": t_end, "snapshots": snapshots}
    options["frame_bytes"] = 8 * len(particles) * (2 * particles.dim + 3)
    if fraction > 1:
        warn(f"courant = {fraction:g} is above the stability limit 1. Take a smaller one.", StabilityWarning)
    if step is None:
        run = march_adaptive(adaptive, state.snapshot, **options)
    else:
        run = march(fixed, state.snapshot, dt=step, limit=state.limit(), **options)
    check_compression(model, particles, run)
    if run.completed:
        model.force.check_pulses(particles.positions[0], t_end, t_end / run.steps)
    return run
