"""Vectors as triples, which compiled code keeps in registers. In a plane the third component is zero."""

import math
from typing import TypeAlias

import numpy as np

from .._support.jit import jit
from .._support.validate import Array
from . import random_streams

Vector: TypeAlias = tuple[float, float, float]


def in_space(vectors: Array) -> Array:
    """A copy with three columns, the missing ones zero, so that a plane needs no compiled code of its own."""
    padded = np.zeros((len(vectors), 3))
    padded[:, : vectors.shape[1]] = vectors
    return padded


@jit()
def load(array: Array, i: int) -> Vector:
    """Row i of an array with two or three columns."""
    return array[i, 0], array[i, 1], array[i, 2] if array.shape[1] == 3 else 0.0


@jit()
def store(array: Array, i: int, a: Vector) -> None:
    array[i, 0] = a[0]
    array[i, 1] = a[1]
    if array.shape[1] == 3:
        array[i, 2] = a[2]


@jit()
def get(table: Array, row: int) -> Vector:
    """The first three columns of a table. An unsigned index spares the test for a negative one."""
    k = np.uint64(row)
    return table[k, 0], table[k, 1], table[k, 2]


@jit()
def put(table: Array, row: int, a: Vector) -> None:
    k = np.uint64(row)
    table[k, 0], table[k, 1], table[k, 2] = a


@jit()
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@jit()
def add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@jit()
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@jit()
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@jit()
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@jit()
def square(a: Vector) -> float:
    """|a|²"""
    return dot(a, a)


@jit()
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@jit()
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@jit()
def random_direction(key: int) -> Vector:
    """Uniform on the unit sphere: Marsaglia's (1972) area-preserving map of a point in the unit disc."""
    a = b = 0.0
    s = 1.0
    drawn = 0
    while s >= 1:
        a = 2 * random_streams.uniform(key, drawn) - 1
        b = 2 * random_streams.uniform(key, drawn + 1) - 1
        s = a * a + b * b
        drawn += 2
    stretch = 2 * math.sqrt(1 - s)
    return stretch * a, stretch * b, 1 - 2 * s


@jit()
def random_normal(key: int) -> Vector:
    return random_streams.normal(key, 0), random_streams.normal(key, 1), random_streams.normal(key, 2)
