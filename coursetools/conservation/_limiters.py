"""MUSCL: a limited straight line in each cell."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import compile_kernel

_r = sp.Symbol("r", real=True)
_LIMITERS = {
    "minmod": sp.Max(0, sp.Min(1, _r)),
    "van-leer": (_r + abs(_r)) / (1 + abs(_r)),
    "mc": sp.Max(0, sp.Min(2 * _r, (1 + _r) / 2, 2)),
    "superbee": sp.Max(0, sp.Min(2 * _r, 1), sp.Min(_r, 2)),
}


def reconstruct(
    limiter: Callable[[float], float], before: Array, here: Array, after: Array, lower: Array, upper: Array
) -> None:
    """The values at each cell's two faces, on a line that rises by φ(r) (Uⱼ₊₁ − Uⱼ) across the cell."""
    for j in range(here.size):
        backward = here[j] - before[j]
        forward = after[j] - here[j]
        forward += math.copysign(1e-30 * abs(backward) + 1e-300, forward)  # Keeps r finite.
        rise = limiter(backward / forward) * forward
        lower[j] = here[j] - rise / 2
        upper[j] = here[j] + rise / 2


def reconstruction(limiter: Any) -> Callable[..., None]:
    """`reconstruct`, compiled for a limiter's name or for an expression in r."""
    if isinstance(limiter, str):
        limiter = _LIMITERS[validate.choice(limiter, "limiter", _LIMITERS)]
    elif isinstance(limiter, bool) or not isinstance(limiter, sp.Expr | int | float):
        raise ValueError(
            f"limiter must be None, one of {', '.join(map(repr, _LIMITERS))}, or a sympy expression in r, "
            f"not {validate.brief(limiter)}."
        )
    return _compiled(limiter)


def is_sharper_than_minmod(limiter: Any) -> bool:
    """Whether φ(r) exceeds minmod's for some r > 0."""
    ratios = np.geomspace(0.01, 100, 41)
    lower, upper = np.empty((2, ratios.size))
    reconstruction(limiter)(-ratios, np.zeros_like(ratios), np.ones_like(ratios), lower, upper)
    return bool((upper - lower > 1.001 * np.minimum(ratios, 1)).any())


@functools.lru_cache(maxsize=64)
def _compiled(limiter: Any) -> Callable[..., None]:
    return compile_kernel(reconstruct, limiter=(limiter, ["r"]))
