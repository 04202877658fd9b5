"""Checks on arguments. Each returns the cleaned value, or raises a ValueError that names the argument."""

import math
import numbers
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .memory import memory_limit

Array = NDArray[np.float64]
T = TypeVar("T")

_ALWAYS_FITS = 2**20  # Bytes. Such a job is over sooner than the limits are read.


def is_array(value: Any) -> bool:
    """Whether a value has entries, as a list has. Unlike np.ndim, this can be asked of a ragged one."""
    try:
        return np.ndim(value) > 0
    except ValueError:
        return True


def number(value: Any, name: str) -> float:
    """A finite real number; sympy numbers count."""
    try:
        if isinstance(value, str | bytes) or is_array(value) or np.iscomplexobj(value):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a real number, not {brief(value)}.") from None
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, not {result}.")
    return result


def positive(value: Any, name: str) -> float:
    """A finite number above zero."""
    if (result := number(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, not {result:g}.")
    return result


def non_negative(value: Any, name: str) -> float:
    """A finite number, zero or above."""
    if (result := number(value, name)) < 0:
        raise ValueError(f"{name} must not be negative, but it is {result:g}.")
    return result


def integer(value: Any, name: str, minimum: int = 0) -> int:
    """A whole number of at least `minimum`; 8.0 counts."""
    if not isinstance(value, numbers.Integral) and not number(value, name).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {int(value)}.")
    return int(value)


def array(value: Any, name: str, shape: tuple[int | None, ...] | None = None) -> Array:
    """A finite float array, copied only if its type must change. None in `shape` is any length."""
    try:
        if value is None or np.asarray(value).dtype.kind in "cSU":
            raise TypeError
        result = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers, not {brief(value)}.") from None
    if shape is not None and (
        result.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, result.shape, strict=True))
    ):
        raise ValueError(f"{name} must have shape {str(shape).replace('None', 'n')}, not {result.shape}.")
    if not np.isfinite(result).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    return result


def number_or_array(value: Any, name: str, shape: tuple[int | None, ...]) -> Array:
    """An `array` of this shape, or one number as an array without axes."""
    return array(value, name, shape if is_array(value) else ())


def dimension(**given: Any) -> int:
    """The number of directions that arguments such as cells and size describe. Numbers alone make one."""
    lengths = {name: len(value) for name, value in given.items() if is_array(value)}
    dim = max(lengths.values(), default=1)
    if len(set(lengths.values())) > 1 or not 1 <= dim <= 3:
        found = " and ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"Give one entry for each of 1, 2 or 3 directions, or one number for all: {found}.")
    return dim


def per_direction(value: Any, name: str, dim: int, clean: Callable[[Any, str], T]) -> tuple[T, ...]:
    """An entry for each direction, checked by `clean`. One number serves them all."""
    entries = list(value) if is_array(value) else [value] * dim
    if len(entries) != dim:
        allowed = "one number" if dim == 1 else f"one number or {dim}"
        raise ValueError(f"{name} must be {allowed}, not {brief(value)}: the domain is {dim}D.")
    return tuple(clean(entry, name) for entry in entries)


def counts(value: Any, name: str, dim: int, minimum: int = 1) -> tuple[int, ...]:
    """A whole number for each direction, such as the numbers of cells."""
    return per_direction(value, name, dim, lambda entry, name: integer(entry, name, minimum))


def coordinates(given: Sequence[Any], dim: int, function: str = "u") -> list[Array]:
    """The arguments of a call ``function(x, y)``: an array for each direction, fit to be broadcast."""
    if len(given) != dim:
        call = f"{function}({', '.join('xyz'[:dim])})"
        raise ValueError(f"Give {dim} coordinate{'s' * (dim > 1)}, as in {call}: the domain is {dim}D.")
    arrays = list(map(array, given, "xyz"))
    try:
        np.broadcast(*arrays)
    except ValueError:
        shapes = " and ".join(str(part.shape) for part in arrays)
        raise ValueError(
            f"The coordinates must have matching shapes, not {shapes}. For a grid, use np.meshgrid."
        ) from None
    return arrays


def choice(value: T, name: str, valid: Collection[Any]) -> T:
    """One of the `valid` names."""
    if is_array(value) or value not in list(valid):
        raise ValueError(f"Unknown {name} {brief(value)}: choose from {', '.join(map(repr, valid))}.")
    return value


def memory(needed_bytes: float, what: str) -> None:
    """Refuse a job that would not fit into this machine, before it takes the kernel down."""
    if needed_bytes < _ALWAYS_FITS:
        return
    allowed, source = memory_limit()
    if needed_bytes > allowed:
        raise ValueError(
            f"{what} would need about {_gigabytes(needed_bytes)} of memory, "
            f"and {source} {_gigabytes(allowed)}. Choose a smaller size."
        )


def _gigabytes(count: float) -> str:
    return f"{count / 1e9:,.0f} GB" if count >= 1e10 else f"{count / 1e9:.2g} GB"


def brief(value: Any) -> str:
    """A value's repr, cut to fit into a sentence."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
