"""Claims that the notebook tests as it runs.

Each function takes the claim in words first. If it holds, one line is printed, which contains nothing
at round-off level and so is the same on every machine. If not, an AssertionError shows both sides and
their difference.
"""

from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from .._support import validate
from .._support.console import say
from .._support.validate import Array
from ..convergence import Convergence
from ._compare import difference
from ._messages import Finding

__all__ = ["at_most", "identity", "order", "same", "that", "value"]


def identity(claim: str, left: Any, right: Any) -> None:
    """Two sympy expressions, lists or matrices are equal for all values of their symbols.

    A plain 0 on the right stands for a zero matrix too, and an equation for the difference of its sides.
    Cut the O(...) from a series with ``.removeO()``: two unknown remainders are never equal.

    Parameters
    ----------
    claim : str
        What is asserted, in words.
    left, right : sympy expressions, equations, lists or matrices
        The two sides.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> identity("Pythagoras", sp.sin(x) ** 2 + sp.cos(x) ** 2, 1)
    ✓ Pythagoras
    """
    try:
        rest = difference(left, right)
    except ValueError as error:
        raise _failure(claim, left=left, right=right, difference=error) from None
    if any(entry != 0 for entry in rest):
        raise _failure(claim, left=left, right=right, difference=rest[0] if len(rest) == 1 else rest)
    say(f"✓ {claim}")


def same(claim: str, derived: Any, computed: Any, *, rtol: float = 1e-10, atol: float = 0) -> None:
    """The numbers from a derived formula are those that the package computes.

    Parameters
    ----------
    claim : str
    derived, computed : numbers, arrays, sparse matrices, or sympy matrices of numbers
        Of one shape, apart from axes of length one; or one is a single number.
    rtol, atol : float
        No entry may differ by more than ``atol + rtol * max|derived|``.

    Examples
    --------
    >>> same("thirds", [sp.Rational(1, 3), sp.Rational(2, 3)], np.array([1, 2]) / 3)
    ✓ thirds
    """
    a, b = _pair(claim, derived=derived, computed=computed)
    gap = np.abs(a - b).max()
    allowed = _tolerance(atol, rtol, np.abs(a).max())
    if not gap <= allowed:
        raise _failure(claim, derived=a, computed=b, difference=f"up to {gap:.3g}, allowed {allowed:.3g}")
    say(f"✓ {claim}")


def order(claim: str, study: Convergence, expected: float, *, atol: float = 0.1) -> None:
    """The fitted order of a convergence study is within `atol` of the theory's.

    Parameters
    ----------
    claim : str
        What is asserted, in words.
    study : Convergence
        The measured errors.
    expected : float
        The order in theory.
    atol : float
        The largest difference of the two orders.

    Examples
    --------
    >>> order("central differences", Convergence([0.2, 0.1], [0.04, 0.01]), 2)
    ✓ central differences: order 2.00, theory 2
    """
    if not isinstance(study, Convergence):
        raise ValueError(f"study must come from convergence_study or Convergence, not {study!r}.")
    expected = validate.number(expected, "expected")
    if not abs(study.order - expected) <= validate.positive(atol, "atol"):
        gap = f"{study.order - expected:+.3f}, allowed {atol:g}\n{study}"
        raise _failure(claim, measured=f"{study.order:.3f}", theory=f"{expected:g}", difference=gap)
    say(f"✓ {claim}: order {round(study.order, 2) + 0.0:.2f}, theory {expected:.3g}")


def value(
    claim: str, ours: float, reference: float, *, atol: float = 0, rtol: float = 0, digits: int = 4
) -> None:
    """A result is within ``atol + rtol * |reference|`` of a reference value. Both print with `digits`.

    Parameters
    ----------
    claim : str
        What is asserted, in words.
    ours, reference : float
        The result and what it should be, in the same unit.
    atol, rtol : float
        The absolute tolerance, in that unit, and the relative one. Give at least one.
    digits : int
        Significant digits to print.

    Examples
    --------
    >>> value("Archimedes", 22 / 7, np.pi, rtol=0.001)
    ✓ Archimedes: 3.143 against 3.142, within 0.1%
    """
    if not atol and not rtol:
        raise ValueError("Say how close is close enough: give atol (absolute) or rtol (relative).")
    a, b = (numbers.item() for numbers in _pair(claim, ours=ours, reference=reference))
    allowed = _tolerance(atol, rtol, abs(b))
    if not abs(a - b) <= allowed:
        raise _failure(claim, ours=a, reference=b, difference=f"{a - b:+.3g}, allowed {allowed:.3g}")
    shown = 0 if abs(a) < 1e-3 * allowed else a  # Round-off around zero differs between machines.
    within = f"{allowed:.3g}" if atol else f"{100 * rtol:g}%"
    say(f"✓ {claim}: {shown:.{digits}g} against {b:.{digits}g}, within {within}")


def at_most(claim: str, values: Any, bound: Any) -> None:
    """A number, or every entry of an array, does not exceed its bound.

    Parameters
    ----------
    claim : str
        What is asserted, in words.
    values, bound : numbers or arrays
        Of one shape, or one is a single number.

    Examples
    --------
    >>> at_most("a sine stays below its argument", np.sin([0.5, 1.0]), [0.5, 1.0])
    ✓ a sine stays below its argument
    """
    a, b = np.broadcast_arrays(*_pair(claim, values=values, bound=bound))
    if np.iscomplexobj(a) or np.iscomplexobj(b):
        raise ValueError("Complex numbers have no order: compare their absolute values.")
    if not (a <= b).all():
        worst = np.argmax(a - b)
        raise _failure(
            claim, value=a.flat[worst], bound=b.flat[worst], difference=f"{(a - b).flat[worst]:+.3g}"
        )
    say(f"✓ {claim}")


def that(claim: str, condition: Any) -> None:
    """A condition, or every one in an array, is true. Prefer the other checks: they say more when they fail.

    Parameters
    ----------
    claim : str
        What is asserted, in words.
    condition : bool, or array of bool
        What must hold.

    Examples
    --------
    >>> that("the errors fall", np.diff([3, 2, 1]) < 0)
    ✓ the errors fall
    """
    truth = np.asarray(bool(condition) if isinstance(condition, sp.logic.boolalg.BooleanAtom) else condition)
    if truth.dtype != bool or truth.size == 0:
        raise ValueError(
            f"condition must be True, False or an array of them, not {validate.brief(condition)}."
        )
    if not truth.all():
        raise _failure(claim, false=f"in {np.count_nonzero(~truth)} of {truth.size} cases")
    say(f"✓ {claim}")


def _tolerance(atol: float, rtol: float, scale: float) -> float:
    return validate.number(atol, "atol") + validate.number(rtol, "rtol") * scale


def _pair(claim: str, **sides: Any) -> tuple[Array, Array]:
    a, b = (_numbers(side, name) for name, side in sides.items())
    if a.ndim and b.ndim and a.shape != b.shape:
        raise _failure(claim, **sides, difference=f"the shapes are {a.shape} and {b.shape}")
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        raise _failure(claim, **sides, difference="not finite")
    return a, b


def _numbers(given: Any, name: str) -> Array:
    try:
        numbers = np.asarray(given.toarray() if sparse.issparse(given) else given).astype(complex).squeeze()
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be numbers, not {validate.brief(given)}. Give symbols a value with .subs(...)."
        ) from None
    if numbers.size == 0:
        raise ValueError(f"{name} is empty, so there is nothing to compare.")
    return numbers if numbers.imag.any() else numbers.real


def _failure(claim: str, **details: Any) -> Finding:
    with np.printoptions(threshold=40, precision=10):
        return Finding(
            "\n".join([f"✗ {claim}", *(f"  {name + ':':12}{text}" for name, text in details.items())])
        )
