"""Random numbers that are a function of a key and a counter, for compiled code.

A generator with a state hands out its numbers in the order in which threads ask for them. Here the n-th
number of a stream is computed directly, so a run depends on its seed alone. A kernel addresses a number
by what it is for, as in ``uniform(stream(key, step), cell)``.

The function is SplitMix64 (Steele, Lea and Flood, 2014), with the constants of Stafford's mixer 13.
"""

import math
from typing import Any

import numpy as np

from .._support.jit import jit


def key_from(seed: int | None) -> int:
    """The key of a run, from a seed that the caller has checked. None gives a new key each time."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 1


@jit()
def bits(key: int, counter: int) -> np.uint64:
    """64 random bits: number `counter` of the stream `key`."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jit()
def stream(key: int, counter: int) -> Any:
    """The key of a further stream. Keys have 63 bits, so they pass through Python and stay int64."""
    return np.int64(bits(key, counter) >> np.uint64(1))


@jit()
def uniform(key: int, counter: int) -> float:
    """Uniform in [0, 1)."""
    return float(np.int64(bits(key, counter) >> np.uint64(11))) * 2.0**-53


@jit()
def normal(key: int, counter: int) -> float:
    """Normal with mean 0 and variance 1, by the Box–Muller transform."""
    own = stream(key, counter)
    return math.sqrt(-2 * math.log(1 - uniform(own, 0))) * math.cos(2 * math.pi * uniform(own, 1))
