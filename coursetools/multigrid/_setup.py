"""From a description of the problem to its levels."""

import itertools
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from scipy import sparse

from .._numerics.box import Box
from .._numerics.sides import SIDES, side_names
from .._support import validate
from ..errors import ConvergenceWarning, warn
from ..problem import Dirichlet, Neumann, Problem, is_number
from ..symbolic import Data
from ._grid import Axis, Grid, coarsen, discretise
from ._level import Level
from ._stencil_level import StencilLevel

_BYTES_PER_NODE = {"stencil": 32, "sparse": 500}
_FEW_NODES = 2000  # On so small a grid, a slower cycle is not worth a warning.


def finest_grid(box: Box, problem: Problem) -> Grid:
    """The box's axes, with the ends that the problem fixes."""
    grid = []
    for k, fixed in enumerate(fixed_ends(problem, box.dim)):
        interval = Box.checked(box.cells[k], box.size[k], box.origin[k], minimum=2 if all(fixed) else 1)
        grid.append(Axis(interval, fixed))
    return tuple(grid)


def fixed_ends(problem: Problem, dim: int) -> list[tuple[bool, bool]]:
    """For each direction, whether u = 0 at its lower and at its upper end."""
    conditions: Mapping[str, Any] = problem.conditions(side_names(dim))
    for side, condition in conditions.items():
        datum = getattr(condition, "value", getattr(condition, "flux", None))
        if not isinstance(condition, Dirichlet | Neumann) or constant(datum) != 0:
            raise ValueError(
                f"boundary must be Dirichlet(0) or Neumann(0), but on {side!r} it is "
                f"{validate.brief(condition)}. Move given values and fluxes into f, or use fd.solve."
            )
    fixed = {side: isinstance(condition, Dirichlet) for side, condition in conditions.items()}
    return [(fixed[low], fixed[high]) for low, high in SIDES[:dim]]


def constant(data: Any) -> float | None:
    """The value of data that are a plain number, otherwise None."""
    return float(data) if is_number(data) else None


def coarser_grids(grid: Grid, max_levels: float, semicoarsening: bool) -> list[Grid]:
    """The grid and ever coarser ones."""
    grids = [grid]
    while len(grids) < max_levels and (coarse := coarsen(grids[-1], semicoarsening)) != grids[-1]:
        grids.append(coarse)
    return grids


def build_levels(grids: list[Grid], diffusion: Data, galerkin: bool, red_black: bool) -> list[Level]:
    """A level for each grid, matrix-free where the tuned kernels apply."""
    kappa = constant(diffusion)
    tuned = kappa is not None and red_black and not galerkin and all(all(axis.fixed) for axis in grids[0])
    nodes = math.prod(axis.cells + 1 for axis in grids[0])
    validate.memory(
        _BYTES_PER_NODE["stencil" if tuned else "sparse"] * nodes, f"Multigrid on {nodes:,} nodes"
    )
    levels: list[Level] = []
    for grid, coarse in zip(grids, [*grids[1:], None], strict=True):
        if tuned and kappa and coarse:
            levels.append(StencilLevel(grid, coarse, kappa))
        elif galerkin and levels:
            levels.append(Level(grid, coarse, partial(_galerkin_matrix, levels[-1])))
        else:
            levels.append(Level(grid, coarse, partial(discretise, grid, diffusion)))
    if kappa is None:
        _ = levels[0].matrix  # A bad κ is reported now, not at the first solve.
    _warn_of_odd_counts(levels)
    return levels


def _galerkin_matrix(fine: Level) -> sparse.csr_array:
    return fine.restriction @ (fine.matrix @ fine.prolongation)


def _warn_of_odd_counts(levels: list[Level]) -> None:
    if len(levels[0].cells) == 1:  # Any size is cheap in 1D.
        return
    for fine, coarse in itertools.pairwise(levels):
        nested = all(n % m == 0 for n, m in zip(fine.cells, coarse.cells, strict=True))
        if not nested and math.prod(fine.shape) > max(_FEW_NODES, math.prod(levels[0].shape) / 10):
            better = [_better_count(n) for n in levels[0].cells]
            shape = tuple(m - n + k for m, n, k in zip(better, levels[0].cells, levels[0].shape, strict=True))
            warn(
                f"A grid of {levels[0]} cells coarsens badly: halving meets an odd number of cells, so the "
                "coarse nodes miss the fine ones. The answer is right, but may take more work. "
                f"A better size is {' × '.join(map(str, better))} cells, with f of shape {shape}.",
                ConvergenceWarning,
            )
            return


def _better_count(cells: int) -> int:
    """The next count that halves down to 4 or less."""
    step = 2 ** max((cells - 1).bit_length() - 2, 0)
    return -(-cells // step) * step
