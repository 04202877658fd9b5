"""Compiled loops that split text into lines and numbers. They never read outside the bytes they are given."""

import string
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..._numerics.reference_cells import Indices
from ..._support.jit import jit
from ..._support.validate import Array

Bytes = NDArray[np.uint8]

_NEWLINE, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _PADDING, _A, _D, _E, _Z = b"\n#+-.09=adez"
_LOWER_CASE = 32
_RANGE = 250
_KEYWORD = -(2**62)

# Each power of ten as the sum of two floats, which is good to 106 bits.
_TENS = np.array(
    [
        (float(power), float(power - Fraction(float(power))))
        for power in (Fraction(10) ** k for k in range(-_RANGE, _RANGE + 1))
    ]
)

_NOT_BASE64 = 64
_BASE64 = np.full(256, _NOT_BASE64)
_BASE64[list(f"{string.ascii_uppercase}{string.ascii_lowercase}{string.digits}+/".encode())] = range(64)


def keyword_code(word: str) -> int:
    """The number that `scan_integers` stores for a word of up to seven characters."""
    return _KEYWORD + int.from_bytes(word.encode(), "big")


@jit()
def _at(text: Bytes, i: int) -> int:
    # An unsigned index spares the test for a negative one.
    return np.int64(text[np.uint64(i)]) if i < len(text) else _NEWLINE  # type: ignore[return-value]


@jit()
def _is_blank(byte: int) -> bool:
    return 0 < byte <= 32  # Zeros are what a failed copy leaves behind, so they must not pass for blanks.


@jit()
def _is_end(byte: int) -> bool:
    return _is_blank(byte) or byte == _HASH


@jit()
def _next_word(text: Bytes, i: int) -> int:
    comment = False
    while i < len(text):
        byte = _at(text, i)
        if byte == _HASH:
            comment = True
        elif byte == _NEWLINE:
            comment = False
        elif not comment and not _is_blank(byte):
            break
        i += 1
    return i


@jit()
def _digits(text: Bytes, i: int) -> tuple[int, int]:
    value = 0
    byte = _at(text, i)
    while _ZERO <= byte <= _NINE:
        value = 10 * value + (byte - _ZERO)
        i += 1
        byte = _at(text, i)
    return i, value


@jit()
def skip_words(text: Bytes, i: int, count: int) -> int:
    """Where the next word starts, once `count` words have been passed over."""
    for _ in range(count):
        i = _next_word(text, i)
        while not _is_end(_at(text, i)):
            i += 1
    return _next_word(text, i)


@jit()
def count_words(text: Bytes, i: int, counts: Indices) -> int:
    """Fill `counts` with the number of words on each line that has any. Returns how many lines there were."""
    for line in range(len(counts)):
        i = _next_word(text, i)
        if i >= len(text):
            return line
        words = 0
        was_blank = True
        byte = _at(text, i)
        while byte != _NEWLINE and byte != _HASH:
            blank = _is_blank(byte)
            words += was_blank & (not blank)
            was_blank = blank
            i += 1
            byte = _at(text, i)
        counts[line] = words
    return len(counts)


@jit()
def scan_integers(text: Bytes, i: int, out: Indices, keywords: bool) -> tuple[int, int]:
    """Fill `out`, stopping before a word that is not plain. Returns the position and the count reached."""
    for k in range(len(out)):
        i = start = _next_word(text, i)
        byte = _at(text, i)
        value = 0
        if keywords and _A <= byte | _LOWER_CASE <= _Z:
            while not _is_end(byte) and byte < 128 and i - start < 7:
                value = 256 * value + (byte | _LOWER_CASE)
                i += 1
                byte = _at(text, i)
            value += _KEYWORD
        else:
            negative = byte == _MINUS
            first = i + negative
            i, value = _digits(text, first)
            byte = _at(text, i)
            if not 0 < i - first <= 18:
                return start, k
            value = -value if negative else value
        if not _is_end(byte):
            return start, k
        out[k] = value
    return i, len(out)


@jit()
def _halves(x: float) -> tuple[float, float]:
    scaled = 134217729.0 * x
    high = scaled - (scaled - x)
    return high, x - high


@jit()
def _decimal(digits: int, exponent: int, inexact: bool) -> float:
    """digits × 10^exponent, correctly rounded, or NaN if it lies too near the middle between two floats."""
    if abs(exponent) > _RANGE:
        return np.nan
    if digits < 2**53 and abs(exponent) <= 22:  # Both factors are exact, so there is only one rounding.
        power = _TENS[_RANGE + abs(exponent), 0]
        return digits * power if exponent >= 0 else digits / power
    x = float(digits)
    y = _TENS[_RANGE + exponent, 0]
    x1, x2 = _halves(x)
    y1, y2 = _halves(y)
    product = x * y
    rest = ((x1 * y1 - product) + x1 * y2 + x2 * y1) + x2 * y2  # Dekker: x y = product + rest, exactly.
    rest += x * _TENS[_RANGE + exponent, 1] + (digits - int(x)) * y
    doubt = product * 2.0**-95
    below = product + (rest - doubt)
    above = product + (rest + doubt + inexact * y)
    return below if below == above else np.nan


@jit()
def scan_floats(text: Bytes, i: int, out: Array) -> tuple[int, int]:
    """Like `scan_integers`, for real numbers with an E or a D before the exponent."""
    for k in range(len(out)):
        i = start = _next_word(text, i)
        sign = _at(text, i)
        i += sign in (_MINUS, _PLUS)
        digits = exponent = 0
        seen = fraction = inexact = False
        while True:
            byte = _at(text, i)
            if _ZERO <= byte <= _NINE:
                seen = True
                if digits < 9 * 10**17:
                    digits = 10 * digits + (byte - _ZERO)
                    exponent -= fraction
                else:
                    inexact |= byte != _ZERO
                    exponent += not fraction
            elif byte == _POINT and not fraction:
                fraction = True
            else:
                break
            i += 1
        if byte | _LOWER_CASE in (_D, _E):
            direction = _at(text, i + 1)
            first = i + 1 + (direction in (_MINUS, _PLUS))
            i, power = _digits(text, first)
            byte = _at(text, i)
            seen &= 0 < i - first < 6
            exponent += -power if direction == _MINUS else power
        value = _decimal(digits, exponent, inexact) if seen and _is_end(byte) else np.nan
        if np.isnan(value):
            return start, k
        out[k] = -value if sign == _MINUS else value
    return i, len(out)


@jit()
def decode_base64(text: Bytes, out: Bytes) -> tuple[int, int]:
    """Decode as far as the text is valid. Returns how far that is, and the number of bytes.

    Padding may stand in the middle too: VTK encodes an array's header and its data one after the other.
    """
    i = length = bits = held = 0
    while i < len(text):
        while held == 0 and i + 4 <= len(text):
            a = _BASE64[text[np.uint64(i)]]
            b = _BASE64[text[np.uint64(i + 1)]]
            c = _BASE64[text[np.uint64(i + 2)]]
            d = _BASE64[text[np.uint64(i + 3)]]
            if (a | b | c | d) >= _NOT_BASE64:
                break
            out[np.uint64(length)] = a << 2 | b >> 4
            out[np.uint64(length + 1)] = b << 4 | c >> 2
            out[np.uint64(length + 2)] = c << 6 | d
            i = i + 4
            length = length + 3
        if i == len(text):
            break
        if _BASE64[text[i]] < _NOT_BASE64:
            bits = bits << 6 | _BASE64[text[i]]
            held = held + 6
            if held >= 8:
                held -= 8
                out[length] = bits >> held
                length += 1
        elif text[i] == _PADDING:
            held = 0
        elif not _is_blank(text[i]):
            break
        i += 1
    return i, length
