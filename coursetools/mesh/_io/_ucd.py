"""AVS UCD: a line of counts, then nodes, cells, node data and cell data, each row led by its id."""

from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ..._numerics.reference_cells import Indices
from ...errors import warn
from .._mesh import Mesh
from . import _notes
from ._content import (
    MOST_REGIONS,
    Block,
    Content,
    Numbering,
    add_field,
    by_value,
    gather,
    is_whole,
    spread,
    within,
)
from ._scan import keyword_code
from ._source import FileError, Place, Source, refuse
from ._text import lines

# The keyword; where our corners stand in the file; the number of nodes of the second-order cell.
_TYPES = {
    "vertex": ("pt", [0], 1),
    "line": ("line", [0, 1], 3),
    "triangle": ("tri", [0, 1, 2], 6),
    "quad": ("quad", [0, 1, 2, 3], 8),
    "tetrahedron": ("tet", [0, 1, 3, 2], 10),
    "pyramid": ("pyr", [1, 2, 3, 4, 0], 13),
    "prism": ("prism", [3, 4, 5, 0, 1, 2], 15),
    "hexahedron": ("hex", [4, 5, 6, 7, 0, 1, 2, 3], 20),
}
_CODES = {keyword_code(word): (kind, len(order)) for kind, (word, order, _) in _TYPES.items()} | {
    keyword_code(f"{word}2"): (kind, size) for kind, (word, _, size) in _TYPES.items()
}


def read(source: Source) -> Content:
    """Read the classic form, or the first step of the form with time steps."""
    notes = _notes.from_comments(source)
    header = source.counts("the five counts of a UCD header", (1, 5))
    steps = header[0] if len(header) == 1 else None
    if steps is not None:
        source.line("the kind of steps")
        source.line("the first step")
        header = source.counts("the numbers of nodes and cells", (2,))
    table, point_place = source.table(header[0], (4, 3), "nodes")
    nodes = Numbering(table[:, 0], point_place, "node")
    blocks, ids, materials, cell_place = _read_cells(source, header[1], nodes)
    content = Content(source, table[:, 1:], point_place, blocks, cell_place, notes=notes)
    if steps is not None:
        header += [*source.counts("the numbers of node and cell values", (2,)), 0]
    if header[2]:
        rows, place, content.point_data = _read_data(source, header[0], header[2], "node data", bool(notes))
        _reorder(source, content.point_data, nodes, rows, place)
    if header[3]:
        rows, place, content.cell_data = _read_data(source, header[1], header[3], "cell data", bool(notes))
        if not np.array_equal(rows, ids):  # Some programs number facets afresh, so that ids repeat.
            _reorder(source, content.cell_data, Numbering(ids, cell_place, "cell"), rows, place)
    if header[4]:
        source.warn("the model data, which belong to no node or cell, were left out", source.position)
    elif steps is not None and steps > 1:
        source.warn(f"only the first of the {steps} steps was read", source.position)
    else:
        source.finish("nodes, cells and data")
    _group_materials(content, materials)
    _notes.restore_facets(content)
    return content


def _read_cells(source: Source, count: int, nodes: Numbering) -> tuple[list[Block], Indices, Indices, Place]:
    lengths = source.line_lengths(count, "cells")
    place = source.place(lengths)
    starts = np.cumsum(lengths) - lengths
    refuse(lengths < 4, place, lambda _: "a cell needs an id, a material, a type and its nodes")
    flat = source.numbers(int(lengths.sum()), "cells", int, keywords=True)
    blocks = []
    for code, rows in by_value(flat[starts + 2]):
        if code not in _CODES:
            word = (code - keyword_code("")).to_bytes(9, "big", signed=True).strip(b"\0").decode("latin-1")
            found = f"unsupported cell type {word!r}" if word.isalnum() else "expected a cell type"
            valid = ", ".join(word for word, _, _ in _TYPES.values())
            raise FileError(f"{place(rows[0])}: {found}. The third word must be one of {valid}.")
        kind, size = _CODES[code]
        if (wrong := rows[lengths[rows] != 3 + size]).size:
            raise FileError(
                f"{place(wrong[0])}: this {kind} needs {size} nodes, not {lengths[wrong[0]] - 3}."
            )
        corners = nodes.rows(gather(flat, starts[rows] + 3, size), within(place, rows))
        blocks.append(Block(kind, corners.take(_TYPES[kind][1], axis=1), rows))
    materials = flat[starts + 1]
    refuse(materials < -(10**18), place, lambda _: "the material must be a whole number")
    return blocks, flat[starts], materials, place


def _read_data(
    source: Source, count: int, width: int, what: str, escaped: bool
) -> tuple[NDArray, Place, dict[str, NDArray]]:
    source.at_end()
    source.mark = source.position
    sizes = source.numbers(int(source.numbers(1, what, int)[0]), what, int).tolist()
    if min(sizes, default=0) < 1 or width not in (sum(sizes), len(sizes)):
        raise source.error(f"the header announces {width} columns of {what}, but these sizes differ")
    labels = [source.text(source.line(f"the names of the {what}")).partition(",") for _ in sizes]
    place = source.place(1 + sum(sizes))
    table = source.numbers(count * (1 + sum(sizes)), what).reshape(count, 1 + sum(sizes))
    fields: dict[str, NDArray] = {}
    for (name, _, unit), values in zip(labels, np.split(table, np.cumsum([1, *sizes]), 1)[1:], strict=False):
        if unit.strip().lower() == "integer" and is_whole(values).all():
            values = values.astype(np.int64)
        add_field(fields, unquote(name.strip()) if escaped else name.strip(), values)
    return table[:, 0], place, fields


def _reorder(
    source: Source, fields: dict[str, NDArray], known: Numbering, ids: NDArray, place: Place
) -> None:
    Numbering(ids, place, f"row of data for {known.what}")
    rows = known.rows(ids, place)
    fields.update({name: spread(source, len(rows), rows, values) for name, values in fields.items()})


def _group_materials(content: Content, materials: Indices) -> None:
    """Groups by the names in the notes, or else by the material's number."""
    cells = dict(by_value(materials))
    unnamed = set(cells) - ({0} if content.notes else set())
    for kind in "region", "boundary":
        for name, numbers in _notes.named(content.notes, kind):
            content.groups += [(name, cells[number]) for number in numbers.tolist() if number in cells]
            unnamed -= set(numbers.tolist())
    if len(unnamed) > MOST_REGIONS:
        add_field(content.cell_data, "material", materials)
    else:
        content.groups += [(str(number), cells[number]) for number in sorted(unnamed)]


def write(m: Mesh) -> Iterator[str]:
    """Materials stand for the named groups, and boundaries follow the cells as cells of lower dimension."""
    notes = _notes.describe(m)
    materials = _materials(m)
    notes |= {f"region:{name}": np.unique(materials[cells]) for name, cells in m.regions.items()}
    blocks = list(m.cells.items())
    all_materials = [materials]
    if m.cell_data:  # Every cell would need values, and a facet has none.
        notes |= _notes.facet_notes(m.boundaries)
    else:
        for number, (name, group) in enumerate(m.boundaries.items(), start=materials.max() + 1):
            notes[f"boundary:{name}"] = np.array([number])
            blocks += group.items()
            all_materials.append(np.full(sum(map(len, group.values())), number))
    materials = np.concatenate(all_materials)
    widths = [sum(values[0].size for values in data.values()) for data in (m.point_data, m.cell_data)]
    yield _notes.as_comments(notes)
    yield f"{len(m.points)} {len(materials)} {widths[0]} {widths[1]} 0\n"
    yield from lines(np.arange(len(m.points)) + 1, np.pad(m.points, [(0, 0), (0, 3 - m.dim)]))
    start = 0
    for kind, nodes in blocks:
        word, order, _ = _TYPES[kind]
        rows = np.arange(start, start := start + len(nodes))
        yield from lines(rows + 1, materials[rows], word, nodes[:, np.argsort(order)] + 1)
    yield from _write_data(dict(m.point_data))
    yield from _write_data(dict(m.cell_data))
    yield "# end\n"


def _materials(m: Mesh) -> Indices:
    """A number for each combination of regions that a cell lies in, and 0 for none."""
    materials = np.zeros(m.cell_count, dtype=np.int64)
    highest = 0
    for cells in m.regions.values():
        before, inverse = np.unique(materials[cells], return_inverse=True)
        materials[cells] = highest + 1 + inverse
        highest += len(before)
    return np.searchsorted(np.union1d(materials, [0]), materials)


def _write_data(fields: dict[str, NDArray]) -> Iterator[str]:
    if not fields:
        return
    yield " ".join(map(str, [len(fields), *(values[0].size for values in fields.values())])) + "\n"
    for name, values in fields.items():
        if values.dtype.kind == "i" and not is_whole(values.astype(float)).all():
            raise ValueError(
                f"UCD cannot hold the integers of {name!r}, which reach 2**53. Write a .vtu file."
            )
        if not np.isfinite(values).all():
            warn(f"{name!r} holds NaN or infinity, which can crash ParaView in UCD. Use .vtu.", UserWarning)
        yield f"{_notes.escape(name)}, {'integer' if values.dtype.kind == 'i' else 'real'}\n"
    yield from lines(np.arange(len(values)) + 1, *fields.values())
