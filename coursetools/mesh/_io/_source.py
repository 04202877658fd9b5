"""A file being read: its decoding, its lines and numbers, and errors that say where they arose."""

import codecs
import re
from collections.abc import Callable, Collection
from pathlib import Path, PureWindowsPath
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._numerics.reference_cells import Indices
from ..._support import validate
from ...errors import warn
from . import _scan

# Says where in the file a row of some table stands. It is called only when there is an error to report.
Place: TypeAlias = Callable[[int], str]

_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NO_BREAK_SPACE = "\u00a0".encode()
_LINE = re.compile(rb"[^\n]*\n?")
_WORD = re.compile(rb"[^\x01-\x20#]*")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.ASCII)
_BYTES_PER_NUMBER = 32  # A number is held about four times over on its way into a mesh.


class FileError(ValueError):
    """A mesh file is unusable. The message starts with the file and the line."""


class Source:
    """The bytes of a file, with text brought into UTF-8, and a position that moves through them.

    Blank lines, and comments from a # to the end of the line, are passed over.
    """

    def __init__(self, path: Path, *, text: bool = True) -> None:
        if not path.exists():
            raise FileNotFoundError(
                f"There is no file {path.name} in {path.absolute().parent}: check the path."
            )
        if not path.is_file():
            raise FileError(f"{path} is {'a folder' if path.is_dir() else 'a device or a pipe'}, not a file.")
        validate.memory(2 * path.stat().st_size, f"Reading {path}")
        self.path = path
        self.data = path.read_bytes()
        self.recoded = False
        if text:
            self._decode()
        self.position = self.mark = 0  # The mark is the start of what was read last.
        self.stop = len(self.data)
        self._ends_in_number = False
        self._reserved = 0

    def _decode(self) -> None:
        data = self.data
        encoding = next((name for mark, name in _WIDE_MARKS.items() if data.startswith(mark)), None)
        if encoding is None and re.match(rb"([\t-~]\0){4}|(\0[\t-~]){4}", data):
            encoding = "utf-16-le" if data[0] else "utf-16-be"
        if encoding:
            try:
                data = data.decode(encoding).encode()
            except UnicodeDecodeError as error:
                line = data[: error.start].decode(encoding, "replace").count("\n") + 1
                raise FileError(f"{self.path}, line {line}: the {encoding} text is damaged.") from None
        while data.startswith(codecs.BOM_UTF8):
            data = data.removeprefix(codecs.BOM_UTF8)
            encoding = "utf-8"
        old_mac = data.find(b"\n", 0, -1) < 0
        pasted = _NO_BREAK_SPACE[:1] in data
        if (old_mac or pasted) and b"\0" not in data:  # Zeros mean binary data, which must stay.
            data = data.replace(_NO_BREAK_SPACE, b" ")
            data = data.replace(b"\r", b"\n") if old_mac else data
        self.data = data
        self.recoded = encoding is not None

    def where(self, offset: int | None = None) -> str:
        """The file and the line of an offset, or of what was read last."""
        offset = min(self.mark if offset is None else offset, max(len(self.data) - 1, 0))
        line = self.data.count(b"\n", 0, offset) + 1
        return f"{self.path}, line {line}"

    def error(self, cause: str, offset: int | None = None) -> FileError:
        """The error to raise."""
        return FileError(f"{self.where(offset)}: {cause}.")

    def warn(self, cause: str, offset: int | None = None) -> None:
        """Tell of something that was left out or guessed."""
        warn(f"{self.where(offset)}: {cause}.", UserWarning)

    def companion(self, name: str, what: str) -> Path:
        """A file that this one names. A file from a stranger must not read the user's other files."""
        folder = self.path.parent.resolve()
        written = PureWindowsPath(name)
        cure = "Put it beside this file, and name it without a folder"
        if written.anchor or "\0" in name or any(part.startswith(".") for part in written.parts):
            raise self.error(f"the {what} {name!r} is hidden or lies outside this folder. {cure}")
        try:
            path = folder.joinpath(*written.parts).resolve(strict=True)
        except (OSError, RuntimeError):
            raise self.error(f"the {what} {name!r} is missing. {cure}") from None
        if not path.is_relative_to(folder) or not path.is_file():
            raise self.error(f"the {what} {name!r} is not a plain file in this folder. {cure}")
        return path

    def place(self, width: int | Indices = 1, dtype: DTypeLike | None = None) -> Place:
        """Locates the rows that start here: of `width` words each, or binary numbers if there is a type."""
        start = self.position

        def locate(row: int) -> str:
            before = int(width[:row].sum() if isinstance(width, np.ndarray) else width * row)
            if dtype is not None:
                return f"{self.where(start)}, byte {start + before * np.dtype(dtype).itemsize}"
            return self.where(_scan.skip_words(np.frombuffer(self.data, np.uint8), start, before))

        return locate

    def text(self, raw: bytes) -> str:
        """A name as a string."""
        try:
            return raw.decode()
        except UnicodeDecodeError:
            guess = raw.decode("cp1252", "replace")
            self.warn(f"{guess!r} is not UTF-8, and was read as Western European. If wrong, save it as UTF-8")
            return guess

    @property
    def _bytes(self) -> _scan.Bytes:
        return np.frombuffer(self.data, np.uint8, self.stop)

    def at_end(self) -> bool:
        """Move on to the next word, and say whether there is none."""
        self.position = _scan.skip_words(self._bytes, self.position, 0)
        return self.position >= self.stop

    def finish(self, what: str) -> None:
        """Insist that nothing follows."""
        if not self.at_end():
            raise self.error(f"there is more after the {what} that the header announces", self.position)

    def check_ending(self, *, ours: bool) -> None:
        """A file that stops right after a number may have lost digits. Our own files never stop so."""
        if self._ends_in_number:
            self._ends_in_number = False
            if ours:
                raise self.error("the file is cut short in its last number", self.stop)
            self.warn("the file ends without a line break: check that its last number is whole", self.stop)

    def rest_of_line(self) -> bytes:
        """Everything up to the next line, which may be nothing."""
        self.mark = self.position
        line = _match(_LINE, self.data, self.position)
        self.position += len(line)
        return line.strip()

    def line(self, what: str) -> bytes:
        """The next line that holds anything."""
        if self.at_end():
            raise self.error(f"the file ends before {what}", self.stop)
        return self.rest_of_line()

    def words(self, what: str) -> list[str]:
        """The words of the next line."""
        return [word.decode("latin-1") for word in self.line(what).partition(b"#")[0].split()]

    def peek(self) -> str:
        """The next word in lower case, without moving."""
        start = _scan.skip_words(self._bytes, self.position, 0)
        return _match(_WORD, self.data, start).decode("latin-1").lower()

    def count(self, word: str, what: str) -> int:
        """A word of a header as a number of things."""
        if not re.fullmatch(r"\+?[0-9]{1,18}", word):
            raise self.error(f"expected {what}, but found {validate.brief(word)}")
        return int(word)

    def counts(self, what: str, lengths: Collection[int]) -> list[int]:
        """A header line that consists of counts."""
        words = self.words(what)
        if len(words) not in lengths:
            raise self.error(f"expected {what}, but found {validate.brief(' '.join(words))}")
        return [self.count(word, what) for word in words]

    def claim(self, size: int, what: str) -> None:
        """Refuse a header which announces things that take more bytes than are left."""
        if not 0 <= size <= self.stop - self.position:
            raise self.error(f"there is no room for the {what}: the file is cut short, or the count is wrong")

    def reserve(self, count: int, what: str) -> None:
        """Account for numbers that take little room in the file: compressed, shared or implied ones."""
        self._reserved += count * _BYTES_PER_NUMBER
        if self._reserved > 1e8:
            try:
                validate.memory(min(self._reserved, 10**300), f"the {what}")
            except ValueError as error:
                raise self.error(str(error).partition(". ")[0]) from None

    def numbers(self, count: int, what: str, kind: type = float, *, keywords: bool = False) -> NDArray:
        """So many floats or integers from text, however they are spread over lines."""
        self.claim(max(2 * count - 1, 0) if count >= 0 else -1, f"{count:,} numbers of the {what}")
        out: NDArray = np.empty(count, np.int64 if kind is int else float)
        text = self._bytes
        done = 0
        while done < count:
            if kind is int:
                self.position, more = _scan.scan_integers(text, self.position, out[done:], keywords)
            else:
                self.position, more = _scan.scan_floats(text, self.position, out[done:])
            if (done := done + more) < count:
                if self.position >= self.stop:
                    raise self.error(f"the {what} end after {done:,} of {count:,} numbers", self.stop)
                out[done] = self._unusual_number(what, kind)
                done += 1
        self._ends_in_number |= count > 0 and self.position == len(self.data)
        return out

    def _unusual_number(self, what: str, kind: type) -> float:
        raw = _match(_WORD, self.data, self.position)[: self.stop - self.position]
        word = raw.decode(errors="replace")
        # Fortran leaves out the letter before an exponent of three digits.
        plain = re.sub(r"(?<=[\d.])(?:d|(?=[+-]\d{3}$))", "e", word.lower())
        if _NUMBER.fullmatch(plain):
            value = int(plain) if kind is int and re.fullmatch(r"[+-]?\d{1,20}", plain) else float(plain)
            if kind is float or (-(2**63) <= value < 2**63 and value == int(value)):
                self.position += len(raw)
                return value
        cause = f"expected a {'whole ' * (kind is int)}number in the {what}, but found {validate.brief(word)}"
        if "," in word:
            cause += ". Write decimals with a point, and put blanks between numbers"
        elif word[:1].isalpha() or word[:1] == "$":
            cause += ". The count in the header may be too large"
        raise self.error(cause, self.position)

    def line_lengths(self, rows: int, what: str) -> Indices:
        """The number of words on each of the next lines, without moving."""
        self.claim(max(2 * rows - 1, 0), f"{rows:,} {what}")
        lengths = np.empty(rows, np.int64)
        if (found := _scan.count_words(self._bytes, self.position, lengths)) < rows:
            raise self.error(f"the file ends after {found:,} of {rows:,} {what}", self.stop)
        return lengths

    def table(
        self, rows: int, widths: Collection[int], what: str, kind: type = float
    ) -> tuple[NDArray, Place]:
        """One row from each line. All have the same length, which is one of `widths`."""
        lengths = self.line_lengths(rows, what)
        width = int(lengths[0]) if rows and int(lengths[0]) in widths else min(widths)
        place = self.place(width)
        if (wrong := lengths != width).any():
            row = int(wrong.argmax())
            raise FileError(
                f"{place(row)}: expected {width} numbers for number {row + 1:,} of the {rows:,} {what}, "
                f"but found {lengths[row]} words."
            )
        return self.numbers(rows * width, what, kind).reshape(rows, width), place

    def binary(self, count: int, dtype: DTypeLike, what: str) -> NDArray:
        """So many binary numbers, as a view of the file's bytes."""
        size = count * np.dtype(dtype).itemsize
        self.claim(size, f"{count:,} numbers of the {what}")
        self.position += size
        return np.frombuffer(self.data, dtype, count, self.position - size)

    def array(self, count: int, dtype: DTypeLike, what: str, binary: bool) -> NDArray:
        """So many numbers of a declared type. Text keeps all its digits, whatever the declared size."""
        if binary:
            return self.binary(count, dtype, what)
        return self.numbers(count, what, float if np.dtype(dtype).kind == "f" else int)


def _match(pattern: re.Pattern[bytes], data: bytes, start: int) -> bytes:
    found = pattern.match(data, start)
    return found[0] if found else b""


def refuse(bad: NDArray[np.bool_], place: Place, cause: Callable[[int], str]) -> None:
    """Raise an error for the first bad row, if there is one."""
    if bad.any():
        row = int(np.unravel_index(bad.argmax(), bad.shape)[0])
        raise FileError(f"{place(row)}: {cause(row)}.")


def fixed_place(source: Source) -> Place:
    """For rows without lines of their own: the line read last, which declares them."""
    mark = source.mark
    return lambda row: f"{source.where(mark)}, item {row}"


def joined_places(parts: list[tuple[int, Place]]) -> Place:
    """The place for tables laid end to end, from the length and the place of each."""

    def locate(row: int) -> str:
        for length, place in parts:
            if row < length:
                return place(row)
            row -= length
        raise IndexError(row)

    return locate
