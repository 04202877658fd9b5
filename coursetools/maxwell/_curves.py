"""Data of one variable that is no coordinate: a current's signal, and a layer's profile."""

from typing import Any

import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import as_expression, evaluate, required_arguments, x


def check_curve(curve: Any, variable: str, name: str) -> None:
    """Refuse what is not a number, a function of one argument, or an expression in the `variable`."""
    if isinstance(curve, sp.Expr) and not isinstance(curve, sp.Lambda):
        as_expression(curve, name, [sp.Symbol(variable)])
    elif not callable(curve):
        validate.number(curve, f"{name}, unless it is a function or an expression of {variable},")
    elif (arguments := required_arguments(curve)) is not None and len(arguments) != 1:
        raise ValueError(f"{name} must be a function of {variable} alone, not of ({', '.join(arguments)}).")


def curve_values(curve: Any, points: Array, name: str) -> Array:
    """The values of a checked curve."""
    if isinstance(curve, sp.Expr) and not isinstance(curve, sp.Lambda):
        return evaluate(curve.xreplace(dict.fromkeys(curve.free_symbols, x)), [points], name=name)
    return evaluate((lambda x: curve(x)) if callable(curve) else curve, [points], name=name)
