"""The decorator of every compiled kernel."""

from collections.abc import Callable
from typing import Any

import numba


def jit(**options: Any) -> Callable[[Any], Any]:
    """``numba.njit(**options)``, with the machine code kept on disk."""
    return numba.njit(cache=True, **options)
