"""The elements of a VTK XML file, and its arrays: text, base64 or raw, compressed or not."""

import bisect
import itertools
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from ..._support import threads
from . import _scan
from ._source import FileError, Place, Source, fixed_place

TYPES = {f"{name}{8 * n}": f"{name[0].lower()}{n}" for name in ("Int", "UInt") for n in (1, 2, 4, 8)}
TYPES |= {"Float32": "f4", "Float64": "f8"}

_LONG_RUN = 1000
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*+>""")
_APPENDED = re.compile(rb"""<AppendedData\s+encoding\s*=\s*["'](raw|base64)["']\s*>\s*_""")
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["'](iso-8859-\d|windows-125\d)["']""", re.IGNORECASE)
# For each compressor, its decoder and the most that it can shrink data by.
_COMPRESSORS: dict[str, tuple[Callable, int]] = {
    "vtkZLibDataCompressor": (zlib.decompressobj, 1032),
    "vtkLZMADataCompressor": (lambda: lzma.LZMADecompressor(memlimit=2**28), 8000),
}


@dataclass
class Element:
    """An XML element. `start` is the offset of its tag, and `end` that of the next tag."""

    tag: str
    attributes: dict[str, str]
    start: int
    end: int = 0
    children: list["Element"] = field(default_factory=list)

    def all(self, tag: str) -> list["Element"]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]


class Document:
    """A parsed file. Arrays are decoded on request, and never to more than the size expected of them."""

    def __init__(self, source: Source) -> None:
        self.source = source
        source.at_end()
        self.appended: re.Match[bytes] | None = None
        self._offsets: list[int] = []
        self.root = self._parse(*self._markup())
        if self.appended and b"</VTKFile>" not in source.data[-1000:]:
            raise source.error("the file ends inside its appended data", len(source.data))
        source.mark = self.root.start
        settings = self.root.attributes
        self.order = ">" if settings.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(self.order + ("u8" if settings.get("header_type") == "UInt64" else "u4"))
        self.compressor = settings.get("compressor")
        self.offsets: NDArray = np.array(sorted(self._offsets))

    def _markup(self) -> tuple[bytes, Callable[[int], int]]:
        """The XML without long runs of data, which would slow the parser, and the way back to our offsets."""
        data = self.source.data
        parts = []
        starts = []
        shifts = []
        position = self.source.position
        length = 0
        while position < len(data):
            if found := _APPENDED.match(data, position):
                self.appended = found
                break
            following = data.find(b"<", position + 1)
            end = following = len(data) if following < 0 else following
            if end - position > _LONG_RUN:
                end = data.rfind(b">", position, end) + 1 or end
            parts.append(data[position:end])
            starts.append(length)
            shifts.append(position - length)
            length += end - position
            position = following
        if not parts:
            raise self.source.error("this XML file is not a VTK file", position)
        return b"".join(parts), lambda index: index + shifts[bisect.bisect(starts, index) - 1]

    def _parse(self, markup: bytes, offset: Callable[[int], int]) -> Element:
        source = self.source
        declared = None if source.recoded else _DECLARED.match(markup)
        encoding = declared[1].decode() if declared else "utf-8"
        try:
            markup.decode(encoding)
        except UnicodeDecodeError as error:
            if not declared:
                source.mark = offset(error.start)
                encoding = "windows-1252"
                source.text(markup[max(error.start - 10, 0) : error.end + 10])  # Warns of the guess.
        except LookupError:
            raise source.error(f"unknown encoding {encoding!r}", 0) from None
        parser = expat.ParserCreate(encoding)
        stack = [Element("", {}, 0)]
        comments: list[int] = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            element = Element(tag, attributes, offset(parser.CurrentByteIndex))
            if re.fullmatch(r"\s*[0-9]{1,18}\s*", attributes.get("offset", "")):
                self._offsets.append(int(attributes["offset"]))
            stack[-1].end = stack[-1].end or element.start
            stack[-1].children.append(element)
            stack.append(element)

        def end(tag: str) -> None:
            element = stack.pop()
            element.end = element.end or offset(parser.CurrentByteIndex)

        def doctype(*_: object) -> None:
            cause = "a VTK file has no DOCTYPE, and its entities could fill the memory. Delete it"
            raise source.error(cause, offset(parser.CurrentByteIndex))

        def comment(_: str) -> None:
            if stack[-1].tag == "DataArray":
                comments.append(offset(parser.CurrentByteIndex))

        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.StartDoctypeDeclHandler = doctype
        parser.CommentHandler = comment
        try:
            parser.Parse(markup, self.appended is None)
        except FileError:
            raise
        except (expat.ExpatError, ValueError):
            cause = f"the XML is cut short or damaged ({expat.ErrorString(parser.ErrorCode)})"
            raise source.error(cause, offset(max(parser.ErrorByteIndex, 0))) from None
        if comments:  # Blanked, so that one among the numbers does no harm.
            data = bytearray(source.data)
            for opening in comments:
                span = slice(opening, data.index(b"-->", opening + 4) + 3)
                data[span] = re.sub(rb"[^\n]", b" ", data[span])
            source.data = bytes(data)
        if not stack[0].all("VTKFile"):
            raise source.error("this XML file is not a VTK file", 0)
        return stack[0].children[0]

    def child(self, element: Element, tag: str) -> Element:
        """A child that must be there."""
        if not element.all(tag):
            raise self.source.error(f"<{element.tag}> has no <{tag}>", element.start)
        return element.all(tag)[0]

    def count(self, element: Element, name: str, default: str = "") -> int:
        """An attribute that is a number of things."""
        self.source.mark = element.start
        return self.source.count(element.attributes.get(name, "").strip() or default, f"a number for {name}")

    def array(self, element: Element, count: int, width: int | NDArray = 1) -> tuple[NDArray, Place]:
        """The `count` numbers of a DataArray, and the place of its rows."""
        source = self.source
        attributes = element.attributes
        source.mark = element.start
        source.stop = len(source.data)
        what = f"values of {attributes.get('Name', 'the array')!r}"
        if attributes.get("type") not in TYPES:
            raise source.error(f"unsupported type of array {attributes.get('type')!r}")
        dtype = np.dtype(self.order + TYPES[attributes["type"]])
        form = attributes.get("format", "ascii")
        if form == "appended":
            if self.appended is None:
                raise source.error("the array refers to appended data, but there are none")
            offset = self.count(element, "offset")
            start = self.appended.end() + offset
            stop = source.data.rfind(b"</AppendedData")
            if (later := self.offsets.searchsorted(offset, "right")) < len(self.offsets):
                stop = min(stop, self.appended.end() + int(self.offsets[later]))
            encoded = self.appended[1] == b"base64"
        else:
            tag = _TAG.match(source.data, element.start)
            start = tag.end() if tag else element.end
            stop = element.end
            encoded = True
        if form == "ascii":
            source.position = start
            source.stop = max(start, stop)
            place = source.place(width)
            values = source.array(count, dtype, what, binary=False)
            source.finish(f"{count:,} {what}")
            return values, place
        try:
            raw = self._from_base64(start, stop, what) if encoded else memoryview(source.data)[start:stop]
            return self._unpack(raw, count, dtype, what), fixed_place(source)
        except (zlib.error, lzma.LZMAError) as error:
            raise source.error(f"the {what} are damaged ({error})") from None

    def _from_base64(self, start: int, stop: int, what: str) -> memoryview:
        text = np.frombuffer(self.source.data, np.uint8)[start:stop]
        out = np.empty(len(text) // 4 * 3 + 3, np.uint8)
        used, length = _scan.decode_base64(text, out)
        if used < len(text):
            raise self.source.error(f"the {what} are not valid base64", start + used)
        return out[:length].data

    def _unpack(self, raw: memoryview, count: int, dtype: np.dtype, what: str) -> NDArray:
        source = self.source
        size = count * dtype.itemsize
        word = self.header.itemsize

        def insist(condition: bool) -> None:
            if not condition:
                raise source.error(f"the data do not hold the {count:,} {what} that the header announces")

        def header(length: int) -> list[int]:
            insist(len(raw) >= length * word)
            return np.frombuffer(raw, self.header, length).tolist()

        if not count:
            return np.empty(0, dtype)
        if not self.compressor:
            insist(header(1)[0] == size <= len(raw) - word)
            source.reserve(count, what)
            return np.frombuffer(raw, dtype, count, word)
        if self.compressor not in _COMPRESSORS:
            raise source.error(f"unsupported compressor {self.compressor!r}. Save with ZLib, LZMA or none")
        decoder, best_ratio = _COMPRESSORS[self.compressor]
        blocks, full, last, *lengths = header(3 + header(1)[0])
        position = (3 + blocks) * word
        insist(full > 0 and last <= full and (blocks - 1) * full + (last or full) == size)
        insist(position + sum(lengths) <= len(raw) and size <= best_ratio * sum(lengths))
        source.reserve(count, what)
        out = np.empty(size, np.uint8)
        edges = list(itertools.accumulate(lengths, initial=position))

        def inflate(first: int, stop: int) -> None:
            for k in range(first, stop):
                stream = decoder()
                expected = min(full, size - k * full)
                block = stream.decompress(raw[edges[k] : edges[k + 1]], expected + 1)
                insist(len(block) == expected and stream.eof)
                out.data[k * full : k * full + expected] = block

        threads.share(inflate, threads.cuts(blocks, size / 2))  # Threads pay from about 2 MB.
        return out.view(dtype)
