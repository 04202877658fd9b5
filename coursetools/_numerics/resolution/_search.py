"""Where a formula may have a narrow peak: branch and bound on each of its sharp parts."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from ..._support.validate import Array
from ...symbolic import bounds

_MOST_PARTS = 40
_BEAM = 12  # So many boxes are split at a time.
_SMALLEST = 1e-12  # Of the domain.
_TRIES = 4
_ENTIRE = (sp.sin, sp.cos, sp.exp, sp.sinh, sp.cosh)


def candidates(formula: sp.Expr, names: Sequence[str], lower: Array, upper: Array) -> Iterator[Array]:
    """For each sharp part, a few points where it is highest, and a few where it is lowest.

    The search starts from the boxes with these corners, whose columns are the variables in `names`.
    """
    for part in itertools.islice(dict.fromkeys(_sharp_parts(formula)), _MOST_PARTS):
        yield from _extremes(part, names, lower, upper)


@functools.lru_cache(maxsize=256)
def roughness(formula: sp.Basic, lower: tuple[float, ...], upper: tuple[float, ...]) -> float:
    """About the most radians, or factors of e, by which a formula can change across the domain.

    It is finite only for sums and products of powers, waves and exponentials. Most data are cleared by it.
    """
    if formula.is_Symbol:
        return 1.0
    if formula.is_number:
        return 0.0
    if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
        return int(formula.exp) * roughness(formula.base, lower, upper)
    if not (formula.is_Add or formula.is_Mul or formula.func in _ENTIRE):
        return math.inf
    parts = [roughness(argument, lower, upper) for argument in formula.args]
    if formula.func not in _ENTIRE:
        return max(parts) if formula.is_Add else sum(parts)
    names = [*"xyz"[: len(lower) - 1], "t"]
    low, high = bounds(formula.args[0], dict(zip(names, zip(lower, upper, strict=True), strict=True)))
    return float(np.nan_to_num((high - low) * parts[0], nan=math.inf))


@functools.lru_cache(maxsize=1024)
def is_sharp(formula: sp.Basic) -> bool:
    """Whether a formula can hide a peak. Sums and products of powers and waves cannot."""
    if not formula.args or formula.is_number:
        return False
    if formula.is_Pow and not (formula.exp.is_Number and 0 < formula.exp <= 8):
        return True
    if formula.is_Add or formula.is_Mul or formula.is_Pow or formula.func in (sp.sin, sp.cos):
        return any(map(is_sharp, formula.args))
    return True


def _sharp_parts(formula: sp.Basic) -> Iterator[sp.Basic]:
    """The formula, its terms and its branches, so that a broad peak does not mask a narrow one."""
    if not is_sharp(formula):
        return
    sharp = [argument for argument in formula.args if is_sharp(argument)]
    if isinstance(formula, sp.Piecewise):
        earlier: list[sp.Basic] = []
        for value, condition in formula.args:
            if condition is not sp.true:
                yield from (sp.And(*case, *earlier, evaluate=False) for case in _cases(condition))
            elif len(earlier) > 1 or isinstance(formula.args[0].cond, sp.Or):
                yield sp.And(*earlier, evaluate=False)
            earlier.append(sp.Not(condition, evaluate=False))
            yield from _sharp_parts(value)
    elif formula.is_Add or formula.is_Mul:
        if len(sharp) > 1:
            yield formula.func(*sharp, evaluate=False)
        for argument in sharp:
            yield from _sharp_parts(argument)
    else:
        yield formula
        if formula.is_Pow or formula.func in (sp.Max, sp.Min):
            for argument in sharp:
                yield from _sharp_parts(argument)


def _cases(condition: sp.Basic) -> Iterator[tuple[sp.Basic, ...]]:
    """Sets of conditions that may hold in a small region only: a union's pieces, and a body's holes."""
    if isinstance(condition, sp.Or):
        for piece in condition.args:
            rest = [sp.Not(other, evaluate=False) for other in condition.args if other != piece]
            yield from ((*case, *rest) for case in _cases(piece))
        return
    yield (condition,)
    if isinstance(condition, sp.And):
        for k, cut in enumerate(condition.args):
            if cut.has(sp.Or, sp.Not, sp.Pow, sp.Abs):
                yield (sp.Not(cut, evaluate=False), *condition.args[:k], *condition.args[k + 1 :])


def _extremes(part: sp.Basic, names: Sequence[str], lower: Array, upper: Array) -> Iterator[Array]:
    used = {symbol.name for symbol in part.free_symbols}
    extent = upper.max(axis=0) - lower.min(axis=0)
    active = np.array([name in used for name in names]) & (extent > 0)
    if not active.any():
        return
    generator = np.random.default_rng(0)

    def examine(corner: Array, size: Array) -> tuple[Array, Array, Array, Array]:
        """A point in each box, the value there, and the bounds on the box."""
        points = corner + size * generator.random(corner.shape)
        ends = np.vstack([points, corner]).T, np.vstack([points, corner + size]).T
        low, high = bounds(part, dict(zip(names, zip(*ends, strict=True), strict=True)))
        low, high = (np.broadcast_to(bound, 2 * len(points)).reshape(2, -1) for bound in (low, high))
        return points, np.where(np.isfinite(low[0]), low[0], np.nan), low[1], high[1]

    start = _split(lower, upper - lower, active, 256 // len(lower))
    first = examine(*start)
    if np.isnan(first[1]).all():
        return
    for sign in (1, -1):
        corner, size = start
        points, values, low, high = first
        floor = np.nanmin(sign * values)
        best = -np.inf
        while True:
            heights = np.nan_to_num(sign * values, nan=-np.inf)
            if heights.max() > best:
                best = heights.max()
                level = np.flatnonzero(heights >= best - 0.1 * (best - floor))
                found = points[_highest(heights, level, _TRIES, generator)]
            ceiling = high if sign > 0 else -low
            promising = np.flatnonzero(ceiling > best + 0.5 * (best - floor) + _SMALLEST * abs(best))
            if not promising.size or (size[:, active] < _SMALLEST * extent[active]).all():
                break
            chosen = _highest(ceiling, promising, _BEAM, generator)
            corner, size = _split(corner[chosen], size[chosen], active, 64)
            points, values, low, high = examine(corner, size)
        if best > floor:
            yield found


def _highest(values: Array, among: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """The indices of the highest values. Ties are drawn by lot, so that they spread over the domain."""
    among = generator.permutation(among)
    return among[np.argsort(-values[among], kind="stable")[:count]]


def _split(corner: Array, size: Array, active: np.ndarray, pieces: int) -> tuple[Array, Array]:
    """Cut each box into about so many equal pieces, along the active axes."""
    counts = np.where(active, max(round(pieces ** (1 / active.sum())), 1), 1)
    places = np.indices(tuple(counts)).reshape(len(counts), -1).T
    size = size / counts
    corners = corner[:, None] + places * size[:, None]
    return corners.reshape(-1, len(counts)), np.repeat(size, len(places), axis=0)
