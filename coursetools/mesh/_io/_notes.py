"""Notes: what our files record beyond their format, so that a mesh comes back as it was written.

A note is a key with a list of integers. docs/mesh-files.md defines them; files with them must stay readable.
"""

import math
import re
from collections.abc import Iterator, Mapping
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from .._cells import FACET_TYPES, Indices
from .._mesh import Mesh
from ._content import Content, is_whole
from ._source import Source, fixed_place

VERSION = 1
PREFIX = "coursetools"
_COMMENT = re.compile(rb"^[ \t]*#[ \t]*coursetools[ \t]+(format|\w+:\S+)([ \t\d]*)\r?$", re.MULTILINE)


def escape(name: str, also: str = "") -> str:
    """A name with %20 and the like for what would end it, or its line, in a text file."""
    special = '%#,"\\' + also
    plain = "".join(quote(c, safe="") if c in special or not c.isprintable() else c for c in name)
    return re.sub(r"^ | $", "%20", plain)


def describe(m: Mesh) -> dict[str, Indices]:
    """The notes that all formats share: the version, the dimension, and shapes that a table cannot show."""
    notes = {"format": np.array([VERSION, m.dim])}
    for data in "point_data", "cell_data":
        for name, values in getattr(m, data).items():
            if values.ndim > 2 or values.shape[1:] == (1,):
                notes[f"{data}:{name}"] = np.array(values.shape[1:])
    return notes


def named(notes: Mapping[str, Indices], kind: str) -> Iterator[tuple[str, Indices]]:
    """The notes whose key is "kind:name", by name."""
    return ((key[len(kind) + 1 :], note) for key, note in notes.items() if key.startswith(f"{kind}:"))


def as_comments(notes: Mapping[str, Indices]) -> str:
    """The notes as the first lines of a text file."""
    lines = (["#", PREFIX, escape(key, " "), *map(str, note)] for key, note in notes.items())
    return "".join(" ".join(line) + "\n" for line in lines)


def from_comments(source: Source) -> dict[str, Indices]:
    """The notes among the comments that open a file."""
    source.at_end()
    notes = {}
    for found in _COMMENT.finditer(source.data, 0, source.position):
        source.mark = found.start()
        numbers = [source.count(word.decode(), "a count") for word in found[2].split()]
        notes[unquote(source.text(found[1]))] = np.array(numbers, dtype=np.int64)
    return checked(source, notes)


def checked(source: Source, notes: dict[str, Indices]) -> dict[str, Indices]:
    """The notes, if this release understands them."""
    if "format" not in notes:
        return {}
    if len(notes["format"]) and notes["format"][0] > VERSION:
        raise source.error("a later release of coursetools wrote this file. Upgrade to read it", 0)
    if len(notes["format"]) != 2 or not 1 <= notes["format"][1] <= 3:
        raise source.error("the coursetools format note is damaged", 0)
    return notes


def columns(values: NDArray) -> NDArray:
    """A field as a table."""
    return values.reshape(len(values), -1)


def restore_shapes(content: Content) -> None:
    """Give fields their noted shapes, which also strips the zeros that made plane vectors spatial."""
    for data in "point_data", "cell_data":
        fields = getattr(content, data)
        for name, shape in named(content.notes, data):
            if name in fields and len(shape) < 32 and (shape > 0).all():
                table, size = columns(fields[name]), math.prod(shape.tolist())
                if size <= table.shape[1] and not table[:, size:].any():
                    fields[name] = table[:, :size].reshape(len(table), *shape)


def with_region_masks(m: Mesh) -> dict[str, NDArray]:
    """The cell fields, and one called "region:name" for each region, which is 1 inside it and 0 outside."""
    fields = dict(m.cell_data)
    for name, cells in m.regions.items():
        if (key := f"region:{name}") in fields:
            raise ValueError(
                f"The cell field {key!r} has the name under which a region is stored. Rename it."
            )
        fields[key] = np.bincount(cells, minlength=m.cell_count).astype(np.uint8)
    return fields


def restore_regions(content: Content) -> None:
    """Turn the masks of the noted regions back into groups."""
    for name, _ in named(content.notes, "region"):
        if (mask := content.cell_data.pop(f"region:{name}", None)) is None:
            content.source.warn(f"the cell field that held the region {name!r} is missing", 0)
        else:
            content.groups.append((name, np.flatnonzero(columns(mask)[:, 0])))


def facet_table(m: Mesh, name: str) -> Indices:
    """A boundary's facets, one in each row. Beside quadrilaterals, a triangle ends in -1."""
    blocks = list(m.boundaries[name].values()) or [np.empty((0, 1), dtype=np.int64)]
    width = max(block.shape[1] for block in blocks)
    return np.concatenate([np.pad(b, [(0, 0), (0, width - b.shape[1])], constant_values=-1) for b in blocks])


def restore_boundary(content: Content, name: str, table: NDArray) -> None:
    """Add the facets of a `facet_table` to the content."""
    if table.shape[1] not in FACET_TYPES or not is_whole(table).all():
        raise content.source.error(f"the facets of the boundary {name!r} are damaged")
    short = (table[:, -1] == -1) & (table.shape[1] == 4)
    for facets in table[short, :-1], table[~short]:
        if len(facets):
            kind = FACET_TYPES[facets.shape[1]]
            content.add_facets(name, kind, facets.astype(np.int64), fixed_place(content.source))
