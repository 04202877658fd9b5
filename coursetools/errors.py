"""The course's warnings and errors."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

__all__ = ["AccuracyWarning", "ConvergenceError", "ConvergenceWarning", "StabilityWarning"]

_MUTED = ContextVar("muted", default=False)


class StabilityWarning(UserWarning):
    """A step or a grid is past the scheme's stability limit. The computation goes on."""


class AccuracyWarning(UserWarning):
    """The result may be far from the answer to the problem as posed. The message gives cause and cure."""


class ConvergenceWarning(UserWarning):
    """An iteration stopped before it reached its tolerance, or will be slow to reach it."""


class ConvergenceError(RuntimeError):
    """A solver's iteration failed, so there is no solution to return."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the caller's own line, however deep in the package it arose."""
    if _MUTED.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("coursetools."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Let `warn` do nothing. Unlike a filter of `warnings`, this leaves other threads alone."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)
