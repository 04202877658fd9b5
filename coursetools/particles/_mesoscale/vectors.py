"""Vectors as triples, which compiled code keeps in registers. In a plane the third component is zero."""

import math
from typing import TypeAlias

import numba
import numpy as np

from ... import _random
from ..._validate import Array

Vector: TypeAlias = tuple[float, float, float]


@numba.njit(cache=True)
def load(array: Array, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2] if array.shape[1] == 3 else 0.0


@numba.njit(cache=True)
def store(array: Array, i: int, a: Vector) -> None:
    array[i, 0], array[i, 1] = a[0], a[1]
    if array.shape[1] == 3:
        array[i, 2] = a[2]


@numba.njit(cache=True)
def get(table: Array, row: int) -> Vector:
    """The first three columns of a table. An unsigned index spares the test for a negative one."""
    k = np.uint64(row)
    return table[k, 0], table[k, 1], table[k, 2]


@numba.njit(cache=True)
def put(table: Array, row: int, a: Vector) -> None:
    k = np.uint64(row)
    table[k, 0], table[k, 1], table[k, 2] = a


@numba.njit(cache=True)
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@numba.njit(cache=True)
def add(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@numba.njit(cache=True)
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@numba.njit(cache=True)
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@numba.njit(cache=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@numba.njit(cache=True)
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@numba.njit(cache=True)
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@numba.njit(cache=True)
def random_direction(key: int) -> Vector:
    """Uniform on the unit sphere: Marsaglia's (1972) area-preserving map of a point in the unit disc."""
    a, b, square, drawn = 0.0, 0.0, 1.0, 0
    while square >= 1:
        a, b = 2 * _random.uniform(key, drawn) - 1, 2 * _random.uniform(key, drawn + 1) - 1
        square, drawn = a * a + b * b, drawn + 2
    stretch = 2 * math.sqrt(1 - square)
    return stretch * a, stretch * b, 1 - 2 * square


@numba.njit(cache=True)
def random_normal(key: int) -> Vector:
    return _random.normal(key, 0), _random.normal(key, 1), _random.normal(key, 2)
