"""The compiled loops over a CSR matrix and over vectors.

Sums run in a fixed order and without fast-math, so no result depends on the number of threads.
"""

from typing import Any, TypeAlias

import numpy as np
from numba import prange
from numpy.typing import NDArray

from .._support.jit import jit
from .._support.validate import Array

Indices: TypeAlias = NDArray[Any]
Rows: TypeAlias = tuple[Indices, Indices, Array]  # Row starts, columns and values.

_BLOCKS = 64


@jit()
def multiply(rows: Rows, x: Array, product: Array, first: int, stop: int) -> float:
    """Store these rows of A x in `product`, and return their share of xᵀA x."""
    starts, columns, values = rows
    form = 0.0
    for i in range(np.uint64(first), np.uint64(stop)):
        total = 0.0
        for k in range(starts[i], starts[i + np.uint64(1)]):
            total += values[k] * x[columns[k]]
        product[i] = total
        form += x[i] * total
    return form


@jit(parallel=True)
def multiply_in_threads(rows: Rows, x: Array, product: Array) -> float:
    """Store A x in `product`, and return xᵀA x."""
    shares = np.empty(_BLOCKS)
    for block in prange(_BLOCKS):
        k = np.int64(block)
        shares[k] = multiply(rows, x, product, k * x.size // _BLOCKS, (k + 1) * x.size // _BLOCKS)
    form = 0.0
    for share in shares:
        form += share
    return form


@jit()
def residual(rows: Rows, b: Array, x: Array, r: Array) -> float:
    """Store b − A x in r, and return rᵀr."""
    starts, columns, values = rows
    square = 0.0
    for i in range(x.size):
        rest = b[i]
        for k in range(starts[i], starts[i + 1]):
            rest -= values[k] * x[columns[k]]
        r[i] = rest
        square += rest * rest
    return square


@jit()
def sweep(rows: Rows, weights: Array, order: Indices, b: Array, x: Array) -> None:
    """One sweep of SOR, in place. The weights are ω divided by the diagonal."""
    starts, columns, values = rows
    for i in order:
        rest = b[i]
        for k in range(starts[i], starts[i + 1]):
            rest -= values[k] * x[columns[k]]
        x[i] += weights[i] * rest


@jit()
def dot(u: Array, v: Array) -> float:
    """uᵀv, in four partial sums, so that no addition waits for the one before."""
    first = second = third = fourth = 0.0
    for block in range(u.size // 4):
        i = 4 * block
        first += u[i] * v[i]
        second += u[i + 1] * v[i + 1]
        third += u[i + 2] * v[i + 2]
        fourth += u[i + 3] * v[i + 3]
    for i in range(u.size - u.size % 4, u.size):
        first += u[i] * v[i]
    return (first + second) + (third + fourth)


@jit()
def update_iterate(alpha: float, d: Array, Ad: Array, x: Array, r: Array) -> float:
    """x ← x + α d and r ← r − α A d; return rᵀr. The direction d may be r itself."""
    for i in range(x.size):
        x[i] += alpha * d[i]
        r[i] -= alpha * Ad[i]
    return dot(r, r)


@jit()
def update_direction(z: Array, beta: float, d: Array) -> None:
    """d ← z + β d."""
    for i in range(d.size):
        d[i] = z[i] + beta * d[i]
