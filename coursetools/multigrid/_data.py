"""Right-hand sides and solutions on a level, also where nothing fixes the constant."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, evaluate
from ._grid import outer
from ._level import Level


def load_vector(level: Level, f: Data | ArrayLike) -> Array:
    """The right-hand side b: f times each node's share of a cell. It may be the caller's own array."""
    if isinstance(f, np.ndarray) and f.ndim:  # Unlike evaluate, this makes no copy.
        values = validate.array(f, "f", level.shape)
    else:
        values = evaluate(f, np.ix_(*(axis.positions[axis.nodes] for axis in level.grid)), name="f")
    if all(all(axis.fixed) for axis in level.grid):
        return np.require(values, requirements=["C", "W"]).ravel()
    shares = outer(axis.shares for axis in level.grid)
    if level.floating:
        values = _balanced(values, shares)
    return (shares * values).ravel()


def _balanced(f: Array, shares: Array) -> Array:
    """f less its mean, which must be within the error of the trapezoidal rule."""
    mean = np.average(f, weights=shares)
    # That error is about h²/12 times the slopes at the walls. Allow twice as much.
    slopes = sum(np.abs(np.diff(f, axis=axis).take([0, -1], axis)).sum() for axis in range(f.ndim))
    allowed = slopes / 6 / shares.sum() + 1e-10 * np.abs(f).max()
    if abs(mean) > allowed or (mean and (f.min() >= 0 or f.max() <= 0)):  # Sources alone never balance.
        raise ValueError(
            f"There is no steady state: no side fixes u, so f must balance, but its mean is {mean:.6g}, "
            "not 0. Subtract the mean (trapezoidal rule), or give one side a Dirichlet condition."
        )
    return f - mean


def centred(level: Level, u: Array) -> Array:
    """Where nothing fixes the constant, shift u in place to mean zero."""
    if level.floating:
        u -= np.average(u, weights=outer(axis.shares for axis in level.grid).ravel())
    return u
