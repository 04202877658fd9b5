"""Tables of numbers as text that reads back exactly."""

from collections.abc import Iterator

from numpy.typing import NDArray

_ROWS_AT_ONCE = 50_000


def lines(*parts: NDArray | str) -> Iterator[str]:
    """A line for each row of some arrays set side by side. A string among them stands on every line."""
    tables = [part.reshape(len(part), -1) for part in parts if not isinstance(part, str) and len(part)]
    if not tables:
        return
    pattern = " ".join(p if isinstance(p, str) else " ".join(["%r"] * p[0].size) for p in parts) + "\n"
    for start in range(0, len(tables[0]), _ROWS_AT_ONCE):
        columns = [column for table in tables for column in table[start : start + _ROWS_AT_ONCE].T.tolist()]
        yield "".join([pattern % row for row in zip(*columns, strict=True)])


def fits_32_bits(values: NDArray) -> bool:
    """Whether integers fit the type that every program reads."""
    return bool(-(2**31) <= values.min().item() <= values.max().item() < 2**31)
