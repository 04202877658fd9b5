"""Nastran's bulk data, through meshio.

meshio passes over large-field elements, takes an element's angle for a node and ignores coordinate systems.
So it gets only the fields that hold the mesh, in free format.
"""

import io
import re
from collections.abc import Iterator

import numpy as np

from . import _meshio
from ._content import Content, Numbering
from ._source import Source

# A file is known by its first card, or by the line that ends the solver's commands.
SIGNATURE = re.compile(rb"(?im)^[ \t]*(BEGIN[ \t]+BULK|GRID\*?[ \t]*,?[ \t]*\d)")
_BULK = re.compile(rb"(?im)^[ \t]*BEGIN[ \t]+BULK.*")
# For each linear element of meshio, its number of corners and the cards that list such corners first.
_SHAPES = {
    "CROD": (2, "CROD CBAR CBEAM CTUBE CBEND"),
    "CTRIA3": (3, "CTRIA3 CTRIAR CTRIA6 CTRIAX CTRAX3 CTRAX6 CPLSTN3 CPLSTN6 CPLSTS3 CPLSTS6"),
    "CQUAD4": (
        4,
        "CQUAD4 CQUADR CQUAD8 CQUAD9 CQUAD CQUADX CQUADX4 CQUADX8 CSHEAR CPLSTN4 CPLSTN8 CPLSTS4 CPLSTS8",
    ),
    "CTETRA": (4, "CTETRA"),
    "CPYRAM": (5, "CPYRAM CPYRA"),
    "CPENTA": (6, "CPENTA"),
    "CHEXA": (8, "CHEXA"),
}
_ELEMENTS = {card: (shape, range(size)) for shape, (size, cards) in _SHAPES.items() for card in cards.split()}
_ELEMENTS["CTRIAX6"] = ("CTRIA3", range(0, 6, 2))
_CONNECTORS = re.compile(r"C(ELAS|BUSH|DAMP|MASS|ONM|ONROD|GAP|VISC|WELD|FAST|HBDY)|RB(E|AR)")
_UNSUPPORTED = re.compile(r"C(TRI|QUAD|HEX|TET|PENT|PYR|IHEX|WEDGE|BEAM)|INCLUDE|BEGIN|=")


def read(source: Source) -> Content:
    """The elements' property numbers give regions, and boundaries if the elements are facets."""
    from meshio.nastran._nastran import read_buffer

    grids: list[tuple[int, list[str]]] = []
    elements: list[tuple[int, list[str]]] = []
    left_out = set()
    for start, (name, *fields) in _cards(source):
        source.mark = start
        fields += [""] * 10
        if name in ("GRID", "GRDSET") and fields[1].strip("0"):
            raise source.error(
                f"points in the coordinate system {fields[1]} are not supported. Export in the basic system"
            )
        if name == "GRID":
            coordinates = [_real(source, field) for field in fields[2:5]]
            grids.append((start, [name, str(source.count(fields[0], "a point's id")), "", *coordinates]))
        elif name in _ELEMENTS:
            shape, corners = _ELEMENTS[name]
            numbers = [fields[0], fields[1] or "0", *(fields[2 + k] for k in corners)]
            elements.append(
                (start, [shape, *(str(source.count(n, f"a number of the {name}")) for n in numbers)])
            )
        elif _CONNECTORS.match(name):
            left_out.add(name)
        elif _UNSUPPORTED.match(name):
            raise source.error(f"the card {name} is not supported. Export the plain mesh into one file")
    if not grids or not elements:
        raise source.error(f"the file has no {'elements' if grids else 'GRID cards'}", source.stop)
    if left_out:
        source.warn(f"the {', '.join(sorted(left_out))} elements fill no space, and were left out", 0)

    text = "".join(",".join(fields) + "\n" for _, fields in grids + elements)
    with _meshio.guarded(source, "Nastran"):
        theirs = read_buffer(io.StringIO(f"BEGIN BULK\n{text}ENDDATA\n"))
    content = _meshio.to_content(source, theirs)
    content.point_place = lambda row: source.where(grids[row][0])
    content.cell_place = lambda row: source.where(elements[row][0])
    Numbering(theirs.points_id, content.point_place, "GRID")  # Refuses an id that is given twice.
    _meshio.group_by_number(content, np.concatenate(theirs.cell_data["nastran:ref"]), "property")
    return content


def _real(source: Source, field: str) -> str:
    if field and not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(([ED][+-]?|[+-])\d+)?", field):
        raise source.error(f"expected a coordinate, but found {field!r}")
    return field.replace("D", "E") or "0"


def _cards(source: Source) -> Iterator[tuple[int, list[str]]]:
    """Each card's offset and its fields, from small, large or free format, with its continuations."""
    bulk = _BULK.search(source.data)
    offset = start = bulk.end() if bulk else 0
    card: list[str] = []
    for raw in source.data[offset:].split(b"\n"):
        line = raw.partition(b"$")[0].decode("latin-1").upper().expandtabs(8).rstrip()
        if line.strip().startswith("ENDDATA"):
            break
        if line and not line.startswith(("#", "//")):
            name, *fields = _fields(line)
            if name[:1] in ("", "+", "*"):
                card += fields if card else []
            else:
                if card:
                    yield start, card
                start = offset
                card = [name.rstrip("* "), *fields]
        offset += len(raw) + 1
    else:
        if bulk:
            raise source.error("the file is cut short: there is no ENDDATA after BEGIN BULK", source.stop)
        if not source.data.endswith(b"\n"):
            source.warn("the file ends without a line break: check that its last card is whole", source.stop)
    if card:
        yield start, card


def _fields(line: str) -> list[str]:
    """The name and the eight small or four large fields, without the mark of a continuation."""
    free = "," in line
    name = (line.partition(",")[0] if free else line[:8]).strip()
    count = 4 if "*" in name else 8
    if not free:
        width = 64 // count
        return [name, *(line[k : k + width].strip() for k in range(8, 72, width))]
    fields = [field.strip() for field in line.split(",")[1:]]
    if len(fields) == count + 1 and not fields[-1].isdigit():
        fields.pop()
    return [name, *fields, *[""] * (count - len(fields))]
