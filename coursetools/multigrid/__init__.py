"""Geometric multigrid for −∇·(κ∇u) = f on intervals, rectangles and boxes."""

from ._cycle import Cycle
from ._hierarchy import Hierarchy
from ._level import Level as Level
from ._recursion import run_cycle as run_cycle
from ._recursion import run_full_multigrid as run_full_multigrid
from ._solve import solve

# The other names above do not check their arguments. They are here for the chapter's listings.
__all__ = ["Cycle", "Hierarchy", "solve"]
