"""Data given as a number, a function or a sympy expression, turned into arrays."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._support import validate
from .._support.validate import Array
from ._arguments import bound, depends_on_time, warn_of_unknowns
from ._expressions import NORMAL, VARIABLES, as_expression, is_formula, python_function, require_symbols

Data: TypeAlias = float | Callable[..., Any] | sp.Expr


def evaluate(
    data: Data | ArrayLike,
    coordinates: Sequence[ArrayLike],
    *,
    name: str = "data",
    time: float | None = None,
    normal: Sequence[ArrayLike] = (),
) -> Array:
    """Evaluate data at points.

    Parameters
    ----------
    data : number, function, sympy expression or array
        An expression may use symbols named x, y, z, t and, on a boundary, n_x, n_y, n_z. A function
        whose arguments all have such names gets them by name, so ``lambda y: ...`` works in 2D. Any
        other function gets the coordinates in order. It need not accept arrays. An argument such as
        ``t=0`` gets its variable where there is one. An array must hold one value for each point.
    coordinates : sequence of arrays
        One array for each space dimension. They are broadcast against each other.
    name : str
        What to call the data in an error message.
    time : float, optional
        The value of t.
    normal : sequence of arrays, optional
        The components of the outward unit normal.

    Returns
    -------
    ndarray
        A new array of finite floats, shaped like the points.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> evaluate(x**2, [[0, 1, 2]])
    array([0., 1., 4.])
    >>> evaluate(lambda x: 1 if x < 1 else 5, [[0, 1, 2]])
    array([1., 5., 5.])
    """
    points = [np.asarray(axis, dtype=float) for axis in coordinates]
    shape = np.broadcast_shapes(*(axis.shape for axis in points))
    if callable(data) and not is_formula(data):
        warn_of_unknowns(data, len(points), name)
    values = _values(data, points, shape, name, None if time is None else float(time), normal)
    return finite_array(values, points, shape, name)


def unchecked_values(
    data: Data, points: Sequence[Array], *, time: ArrayLike, normal: Sequence[ArrayLike] = ()
) -> Array:
    """Data at points of one shape that no solver needs: NaN where they fail. Each may have its own time."""
    try:
        values = _values(
            data, points, points[0].shape, "data", time if depends_on_time(data) else None, normal
        )
        return np.broadcast_to(np.asarray(values, dtype=float), points[0].shape)
    except Exception:
        return np.full(points[0].shape, np.nan)


def _values(
    data: Any,
    points: Sequence[Array],
    shape: tuple[int, ...],
    name: str,
    time: Any,
    normal: Sequence[ArrayLike],
) -> Any:
    variables: dict[str, Any] = dict(zip("xyz", points, strict=False))
    variables |= {symbol.name: component for symbol, component in zip(NORMAL, normal, strict=False)}
    if time is not None:
        variables["t"] = time
    with np.errstate(all="ignore"):  # A branch that is not taken may divide by zero; the result is checked.
        if is_formula(data):
            return expression_values(data, variables, name)
        if callable(data):
            return _function_values(data, variables, len(points), shape, name)
        return validate.number_or_array(data, name, shape)


def check_data(data: Any, name: str) -> None:
    """Refuse, before any grid is known, what cannot be a number, a function or an expression."""
    if isinstance(data, sp.Expr):
        require_symbols(data, sorted(symbol.name for symbol in VARIABLES), name)
    elif isinstance(data, str | bytes | list | tuple) or data is None or getattr(data, "ndim", 0) > 0:
        raise ValueError(
            f"{name} must be a number, a function of the coordinates or a sympy expression, "
            f"not {validate.brief(data)}."
        )
    elif not callable(data):
        validate.number(data, name)


@functools.lru_cache(maxsize=256)
def _lambdified(expression: sp.Expr, names: tuple[str, ...], module: str) -> Callable[..., Any]:
    symbols = [sp.Symbol(name, real=True) for name in names]
    expression = as_expression(expression, "expression", symbols).doit()
    return python_function(expression, symbols, module)


@functools.lru_cache(maxsize=256)
def _joins_conditions(expression: sp.Expr, name: str) -> bool:
    """Refuse an expression that has no values, and tell whether it has an And or an Or."""
    if expression.has(sp.DiracDelta):
        raise ValueError(f"{name} contains a Dirac delta, which has no values at points. Use a narrow bump.")
    if expression.has(sp.zoo, sp.nan):
        raise ValueError(f"{name} is not finite: {expression}.")
    return expression.has(sp.And, sp.Or)


def expression_values(expression: sp.Expr, variables: dict[str, Any], name: str) -> Any:
    require_symbols(expression, variables, name)
    arguments = list(variables.values())
    if _joins_conditions(expression, name):  # sympy stacks their operands, which needs one shape.
        arguments = list(np.broadcast_arrays(*arguments))
    try:
        return _lambdified(expression, tuple(variables), "scipy")(*arguments)
    except (NameError, TypeError, NotImplementedError):  # A special function that scipy lacks.
        slow = _lambdified(expression, tuple(variables), "mpmath")
        return np.real_if_close(np.vectorize(slow, otypes=[complex])(*arguments))


def _function_values(
    function: Callable[..., Any], variables: dict[str, Any], dim: int, shape: tuple[int, ...], name: str
) -> Any:
    function, wanted = bound(function, variables, dim, name)
    arguments = [variables[variable] for variable in wanted]
    if not any(np.ndim(argument) for argument in arguments):
        return function(*arguments)
    columns = [np.broadcast_to(argument, shape) for argument in arguments]

    def at(point: Sequence[float]) -> Any:
        try:
            return function(*point)
        except (ArithmeticError, ValueError) as error:
            raise ValueError(f"{name} fails at {_point_text(point)}: {error}.") from error

    # Copies, because the function may change its arguments.
    copies = [
        column.copy() if np.ndim(given) else given for given, column in zip(arguments, columns, strict=True)
    ]
    with contextlib.suppress(Exception):  # It may take scalars only; a real mistake shows again below.
        values = np.asarray(function(*copies))
        if values.shape == shape:
            return values
        # One number is a constant, unless a reduction such as max(x) or norm([x, y]) swallowed the array.
        samples = np.linspace(0, columns[0].size - 1, 32).astype(int)
        if (
            values.ndim == 0
            and np.isfinite(values)
            and all(at([float(column.flat[k]) for column in columns]) == values for k in samples)
        ):
            return values
    values = np.array(
        [at(point) for point in zip(*(map(float, column.flat) for column in columns), strict=True)]
    )
    if values.ndim > 1 or any(value is None for value in values.flat[:1]):
        raise ValueError(f"{name} must return one number for each point, not {validate.brief(values[0])}.")
    return values.reshape(shape)


def finite_array(values: Any, points: list[Array], shape: tuple[int, ...], name: str) -> Array:
    try:
        if np.iscomplexobj(values) or np.asarray(values).dtype.kind in "SU" or values is None:
            raise TypeError
        result = np.array(np.broadcast_to(np.asarray(values, dtype=float), shape), order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must give one real number at each point, not {validate.brief(values)}."
        ) from None
    if not np.isfinite(result).all():
        first = tuple(np.argwhere(~np.isfinite(result))[0])
        where = _point_text([np.broadcast_to(axis, shape)[first] for axis in points])
        raise ValueError(f"{name} is {result[first]} at {where}: it must be a finite number everywhere.")
    return result


def _point_text(point: Sequence[float]) -> str:
    return "(" + ", ".join(f"{value:g}" for value in point) + ")"
