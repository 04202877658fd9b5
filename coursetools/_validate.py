"""Checks on arguments. Each returns the cleaned value, or raises a ValueError that names the argument."""

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
import psutil
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")


def number(value: Any, name: str) -> float:
    """A finite real number; sympy numbers count."""
    try:
        if isinstance(value, str | bytes) or np.iscomplexobj(value) or np.ndim(value):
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


def choice(value: T, name: str, valid: Collection[Any]) -> T:
    """One of the `valid` names."""
    if value not in list(valid):
        raise ValueError(f"Unknown {name} {value!r}: choose from {', '.join(map(repr, valid))}.")
    return value


def memory(needed_bytes: float, what: str) -> None:
    """Refuse a job that would not fit into this machine, before it takes the kernel down."""
    total = psutil.virtual_memory().total
    if needed_bytes > total:
        raise ValueError(
            f"{what} would need about {needed_bytes / 1e9:,.0f} GB of memory, "
            f"and this machine has {total / 1e9:.0f} GB. Choose a smaller size."
        )


def brief(value: Any) -> str:
    """A value's repr, cut to fit into a sentence."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
