"""Reading OpenDX: from its objects to positions, connections and the data that depend on them."""

import math
import re
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from . import _notes
from ._content import Block, Content, add_field, corner_count, grid_block, join, whole
from ._dx_objects import Object, Parser
from ._source import Source

# The element type, and where our corners stand in the file.
ELEMENTS = {
    "line": ("lines", [0, 1]),
    "triangle": ("triangles", [0, 1, 2]),
    "quad": ("quads", [0, 2, 3, 1]),
    "tetrahedron": ("tetrahedra", [0, 1, 2, 3]),
    "hexahedron": ("cubes", [0, 4, 6, 2, 1, 5, 7, 3]),
}
_KINDS = {word: kind for kind, (word, _) in ELEMENTS.items()}
# A grid's last axis runs fastest. This order lays a cell's first edge along the first axis all the same.
_AXES_REVERSED = {"line": [0, 1], "quad": [0, 3, 2, 1], "hexahedron": [0, 4, 7, 3, 1, 5, 6, 2]}
_END_COMMENT = re.compile(rb"#[ \t]*end\s")
_GRIDS = ("gridconnections", "mesharray", "patharray")
UNSUPPORTED = ("faces", "loops", "polylines", "invalid positions", "invalid connections")


def read(source: Source) -> Content:
    """Read all fields. Those on the same positions and connections give their data to the same cells."""
    notes = _notes.from_comments(source)
    parser = Parser(source)
    if notes and not parser.ended and not _END_COMMENT.search(source.data):
        raise source.error('the file is cut short: its last word should be "end"', source.stop)
    reader = _Reader(source, parser.objects, escaped=bool(notes))
    content = join([reader.piece(*geometry, data) for geometry, data in reader.fields().items()])
    content.notes = notes
    _notes.restore_regions(content)
    _notes.restore_facets(content)
    return content


class _Reader:
    def __init__(self, source: Source, objects: dict[str, Object], escaped: bool) -> None:
        self.source = source
        self.objects = objects
        self.escaped = escaped
        self.points: dict[Object, NDArray] = {}

    def find(self, name: str) -> Object:
        if name not in self.objects:
            raise self.source.error(f"there is no object {name!r}")
        return self.objects[name]

    def fields(self) -> dict[tuple[Object, Object | None], dict[Object, str]]:
        """For each pair of positions and connections, the other arrays with their components' names."""
        source = self.source
        objects = list(self.objects.values())
        found: dict[tuple[Object, Object | None], dict[Object, str]] = {}
        for item in objects:
            source.mark = item.start
            parts = {name: self.find(target) for name, target in item.parts.items()}
            if item.kind == "field":
                if unsupported := [name for name in parts if name in UNSUPPORTED]:
                    raise source.error(f"unsupported component {unsupported[0]!r}")
                if "positions" not in parts:
                    raise source.error("the field has no positions")
                data = found.setdefault((parts.pop("positions"), parts.pop("connections", None)), {})
                data |= {array: name for name, array in parts.items() if data.get(array, "data") == "data"}
        if len(found) > 1 and any(item.kind == "series" for item in objects):
            raise source.error("the members of the series have different grids. Export a single member")
        taken = {self.objects[name] for item in objects for name in item.parts.values()}
        loose = [item for item in objects if item not in taken and item.kind.endswith(("array", "ions"))]
        if not found:  # Many programs write the bare arrays, without a field that ties them together.
            connections = next((o for o in loose if o.kind in _GRIDS or "element type" in o.attributes), None)
            loose = sorted(
                (o for o in loose if o is not connections), key=lambda o: o.kind != "gridpositions"
            )
            if not loose:
                raise source.error("the file has no positions")
            found[loose.pop(0), connections] = {}
        if len(found) == 1:
            next(iter(found.values())).update({item: "data" for item in loose if item.kind not in _GRIDS})
        return found

    def piece(self, positions: Object, connections: Object | None, data: dict[Object, str]) -> Content:
        source = self.source
        source.mark = (connections or positions).start
        counts = self.counts(connections or positions)
        regular = connections.kind in _GRIDS if connections else positions.kind.startswith(("grid", "prod"))
        if connections is None and not regular:
            raise source.error("these positions have no connections, so there are no cells")
        sizes = {"positions": math.prod(self.counts(positions))}
        sizes["connections"] = math.prod(max(count - 1, 1) for count in counts) if regular else counts[0]
        if regular and math.prod(counts) != sizes["positions"]:
            raise source.error(f"the grid joins {math.prod(counts):,} points, not {sizes['positions']:,}")
        fields: dict[str, dict[str, NDArray]] = {"positions": {}, "connections": {}}
        for item, component in data.items():
            if target := self.dependence(item, component, sizes):
                add_field(fields[target], self.name(item, component), self.values(item))
        if positions not in self.points:
            self.points[positions] = _notes.columns(self.values(positions))
        if self.points[positions].shape[1] > 3:
            raise source.error("positions have one, two or three coordinates", positions.start)
        source.mark = (cells := connections or positions).start
        block = grid_block(source, counts[::-1]) if regular else self.block(cells)
        if regular:
            block.nodes = block.nodes[:, _AXES_REVERSED[block.kind]]
        points = self.points[positions]
        point_data = fields["positions"]
        cell_data = fields["connections"]
        return Content(source, points, positions.place, [block], cells.place, [], point_data, cell_data)

    def dependence(self, item: Object, component: str, sizes: dict[str, int]) -> str | None:
        """Whether an array holds data on "positions" or on "connections", or is something else."""
        target = item.attributes.get("dep")
        if "ref" in item.attributes or "der" in item.attributes or not item.kind.endswith("array"):
            return None
        if item.type == "S1":
            self.source.warn(f"the array {item.name!r} holds text, and was left out", item.start)
            return None
        if target not in sizes and (target or component != "data"):
            return None
        count = math.prod(self.counts(item))
        target = target or (
            "connections" if sizes["positions"] != count == sizes["connections"] else "positions"
        )
        if count != sizes[target]:
            raise self.source.error(
                f"the array has {count:,} items for {sizes[target]:,} {target}", item.start
            )
        return target

    def name(self, item: Object, component: str) -> str:
        if self.escaped and "name" in item.attributes:
            return unquote(item.attributes["name"])
        if component != "data":
            return component
        return item.attributes.get("name") or ("data" if item.name.isdigit() else item.name)

    def terms(self, item: Object) -> list[Object]:
        terms = [self.find(name) for name in item.parts.values()]
        if len(terms) > 3 or any(term.parts for term in terms):
            raise self.source.error("a product may have up to three terms, all plain arrays", item.start)
        return terms

    def counts(self, item: Object) -> list[int]:
        counts = [n for term in self.terms(item) for n in term.counts] if item.parts else item.counts
        if not counts or not min(counts):
            raise self.source.error(f"the object {item.name!r} is empty", item.start)
        return counts

    def values(self, item: Object) -> NDArray:
        """The items of an array, written out if the file gives a rule for them."""
        source = self.source
        counts = self.counts(item)
        source.mark = item.start
        if item.kind == "array" and item.values is not None:
            return item.values
        if item.kind == "constantarray" and item.values is not None:
            source.reserve(counts[0] * item.values.size, "constant array")
            return item.values.repeat(counts[0], axis=0)
        source.reserve(3 * math.prod(counts), "grid")
        if item.kind == "productarray":
            terms = [_notes.columns(self.values(term)) for term in self.terms(item)]
        elif item.kind in ("gridpositions", "regulararray"):
            deltas = item.deltas or list(np.eye(len(counts)))
            if len(deltas) != len(counts):
                raise source.error(f"the grid has {len(counts)} counts, but {len(deltas)} deltas")
            terms = [np.zeros((1, len(deltas[0]))) if item.origin is None else item.origin[None]]
            terms += [np.arange(count)[:, None] * delta for count, delta in zip(counts, deltas, strict=True)]
        else:
            raise source.error(f"the object {item.name!r} has no numbers")
        if {term.shape[1] for term in terms} not in ({1}, {2}, {3}):
            raise source.error("the origin and the deltas need the same number of coordinates, up to three")
        total = terms[0]
        for term in terms[1:]:
            total = (total[:, None] + term).reshape(-1, term.shape[1])
        return total

    def block(self, item: Object) -> Block:
        word = item.attributes.get("element type", "")
        if word.lower() not in _KINDS:
            raise self.source.error(f"unsupported element type {word!r}: choose from {', '.join(_KINDS)}")
        kind = _KINDS[word.lower()]
        nodes = whole(_notes.columns(self.values(item)), item.place, "node")
        if nodes.shape[1] != corner_count(kind):
            raise self.source.error(f"{word} have {corner_count(kind)} nodes, not {nodes.shape[1]}")
        return Block(kind, nodes.take(ELEMENTS[kind][1], axis=1), np.arange(len(nodes)))
