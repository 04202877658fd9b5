"""Vectors as triples, which compiled code keeps in registers. In a plane the third component is zero."""

import math
from typing import TypeAlias

import numba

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
    """Uniform on the unit sphere. By Archimedes' theorem on its slices, the height is uniform too."""
    z, azimuth = 2 * _random.uniform(key, 0) - 1, 2 * math.pi * _random.uniform(key, 1)
    radius = math.sqrt(1 - z * z)
    return radius * math.cos(azimuth), radius * math.sin(azimuth), z


@numba.njit(cache=True)
def random_normal(key: int) -> Vector:
    return _random.normal(key, 0), _random.normal(key, 1), _random.normal(key, 2)
