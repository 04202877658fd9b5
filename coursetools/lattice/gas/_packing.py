"""64 sites to a word.

The lattice is cut into up to 64 horizontal strips of an even height, and bit k of a word belongs to strip
k: site (i, j) is bit ``j // height`` of ``words[channel, 1 + j % height, 1 + i]``. A neighbouring site is
then the same bit of a neighbouring word, so the update shifts nothing and vectorises along x. A frame of
ghost words joins the strips, and closes the lattice periodically. Bits beyond the last row hold junk.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._numerics import random_streams
from ..._support.jit import jit
from ..._support.validate import Array

Words: TypeAlias = NDArray[np.uint64]
_ONE = np.uint64(1)


def strip_height(rows: int) -> int:
    return 2 * -(-rows // 128)


def pack(states: NDArray[np.uint8], channels: int) -> Words:
    columns, rows = states.shape
    words = np.zeros((channels, strip_height(rows) + 2, columns + 2), dtype=np.uint64)
    _pack(np.array(states.T, order="C"), words)
    return words


def unpack(words: Words, rows: int) -> NDArray[np.uint8]:
    lines = np.zeros((rows, words.shape[2] - 2), dtype=np.uint8)
    _unpack(words, lines)
    return np.ascontiguousarray(lines.T)


@jit()
def _pack(lines: NDArray[np.uint8], words: Words) -> None:
    height = words.shape[1] - 2
    for row in range(height):
        for channel in range(len(words)):
            target = words[channel, row + 1, 1:]
            for j in range(row, len(lines), height):
                line = lines[j]
                strip = np.uint64(j // height)
                for i in range(line.size):
                    target[i] |= np.uint64(line[i] >> channel & 1) << strip


@jit()
def _unpack(words: Words, lines: NDArray[np.uint8]) -> None:
    height = words.shape[1] - 2
    for row in range(height):
        for channel in range(len(words)):
            source = words[channel, row + 1, 1:]
            for j in range(row, len(lines), height):
                line = lines[j]
                strip = np.uint64(j // height)
                for i in range(line.size):
                    line[i] |= np.uint8((source[i] >> strip & _ONE) << np.uint64(channel))


@jit()
def fill_ghosts(words: Words, rows: int, rises: NDArray[np.int64]) -> None:
    """Fill the ghosts that each channel streams from. `rises` holds the y-components of the hops."""
    height = words.shape[1] - 2
    width = words.shape[2]
    last_row = 1 + (rows - 1) % height
    last_strip = np.uint64((rows - 1) // height)
    for channel in range(len(words)):
        plane = words[channel]
        for row in range(1, height + 1):
            plane[row, 0] = plane[row, width - 2]
            plane[row, width - 1] = plane[row, 1]
        if rises[channel] > 0:
            for i in range(width):
                plane[0, i] = plane[height, i] << _ONE | plane[last_row, i] >> last_strip & _ONE
        elif rises[channel] < 0:
            for i in range(width):
                plane[height + 1, i] = plane[1, i] >> _ONE
            beyond = plane[last_row + 1]
            first = plane[1]
            for i in range(width):
                beyond[i] = beyond[i] & ~(_ONE << last_strip) | (first[i] & _ONE) << last_strip


def addresses(sites: tuple[NDArray[np.intp], ...], cells: tuple[int, ...]) -> tuple[Words, Words]:
    """The position of each site's word within a flattened channel, and its bit."""
    i, j = sites
    height = strip_height(cells[1])
    return ((1 + j % height) * (cells[0] + 2) + 1 + i).astype(np.uint64), (j // height).astype(np.uint64)


@jit()
def redraw(words: Words, places: Words, bits: Words, probabilities: Array, key: np.uint64, step: int) -> None:
    """Replace the particles on some sites by a fresh sample."""
    for channel in range(len(words)):
        plane = words[channel].reshape(-1)
        first = (step * len(words) + channel) * places.size
        for k in range(places.size):
            particle = np.uint64(random_streams.uniform(key, first + k) < probabilities[channel, k])
            plane[places[k]] = plane[places[k]] & ~(_ONE << bits[k]) | particle << bits[k]
