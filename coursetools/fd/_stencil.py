"""Difference formulas from Taylor series."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from .. import symbolic
from .._support import validate
from ..symbolic import Data


@dataclass(frozen=True, repr=False)
class Stencil:
    """The formula u⁽ᵐ⁾(x) ≈ h⁻ᵐ Σₖ wₖ u(x + sₖh). `stencil` makes one.

    Attributes
    ----------
    derivative : int
        m.
    offsets, weights : tuples of exact sympy numbers
        The sₖ and the wₖ.
    order : int
        p in the truncation error, formula − u⁽ᵐ⁾ = C hᵖ u⁽ᵐ⁺ᵖ⁾ + ...; infinite if there is no error.
    error_constant : sympy number
        C.
    """

    derivative: int
    offsets: tuple[sp.Expr, ...]
    weights: tuple[sp.Expr, ...]
    order: int | float
    error_constant: sp.Expr

    def apply(self, function: Data, x: Any, h: Any) -> Any:
        """Differentiate a function, or an expression in x.

        Parameters
        ----------
        function : function of one variable, or sympy expression
        x, h : numbers, arrays or symbols
            The point and the step, in one unit.

        Returns
        -------
        float, ndarray or sympy expression
            The formula's value, which approximates u⁽ᵐ⁾(x).

        Examples
        --------
        >>> stencil(2, [-1, 0, 1]).apply(lambda x: x**3, x=2.0, h=0.5)
        12.0
        """
        if isinstance(x, sp.Basic) or isinstance(h, sp.Basic):
            pairs = list(zip(self.offsets, self.weights, strict=True))
        else:
            x = validate.array(x, "x")
            h = validate.array(h, "h")
            if not h.all():
                raise ValueError("h must not be zero.")
            x, h = (value if value.ndim else float(value) for value in (x, h))
            pairs = [(float(s), float(w)) for s, w in zip(self.offsets, self.weights, strict=True)]
        return sum(w * _value(function, x + s * h) for s, w in pairs if w != 0) / h**self.derivative

    def __repr__(self) -> str:
        return (
            f"Stencil for derivative {self.derivative}, of order {self.order}: "
            f"weights {list(self.weights)} at offsets {list(self.offsets)}"
        )


def stencil(derivative: int, offsets: Iterable[Any]) -> Stencil:
    """The most accurate difference formula for a derivative on the given points.

    The weights solve Σₖ wₖ sₖʲ/j! = (1 if j = m, else 0) for j = 0, ..., len(offsets) − 1.

    Parameters
    ----------
    derivative : int
        m, the order of the derivative.
    offsets : numbers
        The positions sₖ in units of h: at least m + 1 different ones, not necessarily whole.

    Returns
    -------
    Stencil
        The exact weights for h = 1, with the order and the error constant.

    Examples
    --------
    >>> third = stencil(derivative=3, offsets=[-2, -1, 0, 1, 2])
    >>> third.weights, third.order
    ((-1/2, 1, 0, -1, 1/2), 2)
    """
    derivative = validate.integer(derivative, "derivative")
    if not isinstance(offsets, Iterable):
        raise ValueError(f"offsets must be a list of positions such as [-1, 0, 1], not {offsets!r}.")
    exact = tuple(_exact(offset, "offsets") for offset in offsets)
    if len(set(exact)) < len(exact):
        raise ValueError(f"offsets must all differ, but they are {list(exact)}.")
    if len(exact) <= derivative:
        raise ValueError(
            f"Derivative {derivative} needs at least {derivative + 1} offsets, not {len(exact)}."
        )
    return _with_error_term(derivative, exact, taylor_weights(derivative, exact))


def taylor_weights(derivative: int, offsets: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """Keep one term of the Taylor series, and cancel as many others as the points allow."""
    size = len(offsets)
    taylor = sp.Matrix(size, size, lambda j, k: offsets[k] ** j / sp.factorial(j))
    wanted = sp.eye(size)[:, derivative]
    return tuple(sp.simplify(weight) for weight in taylor.LUsolve(wanted))


def as_stencil(formula: Any, derivative: int) -> Stencil:
    """Read a `Stencil`, or an expression such as (u(x - h) - 2*u(x) + u(x + h))/h**2, and check it."""
    if isinstance(formula, Stencil):
        if formula.derivative != derivative:
            raise ValueError(f"stencil must approximate derivative {derivative}, not {formula.derivative}.")
        return formula
    symbols = {symbol.name: symbol for symbol in getattr(formula, "free_symbols", ())}
    if set(symbols) != {"x", "h"} or len({call.func for call in formula.atoms(AppliedUndef)}) != 1:
        raise ValueError(
            "stencil must come from fd.stencil(...), or be a sympy expression in x, h and one function, "
            f"such as (u(x - h) - 2*u(x) + u(x + h))/h**2; not {validate.brief(formula)}."
        )
    x = symbols["x"]
    h = symbols["h"]
    samples = {call: sp.Dummy() for call in formula.atoms(AppliedUndef)}
    scaled = sp.expand(formula.xreplace(samples) * h**derivative)
    terms = [(sp.expand((call.args[0] - x) / h), scaled.diff(value)) for call, value in samples.items()]
    if scaled.subs(dict.fromkeys(samples.values(), 0)) != 0 or sp.Matrix(terms).free_symbols:
        raise ValueError(f"stencil must be a weighted sum of values u(x + k*h), divided by h**{derivative}.")
    offsets, weights = zip(
        *sorted((_exact(s, "stencil"), _exact(w, "stencil")) for s, w in terms), strict=True
    )
    for j in range(derivative + 1):
        if (found := _moment(offsets, weights, j)) != int(j == derivative):
            raise ValueError(
                f"stencil does not approximate derivative {derivative}: in its Taylor series, "
                f"derivative {j} has the coefficient {found} instead of {int(j == derivative)}."
            )
    return _with_error_term(derivative, offsets, weights)


def _value(function: Any, point: Any) -> Any:
    if not isinstance(point, sp.Basic):
        # The one variable may have any name.
        plain = callable(function) and not symbolic.is_formula(function)
        values = symbolic.evaluate((lambda x: function(x)) if plain else function, [point], name="function")
        return values if values.ndim else float(values)
    if symbolic.is_formula(function):
        return function.subs({s: point for s in function.free_symbols if s.name == "x"})
    return function(point)


def _exact(value: Any, name: str) -> sp.Expr:
    approximate = validate.number(value, name)
    if isinstance(value, sp.Expr) and not value.has(sp.Float):
        return value
    return sp.Rational(approximate).limit_denominator(10**9)  # 0.1 stands for 1/10.


def _moment(offsets: tuple[sp.Expr, ...], weights: tuple[sp.Expr, ...], j: int) -> sp.Expr:
    return sp.simplify(sum(w * s**j for s, w in zip(offsets, weights, strict=True)) / sp.factorial(j))


def _with_error_term(derivative: int, offsets: tuple[sp.Expr, ...], weights: tuple[sp.Expr, ...]) -> Stencil:
    # If as many successive moments vanish as there are points, then all later ones do.
    for order in range(1, len(offsets) + 1):
        if (constant := _moment(offsets, weights, derivative + order)) != 0:
            return Stencil(derivative, offsets, weights, order, constant)
    return Stencil(derivative, offsets, weights, math.inf, sp.Integer(0))
