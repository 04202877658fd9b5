"""The names in a list of students, as editors and spreadsheets save it."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from pathlib import Path

_NAME_COLUMN = re.compile(r"(first|last|full|given|family|student|sur)?[ _]?names?|students?", re.IGNORECASE)


def read_names(path: Path) -> list[str]:
    """One name for each line that is not blank. A name that comes again is numbered: it may be a namesake."""
    text = unicodedata.normalize("NFC", _decoded(path.read_bytes())).replace("\ufeff", "")
    if "\0" in text:
        raise ValueError(
            f"{path} is not a text file. Save the list as plain text or CSV, one student a line."
        )
    lines = _rows(text) if path.suffix.lower() in (".csv", ".tsv") else text.splitlines()
    names = [" ".join(line.split()) for line in lines if line.strip()]
    if not names:
        raise ValueError(f"{path} holds no names. Write one student a line.")
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _rows(text: str) -> list[str]:
    """The columns that a header calls names, or all columns if there is no such header."""
    first = text.strip().partition("\n")[0]
    delimiter = next((mark for mark in "\t;" if mark in first), ",")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = [row for row in reader if "".join(row).strip()]
    if rows and (columns := [k for k, cell in enumerate(rows[0]) if _NAME_COLUMN.fullmatch(cell.strip())]):
        rows = [[row[k] for k in columns if k < len(row)] for row in rows[1:]]
    return [" ".join(row) for row in rows]
