"""Warnings for a scheme that runs smoothly, but outside the range in which it is right."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._numerics.box import CENTRES, Box
from .._numerics.resolution import GridSamples, check_resolved
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ._boundary import Side
from ._flux import Flux
from ._limiters import is_sharper_than_minmod, reconstruction
from ._results import Gas, Profile, Run, Water

_JUMP = 0.25  # Of the range of the values, between two neighbours.
_LOST_GRAVITY = 0.1
_LOW_MACH = 0.1
_LOST_ENERGY = 0.2
_FRAMES = 5  # A check reads no more snapshots than these.


def check_data_resolved(
    run: Run[Any], box: Box, sides: list[Side], initial: Mapping[str, Any], source: Any = None
) -> None:
    """Warn of data that are narrower than the cells, or shorter than the run's mean step."""
    samples = GridSamples(box.axes(CENTRES), *zip(*box.ends, strict=True))
    for name, data in initial.items():
        if not check_resolved(data, name, samples, "value"):
            break  # The surface may only repeat what the bottom does.
    if run.completed:
        samples = samples.during(run.times[-1], run.times[-1] / max(run.steps, 1))
        check_resolved(source, "source", samples)
        for side in sides:
            side.check_inflow(samples)


def check_entropy(run: Run[Profile], flux: Flux, scheme: Any, limiter: Any, h: float) -> None:
    """Warn of a scheme that may converge to a weak solution other than the entropy solution."""
    name = scheme if isinstance(scheme, str) else None
    sharp = name == "lax-wendroff" or (limiter is not None and is_sharper_than_minmod(limiter))
    if not run.completed or not (sharp or name == "roe"):
        return
    frames = _some(run)
    low = min(frame.u.min() for frame in frames)
    high = max(frame.u.max() for frame in frames)
    if sharp and (inflection := _inflection(flux, low, high)) is not None:
        culprit = "The scheme 'lax-wendroff'" if limiter is None else f"The limiter {limiter!r}"
        warn(
            f"{culprit} can converge to a wrong shock, because the flux is not convex: it has an inflection "
            f"near {flux.symbol} = {inflection:.3g}, within the range from {low:.3g} to {high:.3g}. "
            "Use scheme='godunov', with limiter='minmod' or with none.",
            AccuracyWarning,
        )
    elif name in ("roe", "lax-wendroff"):
        speed = flux.slope(run.u)
        fan_is_due = np.diff(speed) * run.times[-1] > 8 * h
        stuck = (speed[:-1] < 0) & (speed[1:] > 0) & fan_is_due & _jumps(run.u)
        if stuck.any():
            warn(
                f"The scheme {name!r} keeps a jump near x = {run.x[stuck.argmax()]:.6g} that should "
                "open into a rarefaction. Use scheme='roe-fixed' or 'godunov'.",
                AccuracyWarning,
            )


def check_reaction_front(run: Run[Profile], flux: Flux, source: Callable[[Array], Array], h: float) -> None:
    """Warn of a stiff source with two stable states, which moves a smeared front at a wrong speed.

    `source` gives s in all cells for their values of u. See LeVeque and Yee, J. Comput. Phys. 86 (1990).
    """
    u = run.u
    if not run.completed or not (fronts := np.flatnonzero(_jumps(u))).size:
        return
    levels = np.linspace(u.min(), u.max(), 17)
    with np.errstate(all="ignore"):
        rates = np.diff([source(np.full_like(u, level))[fronts] for level in levels], axis=0)
    rates /= levels[1] - levels[0]
    growth = rates.max(initial=0, where=np.isfinite(rates) & (rates < 0).any(axis=0))
    speed = flux.largest_speed(levels[0], levels[-1])
    if 0 < speed < growth * h and growth * run.times[-1] > 5:
        warn(
            f"The source acts within {speed / growth:.2g} of a front, but the cells are {h:.3g} wide, so the "
            f"front can move at a wrong speed. Use at least {4 * len(u) * growth * h / speed:,.0f} cells, "
            "with limiter='minmod'.",
            AccuracyWarning,
        )


def check_thin_water(run: Run[Water], limiter: Any) -> None:
    """Warn if the hydrostatic reconstruction loses much of the force that drives the water downhill.

    The scheme sees a slope as stairs. Above a stair of height s, water of depth d should feel g d s, but
    feels g (d² − (d − s)₊²)/2.
    """
    if not run.completed or not np.ptp(run.final.bottom):
        return
    lost = driving = worst = 0.0
    for water in _some(run):
        depths = _at_faces(water.depth, limiter)
        surfaces = _at_faces(water.surface, limiter)
        fall = surfaces[0] - surfaces[1]
        stair = np.maximum(np.sign(fall) * (fall - (depths[0] - depths[1])), 0)
        # A lone cliff is no slope, and a stair under a level surface drives nothing.
        padded = np.pad(stair, 1)
        stair = np.minimum(np.minimum(stair, np.abs(fall)), np.maximum(padded[:-2], padded[2:]))
        drop = -np.diff(water.surface)
        depth = np.where(drop > 0, water.depth[:-1], water.depth[1:])
        losses = np.where(stair < depth, stair**2 / 2, depth * (stair - depth / 2))
        lost += losses.sum()
        driving += depth @ np.abs(drop)
        if losses.max() > worst:
            worst = losses.max()
            where = losses.argmax()
            culprit = f"near x = {water.x[where]:.6g}, the water is {depth[where]:.2g} deep"
            culprit += f" and the bottom falls by {stair[where]:.2g} from cell to cell"
    if lost > _LOST_GRAVITY * driving:
        cure = "limiter='minmod', which follows a slope within each cell, or " * (limiter is None)
        warn(
            f"The water is too thin for its slope, and misses {lost / driving:.0%} of the pull of gravity: "
            f"{culprit}. Use {cure}so many cells that this fall is below a tenth of the depth.",
            AccuracyWarning,
        )


def check_low_mach(run: Run[Gas], box: Box, sides: list[Side]) -> None:
    """Warn if slow eddies have been damped: an upwind flux smears at the speed of sound, not of the flow."""
    start = run[0]
    if box.dim == 1 or not run.completed:
        return
    u, v = start.velocity
    mach = np.sqrt((u**2 + v**2) * start.density / (start.gamma * start.pressure)).max()
    if not 0 < mach < _LOW_MACH:
        return
    (ux, uy), (vx, vy) = (np.gradient(part, *box.spacing) for part in (u, v))
    if np.linalg.norm(vx - uy) <= 2 * np.linalg.norm(ux + vy):
        return  # Mostly sound, which the scheme does follow.
    travel = np.abs([u.mean(), v.mean()]) * run.times[-1] / box.size
    if any(side.kind in ("outflow", "inflow") and travel[side.axis] > 0.1 for side in sides):
        return  # The eddies may have left.
    before, after = (gas.velocity.var(axis=(1, 2)).sum() for gas in (start, run.final))
    if after < (1 - _LOST_ENERGY) * before:
        warn(
            f"At the Mach number {mach:.2g} the scheme's own viscosity, which grows with the speed of sound, "
            f"has taken {1 - after / before:.0%} of the eddies' energy. So slow a gas is incompressible: "
            "use flow.simulate.",
            AccuracyWarning,
        )


def _some(run: Run[Any]) -> list[Any]:
    return [run[k] for k in np.unique(np.linspace(0, len(run) - 1, _FRAMES).astype(int))]


def _jumps(u: Array) -> Any:
    spread = np.ptp(u)
    return np.abs(np.diff(u)) > max(_JUMP * spread, 1e-12 * np.abs(u).max())


def _inflection(flux: Flux, low: float, high: float) -> float | None:
    """Where f′ stops rising or falling, unless it goes back by less than a thousandth of its change."""
    u = np.linspace(low, high, 513)
    speed = flux.slope(u)
    change = np.nan_to_num(np.diff(speed))
    rise = change[change > 0].sum()
    fall = -change[change < 0].sum()
    if not min(rise, fall) > max(1e-3 * max(rise, fall), 1e-12 * np.nanmax(np.abs(speed))):
        return None
    moving = np.flatnonzero(np.abs(change) > 1e-9 * np.abs(change).max())
    reversal = np.abs(np.diff(np.sign(change[moving]))).argmax()
    return float(u[moving[reversal] + 1])


def _at_faces(values: Array, limiter: Any) -> tuple[Array, Array]:
    """The values to the left and to the right of each inner face, as the scheme reconstructs them."""
    lower, upper = np.array([values, values])
    if limiter is not None:
        line = np.pad(values, 1, "reflect", reflect_type="odd")
        reconstruction(limiter)(line[:-2], line[1:-1], line[2:], lower, upper)
    return upper[:-1], lower[1:]
