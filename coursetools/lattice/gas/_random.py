"""Random bits that depend on a key and a counter alone, so neither threads nor chunks can change them."""

import numba
import numpy
from numpy.typing import NDArray

from ..._validate import Array


@numba.njit(cache=True)
def random_word(key: numpy.uint64, counter: int) -> numpy.uint64:
    """Number `counter` of the SplitMix64 sequence (Steele, Lea and Flood, 2014) that starts at `key`."""
    z = key + numpy.uint64(counter + 1) * numpy.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> numpy.uint64(30))) * numpy.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> numpy.uint64(27))) * numpy.uint64(0x94D049BB133111EB)
    return z ^ (z >> numpy.uint64(31))


@numba.njit(cache=True)
def happens(probability: float, key: numpy.uint64, counter: int) -> bool:
    return bool(numpy.int64(random_word(key, counter) >> numpy.uint64(11)) < probability * 2.0**53)


@numba.njit(cache=True)
def fill_channel(states: NDArray[numpy.uint8], channel: int, probabilities: Array, key: numpy.uint64) -> None:
    """Put a particle into this channel of each site, with the site's probability."""
    for site in range(states.size):
        states[site] |= happens(probabilities[site], key, channel * states.size + site) << channel
