"""How every time-dependent solver advances, keeps snapshots and shows progress.

A solver owns its state and supplies two functions: one that takes some steps, and one that copies the
state into a snapshot. `march` (a fixed step) or `march_adaptive` (the solver picks each step) calls them.
"""

from __future__ import annotations

import contextlib
import math
import sys
import time as clock
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from ._support import validate
from ._support.replay import count_non_finite, current_attempt, keeps_last_finite
from ._support.validate import Array
from .errors import StabilityWarning, muted, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["History", "keeps_last_finite", "march", "march_adaptive"]

Frame = TypeVar("Frame")
State: TypeAlias = np.ndarray | tuple[np.ndarray, ...]

_CHUNK_SECONDS = 0.1  # Compiled code ignores an interrupt until it returns.
_LARGEST_CHUNK = 100_000
_QUIET_SECONDS = 2.0
_FRAME_OVERHEAD = 400  # Bytes of Python objects around a snapshot's numbers.
_ROUND_OFF = 1e-12
_NEAR_OVERFLOW = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class History(Generic[Frame]):
    """The snapshots of a run. ``run[k]`` is the one at ``run.times[k]``, and ``run[0]`` the initial state.

    Attributes
    ----------
    times : ndarray
    frames : tuple
        The snapshots.
    steps : int
        The number of time steps up to the last snapshot.
    dt : float or None
        The step; None if it adapted itself.
    completed : bool
        False if the solution ceased to be finite before `t_end`.
    """

    times: Array
    frames: tuple[Frame, ...]
    steps: int
    dt: float | None
    completed: bool

    @property
    def final(self) -> Frame:
        """The last snapshot: the one at `t_end`, or after a blow-up the last finite state."""
        return self.frames[-1]

    def nearest(self, time: float) -> Frame:
        """The snapshot that is closest to a time. It suits the control ``Play("time", run.times)``.

        Parameters
        ----------
        time : float
            In the unit of `times`.

        Returns
        -------
        snapshot
            One of `frames`.
        """
        return self.frames[self._position(time)]

    def plot(self, ax: Axes | None = None, *, time: float | None = None, **style: Any) -> Axes:
        """Draw the last snapshot, or the one nearest to `time`.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        time : float, optional
        **style
            Passed to the snapshot's own ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        position = -1 if time is None else self._position(time)
        frame: Any = self.frames[position]
        if not hasattr(frame, "plot"):
            raise ValueError(f"A snapshot of type {type(frame).__name__} cannot draw itself: use matplotlib.")
        drawn = frame.plot(ax, **style)
        drawn.set_title(f"t = {self.times[position]:.4g}")
        return drawn

    def _position(self, time: float) -> int:
        return int(np.abs(self.times - validate.number(time, "time")).argmin())

    @overload
    def __getitem__(self, position: int) -> Frame: ...
    @overload
    def __getitem__(self, position: slice) -> tuple[Frame, ...]: ...
    def __getitem__(self, position: int | slice) -> Frame | tuple[Frame, ...]:
        return self.frames[position]

    def __iter__(self) -> Iterator[Frame]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        steps = f"{self.steps} steps"
        if self.dt is not None:
            steps += f" of {self.dt:.4g}"
            if self.steps and not math.isclose(self.steps * self.dt, self.times[-1], rel_tol=_ROUND_OFF):
                steps += f" (the last of {self.times[-1] - (self.steps - 1) * self.dt:.4g})"
        ending = "" if self.completed else "; then it blew up"
        return f"History of {len(self)} snapshots up to t = {self.times[-1]:.4g}, after {steps}{ending}"


def march(
    advance: Callable[[Array, float], State],
    snapshot: Callable[[float], Frame],
    *,
    t_end: float,
    dt: float,
    snapshots: ArrayLike = 10,
    limit: float = math.inf,
    frame_bytes: float = 0,
) -> History[Frame]:
    """Advance from t = 0 to `t_end` with a fixed step.

    Every step is exactly `dt`, except that the last is shorter if `dt` does not divide `t_end`. A run
    whose state ceases to be finite stops, warns, and returns the snapshots so far, followed by the last
    finite state. If that comes suddenly, the solver needs `keeps_last_finite` to find it.

    Parameters
    ----------
    advance : function
        ``advance(times, dt)`` takes ``len(times) - 1`` steps of length `dt`, from ``times[0]`` to
        ``times[-1]``. It returns the state (an array or a tuple of arrays, not copied) for inspection.
    snapshot : function
        ``snapshot(t)`` returns a copy of the present state, in the form that the user is to get.
    t_end, dt : float
    snapshots : int or sequence of float
        How many evenly spaced snapshots follow the initial one, or their times. Each is taken at the
        nearest whole step. The initial and the final state are always kept.
    limit : float
        The largest stable step. A longer one runs, with a `StabilityWarning`.
    frame_bytes : float
        The size of one snapshot, so that too many are refused at once.

    Returns
    -------
    History
        Of what `snapshot` returns.

    Examples
    --------
    Explicit Euler for u′ = −u:

    >>> u = np.ones(1)
    >>> def advance(times, dt):
    ...     u[:] *= (1 - dt) ** (len(times) - 1)
    ...     return u
    >>> run = march(advance, lambda t: float(u[0]), t_end=1, dt=0.25, snapshots=2)
    >>> run
    History of 3 snapshots up to t = 1, after 4 steps of 0.25
    >>> run.frames
    (1.0, 0.5625, 0.31640625)
    """
    t_end = validate.positive(t_end, "t_end")
    dt = validate.positive(dt, "dt")
    if t_end / dt > 1e11:
        raise ValueError(f"t_end = {t_end:g} is {t_end / dt:.1e} steps of dt = {dt:g}: check their units.")
    total = step_count(t_end, dt)
    whole = total if math.isclose(total * dt, t_end, rel_tol=_ROUND_OFF) else total - 1
    wanted = _snapshot_times(snapshots, t_end, frame_bytes, most=total)
    stops = np.unique(np.r_[np.rint(wanted[:-1] / dt + 1e-6), total].astype(np.int64))
    if dt > limit * (1 + _ROUND_OFF):
        warn(
            f"The step dt = {dt:.4g} is {100 * (dt / limit - 1):.3g}% above the stability limit {limit:.4g}, "
            "so errors can grow from step to step. Take a shorter step.",
            StabilityWarning,
        )

    def times_of(steps: Array) -> Array:
        return np.where(steps == total, t_end, steps * dt)

    def chunk(t: float, done: int, stop: float, most: int) -> tuple[float, int, State]:
        target = total if stop == t_end else round(stop / dt)
        count = min(most, target - done, max(whole - done, 1))
        times = times_of(np.arange(done, done + count + 1.0))
        return float(times[-1]), count, advance(times, dt if done < whole else t_end - t)

    return _run(chunk, snapshot, times_of(stops[stops > 0]).tolist(), dt)


def march_adaptive(
    advance: Callable[[float, float, int], tuple[float, int, State]],
    snapshot: Callable[[float], Frame],
    *,
    t_end: float,
    snapshots: ArrayLike = 10,
    frame_bytes: float = 0,
) -> History[Frame]:
    """Advance from t = 0 to `t_end` with steps that the solver chooses. Snapshots are at the exact times.

    Parameters
    ----------
    advance : function
        ``advance(t, stop, most)`` takes at most `most` steps from the time `t`, and shortens the one that
        would pass `stop`. It returns the time reached, the number of steps taken, and the state.
    snapshot, t_end, snapshots, frame_bytes
        As for `march`.

    Returns
    -------
    History
        Of what `snapshot` returns.

    Examples
    --------
    >>> u = np.ones(1)
    >>> def advance(t, stop, most):
    ...     dt = min(0.1 / u[0], stop - t)
    ...     u[:] += dt * u**2
    ...     return t + dt, 1, u
    >>> march_adaptive(advance, lambda t: u.copy(), t_end=0.5, snapshots=[0.2]).times
    array([0. , 0.2, 0.5])
    """
    t_end = validate.positive(t_end, "t_end")

    def chunk(t: float, done: int, stop: float, most: int) -> tuple[float, int, State]:
        reached, count, state = advance(t, stop, most)
        return stop if reached >= stop * (1 - _ROUND_OFF) else reached, count, state

    return _run(chunk, snapshot, _snapshot_times(snapshots, t_end, frame_bytes).tolist(), None)


def step_count(t_end: float, dt: float) -> int:
    """The fewest steps of at most `dt` that reach `t_end`. A solver's default step divides `t_end` by it."""
    return max(1, math.ceil(t_end / dt * (1 - _ROUND_OFF)))


def _snapshot_times(snapshots: Any, t_end: float, frame_bytes: float, most: float = math.inf) -> Array:
    """Increasing times after 0, of which the last is `t_end`."""
    listed = validate.array(snapshots, "snapshots", (None,)) if validate.is_array(snapshots) else None
    asked = validate.integer(snapshots, "snapshots", minimum=1) if listed is None else listed.size + 1
    count = int(min(asked, most))
    validate.memory((count + 1) * (frame_bytes + _FRAME_OVERHEAD), f"Keeping {count:,} snapshots")
    if listed is None:
        return np.linspace(0, t_end, count + 1)[1:]
    if (outside := (listed < 0) | (listed > t_end * (1 + _ROUND_OFF))).any():
        raise ValueError(
            f"snapshots must lie between 0 and t_end = {t_end:g}, unlike {listed[outside][0]:g}."
        )
    return np.r_[np.unique(listed[(listed > 0) & (listed < t_end * (1 - _ROUND_OFF))]), t_end]


def _run(
    chunk: Callable[[float, int, float, int], tuple[float, int, State]],
    snapshot: Callable[[float], Frame],
    stops: Sequence[float],
    dt: float | None,
) -> History[Frame]:
    attempt = current_attempt()
    kept = [_Kept(0.0, 0, snapshot(0.0))]
    spare = kept[0]  # The latest copy of the state, whether it was asked for or not.
    t = peak = 0.0
    done = 0
    most = 1.0
    with _progress(stops[-1]) as show, _plain_interrupt(), np.errstate(all="ignore"):
        for stop in stops:
            while t < stop:
                begun = clock.perf_counter()
                if spare.steps < done and (done >= attempt.single_steps_from or peak > _NEAR_OVERFLOW):
                    with muted():
                        latest = _Kept(t, done, snapshot(t))
                    if count_non_finite(latest.frame) <= count_non_finite(kept[0].frame):
                        spare = latest
                most = max(1, math.floor(min(most, attempt.single_steps_from - done)))
                reached, count, state = chunk(t, done, stop, int(most))
                new_peak = _largest_magnitude(state)
                if not (reached > t and math.isfinite(new_peak)):
                    # Named by the snapshots around it, since round-off decides on the very step.
                    warn(
                        f"The solution blew up between t = {kept[-1].time:.4g} and t = {stop:.4g}, so the "
                        "run has stopped. The snapshots so far are kept, and .final is the last finite one.",
                        StabilityWarning,
                    )
                    if spare.steps < done or most > 1:
                        attempt.finite_until = done if peak <= _NEAR_OVERFLOW else spare.steps
                    return _history(kept if spare is kept[-1] else [*kept, spare], dt, completed=False)
                affordable = count * _CHUNK_SECONDS / max(clock.perf_counter() - begun, 1e-9)
                most = min(
                    affordable, 16 * most, _LARGEST_CHUNK, count * _calls_to_overflow(peak, new_peak) / 2
                )
                t = reached
                done += count
                peak = new_peak
                show(t)
            spare = _Kept(stop, done, snapshot(stop))
            kept.append(spare)
    return _history(kept, dt, completed=True)


class _Kept(NamedTuple):
    time: float
    steps: int
    frame: Any


def _history(kept: list[_Kept], dt: float | None, *, completed: bool) -> History[Any]:
    times, steps, frames = zip(*kept, strict=True)
    return History(np.array(times), frames, steps[-1], dt, completed)


def _largest_magnitude(state: State) -> float:
    """NaN if the state holds one. Two reductions are quicker than an array of absolute values."""
    ends = [0.0]
    for part in map(np.asarray, state if isinstance(state, tuple) else (state,)):
        values = np.abs(part) if np.iscomplexobj(part) else part
        ends += [float(values.max(initial=0)), -float(values.min(initial=0))]
    return math.nan if any(map(math.isnan, ends)) else max(ends)


def _calls_to_overflow(before: float, after: float) -> float:
    """How often the state's magnitude can grow by this factor again."""
    growth = math.log(after) - math.log(before) if after > before > 0 else 0.0
    return (math.log(sys.float_info.max) - math.log(after)) / growth if growth else math.inf


@contextlib.contextmanager
def _plain_interrupt() -> Iterator[None]:
    """numba wraps an interrupt in SystemErrors if it arrives during a kernel that returns arrays."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


@contextlib.contextmanager
def _progress(t_end: float) -> Iterator[Callable[[float], None]]:
    """A bar that appears once a run has proved to be long, and vanishes at its end."""
    due = clock.perf_counter() + _QUIET_SECONDS
    bar = None

    def show(t: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(t - bar.n)
        elif clock.perf_counter() > due and _someone_watches():
            from tqdm.auto import tqdm

            layout = "{percentage:3.0f}%|{bar}| t = {n:.3g}, {remaining} to go"
            bar = tqdm(total=t_end, initial=t, leave=False, bar_format=layout)

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()


def _someone_watches() -> bool:
    """True in a terminal and in a live notebook. Tools that store or compare outputs allow no input."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None and hasattr(shell, "kernel"):
        return bool(shell.kernel.get_parent().get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()
