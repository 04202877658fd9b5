"""Legacy VTK, as text or binary, in the layouts before and since version 5.1."""

import math
from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ..._numerics.reference_cells import Indices, frozen
from ..._support import validate
from ..._support.jit import jit
from .._mesh import Mesh
from . import _notes, _vtk_model
from ._content import Block, Content, add_field, grid_block, whole
from ._source import Place, Source, fixed_place, joined_places
from ._text import fits_32_bits, lines

_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items()}
_TYPES |= {f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)}
_TYPES |= {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"}
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1, "pedigree_ids": 1}
_LISTS = {
    "cells": "cells",
    "vertices": "verts",
    "lines": "lines",
    "polygons": "polys",
    "triangle_strips": "strips",
}
_DATASETS = ("unstructured_grid", "polydata", "structured_points", "structured_grid", "rectilinear_grid")
_TITLE = f"Written by {_notes.PREFIX}"


def read(source: Source) -> Content:
    """Read a data set of any of the five kinds."""
    source.position = source.data[:4096].lower().index(b"# vtk")
    source.rest_of_line()
    ours = source.rest_of_line() == _TITLE.encode()
    if source.peek() not in ("ascii", "binary") and source.data[source.mark :].lower().startswith(b"ascii"):
        source.position = source.mark  # The title is missing.
    elif (
        source.peek() not in ("ascii", "binary", "")
        and not source.data[source.mark : source.position].strip()
    ):
        ours = source.line("the title") == _TITLE.encode()
    form = source.words("the word ASCII or BINARY")[0].lower()
    if form not in ("ascii", "binary"):
        raise source.error(f"expected ASCII or BINARY, but found {validate.brief(form)}")
    reader = _Reader(source, form == "binary")
    while not source.at_end():
        reader.section()
    content = reader.content()
    size = reader.fields["dataset"].get(f"{_notes.PREFIX}:size", np.zeros(0)).ravel().tolist()
    if ours and len(size) >= 4 and size[2] + size[3] > len(content.point_data) + len(content.cell_data):
        raise source.error("the file ends before the last of the fields that it announces", source.stop)
    return _vtk_model.finish(source, [content], reader.fields["dataset"])


class _Reader:
    def __init__(self, source: Source, binary: bool) -> None:
        self.source = source
        self.binary = binary
        self.dataset = ""
        self.target = "dataset"
        self.arrays: dict[str, tuple[NDArray, Place]] = {}
        self.lists: dict[str, tuple[NDArray, Indices, Indices, Place]] = {}
        self.fields: dict[str, dict[str, NDArray]] = {"dataset": {}, "point_data": {}, "cell_data": {}}
        self.announced: dict[str, tuple[int, int]] = {}

    def header(self, least: int, what: str) -> list[str]:
        line = self.source.line(what).replace(b"\t", b" ").partition(b" #")[0]  # A name may contain a #.
        if len(words := line.split()) < least:
            raise self.source.error(f"the line of {what} is incomplete")
        return [word.decode("latin-1") for word in words]

    def array(self, rows: int, width: int, kind: str, what: str) -> tuple[NDArray, Place]:
        source = self.source
        if kind.lower() not in _TYPES:
            raise source.error(f"unsupported type of array {validate.brief(kind)}. Save without that array")
        dtype = np.dtype(">" + _TYPES[kind.lower()])
        place = source.place(width, dtype if self.binary else None)
        source.claim(width if rows else 0, what)
        values = source.array(rows * width, dtype, what, self.binary)
        self.skip_metadata(width)
        return values.astype(values.dtype.newbyteorder("="), copy=False).reshape(rows, width), place

    def skip_metadata(self, width: int) -> None:
        """It ends at a blank line, but a component without a name has a blank line too."""
        source = self.source
        if source.peek() == "metadata":
            line = source.line("metadata")
            while line:
                if (line := source.rest_of_line()).upper() == b"COMPONENT_NAMES":
                    self.skip_lines(width)
            if not source.data[source.mark : source.position].endswith(b"\n"):
                source.warn("the file is cut short inside a METADATA block, so later fields may be missing")

    def skip_lines(self, count: int) -> None:
        self.source.claim(count, f"{count:,} lines")
        for _ in range(count):
            self.source.rest_of_line()

    def skip_binary_strings(self, count: int) -> None:
        for _ in range(count):  # The first two bits say how many bytes the string's length takes.
            first = int(self.source.binary(1, "u1", "strings")[0])
            rest = self.source.binary((7, 3, 1, 0)[first >> 6], "u1", "strings").tobytes()
            self.source.binary(int.from_bytes(bytes([first & 63]) + rest, "big"), "u1", "strings")

    def integers(self, count: int, kind: str, what: str) -> NDArray:
        values, place = self.array(count, 1, kind, what)
        return whole(values.ravel(), place, "index")

    def section(self) -> None:
        source = self.source
        key = self.source.peek()
        if key in ("dimensions", "origin", "spacing", "aspect_ratio"):
            source.mark = source.position
            source.position = source.position + len(key)
            values = source.numbers(3, key, int if key == "dimensions" else float)
            self.arrays[key.replace("aspect_ratio", "spacing")] = values, fixed_place(source)
        elif key == "dataset":
            self.dataset = self.header(2, "DATASET")[1].lower()
            if self.dataset not in _DATASETS:
                raise source.error(f"unsupported data set {self.dataset!r}. Save it as a .vtu file")
        elif key in ("points", "x_coordinates", "y_coordinates", "z_coordinates"):
            _, count, kind, *_ = self.header(3, key.upper())
            self.arrays[key] = self.array(
                source.count(count, "a count"), 3 if key == "points" else 1, kind, key
            )
        elif key == "cell_types":
            count = self.header(2, "CELL_TYPES")[1]
            self.arrays[key] = (
                self.integers(source.count(count, "a count"), "int", "types"),
                fixed_place(source),
            )
        elif key in _LISTS:
            self.cell_list(key)
        elif key in ("point_data", "cell_data"):
            self.target = key
            self.announced[key] = source.count(self.header(2, key.upper())[1], "a count"), source.mark
        elif key == "field":
            for _ in range(source.count(self.header(3, "FIELD")[2], "the number of arrays")):
                name, width, rows, kind, *_ = self.header(4, "an array of the FIELD")
                self.field(name, source.count(rows, "a count"), width, kind)
        else:
            self.attribute(key)

    def cell_list(self, key: str) -> None:
        source = self.source
        count, size = (source.count(word, "a count") for word in self.header(3, key.upper())[1:3])
        mark = source.mark
        if source.peek() == "offsets":
            offsets = self.integers(count, self.header(2, "OFFSETS")[1], "offsets")
            kind = self.header(2, "CONNECTIVITY")[1]
            sizes = np.diff(offsets)
            place = source.place(sizes, _TYPES.get(kind.lower()) if self.binary else None)
            flat = self.integers(size, kind, "cells")
            starts = offsets[:-1]
            sound = not count or (offsets[0] == 0 and offsets[-1] == size)
        else:
            source.claim(count, f"{count:,} cells")
            starts, sizes = np.zeros((2, count), dtype=np.int64)
            words = source.place(1, "i4" if self.binary else None)
            place = lambda row: words(int(starts[row]) - 1)  # noqa: E731
            flat = self.integers(size, "int", "cells")
            sound = _walk(frozen(flat), starts, sizes)
        if not sound:
            raise source.error(f"the cells' numbers of nodes do not add up to the size {size:,}", mark)
        self.lists[_LISTS[key]] = flat, starts, sizes, place

    def attribute(self, key: str) -> None:
        source = self.source
        known = (*_WIDTHS, "scalars", "color_scalars", "lookup_table", "texture_coordinates")
        if key not in known or self.target == "dataset":
            hint = ": the count before it is too small" * (key[:1] in "-.0123456789")
            raise source.error(f"expected a keyword, but found {validate.brief(key)}{hint}", source.position)
        _, name, third, *more = self.header(3 + (key == "texture_coordinates"), key.upper())
        rows = self.announced[self.target][0]
        colours = "unsigned_char" if self.binary else "float"
        if key == "scalars":
            if source.peek() == "lookup_table":
                source.line("the lookup table")
            self.field(name, rows, more[0] if more else "1", third)
        elif key == "lookup_table":
            self.array(source.count(third, "a count"), 4, colours, "colours")
        elif key == "color_scalars":
            self.field(name, rows, third, colours)
        elif key == "texture_coordinates":
            self.field(name, rows, third, more[0])
        else:
            self.field(name, rows, str(_WIDTHS[key]), third)

    def field(self, word: str, rows: int, width: str, kind: str) -> None:
        source = self.source
        name = unquote(source.text(word.encode("latin-1")))
        if self.target != "dataset" and rows != self.announced[self.target][0]:
            raise source.error(f"{name!r} has {rows:,} rows, not {self.announced[self.target][0]:,}")
        columns = source.count(width, "the number of components")
        if kind.lower() in ("string", "utf8_string"):
            if self.target != "dataset":
                source.warn(f"the field {name!r} holds text, and was left out")
            (self.skip_binary_strings if self.binary else self.skip_lines)(rows * columns)
            self.skip_metadata(columns)
        else:
            add_field(
                self.fields[self.target], name, self.array(rows, columns, kind, f"values of {name!r}")[0]
            )

    def need(self, key: str) -> NDArray:
        if key not in self.arrays:
            raise self.source.error(f"the file ends without {key.upper()}", self.source.stop)
        return self.arrays[key][0]

    def check_count(self, key: str, count: int) -> None:
        announced, mark = self.announced.get(key, (count, 0))
        if announced != count:
            raise self.source.error(f"{key.upper()} has {announced:,} rows, but needs {count:,}", mark)

    def content(self) -> Content:
        source = self.source
        if self.dataset in _DATASETS[2:]:
            counts = self.need("dimensions").tolist()
            self.check_count("point_data", math.prod(counts))
            points = self.grid_points(counts)
            place = self.arrays["dimensions"][1]
            blocks = [grid_block(source, counts)]
        else:
            points = self.need("points")
            blocks, place = self.cells()
        point_place = self.arrays["points"][1] if "points" in self.arrays else place
        content = Content(source, points, point_place, blocks, place)
        self.check_count("point_data", len(points))
        self.check_count("cell_data", content.cell_count)
        content.point_data = self.fields["point_data"]
        content.cell_data = self.fields["cell_data"]
        return content

    def grid_points(self, counts: list[int]) -> NDArray:
        source = self.source
        if min(counts) < 1:
            raise source.error("the DIMENSIONS must be positive")
        if self.dataset == "structured_points":
            source.reserve(3 * math.prod(counts), "grid")
            rules = zip(self.need("origin"), self.need("spacing"), counts, strict=True)
            return _vtk_model.product_points(source, [x + h * np.arange(count) for x, h, count in rules])
        if self.dataset == "rectilinear_grid":
            axes = [self.need(f"{axis}_coordinates").ravel() for axis in "xyz"]
            if list(map(len, axes)) == counts:
                return _vtk_model.product_points(source, axes)
        elif len(self.need("points")) == math.prod(counts):
            return self.need("points")
        raise source.error(f"the coordinates do not fit the DIMENSIONS {counts}")

    def cells(self) -> tuple[list[Block], Place]:
        blocks = []
        places = []
        first = 0
        for key in ["cells", *_vtk_model.POLY_TYPES]:
            if key in self.lists:
                flat, starts, sizes, place = self.lists[key]
                poly = _vtk_model.POLY_TYPES.get(key)
                types = np.full(len(starts), poly) if poly else self.need("cell_types")
                if len(types) != len(starts):
                    raise self.source.error(f"there are {len(types):,} CELL_TYPES for {len(starts):,} cells")
                for block in _vtk_model.cell_blocks(types, flat, starts, sizes, place):
                    block.rows += first
                    blocks.append(block)
                places.append((len(starts), place))
                first += len(starts)
        return blocks, joined_places(places)


@jit()
def _walk(flat: Indices, starts: Indices, sizes: Indices) -> bool:
    """Find the cells in a list that gives each one's number of nodes before them. True if they fill it."""
    position = 0
    for cell in range(len(starts)):
        if position >= len(flat) or not 0 <= flat[position] < len(flat):
            return False
        starts[cell] = position + 1
        sizes[cell] = flat[position]
        position += 1 + flat[position]
    return position == len(flat)


def write(m: Mesh) -> Iterator[str]:
    """Version 4.2 as text, which the most programs read."""
    grid = _vtk_model.to_grid(m)
    yield f"# vtk DataFile Version 4.2\n{_TITLE}\nASCII\nDATASET UNSTRUCTURED_GRID\n"
    yield from _write_fields(grid.field_data)
    yield f"POINTS {len(m.points)} double\n"
    yield from lines(grid.points)
    yield f"CELLS {m.cell_count} {m.cell_count + sum(nodes.size for _, nodes in grid.blocks)}\n"
    for _, nodes in grid.blocks:
        yield from lines(str(nodes.shape[1]), nodes)
    yield f"CELL_TYPES {m.cell_count}\n"
    yield from lines(grid.types)
    for section, count, fields in (
        ("POINT", len(m.points), grid.point_data),
        ("CELL", m.cell_count, grid.cell_data),
    ):
        if fields:
            yield f"{section}_DATA {count}\n"
            yield from _write_fields(fields)
    yield "\n"


def _write_fields(fields: dict[str, NDArray]) -> Iterator[str]:
    yield f"FIELD FieldData {len(fields)}\n"
    for name, values in fields.items():
        kind = "double" if values.dtype.kind == "f" else "int" if fits_32_bits(values) else "vtktypeint64"
        word = _notes.escape(name, " ")
        if word.lower().startswith(("metadata", "null_array")):  # Readers would take it for the keyword.
            word = f"%{ord(word[0]):02X}{word[1:]}"
        yield f"{word} {values[0].size} {len(values)} {kind}\n"
        yield from lines(values)
