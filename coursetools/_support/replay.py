"""Recover the last finite state of a run that blew up, by running it a second time.

A solver advances in place and many steps at a time, so that state is gone when the blow-up is noticed.
Checkpoints would cost every healthy run time and memory. A replay costs only the run that failed.
"""

import dataclasses
import functools
import itertools
import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..errors import muted

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclasses.dataclass
class Attempt:
    """One call of a solver. Its time loop reads the first step number, and sets the second for a replay."""

    single_steps_from: float = math.inf
    finite_until: int | None = None


_ATTEMPT: ContextVar[Attempt] = ContextVar("attempt")


def current_attempt() -> Attempt:
    """The innermost call that can be replayed. Outside of one, nobody hears the request."""
    return _ATTEMPT.get(Attempt())


def keeps_last_finite(solver: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a solver that calls `march` or `march_adaptive`, so that a blow-up loses no finite step.

    After a blow-up the solver is called again with the same arguments, and takes its last steps one by
    one. A healthy run is not touched.

    Parameters
    ----------
    solver : function
        It must build its own state from its arguments. A keyword ``seed=None`` is drawn once for both calls.

    Returns
    -------
    function
        With the same arguments and result.
    """

    @functools.wraps(solver)
    def solve(*args: Any, **kwargs: Any) -> Result:
        if kwargs.get("seed", 0) is None:
            kwargs["seed"] = secrets.randbits(63)
        positional = [_twice(value) for value in args]
        named = {name: _twice(value) for name, value in kwargs.items()}

        def call(which: int, attempt: Attempt) -> Result:
            token = _ATTEMPT.set(attempt)
            try:
                keywords = {name: pair[which] for name, pair in named.items()}
                return solver(*(pair[which] for pair in positional), **keywords)
            finally:
                _ATTEMPT.reset(token)

        first = Attempt()
        result = call(0, first)
        if first.finite_until is None:
            return result
        del result  # Its snapshots may fill half of the memory.
        with muted():
            return call(1, Attempt(single_steps_from=first.finite_until))

    return solve


def count_non_finite(snapshot: Any) -> int:
    """The NaN and infinities in a snapshot. What is derived from a finite state can still overflow."""
    if isinstance(snapshot, np.ndarray | np.inexact | float | complex):
        values = np.asarray(snapshot)
        return int(np.count_nonzero(~np.isfinite(values))) if values.dtype.kind in "fc" else 0
    if dataclasses.is_dataclass(snapshot):
        snapshot = [getattr(snapshot, field.name, None) for field in dataclasses.fields(snapshot)]
    if isinstance(snapshot, Mapping):
        snapshot = list(snapshot.values())
    return sum(map(count_non_finite, snapshot)) if isinstance(snapshot, list | tuple) else 0


def _twice(argument: Any) -> tuple[Any, ...]:
    return itertools.tee(argument) if isinstance(argument, Iterator) else (argument, argument)
