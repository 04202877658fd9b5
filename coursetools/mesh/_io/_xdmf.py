"""XDMF. meshio turns a topology into cells. Its own reader takes one grid and no sets, and needs h5py."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from .._topology import find_sets
from . import _meshio, _pieces
from ._content import MOST_REGIONS, Content, add_field, by_value, corner_count, dimension, is_whole, spread
from ._source import FileError, Source

SIGNATURE = re.compile(rb"<Xdmf[\s>]")
_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_GROUP_FIELDS = ("gmsh:physical", "medit:ref", "nastran:ref")  # As meshio's converter calls them.


def read(source: Source) -> Content:
    """The first grid is the mesh. Later ones on its points add markers or fields, as FEniCSx writes them."""
    if (offset := source.data.find(b"<!ENTITY")) >= 0:
        raise source.error("XML entities could fill the memory. Write their values in their place", offset)
    try:
        text = source.data.decode()
    except UnicodeDecodeError as error:
        source.mark = error.start
        source.text(source.data[max(error.start - 10, 0) : error.end + 10])  # Warns of the guess.
        text = source.data.decode("cp1252", "replace")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise FileError(f"{source.path}: the XML is cut short or damaged ({error}).") from None
    reader = _Reader(source, root)
    with _meshio.guarded(source, "XDMF"):
        families = [reader.first_step(grid) for grid in root.findall("Domain/Grid")]
        if not families or not families[0]:
            raise reader.error("the file holds no grid")
        content = _pieces.merge([reader.content(grid) for grid in families[0]])
        for grid in [grid for family in families[1:] for grid in family]:
            if len(families[0]) > 1 or not reader.add_to(content, families[0][0], grid):
                source.warn(f"the grid {grid.get('Name', '')!r} is another mesh, and was left out", 0)
    return content


class _Reader:
    def __init__(self, source: Source, root: Element) -> None:
        self.source = source
        self.root = root

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.source.path}: {cause}.")

    def first_step(self, grid: Element) -> list[Element]:
        """The plain grids in a collection."""
        members = grid.findall("Grid")
        if grid.get("CollectionType") == "Temporal" and len(members) > 1:
            self.source.warn(f"only the first of the {len(members)} steps was read", 0)
            members = members[:1]
        return [plain for member in members for plain in self.first_step(member)] if members else [grid]

    def content(self, grid: Element, geometry: Element | None = None) -> Content:
        theirs = self.through_meshio(
            grid.find("Topology"), grid.find("Geometry") if geometry is None else geometry
        )
        content = _meshio.to_content(self.source, theirs)
        self.add_fields(content, grid)
        for name in _GROUP_FIELDS:
            if name in content.cell_data:
                _meshio.group_by_number(content, content.cell_data.pop(name).astype(np.int64), name)
        node_sets = {}
        for group in grid.findall("Set"):
            name = group.get("Name", "set")
            kind = group.get("SetType", group.get("Type", "Node"))
            if kind not in ("Node", "Cell"):
                self.source.warn(f"the set {name!r} holds neither nodes nor cells, and was left out", 0)
                continue
            rows = self.array(group.find("DataItem")).ravel().astype(np.int64)
            if ((rows < 0) | (rows >= (content.cell_count if kind == "Cell" else len(content.points)))).any():
                raise self.error(f"the set {name!r} names a {kind.lower()} that does not exist")
            if kind == "Cell":
                content.groups.append((name, rows))
            else:
                node_sets[name] = rows
        if node_sets:
            _meshio.add_node_sets(content, node_sets)
        return content

    def through_meshio(self, topology: Element | None, geometry: Element | None) -> Any:
        import meshio
        from meshio.xdmf.common import translate_mixed_cells, xdmf_to_meshio_type

        if topology is None or geometry is None:
            raise self.error("the first grid needs a Topology and a Geometry of its own")
        kind = topology.get("TopologyType", topology.get("Type", ""))
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        types = {name.lower(): known for name, known in xdmf_to_meshio_type.items()}
        if kind.lower() not in (*types, "mixed") or layout not in ("XY", "XYZ"):
            raise self.error(
                f"meshio does not read a grid of the type {kind} with {layout} points. "
                "Save it from ParaView as a .vtu file"
            )
        points = self.array(geometry.find("DataItem")).reshape(-1, len(layout))
        nodes = self.array(topology.find("DataItem"))
        if kind.lower() == "mixed":
            cells = translate_mixed_cells(nodes.ravel().astype(np.int64))
            if any(block.type == "vertex" for block in cells):
                raise self.error("meshio misreads vertices among mixed cells. Save the mesh without them")
            if (
                sum(block.data.size + len(block) * (1 + (block.type == "line")) for block in cells)
                != nodes.size
            ):
                raise self.error("the mixed cells do not fill their array")
            for block in cells:
                block.data -= int(topology.get("BaseOffset", 0))
            return meshio.Mesh(points, cells)
        size = meshio._common.num_nodes_per_cell[types[kind.lower()]]
        if int(topology.get("NodesPerElement", size)) != size or nodes.shape[1:] not in ((), (size,)):
            raise self.error(f"a {kind} needs {size} nodes")
        nodes = nodes.reshape(-1, size) - int(topology.get("BaseOffset", 0))
        return meshio.Mesh(points, [(types[kind.lower()].rstrip("0123456789"), nodes)])

    def add_fields(self, content: Content, grid: Element) -> None:
        targets = {
            "Node": (content.point_data, len(content.points)),
            "Cell": (content.cell_data, content.cell_count),
        }
        for attribute in grid.findall("Attribute"):
            name = attribute.get("Name", "data")
            if (centre := attribute.get("Center", "Node")) not in targets:
                self.source.warn(f"the field {name!r} is neither on nodes nor on cells, and was left out", 0)
                continue
            fields, count = targets[centre]
            values = self.array(attribute.find("DataItem"))
            if not values.size or (len(values) != count and (values.ndim > 1 or values.size % count)):
                raise self.error(f"the field {name!r} has {len(values):,} rows, not {count:,}")
            add_field(fields, name, values if len(values) == count else values.reshape(count, -1))

    def add_to(self, content: Content, first: Element, grid: Element) -> bool:
        """Take over a grid's fields, or its cells as groups, if it has the first grid's points."""
        geometry = grid.find("Geometry")
        if geometry is not None and not np.array_equal(self.array(geometry.find("DataItem")), content.points):
            return False
        if grid.find("Topology") is None:
            self.add_fields(content, grid)
            return True
        part = self.content(grid, first.find("Geometry"))
        for name, values in part.point_data.items():
            add_field(content.point_data, name, values)
        markers = [v for v in part.cell_data.values() if _are_markers(v)]
        dim = _meshio.top_dimension(content)
        numbered = np.full(part.cell_count, -1)
        for block in part.blocks:
            corners = block.nodes[:, : corner_count(block.kind)]
            rows = np.full(len(corners), -1)
            for known in content.blocks if dimension(block.kind) == dim else []:
                if known.kind == block.kind:
                    found = find_sets(corners, known.nodes[:, : corners.shape[1]])
                    rows[found >= 0] = known.rows[found[found >= 0]]
            if dimension(block.kind) > dim or (dimension(block.kind) == dim and (rows < 0).any()):
                return False
            numbered[block.rows] = rows
            groups = {grid.get("Name", "grid"): np.arange(len(corners))} if not part.cell_data else {}
            if markers:
                groups = {str(number): members for number, members in by_value(markers[0][block.rows])}
            for name, members in groups.items():
                if dimension(block.kind) == dim:
                    content.groups.append((name, rows[members]))
                else:
                    content.add_facets(name, block.kind, corners[members], part.cell_place)
        if (numbered >= 0).all():
            for name, values in part.cell_data.items():
                add_field(content.cell_data, name, spread(self.source, content.cell_count, numbered, values))
        return True

    def array(self, item: Element | None) -> NDArray:
        """The numbers of a DataItem."""
        for _ in range(10):
            if item is None or "Reference" not in item.attrib:
                break
            path = (item.text or "") if item.get("Reference") == "XML" else item.attrib["Reference"]
            item = self.root.find(path.strip().removeprefix("/Xdmf/"))
        if item is None or item.get("ItemType", item.get("Type", "Uniform")) != "Uniform":
            raise self.error(
                "a DataItem is missing or is no plain array. Save the mesh from ParaView as a .vtu"
            )
        text = (item.text or "").strip()
        form = item.get("Format", "XML")
        if form == "HDF":
            return self.from_hdf5(text)
        shape = [int(word) for word in item.attrib["Dimensions"].split()]
        kind = item.get("NumberType", item.get("DataType", "Float")).lower()
        if form == "XML":
            return np.array(text.split(), dtype=float if kind == "float" else np.int64).reshape(shape)
        order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
        dtype = f"{order}{_NUMBERS[kind]}{1 if 'char' in kind else item.get('Precision', '4')}"
        data = Source(self.source.companion(text, "data file"), text=False)
        data.position = int(item.get("Seek", 0))
        return data.binary(int(np.prod(shape)), dtype, "array").reshape(shape)

    def from_hdf5(self, address: str) -> NDArray:
        name, _, key = address.rpartition(":")
        try:
            import h5py
        except ImportError:
            raise self.error(
                f"its numbers are in the HDF5 file {name}, and reading that needs the package h5py. "
                "Run `%pip install h5py` in a notebook cell, or save the mesh from ParaView as a .vtu file"
            ) from None
        with h5py.File(self.source.companion(name, "data file"), "r") as file:
            self.source.reserve(file[key].size, "arrays")
            return file[key][()]


def _are_markers(values: NDArray) -> bool:
    """FEniCSx does not declare the type of its markers."""
    return values.ndim == 1 and bool(is_whole(values).all()) and len(np.unique(values)) <= MOST_REGIONS
