"""Interval arithmetic: bounds that a formula cannot leave, on many boxes at once.

The bounds may be too wide, and shrink with the box. A condition counts as 1 where it holds and 0 elsewhere.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from scipy import special

Interval: TypeAlias = tuple[Any, Any]

_RISING = {
    sp.exp: np.exp,
    sp.log: lambda value: np.log(np.maximum(value, 0)),
    sp.tanh: np.tanh,
    sp.sinh: np.sinh,
    sp.atan: np.arctan,
    sp.asinh: np.arcsinh,
    sp.erf: special.erf,
    sp.sign: np.sign,
    sp.floor: np.floor,
    sp.ceiling: np.ceil,
    sp.Heaviside: lambda value: np.heaviside(value, 0.5),
}
_ANYTHING = (-np.inf, np.inf)


def bounds(formula: sp.Basic, variables: Mapping[str, Interval]) -> Interval:
    """The lowest and the highest value, where each variable lies between its own two.

    Examples
    --------
    >>> low, high = bounds(1 + sp.Symbol("x") ** 2, {"x": (-1.0, 2.0)})
    >>> float(low), float(high)
    (1.0, 5.0)
    """

    @functools.cache
    def of(part: sp.Basic) -> Interval:
        if part.is_Symbol:
            return variables.get(part.name, _ANYTHING)
        if part is sp.true or part is sp.false:
            return (float(bool(part)),) * 2
        if part.is_Number or part.is_NumberSymbol:
            return (np.float64(part),) * 2
        return _combined(part, of)

    with np.errstate(all="ignore"):
        return of(formula)


def _combined(part: sp.Basic, of: Callable[[sp.Basic], Interval]) -> Interval:
    kind = part.func
    if kind is sp.Piecewise:
        return _branches([(of(value), of(condition)) for value, condition in part.args])
    if not part.args:
        return _ANYTHING
    operands = [of(argument) for argument in part.args]
    lows, highs = zip(*operands, strict=True)
    low, high = operands[0]
    if kind is sp.Add:
        return sum(lows), sum(highs)
    if kind is sp.Mul:
        return functools.reduce(_product, operands)
    if kind is sp.Pow:
        return _power(operands[0], operands[1])
    if kind in _RISING:
        return _RISING[kind](low), _RISING[kind](high)
    if kind is sp.erfc:
        return special.erfc(high), special.erfc(low)
    if kind is sp.Abs:
        return _magnitude(low, high)
    if kind in (sp.cosh, sp.sech):
        low, high = map(np.cosh, _magnitude(low, high))
        return (low, high) if kind is sp.cosh else (1 / high, 1 / low)
    if kind in (sp.sin, sp.cos):
        shift = np.pi / 2 if kind is sp.sin else 0
        return _cosine(low - shift, high - shift)
    if kind is sp.Mod and part.args[1].is_number:
        period = lows[1]
        wraps = np.floor(low / period) != np.floor(high / period)
        return np.where(wraps, 0, low % period), np.where(wraps, period, high % period)
    if kind in (sp.Max, sp.Or):
        return functools.reduce(np.maximum, lows), functools.reduce(np.maximum, highs)
    if kind in (sp.Min, sp.And):
        return functools.reduce(np.minimum, lows), functools.reduce(np.minimum, highs)
    if kind is sp.Not:
        return 1 - high, 1 - low
    if kind is sp.ITE:
        return _branches([(operands[1], operands[0]), (operands[2], (1.0, 1.0))])
    if kind in (sp.Lt, sp.Le):
        return 1.0 * (high < lows[1]), 1.0 * (low < highs[1])
    if kind in (sp.Gt, sp.Ge):
        return 1.0 * (low > highs[1]), 1.0 * (high > lows[1])
    if kind in (sp.Eq, sp.Ne):  # Equality holds on no volume.
        return (float(kind is sp.Ne),) * 2
    return _ANYTHING


def _product(first: Interval, second: Interval) -> Interval:
    products = [a * b for a in first for b in second]
    return functools.reduce(np.fmin, products), functools.reduce(np.fmax, products)


def _magnitude(low: Any, high: Any) -> Interval:
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _power(base: Interval, exponent: Interval) -> Interval:
    low, high = base
    fixed = np.ndim(exponent[0]) == 0 and exponent[0] == exponent[1]
    if not fixed or exponent[0] % 1:
        low = np.maximum(base[0], 0)
        high = np.maximum(base[1], 0)
    elif exponent[0] % 2 == 0:
        low, high = _magnitude(low, high)
    ends = [np.power(b, e) for b in (low, high) for e in exponent[: 1 if fixed else 2]]
    pole = (low < 0) & (high >= 0) & (exponent[0] < 0)
    return (
        np.where(pole, -np.inf, functools.reduce(np.minimum, ends)),
        np.where(pole, np.inf, functools.reduce(np.maximum, ends)),
    )


def _cosine(low: Any, high: Any) -> Interval:
    ends = np.cos(low), np.cos(high)
    crest = np.floor(high / (2 * np.pi)) > np.floor(low / (2 * np.pi))
    trough = np.floor(high / (2 * np.pi) + 0.5) > np.floor(low / (2 * np.pi) + 0.5)
    return np.where(trough, -1, np.minimum(*ends)), np.where(crest, 1, np.maximum(*ends))


def _branches(branches: list[tuple[Interval, Interval]]) -> Interval:
    low: Any = np.inf
    high: Any = -np.inf
    undecided: Any = True
    for value, (surely, possibly) in branches:
        taken = undecided & (possibly > 0)
        low = np.where(taken, np.minimum(low, value[0]), low)
        high = np.where(taken, np.maximum(high, value[1]), high)
        undecided = undecided & (surely < 1)
    return low, high
