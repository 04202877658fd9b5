"""The input files of Abaqus and CalculiX, through meshio.

meshio keeps only the last block of nodes and the last definition of a set, stops at a comment, and knows few
element types. So it gets one block of nodes, linear elements, and each list of ids as a set of its own.
"""

import io
import re
from typing import Any

import numpy as np

from ..._numerics.reference_cells import FACET_TYPES, Indices
from . import _meshio
from ._abaqus_cards import Card, mesh_cards
from ._content import Content
from ._source import Source

_SOLID = r"(DCC|DC|AC|EMC|COH|C)3D"
_PLANE = r"(CPS|CPE|CPEG|CAX|CGAX|DCAX|ACAX|(DCC|DC|AC|EMC|COH)2D|M3D|SFM3D|R3D|DS|S)"
# For each family of types: the linear type of meshio's, the number of nodes, and which of them are corners.
_TYPES = {
    rf"{_SOLID}4[A-Z]*": ("C3D4", 4, range(4)),
    rf"{_SOLID}10[A-Z]*": ("C3D4", 10, range(4)),
    rf"{_SOLID}6[A-Z]*|SC6R": ("C3D6", 6, range(6)),
    rf"{_SOLID}15[A-UW-Z]*": ("C3D6", 15, range(6)),
    rf"{_SOLID}8[A-Z]*|SC8R": ("C3D8", 8, range(8)),
    rf"{_SOLID}20[A-Z]*": ("C3D8", 20, range(8)),
    rf"{_SOLID}27[A-Z]*": ("C3D8", 27, range(8)),
    rf"{_PLANE}3[A-Z]*|STRI3": ("CPS3", 3, range(3)),
    rf"{_PLANE}6[A-Z]*|STRI65": ("CPS3", 6, range(3)),
    rf"{_PLANE}4([A-Z]+5?)?": ("CPS4", 4, range(4)),
    rf"{_PLANE}8([A-Z]+5?)?": ("CPS4", 8, range(4)),
    rf"{_PLANE}9([A-Z]+5?)?": ("CPS4", 9, range(4)),
    r"(T[23]D|DC1D|R2D)2[A-Z]*|B[23][13][A-Z]*": ("T3D2", 2, range(2)),
    r"(T[23]D|DC1D)3[A-Z]*|B[23]2[A-Z]*": ("T3D2", 3, range(0, 3, 2)),
}
_CONNECTORS = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN[23]D|DCOUP|GAP|HEATCAP")
_FORTRAN = re.compile(r"(?<=[\d.])[dD]")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")
# The corners of the faces S1, S2, ...
_FACES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "prism": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}


def read(source: Source) -> Content:
    """Element sets give regions or boundaries. Surfaces and node sets give boundaries."""
    from meshio.abaqus._abaqus import read_buffer

    deck = _Deck(source)
    for card in mesh_cards(source):
        deck.add(card)
    if not deck.nodes or not deck.elements:
        raise source.error(f"this Abaqus file has no {'elements' if deck.nodes else 'nodes'}", source.stop)
    with _meshio.guarded(source, "Abaqus"):
        theirs = read_buffer(io.StringIO("\n".join(["*NODE", *deck.nodes, *deck.elements, *deck.lists, ""])))
    return deck.content(theirs)


class _Deck:
    """The text for meshio, and for each named set the keys of the lists and blocks that make it up."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: list[str] = []
        self.elements: list[str] = []
        self.lists: list[str] = []
        self.block_count = 0
        self.sets: dict[str, dict[str, list[str]]] = {"NSET": {}, "ELSET": {}}
        self.surfaces: list[tuple[Card, str, list[str]]] = []  # With a face and the elements that have it.
        self.spellings: dict[str, str] = {}  # Case does not matter, and the first spelling is kept.
        self.internal: set[str] = set()

    def add(self, card: Card) -> None:
        moved = card.keyword == "SYSTEM" and card.lines
        polar = card.keyword == "NODE" and card.parameters.get("SYSTEM", "R").upper() != "R"
        if moved or polar or card.keyword in _GENERATORS:
            raise card.error(
                f"this *{card.keyword} is not supported. Export a file that lists every element, "
                "and every node by its Cartesian coordinates"
            )
        if card.keyword == "NODE":
            self.add_nodes(card)
        elif card.keyword == "ELEMENT":
            self.add_elements(card)
        elif card.keyword in self.sets:
            if card.keyword == "NSET" and "ELSET" in card.parameters:
                self.source.warn(
                    f"the node set {card.need('NSET')!r} is given by elements, and was left out", 0
                )
            self.extend(card, card.keyword, self.keys(card, card.keyword, card.lines))
        elif card.keyword == "SURFACE":
            self.add_surface(card)

    def add_nodes(self, card: Card) -> None:
        rows = [_FORTRAN.sub("e", line.rstrip(", \t")).split(",") for line in card.lines]
        if short := [row for row in rows if len(row) < 2]:
            raise card.error(f"expected a node's id and coordinates, with commas, but found {short[0][0]!r}")
        self.nodes += [",".join(word.strip() or "0" for word in [*row, "", ""][:4]) for row in rows]
        if "NSET" in card.parameters:
            self.extend(card, "NSET", self.keys(card, "NSET", [row[0] for row in rows]))

    def add_elements(self, card: Card) -> None:
        given = card.need("TYPE").upper()
        known = next((entry for pattern, entry in _TYPES.items() if re.fullmatch(pattern, given)), None)
        keys = []
        if _CONNECTORS.match(given):
            self.source.warn(f"the {given} elements fill no space, and were left out", 0)
        elif known is None:
            raise card.error(f"the element type {given} is not supported. Export the mesh with another")
        elif card.lines:
            linear, size, corners = known
            words = [word for line in card.lines for word in _words(line)]
            if len(words) % (size + 1) or not "".join(words).isdigit():
                raise card.error(f"each {given} needs an id and {size} nodes, as whole numbers with commas")
            columns = [words[k :: size + 1] for k in (0, *(1 + corner for corner in corners))]
            self.elements += [f"*ELEMENT, TYPE={linear}", *map(",".join, zip(*columns, strict=True))]
            keys = [f"block {self.block_count}"]
            self.block_count += 1
        if "ELSET" in card.parameters:
            self.extend(card, "ELSET", keys)

    def add_surface(self, card: Card) -> None:
        kind = card.parameters.get("TYPE", "ELEMENT").upper()
        rows = [[*_words(line), ""] for line in card.lines]
        if kind == "NODE":
            name = self.name(card.need("NAME"))
            self.sets["NSET"].setdefault(name, []).extend(self.keys(card, "NSET", [row[0] for row in rows]))
        elif kind == "ELEMENT":
            for face in dict.fromkeys(row[1].upper() for row in rows):
                members = [row[0] for row in rows if row[1].upper() == face]
                self.surfaces.append((card, face, self.keys(card, "ELSET", members)))

    def name(self, given: str) -> str:
        return self.spellings.setdefault(given.upper(), given)

    def extend(self, card: Card, kind: str, keys: list[str]) -> None:
        name = self.name(card.need(kind))
        self.sets[kind][name] = list(dict.fromkeys(self.sets[kind].get(name, []) + keys))
        if "INTERNAL" in card.parameters:
            self.internal.add(name)

    def keys(self, card: Card, kind: str, lines: list[str]) -> list[str]:
        """Hand the ids among these lines to meshio, and look up the sets that they name."""
        if "GENERATE" in card.parameters:
            ids = [str(number) for line in lines for number in self.generated(card, line)]
            names = []
        else:
            words = [word for line in lines for word in _words(line)]
            ids = [word for word in words if word.isdigit()]
            names = [self.name(word) for word in words if not word.isdigit()]
        if unknown := [name for name in names if name not in self.sets[kind]]:
            raise card.error(f"there is no {kind} {unknown[0]!r} before this line")
        keys = [key for name in names for key in self.sets[kind][name]]
        if ids:
            keys.append(f"list {len(self.lists)}")
            self.lists.append(f"*{kind}, {kind}={keys[-1]}\n{','.join(ids)}")
        return keys

    def generated(self, card: Card, line: str) -> range:
        words = _words(line)
        if len(words) not in (2, 3) or not all(re.fullmatch("0*[1-9][0-9]{0,9}", word) for word in words):
            raise card.error(f"GENERATE needs the first id, the last and a step, not {line!r}")
        first, last, step = map(int, [*words, "1"][:3])
        ids = range(first, last + 1, step)
        self.source.reserve(4 * len(ids), "sets")
        return ids

    def content(self, theirs: Any) -> Content:
        content = _meshio.to_content(self.source, theirs)
        blocks = list(content.blocks)
        members = {f"block {k}": block.rows for k, block in enumerate(blocks)} | theirs.point_sets
        for key, chosen in theirs.cell_sets.items():
            members[key] = np.concatenate([b.rows[rows] for b, rows in zip(blocks, chosen, strict=True)])

        def united(keys: list[str]) -> Indices:
            return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *(members[key] for key in keys)]))

        def named(kind: str) -> dict[str, Indices]:
            return {name: united(keys) for name, keys in self.sets[kind].items() if name not in self.internal}

        content.groups += [(name, rows) for name, rows in named("ELSET").items() if len(rows)]
        for card, face, keys in self.surfaces:
            name = self.name(card.need("NAME"))
            rows = united(keys)
            for block in blocks:
                if not (chosen := np.isin(block.rows, rows)).any():
                    continue
                faces = _FACES.get(block.kind, "").split()
                if face in ("SPOS", "SNEG"):
                    content.groups.append((name, block.rows[chosen]))
                elif re.fullmatch("[SE][1-6]", face) and int(face[1]) <= len(faces):
                    corners = block.nodes[chosen][:, list(map(int, faces[int(face[1]) - 1]))]
                    content.add_facets(name, FACET_TYPES[corners.shape[1]], corners, card.locate)
                else:
                    self.source.warn(
                        f"faces of the surface {name!r} lack a number, as in S1, and were left out", 0
                    )
        _meshio.add_node_sets(content, named("NSET"))
        return content


def _words(line: str) -> list[str]:
    return [word for part in line.split(",") if (word := part.strip(' \t"'))]
