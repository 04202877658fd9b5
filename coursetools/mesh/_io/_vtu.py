"""VTK's XML formats. Unstructured grids (.vtu) are written; all kinds and their index files are read."""

import base64
import math
import re
import zlib
from collections.abc import Iterator
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from .._mesh import Mesh
from . import _notes, _vtk_model
from ._content import Block, Content, add_field, grid_block, whole
from ._source import Place, Source, fixed_place, joined_places
from ._xml import TYPES, Document, Element

_STRUCTURED = ("ImageData", "RectilinearGrid", "StructuredGrid")
_KINDS = ("UnstructuredGrid", "PolyData", *_STRUCTURED)
_PARALLEL = tuple(f"P{kind}" for kind in _KINDS)
_BLOCK_BYTES = 2**18
_ENTITIES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;", "\u00a0": "&#160;"}


def read(source: Source) -> Content:
    """Read all pieces of the data set, from this file or from those that it lists."""
    field_data: dict[str, NDArray] = {}
    pieces = list(_pieces(Document(source), (*_KINDS, *_PARALLEL, "Collection"), field_data))
    if not pieces:
        raise source.error("the data set has no pieces, or only empty ones")
    return _vtk_model.finish(source, pieces, field_data)


def _pieces(document: Document, kinds: tuple[str, ...], field_data: dict[str, NDArray]) -> Iterator[Content]:
    """The pieces that hold points. Our notes are collected in `field_data`."""
    source = document.source
    kind = document.root.attributes.get("type", "")
    if kind not in kinds:
        raise source.error(f"unsupported VTK data set {kind!r}. Save it from ParaView as a single .vtu file")
    dataset = document.child(document.root, kind)
    if kind in _KINDS:
        yield from filter(None, (_read_piece(document, dataset, piece) for piece in dataset.all("Piece")))
        for array in [array for section in dataset.all("FieldData") for array in section.children]:
            if (name := array.attributes.get("Name", "")).startswith(f"{_notes.PREFIX}:"):
                field_data[name] = _integers(document, array, document.count(array, "NumberOfTuples"))[0]
        return
    parallel = kind in _PARALLEL
    for entry in dataset.all("Piece") if parallel else _first_step(source, dataset.all("DataSet")):
        source.mark = entry.start
        path = source.companion(entry.attributes.get("Source" if parallel else "file", ""), "piece")
        for piece in _pieces(Document(Source(path)), _KINDS if parallel else _KINDS + _PARALLEL, field_data):
            source.reserve(piece.points.size + sum(block.nodes.size for block in piece.blocks), "pieces")
            yield piece


def _first_step(source: Source, entries: list[Element]) -> list[Element]:
    steps: dict[str, list[Element]] = {}
    for entry in entries:
        steps.setdefault(entry.attributes.get("timestep", ""), []).append(entry)
    if len(steps) > 1:
        source.warn(f"only the first of the {len(steps)} steps was read. For another, read its own file")
    return next(iter(steps.values()), [])


def _read_piece(document: Document, dataset: Element, piece: Element) -> Content | None:
    source = document.source
    structured = dataset.tag in _STRUCTURED
    if structured:
        extent = _vector(source, piece, "Extent", 6)
        counts = [int(high - low + 1) for low, high in extent.reshape(3, 2).tolist()]
        if min(counts) < 1:
            return None
        point_count = math.prod(counts)
        cell_count = _vtk_model.grid_cell_count(counts)
    else:
        point_count = document.count(piece, "NumberOfPoints")
        blocks, cell_place = _read_cells(document, piece, dataset.tag == "PolyData")
        cell_count = sum(len(block.rows) for block in blocks)
    point_data = _read_fields(document, piece.all("PointData"), point_count)
    cell_data = _read_fields(document, piece.all("CellData"), cell_count)
    source.mark = piece.start
    point_place = fixed_place(source)
    if structured:
        blocks = [grid_block(source, counts)]
        cell_place = point_place
    if dataset.tag == "ImageData":
        indices = [low + np.arange(count) for low, count in zip(extent[::2], counts, strict=True)]
        points = _vtk_model.product_points(source, indices) * _vector(source, dataset, "Spacing", 3, "1 1 1")
        points = points @ _vector(source, dataset, "Direction", 9, "1 0 0 0 1 0 0 0 1").reshape(3, 3).T
        points += _vector(source, dataset, "Origin", 3, "0 0 0")
    elif dataset.tag == "RectilinearGrid":
        if len(arrays := document.child(piece, "Coordinates").all("DataArray")) != 3:
            raise source.error("a rectilinear grid needs three arrays of coordinates")
        axes = [document.array(array, count)[0] for array, count in zip(arrays, counts, strict=True)]
        points = _vtk_model.product_points(source, axes)
    elif not point_count and not cell_count:
        return None
    elif point_count:
        array = document.child(document.child(piece, "Points"), "DataArray")
        if (width := document.count(array, "NumberOfComponents", "3")) not in (1, 2, 3):
            raise source.error(f"a point cannot have {width} coordinates")
        points, point_place = document.array(array, point_count * width, width)
        points = points.reshape(point_count, width)
    else:
        points = np.empty((0, 3))
    return Content(source, points, point_place, blocks, cell_place, [], point_data, cell_data)


def _vector(source: Source, element: Element, name: str, size: int, default: str = "") -> NDArray:
    source.mark = element.start
    try:
        values = np.array(element.attributes.get(name, default).split(), dtype=float).reshape(size)
    except ValueError:
        values = np.array(np.nan)
    if not (np.abs(values) < 1e100).all():
        raise source.error(f"{name} must be {size} numbers")
    return values


def _integers(
    document: Document, array: Element, count: int, width: int | NDArray = 1
) -> tuple[NDArray, Place]:
    values, place = document.array(array, count, width)
    return whole(values, fixed_place(document.source), "index"), place


def _read_cells(document: Document, piece: Element, poly: bool) -> tuple[list[Block], Place]:
    blocks = []
    places = []
    first = 0
    for tag in [name.title() for name in _vtk_model.POLY_TYPES] if poly else ["Cells"]:
        if not (count := document.count(piece, f"NumberOf{tag}", "0" if poly else "")):
            continue
        section = document.child(piece, tag)
        arrays = {array.attributes.get("Name", "").lower(): array for array in section.children}
        for name in ["connectivity", "offsets"] + ["types"] * (not poly):
            if name not in arrays:
                raise document.source.error(f"<{tag}> has no array called {name}", section.start)
        ends, _ = _integers(document, arrays["offsets"], count)
        sizes = np.diff(ends, prepend=0)
        if ends.min() < 0 or sizes.min() < 0:
            raise document.source.error("the offsets of the cells must increase")
        flat, place = _integers(document, arrays["connectivity"], int(ends[-1]), sizes)
        if poly:
            types = np.full(count, _vtk_model.POLY_TYPES[tag.lower()])
        else:
            types, _ = _integers(document, arrays["types"], count)
        for block in _vtk_model.cell_blocks(types, flat, ends - sizes, sizes, place):
            block.rows += first
            blocks.append(block)
        places.append((count, place))
        first += count
    return blocks, joined_places(places)


def _read_fields(document: Document, sections: list[Element], count: int) -> dict[str, NDArray]:
    fields: dict[str, NDArray] = {}
    for array in [array for section in sections for array in section.children] if count else []:
        name = array.attributes.get("Name", "data")
        if array.attributes.get("type") in ("String", "Bit"):
            document.source.warn(f"the field {name!r} holds text or bits, and was left out", array.start)
        else:
            width = document.count(array, "NumberOfComponents", "1")
            add_field(fields, name, document.array(array, count * width, width)[0].reshape(count, width))
    return fields


def write(m: Mesh) -> Iterator[str]:
    """One piece, with its arrays compressed and in base64, so that the file is well-formed XML."""
    grid = _vtk_model.to_grid(m)
    sizes = np.concatenate([np.full(len(nodes), nodes.shape[1]) for _, nodes in grid.blocks])
    flat = np.concatenate([nodes.ravel() for _, nodes in grid.blocks])
    index = np.int32 if max(len(flat), len(m.points)) < 2**31 else np.int64
    cells = {
        "connectivity": flat.astype(index),
        "offsets": np.cumsum(sizes, dtype=index),
        "types": grid.types,
    }
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
        'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
        "<UnstructuredGrid>\n"
    )
    yield from _write_section("FieldData", grid.field_data)
    yield f'<Piece NumberOfPoints="{len(m.points)}" NumberOfCells="{m.cell_count}">\n'
    yield from _write_section("Points", {"Points": grid.points})
    yield from _write_section("Cells", cells)
    yield from _write_section("PointData", grid.point_data)
    yield from _write_section("CellData", grid.cell_data)
    yield "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"


def _write_section(tag: str, arrays: dict[str, NDArray]) -> Iterator[str]:
    yield f"<{tag}>\n"
    for name, values in arrays.items():
        if re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", name):
            raise ValueError(f"XML cannot hold the control character in the name {name!r}. Rename it.")
        kind = next(kind for kind, code in TYPES.items() if code == values.dtype.str[1:])
        raw = values.astype(f"<{TYPES[kind]}", copy=False).tobytes()
        blocks = [zlib.compress(raw[k : k + _BLOCK_BYTES], 1) for k in range(0, len(raw), _BLOCK_BYTES)]
        header = np.array(
            [len(blocks), _BLOCK_BYTES, len(raw) % _BLOCK_BYTES, *map(len, blocks)], dtype="<u8"
        )
        yield f'<DataArray type="{kind}" Name="{escape(name, _ENTITIES)}" format="binary"'
        yield f' NumberOfTuples="{len(values)}"' * (tag == "FieldData")
        yield f' NumberOfComponents="{values[0].size}"' * (values[0].size > 1)
        encoded = base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))
        yield f">\n{encoded.decode()}\n</DataArray>\n"
    yield f"</{tag}>\n"
