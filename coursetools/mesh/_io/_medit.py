"""Medit's .mesh and .meshb files, as Mmg, FreeFEM and Gmsh write them, through meshio."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from . import _meshio
from ._content import Content, add_field
from ._source import FileError, Source

BINARY_START = re.compile(rb"\x01\0\0\0[\x01-\x04]\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04]")
_BINARY_END = re.compile(rb"(6\0\0\0|\0\0\x006)(.{4}){0,2}\Z", re.DOTALL)
_CORNERS = {
    "edges": 2,
    "triangles": 3,
    "quadrilaterals": 4,
    "tetrahedra": 4,
    "pyramids": 5,
    "prisms": 6,
    "hexahedra": 8,
    "hexaedra": 8,
}
_HIGHER_ORDER = re.compile(rf"(?i)\b(gmf)?({'|'.join(_CORNERS)})[pq]\d\b")
_KEYWORD = re.compile(rb'"[^"]*"|#[^\n]*|(?<!\S)([A-Za-z]\w*)')


def read(source: Source) -> Content:
    """Reference numbers give regions and boundaries, and those of the points the field "reference"."""
    theirs = _read_binary(source) if BINARY_START.match(source.data) else _read_text(source)
    content = _meshio.to_content(source, theirs)
    if theirs.cells:
        _meshio.group_by_number(content, np.concatenate(theirs.cell_data["medit:ref"]), "reference")
    if theirs.point_data["medit:ref"].any():
        add_field(content.point_data, "reference", theirs.point_data["medit:ref"])
    return content


def _read_binary(source: Source) -> Any:
    from meshio.medit._medit import read_binary_buffer

    printed = io.StringIO()  # meshio prints what it passes over.
    with (
        _meshio.guarded(source, "Medit"),
        contextlib.redirect_stderr(printed),
        source.path.open("rb") as file,
    ):
        theirs = read_binary_buffer(file)
    if "End-of-file" in printed.getvalue() or not _BINARY_END.search(source.data[-12:]):
        raise FileError(f"{source.path}: the file is cut short before its End.")
    if found := _HIGHER_ORDER.search(printed.getvalue()):
        raise FileError(f"{source.path}: {found[0]} are not supported. Export a mesh of order 1.")
    return theirs


def _read_text(source: Source) -> Any:
    """meshio gets the sections that matter, in the one layout that it knows, and in double precision."""
    from meshio.medit._medit import read_ascii_buffer

    keywords = [found for found in _KEYWORD.finditer(source.data) if found[1]]
    ends = [found.start() for found in keywords[1:]] + [len(source.data)]
    widths = {name: corners + 1 for name, corners in _CORNERS.items()}
    clean = [b"MeshVersionFormatted 2"]
    for found, end in zip(keywords, ends, strict=True):
        source.mark = found.start()
        name = found[1].decode().lower()
        words = re.sub(rb"#[^\n]*", b"", source.data[found.end() : end]).split()
        if name == "end":
            break
        if name == "dimension":
            if words not in ([b"2"], [b"3"]):
                raise source.error("the Dimension must be 2 or 3")
            widths["vertices"] = int(words[0]) + 1
            clean.append(b"Dimension " + words[0])
        elif name in widths:
            count = source.count(words[0].decode("latin-1") if words else "", f"the number of {name}")
            if len(words) - 1 != count * widths[name]:
                raise source.error(
                    f"{count:,} {name} need {count * widths[name]:,} numbers, but there are "
                    f"{len(words) - 1:,}: the file is cut short, or the count is wrong"
                )
            clean += [name.title().encode(), words[0], b" ".join(words[1:]).upper().replace(b"D", b"E")]
        elif name == "vertices":
            raise source.error("the Dimension must come before the Vertices")
        elif _HIGHER_ORDER.fullmatch(name):
            raise source.error(f"{found[1].decode()} are not supported. Export a mesh of order 1")
    else:
        source.warn("the file has no End: check that it is not cut short", source.stop)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.mesh")
        path.write_bytes(b"\n".join([*clean, b"End\n"]))
        with _meshio.guarded(source, "Medit"), path.open(encoding="latin-1") as file:
            return read_ascii_buffer(file)
