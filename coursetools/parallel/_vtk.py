"""Snapshots as VTK image data: a .vti from each rank, a .pvti that joins them, and a .pvd for the times."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from .._support import files, validate
from .._support.validate import Array
from ._halo import Halo
from ._result import Layout

_TYPES = {"<f8": "Float64", "|u1": "UInt8"}


class Series:
    """The files of one run. The .pvd lists only complete snapshots, so it opens at any moment."""

    def __init__(self, output: Any, halo: Halo, layout: Layout) -> None:
        if not isinstance(output, str | os.PathLike) or Path(output).suffix.lower() != ".pvd":
            raise ValueError(
                f'output must name a .pvd file, such as "results/flow.pvd", not {validate.brief(output)}.'
            )
        self._path = Path(output).expanduser()
        self._folder = self._path.with_name(f"{self._path.stem}_parts")
        self._folder.mkdir(parents=True, exist_ok=True)
        self._halo = halo
        self._layout = layout
        self._entries: list[str] = []
        on_points = all(all(nodal) for nodal in layout.at_nodes.values()) and not layout.vectors
        self._kind = "PointData" if on_points else "CellData"
        origin = _words([*layout.box.origin, 0, 0][:3])
        spacing = _words([*layout.box.spacing, 1, 1][:3])
        self._geometry = f'Origin="{origin}" Spacing="{spacing}"'

    def write(self, time: float, fields: Mapping[str, Array]) -> None:
        """Add a snapshot. Every rank must call this."""
        team = self._halo.team
        number = f"{len(self._entries):04d}"
        with team.exchanging():
            arrays = self._arrays(fields)
        self._write_piece(self._folder / f"{number}_{team.rank}.vti", arrays)
        team.check()
        source = quoteattr(f"{self._folder.name}/{number}.pvti")
        self._entries.append(f'<DataSet timestep="{float(time)!r}" file={source}/>')
        if team.rank == 0:
            files.write_bytes(self._folder / f"{number}.pvti", self._index(number, arrays))
            files.write_bytes(self._path, _document("Collection", "", self._entries) + b"</VTKFile>\n")
        team.check()

    def _arrays(self, fields: Mapping[str, Array]) -> dict[str, Array]:
        """Each field or vector, indexed [component, i, j, k]. Staggered ones are averaged to the centres."""
        moved = {}
        for name, values in fields.items():
            for axis in np.flatnonzero(self._layout.at_nodes[name]).tolist():
                values = self._halo.closed(values, axis)
                if self._kind == "CellData":
                    values = (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
            moved[name] = values.astype("|u1" if values.dtype == bool else "<f8", copy=False)
        arrays = {
            vector: np.array([moved.pop(name, np.zeros(self._halo.shape)) for name in components], "<f8")
            for vector, components in self._layout.vectors.items()
        }
        return arrays | {name: values[None] for name, values in moved.items()}

    def _write_piece(self, path: Path, arrays: Mapping[str, Array]) -> None:
        extent = _extent(self._halo.window)
        offset = 0
        lines = []
        for name, values in arrays.items():
            lines.append(f'<DataArray {_describe(name, values)} format="appended" offset="{offset}"/>')
            offset += 8 + values.nbytes
        lines = [f'<Piece Extent="{extent}"><{self._kind}>', *lines, f"</{self._kind}></Piece>"]
        with files.replacing(path) as scratch, scratch.open("wb") as file:
            file.write(_document("ImageData", f'WholeExtent="{extent}" {self._geometry}', lines))
            file.write(b'<AppendedData encoding="raw">_')
            for values in arrays.values():
                file.write(values.nbytes.to_bytes(8, "little"))
                file.write(values.tobytes(order="F"))  # In VTK the component runs fastest, and then x.
            file.write(b"\n</AppendedData>\n</VTKFile>\n")

    def _index(self, number: str, arrays: Mapping[str, Array]) -> bytes:
        cut = self._halo.decomposition
        lines = [
            f"<P{self._kind}>",
            *(f"<PDataArray {_describe(name, values)}/>" for name, values in arrays.items()),
            f"</P{self._kind}>",
            *(
                f'<Piece Extent="{_extent(cut.window(k))}" Source="{number}_{k}.vti"/>'
                for k in range(cut.ranks)
            ),
        ]
        whole = _extent([slice(0, n) for n in cut.cells])
        attributes = f'WholeExtent="{whole}" GhostLevel="0" {self._geometry}'
        return _document("PImageData", attributes, lines) + b"</VTKFile>\n"


def _document(kind: str, attributes: str, lines: Iterable[str]) -> bytes:
    """All but the closing tag, before which raw data may follow."""
    head = f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    return "\n".join(
        ['<?xml version="1.0"?>', head, f"<{kind} {attributes}>", *lines, f"</{kind}>\n"]
    ).encode()


def _describe(name: str, values: Array) -> str:
    return f'type="{_TYPES[values.dtype.str]}" Name="{name}" NumberOfComponents="{len(values)}"'


def _extent(window: Sequence[slice]) -> str:
    return " ".join([*(f"{part.start} {part.stop}" for part in window), "0 0", "0 0"][:3])


def _words(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(number)) for number in numbers)
