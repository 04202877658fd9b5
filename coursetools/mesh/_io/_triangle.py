"""The files of Triangle and TetGen: .node and .ele, with the sides' markers from .edge, .face or .poly."""

import numpy as np
from numpy.typing import NDArray

from ..._numerics.reference_cells import FACET_TYPES, Indices
from .._topology import outer_facets
from ._content import MOST_REGIONS, Block, Content, Numbering, add_field, by_value, is_whole, whole, within
from ._source import Place, Source

SUFFIXES = (".node", ".ele", ".edge", ".face", ".poly")
_KINDS = {(2, 3): "triangle", (2, 6): "triangle", (3, 4): "tetrahedron", (3, 10): "tetrahedron"}


def read(given: Source) -> Content:
    """Read the files that share the given one's name."""
    source = _required(given, ".node")
    header = source.counts("the numbers of points, coordinates, attributes and markers", range(1, 5))
    count, dim, attributes, marked = header + [2, 0, 0][len(header) - 1 :]
    if dim not in (2, 3) or marked > 1:
        raise source.error("the header needs 2 or 3 coordinates, and 0 or 1 markers")
    table, point_place = _rows(source, count, 1 + dim + attributes + marked, "points", float)
    nodes = Numbering(table[:, 0], point_place, "point")

    elements = _required(given, ".ele")
    header = elements.counts("the numbers of cells, nodes and attributes", range(1, 4))
    count, size, extra = header + [dim + 1, 0][len(header) - 1 :]
    if (dim, size) not in _KINDS:
        raise elements.error(f"unsupported cell type: {size} nodes in {dim} dimensions")
    cells, place = _rows(elements, count, 1 + size + extra, "cells", float if extra else int)
    block = Block(_KINDS[dim, size], nodes.rows(cells[:, 1 : 1 + size], place), np.arange(count))
    content = Content(elements, table[:, 1 : 1 + dim], point_place, [block], place)
    for k in range(attributes):
        add_field(content.point_data, f"attribute{k}", table[:, 1 + dim + k])
    for k in range(extra):
        add_field(content.cell_data, f"attribute{k}", cells[:, 1 + size + k])
    if extra and is_whole(cells[:, -1]).all() and len(np.unique(cells[:, -1])) <= MOST_REGIONS:
        content.groups += [(str(number), rows) for number, rows in by_value(cells[:, -1])]

    sides = _listed_sides(given, dim, nodes)
    if sides is None and marked and count:
        sides = _sides_from_nodes(source, block, dim, whole(table[:, -1], point_place, "marker"))
    if sides is not None:
        corners, markers, place = sides
        for marker, rows in sorted(by_value(markers), key=lambda group: group[0]):
            if marker:
                content.add_facets(str(marker), FACET_TYPES[dim], corners[rows], within(place, rows))
    return content


def _companion(given: Source, suffix: str) -> Source | None:
    if given.path.suffix.lower() == suffix:
        return given
    paths = [given.path.with_suffix(form) for form in (suffix, suffix.upper(), suffix.title())]
    return next((Source(path) for path in paths if path.exists()), None)


def _required(given: Source, suffix: str) -> Source:
    if (source := _companion(given, suffix)) is None:
        raise given.error(f"a mesh needs {given.path.with_suffix(suffix).name} beside this file too")
    return source


def _rows(source: Source, count: int, width: int, what: str, kind: type) -> tuple[NDArray, Place]:
    if not count:
        raise source.error(f"the file has no {what}")
    result = source.table(count, (width,), what, kind)
    source.finish(f"{count:,} {what}")
    source.check_ending(ours=False)
    return result


def _listed_sides(given: Source, dim: int, nodes: Numbering) -> tuple[Indices, Indices, Place] | None:
    for suffix in (".edge", ".poly") if dim == 2 else (".face",):
        if (source := _companion(given, suffix)) is None:
            continue
        # A .poly file with points of its own is Triangle's input, whose segments have since been split.
        if suffix == ".poly" and source.counts("the number of points", range(1, 5))[0]:
            continue
        count, *marked = source.counts("the numbers of sides and markers", (1, 2))
        if count and any(marked):
            table, place = source.table(count, range(dim + 2, 2 * dim + 5), "sides", int)
            source.check_ending(ours=False)
            # TetGen's second-order faces have six nodes; further columns name the neighbours.
            column = 7 if dim == 3 and table.shape[1] >= 8 else dim + 1
            return nodes.rows(table[:, 1 : 1 + dim], place), table[:, column], place
    return None


def _sides_from_nodes(
    source: Source, block: Block, dim: int, markers: Indices
) -> tuple[Indices, Indices, Place]:
    """The outer sides whose corners all have the same marker."""
    sides = outer_facets({block.kind: block.nodes[:, : dim + 1]}, markers != 0, dim)
    agreed = (markers[sides] == markers[sides[:, :1]]).all(axis=1)
    if not agreed.all():
        source.warn(
            f"{(~agreed).sum()} sides join points with different markers, and were put in no boundary. "
            f"Keep the {'.edge file (Triangle: -e)' if dim == 2 else '.face file'} beside this one"
        )
    return sides[agreed], markers[sides[agreed, 0]], lambda _: source.where()
