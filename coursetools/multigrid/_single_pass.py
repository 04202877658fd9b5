"""The check on full multigrid, which has no residual to stop on."""

import contextlib
import itertools
from collections.abc import Callable

import numpy as np

from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..linalg._shared import (
    LARGEST_ERROR,
    ROUND_OFF,
    Breakdown,
    Matrix,
    cg_steps,
    length,
    warn_of_lost_digits,
)
from ._data import centred
from ._grid import outer
from ._level import Level


def check_single_pass(finest: Level, precondition: Callable[[Array], Array], b: Array, u: Array) -> None:
    """Warn if u is far from the solution, through round-off or through jumps in κ."""
    if np.ndim(finest.diagonal) == 0 or not u.any():  # A constant κ between Dirichlet sides is safe.
        return
    largest = np.abs(u).max()
    u = u / largest
    b = b / largest
    lost = ROUND_OFF * 2 * (finest.diagonal * u) @ u / abs(u @ b)  # |u|ᵀ|A||u| / uᵀA u, roughly
    if lost > LARGEST_ERROR:
        warn_of_lost_digits(lost, finest.matrix)
    elif _has_jumps(finest) and (error := _relative_error(finest, precondition, b, u)) > 0.05:
        warn(
            f"One pass of full multigrid leaves an error of about {100 * error:.0f}%, since linear "
            "interpolation cannot follow the jumps in the diffusion. Use solve instead.",
            AccuracyWarning,
        )


def _has_jumps(level: Level) -> bool:
    """Whether the diagonal, without the shares of the nodes on a side, doubles from one node to the next."""
    sizes = np.log2(np.reshape(level.diagonal, level.shape) / outer(axis.shares for axis in level.grid))
    return any((np.abs(np.diff(sizes, axis=axis)) > 1).any() for axis in range(sizes.ndim))


def _relative_error(level: Level, precondition: Callable[[Array], Array], b: Array, u: Array) -> float:
    """The distance from a rough solution by CG, or 1 if there is none to be had."""
    better = u.copy()
    with contextlib.suppress(Breakdown):
        for residual in itertools.islice(cg_steps(Matrix(level.matrix), b, better, precondition), 50):
            if residual < 1e-3 * length(b):
                break
    if not level.residual_norm(better, b, length(b)) < 0.1:
        return 1.0
    return float(np.abs(centred(level, better - u)).max() / np.abs(centred(level, better)).max())
