"""Geometric multigrid for −∇·(κ∇u) = f on intervals, rectangles and boxes."""

from ._cycle import Cycle

# Not public, and without checks on their arguments: these are here for the chapter's listings.
from ._cycle import run_cycle as run_cycle
from ._cycle import run_full_multigrid as run_full_multigrid
from ._hierarchy import Hierarchy
from ._solve import solve

__all__ = ["Cycle", "Hierarchy", "solve"]
