"""Reading a student's answer to a drill, and comparing it with a value."""

import cmath
import math
import warnings
from typing import Any

import sympy as sp
from scipy import sparse

from ...symbolic import as_expression, sympified

_NAME = "your answer"
_GREEK = {"ξ": "xi"}
# Formulas are compared at these values of their symbols, which have no simple relation to each other.
_SAMPLES = (0.3719, 1.1273, -0.8431, 2.0357, 2.9113, -1.7789, 0.0617)


def read(mine: Any, answer: Any) -> sp.Matrix:
    """The student's value in the shape and the symbols of the answer, or a ValueError that is a hint."""
    if mine is None or mine is Ellipsis:
        raise ValueError("there is no answer yet.")
    if isinstance(mine, sp.Equality):
        mine = mine.rhs
    expected = _as_matrix(answer)
    try:
        # Sympy warns of a matrix of things that are no numbers, for which there is a hint below.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            given = _as_matrix(sympified(mine.toarray() if sparse.issparse(mine) else mine, _NAME))
    except TypeError:
        raise ValueError(f"{_NAME} must be {form(answer)}.") from None
    if expected.cols == 1 and given.rows == 1:
        given = given.T
    if given.shape != expected.shape or not all(isinstance(entry, sp.Expr) for entry in given):
        raise ValueError(f"{_NAME} must be {form(answer)}.")
    symbols = sorted(expected.free_symbols, key=str)
    spelt = {s: sp.Symbol(_GREEK[str(s)]) for s in given.free_symbols if str(s) in _GREEK}
    return given.applyfunc(lambda entry: as_expression(entry.xreplace(spelt).doit(), _NAME, symbols))


def form(answer: Any) -> str:
    """What kind of value the answer is, in words."""
    rows, columns = _as_matrix(answer).shape
    if columns > 1:
        return f"a {rows} × {columns} matrix, row by row"
    if rows > 1:
        return f"a list of {rows} numbers"
    if names := sorted(map(str, answer.free_symbols)):
        letters = {name: f"{letter} ({name})" for letter, name in _GREEK.items()}
        return f"a formula in {' and '.join(letters.get(name, name) for name in names)}"
    return "one number"


def agreement(given: Any, value: Any) -> list[bool]:
    """For each entry, whether it is that of `value`: exactly, or to three digits if it has decimals."""
    expected = _as_matrix(value)
    largest = max(abs(number) for entry in expected for number in _values(entry, expected))
    return [_agrees(a, b, largest) for a, b in zip(_as_matrix(given), expected, strict=True)]


def is_near(given: Any, value: Any) -> bool:
    """Whether all entries are within 5% of those of `value`, as after rounding to two digits."""
    expected = _as_matrix(value)
    both = _as_matrix(given).col_join(expected)
    return all(
        abs(a - b) <= 0.05 * abs(b) + 1e-12
        for mine, right in zip(_as_matrix(given), expected, strict=True)
        for a, b in zip(_values(mine, both), _values(right, both), strict=True)
    )


def _agrees(given: sp.Expr, expected: sp.Expr, largest: float) -> bool:
    both = sp.Matrix([given, expected])
    right = _values(expected, both)
    rounded = given.has(sp.Float) or (given.is_Integer and not expected.is_Integer)
    if not rounded:
        allowed = [0.0] * len(right)
    elif both.free_symbols:
        # Each coefficient is rounded on its own, and the terms may cancel.
        terms = [_values(term, both) for term in sp.Add.make_args(sp.expand(expected))]
        allowed = [5e-3 * sum(map(abs, at_sample)) for at_sample in zip(*terms, strict=True)]
    else:
        allowed = [_rounding(abs(right[0]))]
    return all(
        abs(a - b) <= tolerance + 1e-11 * largest
        for a, b, tolerance in zip(_values(given, both), right, allowed, strict=True)
    )


def _rounding(size: float) -> float:
    """Half a unit of the third digit, and at least 0.2% for the rounding of intermediate results."""
    return max(0.5 * 10.0 ** (math.floor(math.log10(size)) - 2), 2e-3 * size) if size else 0.0


def _values(entry: sp.Expr, context: sp.Matrix) -> list[complex]:
    """The entry at the samples of the symbols in `context`; infinite where it is no number."""
    symbols = sorted(context.free_symbols, key=str)
    values = []
    for k in range(len(_SAMPLES) if symbols else 1):
        point = {symbol: sp.Float(_SAMPLES[k - j]) for j, symbol in enumerate(symbols)}
        try:
            number = complex(entry.xreplace(point))
        except (TypeError, OverflowError):
            number = cmath.inf
        values.append(number if cmath.isfinite(number) else complex(cmath.inf))
    return values


def _as_matrix(value: Any) -> sp.Matrix:
    return sp.Matrix(value if isinstance(value, sp.MatrixBase) else [value])
