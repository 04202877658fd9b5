"""`stepping.march` on every rank at once."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from .. import stepping
from .._support import threads
from .._support.replay import count_non_finite, current_attempt
from .._support.validate import Array
from ..errors import StabilityWarning, warn
from ._halo import Halo
from ._job import Team
from ._result import Layout, Part, Run
from ._vtk import Series

_CHECK_EVERY = 500  # steps


class _BlownUp(Exception):
    """Raised on all ranks at the same step."""


def march(
    halo: Halo,
    layout: Layout,
    advance: Callable[[Array, float], Array],
    fields: Callable[[float], Mapping[str, Array]],
    *,
    output: Any,
    limit: float = math.inf,
    **timing: Any,
) -> Run:
    """Step with `advance`, and keep or write the `fields`. `timing` is t_end, dt and snapshots.

    `stepping.march` sizes its calls by the clock, so they differ from rank to rank. Whatever the ranks do
    together is therefore tied to the step count, or to a snapshot.
    """
    team = halo.team
    series = None if output is None else Series(output, halo, layout)
    kept: list[Part] = []
    spare: Part | None = None  # In a replay, the last finite state since the last snapshot.
    state = np.zeros(1)
    steps = kept_steps = finite_steps = 0
    attempt = current_attempt()
    single_steps_from = attempt.single_steps_from
    attempt.single_steps_from = math.inf  # `stepping.march` must take no snapshots of its own.

    def require_finite() -> None:
        nonlocal finite_steps
        if team.largest(not np.isfinite(state).all()):
            raise _BlownUp
        finite_steps = steps

    def part_at(time: float) -> Part:
        require_finite()
        with team.exchanging():
            return Part(time, halo.decomposition, fields(time), layout, team)

    def take_steps(times: Array, dt: float) -> Array:
        nonlocal state, steps, spare, kept_steps
        while len(times) > 1:
            if steps >= single_steps_from and steps > kept_steps:
                part = part_at(float(times[0]))
                if not team.largest(count_non_finite(part) > count_non_finite(kept[0])):
                    spare = part
                    kept_steps = steps
            count = int(
                min(len(times) - 1, _CHECK_EVERY - steps % _CHECK_EVERY, max(single_steps_from - steps, 1))
            )
            with team.exchanging():
                state = advance(times[: count + 1], dt)
            times = times[count:]
            steps += count
            if steps % _CHECK_EVERY == 0:
                require_finite()
        return np.zeros(1)  # No rank may stop by itself.

    def store(part: Part) -> None:
        if series is not None:
            del kept[1:]
            series.write(part.time, part._values)
        kept.append(part)

    def keep(time: float) -> None:
        nonlocal kept_steps, spare
        store(part_at(time))
        kept_steps = steps
        spare = None

    size = 0 if series is not None else 8 * len(layout.at_nodes) * math.prod(halo.shape)
    completed = True
    dt = timing["dt"]
    try:
        stepping.march(take_steps, keep, **timing, limit=math.inf if team.rank else limit, frame_bytes=size)
    except _BlownUp:
        completed = False
        attempt.finite_until = finite_steps
        if spare is not None:
            store(spare)
    if not completed and team.rank == 0:
        warn(
            f"The solution blew up after t = {kept[-1].time:.4g}, so the run has stopped. "
            "The snapshots so far are kept, and .final is the last finite one.",
            StabilityWarning,
        )
    return Run(np.array([part.time for part in kept]), tuple(kept), kept_steps, float(dt), completed)


def one_thread(team: Team) -> AbstractContextManager[None]:
    """Ranks that each start a thread on every core stall one another. NUMBA_NUM_THREADS overrules this."""
    return threads.limited(1) if team.size > 1 and "NUMBA_NUM_THREADS" not in os.environ else nullcontext()
