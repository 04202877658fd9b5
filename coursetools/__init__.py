"""The solvers and study tools of a course on numerical methods for PDEs.

Describe a problem with `Problem`, and solve it with a method such as `coursetools.fd`.
The tools for notebooks are in `coursetools.study`.
"""

from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from .errors import AccuracyWarning, ConvergenceError, ConvergenceWarning, StabilityWarning

if TYPE_CHECKING:
    from .problem import Dirichlet, Neumann, Periodic, Problem, Robin

__version__ = version("coursetools")
__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "ConvergenceWarning",
    "Dirichlet",
    "Neumann",
    "Periodic",
    "Problem",
    "Robin",
    "StabilityWarning",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `coursetools doctor` still runs when numpy or sympy is broken.
    if name in __all__:
        from . import problem

        return getattr(problem, name)
    raise AttributeError(f"module 'coursetools' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
