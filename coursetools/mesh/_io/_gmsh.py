"""Gmsh's formats 2.2 and 4.1, as text or binary."""

import re

import numpy as np
from numpy.typing import NDArray

from ..._numerics.reference_cells import Indices, frozen
from ..._support import validate
from ..._support.jit import jit
from ...errors import AccuracyWarning, warn
from .._topology import outer_facets
from ._content import (
    Block,
    Content,
    Numbering,
    add_field,
    by_value,
    chain,
    corner_count,
    dimension,
    gather,
    spread,
    within,
)
from ._source import FileError, Place, Source, joined_places, refuse

# For each kind of cell, Gmsh's types with their numbers of nodes. The corners come first.
_SIZES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
    "prism": {6: 6, 13: 18, 18: 15, 90: 40},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30},
}
_TYPES = {code: (kind, size) for kind, sizes in _SIZES.items() for code, size in sizes.items()}
_NODE_COUNTS = np.array([_TYPES.get(code, ("", 0))[1] for code in range(max(_TYPES) + 1)])
_NAME = re.compile(rb'(\d)\s+(\d{1,18})\s+(?:"(.*)"|([^"]+$))')


def read(source: Source) -> Content:
    """Read the sections in turn. Physical groups without a name are called by their number."""
    reader = _Reader(source)
    while not source.at_end():
        reader.section()
    return reader.content()


def _cell_type(code: int, place: Place) -> tuple[str, int]:
    if code not in _TYPES:
        raise FileError(f"{place(0)}: unsupported element type {code}. Mesh with order 1 or 2.")
    return _TYPES[code]


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.binary = False
        self.modern = False
        self.int = "<i4"
        self.size = "<u8"
        self.real = "<f8"
        self.names: dict[tuple[int, int], str] = {}
        self.physicals: dict[tuple[int, int], list[int]] = {}  # By the dimension and tag of an entity.
        self.members: dict[tuple[int, int], list[Indices]] = {}  # By the dimension and tag of a group.
        self.nodes: Numbering | None = None
        self.points = np.empty((0, 3))
        self.point_place = source.place()
        self.blocks: list[Block] = []
        self.ids: list[NDArray] = []
        self.places: list[tuple[int, Place]] = []
        self.cell_rows: Indices | None = None  # Where version 2 repeats elements, the cell that each one is.
        self.fields: dict[str, dict[str, NDArray]] = {"nodedata": {}, "elementdata": {}}
        self.seen: set[str] = set()

    def section(self) -> None:
        source = self.source
        title = source.words("a section")[0]
        key = title[1:].lower()
        if not title.startswith("$"):
            raise source.error(f"expected a section such as $Nodes, but found {validate.brief(title)}")
        if key in self.seen & {"meshformat", "nodes", "elements"}:
            raise source.error(f"there is a second {title} section")
        self.seen.add(key)
        if key == "meshformat":
            self.mesh_format()
        elif key == "physicalnames":
            self.physical_names()
        elif key == "entities":
            self.entities()
        elif key == "nodes":
            ids, self.points, self.point_place = self.nodes_4() if self.modern else self.nodes_2()
            self.nodes = Numbering(ids, self.point_place, "node")
        elif key == "elements":
            (self.elements_4 if self.modern else self.elements_2)()
        elif key in self.fields:
            self.data(key)
        elif key in ("nod", "parametricnodes"):
            raise source.error(f"{title} is not supported. Export as version 4.1")
        elif key == "partitionedentities":
            raise source.error("a partitioned mesh is not supported. Export it without partitions")
        else:
            if key == "elementnodedata":
                source.warn("the $ElementNodeData, which jump from cell to cell, were left out")
            end = source.data.find(b"$End" + title[1:].encode("latin-1"), source.position)
            source.position = source.stop if end < 0 else end
        if (found := source.words(f"$End{title[1:]}")[0]).lower() != f"$end{key}":
            raise source.error(
                f"expected $End{title[1:]} after all that it announces, not {validate.brief(found)}"
            )

    def mesh_format(self) -> None:
        source = self.source
        version, form, size, *_ = [*source.words("the version"), "", ""]
        if not re.fullmatch(r"2(\.[012]0*)?|4\.10*", version):
            raise source.error(f"unsupported Gmsh version {validate.brief(version)}. Export as 4.1 or 2.2")
        if form not in ("0", "1") or size not in ("4", "8"):
            raise source.error("expected the version, then 0 or 1, then 4 or 8")
        self.modern = version[0] == "4"
        self.binary = form == "1"
        if self.binary:
            one = source.binary(1, "<i4", "byte order")[0]
            if one not in (1, 2**24):
                raise source.error("the binary data are damaged, as by saving them from a text editor")
            order = "<" if one == 1 else ">"
            self.int = f"{order}i4"
            self.size = f"{order}u{size}"
            self.real = f"{order}f8"

    def physical_names(self) -> None:
        source = self.source
        for _ in range(source.counts("the number of names", (1,))[0]):
            if not (found := _NAME.match(source.line("the last physical name"))):
                raise source.error('expected a dimension, a number and a "name"')
            self.names[int(found[1]), int(found[2])] = source.text(found[3] or found[4] or found[2])

    def header(self, count: int, dtype: str, what: str) -> list[int]:
        if not self.binary:
            self.source.at_end()
            self.source.mark = self.source.position
        return self.source.array(count, dtype, what, self.binary).tolist()

    def table(self, rows: int, width: int, dtype: str, what: str) -> tuple[NDArray, Place]:
        source = self.source
        if not self.binary:
            return source.table(rows, (width,), what, float if dtype == self.real else int)
        place = source.place(width, dtype)
        return source.binary(rows * width, dtype, what).reshape(rows, width), place

    def labelled_rows(self, rows: int, width: int, what: str) -> tuple[NDArray, NDArray, Place]:
        """Rows of an id and some real numbers."""
        if not self.binary:
            table, place = self.source.table(rows, (1 + width,), what)
            return table[:, 0], table[:, 1:], place
        size = 4 + 8 * width
        self.source.claim(size if rows else 0, what)
        table, place = self.table(rows, size, "u1", what)
        return table[:, :4].view(self.int)[:, 0], table[:, 4:].view(self.real), place

    def entities(self) -> None:
        what = "entities"
        for dim, count in enumerate(self.header(4, self.size, what)):
            for _ in range(count):
                (tag,) = self.header(1, self.int, what)
                self.header(6 if dim else 3, self.real, what)
                self.physicals[dim, tag] = self.header(self.header(1, self.size, what)[0], self.int, what)
                if dim:
                    self.header(self.header(1, self.size, what)[0], self.int, what)

    def nodes_2(self) -> tuple[NDArray, NDArray, Place]:
        return self.labelled_rows(self.source.counts("the number of nodes", (1,))[0], 3, "nodes")

    def nodes_4(self) -> tuple[NDArray, NDArray, Place]:
        source = self.source
        what = "nodes"
        block_count, total, _, _ = self.header(4, self.size, what)
        mark = source.mark
        ids = []
        points = []
        places = []
        if not block_count:
            raise source.error("the file has no nodes. Mesh the geometry before saving it")
        for _ in range(block_count):
            dim, _, parametric, count = self.header(3, self.int, what) + self.header(1, self.size, what)
            if dim not in range(4) or parametric not in (0, 1):
                raise source.error("expected the header of a block of nodes")
            ids.append(source.array(count, self.size, what, self.binary))
            table, place = self.table(count, 3 + dim * parametric, self.real, what)
            points.append(table[:, :3])
            places.append((count, place))
        if total != sum(map(len, ids)):
            raise source.error(f"the header announces {total:,} nodes, not {sum(map(len, ids)):,}", mark)
        return chain(ids), chain(points), joined_places(places)

    def corners(self, ids: NDArray, place: Place) -> Indices:
        if self.nodes is None:
            raise self.source.error("there are no $Nodes before this section")
        return self.nodes.rows(ids, place)

    def elements_4(self) -> None:
        source = self.source
        what = "elements"
        first = 0
        block_count, total, _, _ = self.header(4, self.size, what)
        mark = source.mark
        for _ in range(block_count):
            dim, tag, code, count = self.header(3, self.int, what) + self.header(1, self.size, what)
            kind, size = _cell_type(code, lambda _: source.where())
            source.claim(count, f"{count:,} {what}")
            table, place = self.table(count, 1 + size, self.size, what)
            rows = np.arange(first, first := first + count)
            self.blocks.append(Block(kind, self.corners(table[:, 1:], place), rows))
            self.ids.append(table[:, 0])
            self.places.append((count, place))
            for physical in self.physicals.get((dim, tag), []):
                self.members.setdefault((dim, abs(physical)), []).append(rows)
        if total != first:
            raise source.error(f"the header announces {total:,} elements, not {first:,}", mark)

    def elements_2(self) -> None:
        (count,) = self.source.counts("the number of elements", (1,))
        flat, ids, codes, tag_counts, tags, place = (self.binary_2 if self.binary else self.text_2)(count)
        for code, rows in by_value(codes):
            kind, size = _cell_type(code, within(place, rows))
            chosen = slice(None) if len(rows) == count else rows
            first = tags[chosen]
            number = tag_counts[chosen]
            nodes = self.corners(gather(flat, first + number, size), within(place, rows))
            self.blocks.append(Block(kind, nodes, rows))
            groups = list(by_value(np.where(number > 0, flat[first], 0)))
            for physical, members in groups:
                if physical:
                    self.members.setdefault((dimension(kind), abs(physical)), []).append(rows[members])
            # An entity in several groups has its elements written once for each.
            if len(groups) > 1:
                entities = np.where(number > 1, flat[first + (number > 1)], 0)
                found = np.concatenate([np.unique(entities[members]) for _, members in groups])
                if len(np.unique(found)) < len(found):
                    self.merge_repeats(self.blocks[-1], count)
        self.ids = [ids]
        self.places = [(count, place)]

    def merge_repeats(self, block: Block, count: int) -> None:
        order = np.lexsort(block.nodes.T)
        new = np.append(True, np.diff(block.nodes[order], axis=0).any(axis=1))
        self.cell_rows = np.arange(count) if self.cell_rows is None else self.cell_rows
        self.cell_rows[block.rows[order]] = block.rows[order[new]][np.cumsum(new) - 1]
        kept = np.sort(order[new])
        block.nodes = block.nodes[kept]
        block.rows = block.rows[kept]

    def text_2(self, count: int) -> tuple[NDArray, NDArray, NDArray, NDArray, Indices, Place]:
        """All numbers; each element's id, type, number of tags and position of its first tag; their place."""
        source = self.source
        lengths = source.line_lengths(count, "elements")
        place = source.place(lengths)
        starts = np.cumsum(lengths) - lengths
        refuse(lengths < 4, place, lambda row: f"expected element {row + 1:,} of {count:,}, with its nodes")
        flat = source.numbers(int(lengths.sum()), "elements", int)
        codes = flat[starts + 1]
        tag_counts = flat[starts + 2]
        sizes = _NODE_COUNTS.take(codes, mode="clip") * (codes < len(_NODE_COUNTS))
        wrong = (sizes > 0) & ((lengths != 3 + tag_counts + sizes) | (tag_counts < 0))
        refuse(wrong, place, lambda row: f"expected {tag_counts[row]} tags and {sizes[row]} nodes")
        return flat, flat[starts], codes, tag_counts, starts + 3, place

    def binary_2(self, count: int) -> tuple[NDArray, NDArray, NDArray, NDArray, Indices, Place]:
        source = self.source
        source.claim(8 * count, f"{count:,} elements")
        words = source.place(1, self.int)
        start = source.position
        flat = np.require(source.binary((source.stop - start) // 4, self.int, "elements"), np.int32, "A")
        starts, codes, tag_counts = np.zeros((3, count), dtype=np.int64)
        done, end = _walk(frozen(flat), _NODE_COUNTS, starts, codes, tag_counts)
        if done < count:
            if end + 3 <= len(flat):
                _cell_type(int(flat[end]), lambda _: words(end))
            raise FileError(
                f"{words(end)}: the elements are cut short or damaged after {done:,} of {count:,}."
            )
        source.position = start + 4 * end
        return flat, flat[starts], codes, tag_counts, starts + 1, lambda row: words(int(starts[row]))

    def data(self, key: str) -> None:
        source = self.source
        strings, _, integers = (
            [source.line("a tag") for _ in range(source.counts("a number of tags", (1,))[0])]
            for _ in range(3)
        )
        if len(integers) < 3:
            raise source.error("a field needs its time step, its number of components and its length")
        width, count = (
            source.count(tag.partition(b"#")[0].strip().decode("latin-1"), "a count") for tag in integers[1:3]
        )
        if not width:
            raise source.error("a field needs at least one component")
        ids, values, place = self.labelled_rows(count, width, "values of the field")
        if key == "nodedata":
            total = len(self.points)
            rows = self.corners(ids, place)
        else:
            known = np.concatenate([np.empty(0, np.int64), *self.ids], dtype=np.int64, casting="unsafe")
            total = len(known)
            rows = Numbering(known, joined_places(self.places), "element").rows(ids, place)
            rows = rows if self.cell_rows is None else self.cell_rows[rows]
        name = source.text(strings[0]).removeprefix('"').removesuffix('"') if strings else ""
        add_field(self.fields[key], name or "data", spread(source, total, rows, values))

    def content(self) -> Content:
        if "elements" not in self.seen:
            raise self.source.error("the file ends without $Elements: it is cut short, or was never meshed")
        groups = [
            (self.names.get(key, str(key[1])), rows if self.cell_rows is None else self.cell_rows[rows])
            for key in sorted(self.members)
            for rows in self.members[key]
        ]
        if empty := [name for key, name in self.names.items() if key not in self.members]:
            hint = ". Version 2.2 loses its groups with the option 'Save all elements'" * (not self.modern)
            self.source.warn(f"no element belongs to {', '.join(map(repr, empty))}{hint}")
        content = Content(self.source, self.points, self.point_place, self.blocks, joined_places(self.places))
        content.groups = groups
        content.point_data, content.cell_data = self.fields.values()
        content.repeats = sum(map(len, self.ids)) - content.cell_count
        self.warn_of_missing_interior()
        return content

    def warn_of_missing_interior(self) -> None:
        """Once there is a physical group, Gmsh saves only the elements that are in one."""
        blocks = [block for block in self.blocks if len(block.rows)]
        dim = max((dimension(block.kind) for block in blocks), default=0)
        if dim not in (1, 2):
            return
        if self.physicals:  # The file lists the geometry's entities, meshed or not.
            missing = max(self.physicals)[0] > dim
        else:
            top = [block for block in blocks if dimension(block.kind) == dim]
            missing = bool(self.members) and _may_bound_something(self.points, top)
        if missing:
            found, absent = ("curves", "surfaces", "volumes")[dim - 1 : dim + 1]
            warn(
                f"{self.source.where()}: the file has elements on {found} but none on {absent}, so the mesh "
                f"is a {('wire', 'shell')[dim - 1]}. If you meant its interior, add a Physical "
                f"{absent[:-1].title()} and mesh in {dim + 1}D: Gmsh saves only what is in a physical group.",
                AccuracyWarning,
            )


def _may_bound_something(points: NDArray, blocks: list[Block]) -> bool:
    """Whether lines leave a straight line, or faces form a closed surface."""
    cells = {block.kind: block.nodes[:, : corner_count(block.kind)] for block in blocks}
    if "line" not in cells:
        return not len(outer_facets(cells, np.ones(len(points), dtype=bool), 2))
    offsets = points[cells["line"].ravel()] - points[cells["line"][0, 0]]
    longest = offsets[np.abs(offsets).max(axis=1).argmax()]
    return bool(np.abs(np.cross(offsets, longest)).max() > 1e-5 * longest @ longest)


@jit()
def _walk(flat: NDArray, sizes: Indices, starts: Indices, codes: Indices, tags: Indices) -> tuple[int, int]:
    """Find the binary elements of version 2, which come in runs. Returns their number and the end."""
    done = position = 0
    while done < len(starts) and position + 3 <= len(flat):
        code = flat[position]
        run = flat[position + 1]
        tag_count = flat[position + 2]
        if not (0 <= code < len(sizes) and sizes[code] and tag_count >= 0 and 0 <= run <= len(starts) - done):
            break
        width = 1 + tag_count + sizes[code]
        if run * width > len(flat) - position - 3:
            break
        position += 3
        for _ in range(run):
            starts[done] = position
            codes[done] = code
            tags[done] = tag_count
            done = done + 1
            position = position + width
    return done, position
