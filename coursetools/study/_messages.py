"""Errors and warnings as a reader should see them: the message, without the machinery."""

import warnings
from typing import Any

from ..errors import AccuracyWarning, ConvergenceWarning, StabilityWarning


class Finding(AssertionError):
    """A failed check. IPython shows its message in place of a traceback."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def shorten_course_warnings() -> None:
    """Print the course's warnings without a file name, which in a notebook is a meaningless scratch file."""
    standard = warnings.formatwarning

    def format_warning(message: Any, category: type[Warning], *where: Any, **options: Any) -> str:
        if issubclass(category, AccuracyWarning | ConvergenceWarning | StabilityWarning):
            return f"{category.__name__}: {message}\n"
        return standard(message, category, *where, **options)

    warnings.formatwarning = format_warning
