"""The syntax of an OpenDX file: a list of objects, whose arrays follow them or lie elsewhere."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..._support import validate
from ._source import Place, Source, fixed_place

_TOKEN = re.compile(rb'"((?:[^"\\\n]|\\.)*+)"|([^\x01-\x20",#]+|,)')
_TYPES = {
    "float": "f4",
    "double": "f8",
    "int": "i4",
    "short": "i2",
    "hyper": "i8",
    "byte": "u1",
    "char": "u1",
}
_TYPES |= {"ubyte": "u1", "ushort": "u2", "uint": "u4", "string": "S1"}
_ENCODINGS = {
    "msb": ("order", ">"),
    "lsb": ("order", "<"),
    "text": ("form", "text"),
    "ascii": ("form", "text"),
    "ieee": ("form", "binary"),
    "binary": ("form", "binary"),
}
_GROUPS = ("group", "multigrid", "compositefield", "series")
_ARRAYS = ("array", "constantarray", "regulararray", "productarray", "gridpositions")
_CLASSES = (*_GROUPS, *_ARRAYS, "gridconnections", "patharray", "mesharray", "field", "string")


@dataclass(eq=False)
class Object:
    """One object. `parts` are its components or terms, as the names of other objects."""

    name: str
    start: int
    place: Place
    encoding: dict[str, str]
    kind: str = ""
    type: str = "f4"
    shape: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    origin: NDArray | None = None
    deltas: list[NDArray] = field(default_factory=list)
    values: NDArray | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    parts: dict[str, str] = field(default_factory=dict)


class Parser:
    """Reads all objects into `objects`, by name. `ended` says whether the word "end" closed them."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.ended = False
        self.objects: dict[str, Object] = {}
        self._mode = {"order": "<", "form": "text"}
        self._elsewhere: list[tuple[Object, str | None, int]] = []
        current = None
        while not source.at_end():
            word = self._token("a keyword").lower()
            if word == "end":
                source.rest_of_line()
                self.ended = True
                break
            if word == "object":
                current = self._new_object()
            elif word == "default":
                self._reference()
            elif word == "data" and source.peek() == "mode":
                self._token("mode")
                while source.peek() in _ENCODINGS:
                    self._mode.update([_ENCODINGS[self._token("a mode").lower()]])
            elif current is None:
                raise source.error(f"expected an object, but found {validate.brief(word)}")
            else:
                self._clause(current, word)
        self._load_the_rest()

    def _token(self, what: str) -> str:
        source = self.source
        if source.at_end():
            raise source.error(f"the file ends before {what}", source.stop)
        source.mark = source.position
        if not (found := _TOKEN.match(source.data, source.position)):
            raise source.error("a quotation mark is not closed")
        source.position = found.end()
        return source.text(found[1] if found[2] is None else found[2])

    def _optional(self, *words: str) -> str | None:
        return self._token("a keyword").lower() if self.source.peek() in words else None

    def _count(self, what: str) -> int:
        return self.source.count(self._token(what), what)

    def _at_number(self) -> bool:
        return bool(re.match(r"[-+.0-9]", self.source.peek()))

    def _vector(self, what: str) -> NDArray:
        numbers = [self.source.numbers(1, what)]
        while self._at_number():
            numbers.append(self.source.numbers(1, what))
        return np.concatenate(numbers)

    def _reference(self) -> str:
        self._optional("value")
        if self._optional("file"):
            raise self.source.error("an object in another file is not supported. Export all into one file")
        return self._token("the name of an object")

    def _new_object(self) -> Object:
        start = self.source.mark
        name = self._token("the object's name")
        if name in self.objects:
            raise self.source.error(f"there is already an object {name!r}")
        item = self.objects[name] = Object(name, start, fixed_place(self.source), dict(self._mode))
        self._optional("class")
        item.kind = self._token("the object's class").lower()
        if item.kind not in _CLASSES:
            raise self.source.error(f"unsupported class of object {validate.brief(item.kind)}")
        if item.kind == "string":
            item.attributes["text"] = self._token("the string")
        elif self._at_number():
            self._clause(item, "counts")
        return item

    def _clause(self, item: Object, word: str) -> None:
        source = self.source
        if word in _ENCODINGS:
            item.encoding.update([_ENCODINGS[word]])
        elif word == "type":
            *sign, name = [self._optional("signed", "unsigned") or "", *self._token("a type").lower().split()]
            if name not in _TYPES:
                raise source.error(f"unsupported type of array {validate.brief(name)}")
            code = _TYPES[name]
            item.type = ("u" if "unsigned" in sign else "i" if "signed" in sign else code[0]) + code[1]
        elif word == "category":
            if self._token("a category").lower() != "real":
                raise source.error("only real numbers are supported. Export the parts separately")
        elif word == "rank":
            self._count("the rank")
        elif word in ("shape", "counts", "count", "items", "meshoffsets"):
            numbers = [self._count(f"the {word}")]
            while self._at_number() and len(numbers) < 8:
                numbers.append(self._count(f"the {word}"))
            if word != "meshoffsets":
                setattr(item, "shape" if word == "shape" else "counts", numbers)
        elif word == "origin":
            item.origin = self._vector("origin")
        elif word == "delta":
            item.deltas.append(self._vector("deltas"))
        elif word == "data":
            self._data(item)
        elif word == "attribute":
            name = self._token("the attribute's name").lower()
            is_plain = self._optional("string", "number")
            value = self._token("the attribute") if is_plain else self._reference()
            text = self.objects[value].attributes.get("text") if value in self.objects else None
            item.attributes[name] = value if is_plain or text is None else text
        elif word in ("component", "member"):
            name = self._token(f"the {word}'s name")
            if self._optional("position"):
                source.numbers(1, "position")
            item.parts[name] = self._reference()
        elif word == "term":
            item.parts[str(len(item.parts))] = self._reference()
        elif re.match(r"[-+.0-9]", word):
            raise source.error("there are more numbers than the array's header announces")
        else:
            raise source.error(f"unknown keyword {validate.brief(word)}")

    def _data(self, item: Object) -> None:
        if self._optional("follows"):
            if item.encoding["form"] == "binary":
                self.source.rest_of_line()
            self._load(item, self.source)
            return
        name = self._token("the data file's name") if self._optional("file") else None
        offset = 0
        if name is None or self.source.peek().startswith(",") or self._at_number():
            word = self._token("the offset")
            offset = self.source.count(self._token("the offset") if word == "," else word, "the offset")
        self._elsewhere.append((item, name, offset))

    def _load(self, item: Object, source: Source) -> None:
        if len(item.counts) != 1 or 0 in item.shape:
            raise self.source.error("the array needs a number of items and a shape", item.start)
        rows = 1 if item.kind == "constantarray" else item.counts[0]
        width = math.prod(item.shape)
        dtype = np.dtype(item.encoding["order"] + item.type)
        binary = item.encoding["form"] == "binary"
        if dtype.kind == "S" and not binary:
            for _ in range(rows if source is self.source else 0):
                self._token("a string")
            return
        item.place = source.place(width, dtype if binary else None)
        values = source.array(rows * width, dtype, f"items of {item.name!r}", binary)
        if dtype.kind != "S" and rows:
            item.values = values.reshape(rows, *item.shape)

    def _load_the_rest(self) -> None:
        """Arrays that lie after the word "end", or in a data file."""
        source = self.source
        base = self.source.position
        files = {}
        for item, name, offset in self._elsewhere:
            source.mark = item.start
            if name is not None and name not in files:
                files[name] = Source(
                    source.companion(name, "data file"), text=item.encoding["form"] == "text"
                )
            holder = source if name is None else files[name]
            holder.position = min(offset + (base if name is None else 0), holder.stop)
            self._load(item, holder)
            source.reserve(0 if item.values is None else item.values.size, "arrays")
