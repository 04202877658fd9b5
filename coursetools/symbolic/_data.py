"""Data given as a number, a function or a sympy expression, turned into arrays."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from .._support import validate
from .._support.validate import Array

x, y, z, t = sp.symbols("x y z t", real=True)
COORDINATES = (x, y, z)
NORMAL = sp.symbols("n_x n_y n_z", real=True)

Data: TypeAlias = float | Callable[..., Any] | sp.Expr
_VARIABLE_NAMES = {symbol.name for symbol in (*COORDINATES, t, *NORMAL)}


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
        other function gets the coordinates in order. It need not accept arrays. An array must hold
        one value for each point.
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
    >>> evaluate(x**2, [[0, 1, 2]])
    array([0., 1., 4.])
    >>> evaluate(lambda x: 1 if x < 1 else 5, [[0, 1, 2]])
    array([1., 5., 5.])
    """
    points = [np.asarray(axis, dtype=float) for axis in coordinates]
    shape = np.broadcast_shapes(*(axis.shape for axis in points))
    values = _values(data, points, shape, name, None if time is None else float(time), normal)
    return _finite_array(values, points, shape, name)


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
        if isinstance(data, sp.Expr) and not isinstance(data, sp.Lambda):
            return _expression_values(data, variables, name)
        if callable(data):
            return _function_values(data, variables, len(points), shape, name)
        return validate.number_or_array(data, name, shape)


def check_data(data: Any, name: str) -> None:
    """Refuse, before any grid is known, what cannot be a number, a function or an expression."""
    if isinstance(data, sp.Expr):
        _check_symbols(data, sorted(_VARIABLE_NAMES), name)
    elif isinstance(data, str | bytes | list | tuple) or data is None or getattr(data, "ndim", 0) > 0:
        raise ValueError(
            f"{name} must be a number, a function of the coordinates or a sympy expression, "
            f"not {validate.brief(data)}."
        )
    elif not callable(data):
        validate.number(data, name)


def as_expression(data: Any, name: str, symbols: Sequence[sp.Symbol] = (x, y, z, t)) -> sp.Expr:
    """A number or expression, rewritten in the given symbols wherever the names agree."""
    if not isinstance(data, sp.Expr):
        if callable(data) or isinstance(data, str):
            raise ValueError(f"{name} must be a number or a sympy expression, not {validate.brief(data)}.")
        validate.number(data, name)
        return sp.sympify(data)
    by_name = {symbol.name: symbol for symbol in symbols}
    _check_symbols(data, list(by_name), name)
    return data.xreplace({symbol: by_name[symbol.name] for symbol in data.free_symbols})


def as_indicator(data: Any) -> Any:
    """A sympy condition as an expression that is 1 where it holds and 0 elsewhere. Other data pass."""
    if isinstance(data, Boolean) and not isinstance(data, sp.Expr):
        return sp.Piecewise((1, data), (0, True))
    return data


def derivative(expression: sp.Expr, *symbols: sp.Symbol) -> sp.Expr:
    """The derivative between the kinks and jumps."""
    return expression.diff(*symbols).replace(sp.DiracDelta, lambda *_: sp.S.Zero)


def python_function(expression: Any, symbols: Sequence[sp.Symbol], module: str = "scipy") -> Any:
    """An uncompiled function of the `symbols`: of arrays with "scipy", of numbers with "math" or "mpmath"."""
    return sp.lambdify(symbols, expression, [module, "numpy"] if module == "scipy" else module)


def depends_on_time(data: Any) -> bool:
    """Whether data name the time t, so that they must be evaluated anew at each step."""
    if isinstance(data, sp.Expr):
        return any(symbol.name == "t" for symbol in data.free_symbols)
    return callable(data) and "t" in (_required_arguments(data) or [])


def _check_symbols(expression: sp.Expr, valid: list[str], name: str) -> None:
    stray = {str(symbol) for symbol in expression.free_symbols} - set(valid)
    stray |= {str(call) for call in expression.atoms(AppliedUndef)}
    if stray:
        cure = "Give the rest a value with .subs(...)."
        if "x" in valid and stray <= {"y", "z"}:
            cure = "Does the domain lack a dimension? A single number of cells makes an interval."
        found, allowed = ", ".join(sorted(stray)), ", ".join(valid) or "numbers"
        raise ValueError(f"{name} contains {found}, but only {allowed} may appear here. {cure}")


@functools.lru_cache(maxsize=256)
def _lambdified(expression: sp.Expr, names: tuple[str, ...], module: str) -> Callable[..., Any]:
    symbols = [sp.Symbol(name, real=True) for name in names]
    expression = as_expression(expression, "expression", symbols).doit()
    return python_function(expression, symbols, module)


def _expression_values(expression: sp.Expr, variables: dict[str, Any], name: str) -> Any:
    _check_symbols(expression, list(variables), name)
    if expression.has(sp.DiracDelta):
        raise ValueError(f"{name} contains a Dirac delta, which has no values at points. Use a narrow bump.")
    if expression.has(sp.zoo, sp.nan):
        raise ValueError(f"{name} is not finite: {expression}.")
    arguments = list(variables.values())
    if expression.has(sp.And, sp.Or):  # sympy stacks their operands, which needs one shape.
        arguments = list(np.broadcast_arrays(*arguments))
    try:
        return _lambdified(expression, tuple(variables), "scipy")(*arguments)
    except (NameError, TypeError, NotImplementedError):  # A special function that scipy lacks.
        slow = _lambdified(expression, tuple(variables), "mpmath")
        return np.real_if_close(np.vectorize(slow, otypes=[complex])(*arguments))


def _required_arguments(function: Callable[..., Any]) -> list[str] | None:
    """The names that a call must supply, or None where the function takes whatever it is given."""
    if isinstance(function, np.ufunc):
        return ["x", "y", "z"][: function.nin]
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters):
        return None
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return [p.name for p in positional if p.default is p.empty]


def _arguments(function: Callable[..., Any], variables: dict[str, Any], dim: int, name: str) -> list[Any]:
    coordinates = list("xyz"[:dim])
    required = _required_arguments(function)
    if required is None:
        wanted = coordinates
    elif "time" in required:
        raise ValueError(
            f"{name} has an argument named time: call it t, or it would be taken for a coordinate."
        )
    elif set(required) <= _VARIABLE_NAMES:
        wanted = required
    else:
        wanted = coordinates + ["t"] * (required[-1] == "t")
    if not set(wanted) <= set(variables) or (required is not None and len(required) != len(wanted)):
        raise ValueError(
            f"{name} is a function of ({', '.join(required or [])}), "
            f"but the variables here are ({', '.join(variables)})."
        )
    return [variables[variable] for variable in wanted]


def _function_values(
    function: Callable[..., Any], variables: dict[str, Any], dim: int, shape: tuple[int, ...], name: str
) -> Any:
    arguments = _arguments(function, variables, dim, name)
    if not any(np.ndim(argument) for argument in arguments):
        return function(*arguments)
    columns = [np.broadcast_to(argument, shape) for argument in arguments]

    def at(index: tuple[Any, ...]) -> Any:
        point = [float(column[index]) for column in columns]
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
            and all(at(np.unravel_index(k, shape)) == values for k in samples)
        ):
            return values
    values = np.array([at(index) for index in np.ndindex(shape)])
    if values.ndim > 1 or any(value is None for value in values.flat[:1]):
        raise ValueError(f"{name} must return one number for each point, not {validate.brief(values[0])}.")
    return values.reshape(shape)


def _finite_array(values: Any, points: list[Array], shape: tuple[int, ...], name: str) -> Array:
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
