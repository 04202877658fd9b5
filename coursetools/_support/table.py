"""A small table that shows as HTML in a notebook and as aligned text elsewhere."""

import html
import numbers
from collections.abc import Iterable, Sequence
from typing import Any


class Table:
    """Rows of values under column headings.

    Parameters
    ----------
    columns : sequence of str
    rows : iterable of sequences
        Floats are rounded to `digits` significant digits, None is left blank, the rest is shown as text.
    digits : int

    Examples
    --------
    >>> Table(["cells", "error"], [(8, 0.012345), (16, 0.0030864)])
    cells     error
        8   0.01235
       16  0.003086
    """

    def __init__(self, columns: Sequence[str], rows: Iterable[Sequence[Any]], *, digits: int = 4) -> None:
        self._lines = [[_as_text(value, digits) for value in row] for row in (columns, *rows)]
        for position, line in enumerate(self._lines):
            if len(line) != len(columns):
                raise ValueError(f"Row {position} has {len(line)} values, for {len(columns)} columns.")

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self._lines, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)).rstrip() for line in self._lines)

    def _repr_html_(self) -> str:
        def row(line: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in line) + "</tr>"

        head = row(self._lines[0], "th")
        body = "".join(row(line, "td") for line in self._lines[1:])
        return f'<table class="mathjax_ignore"><thead>{head}</thead><tbody>{body}</tbody></table>'


def _as_text(value: Any, digits: int) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational):
        return f"{float(value) + 0.0:.{digits}g}"  # Adding 0.0 turns -0 into 0.
    return "" if value is None else str(value)
