"""Reading a million triangles with one point field from each format, against meshio.

    python benchmarks/mesh_files.py [WORD ...]      only the formats whose name has one of the words

meshio writes every file that it can, and both read the same one. Our time includes checking and orienting
the cells, which meshio does not do. "growth" is our time for a million cells over four times that for a
quarter of a million: 1 is linear.
"""

import contextlib
import functools
import io
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np
from _timing import best_time

from coursetools import mesh
from coursetools._support.table import Table

Writer = Callable[[mesh.Mesh, Path], None]


def sample(side: int) -> mesh.Mesh:
    """A square of 2 side² triangles, whose coordinates need all their digits."""
    square = mesh.rectangle(1, 1, cells=(side, side), kind="triangle")
    points = square.points + np.random.default_rng(0).uniform(-0.1, 0.1, square.points.shape) / side
    return mesh.Mesh(points, square.cells, point_data={"u": np.sin(points.sum(axis=1))})


def by_meshio(file_format: str, *, fields: bool = True, **options: object) -> Writer:
    def write(m: mesh.Mesh, path: Path) -> None:
        points, data = np.pad(m.points, [(0, 0), (0, 1)]), dict(m.point_data) if fields else {}
        with contextlib.redirect_stderr(io.StringIO()):
            meshio.write(path, meshio.Mesh(points, dict(m.cells), point_data=data), file_format, **options)

    return write


def as_triangle(m: mesh.Mesh, path: Path) -> None:
    points, cells = np.column_stack([m.points, m.point_data["u"]]), m.cells["triangle"]
    for suffix, rows, header in (".node", points, "2 1 0"), (".ele", cells, "3 0"):
        table = np.column_stack([np.arange(len(rows)), rows])
        np.savetxt(path.with_suffix(suffix), table, "%.17g", header=f"{len(rows)} {header}", comments="")


# The extension, the writer, and meshio's name for the format if it reads it.
# meshio cannot read back the fields that it writes into Gmsh's text formats.
FORMATS: dict[str, tuple[str, Writer, str | None]] = {
    "UCD": (".inp", by_meshio("avsucd"), "avsucd"),
    "Gmsh 2.2 text": (".msh", by_meshio("gmsh22", binary=False, fields=False), "gmsh"),
    "Gmsh 2.2 binary": (".msh", by_meshio("gmsh22", binary=True), "gmsh"),
    "Gmsh 4.1 text": (".msh", by_meshio("gmsh", binary=False, fields=False), "gmsh"),
    "Gmsh 4.1 binary": (".msh", by_meshio("gmsh", binary=True), "gmsh"),
    "VTK 4.2 text": (".vtk", by_meshio("vtk42", binary=False), "vtk"),
    "VTK 4.2 binary": (".vtk", by_meshio("vtk42", binary=True), "vtk"),
    "VTK 5.1 text": (".vtk", by_meshio("vtk", binary=False), "vtk"),
    "VTK 5.1 binary": (".vtk", by_meshio("vtk", binary=True), "vtk"),
    "VTU text": (".vtu", by_meshio("vtu", binary=False), "vtu"),
    "VTU base64": (".vtu", by_meshio("vtu", compression=None), "vtu"),
    "VTU zlib": (".vtu", by_meshio("vtu"), "vtu"),
    "OpenDX": (".dx", mesh.write, None),
    "Triangle": (".node", as_triangle, None),
}


def measure(name: str, small: mesh.Mesh, large: mesh.Mesh, folder: Path) -> tuple[object, ...]:
    suffix, write, peer = FORMATS[name]
    path, seconds = folder / f"mesh{suffix}", []
    for m in small, large:
        write(m, path)
        mesh.read(path)
        time, ours = best_time(functools.partial(mesh.read, path))
        seconds.append(time)
        np.testing.assert_array_equal(ours.cells["triangle"], m.cells["triangle"])
        np.testing.assert_allclose(ours.points, m.points, rtol=1e-10)
    comparison: tuple[float | None, ...] = (None, None)
    if peer:
        repeats = 1 if name == "UCD" or "text" in name else 3
        with contextlib.redirect_stdout(io.StringIO()):
            time, theirs = best_time(functools.partial(meshio.read, path, peer), repeats)
        np.testing.assert_array_equal(ours.points, theirs.points[:, :2])
        for field, values in ours.point_data.items():
            np.testing.assert_array_equal(values, theirs.point_data[field].ravel())
        comparison = (time, time / seconds[1])
    return name, seconds[1], *comparison, seconds[1] / seconds[0] * small.cell_count / large.cell_count


def main() -> None:
    names = [name for name in FORMATS if any(word in name for word in sys.argv[1:] or [""])]
    small, large = sample(354), sample(708)
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(name, small, large, Path(folder)) for name in names]
    print(Table(["format", "ours (s)", "meshio (s)", "ratio (target 1)", "growth"], rows, digits=3))
    seconds, _ = best_time(lambda: mesh.Mesh(large.points, large.cells, point_data=large.point_data))
    print(f"Of our time, Mesh(...) takes {seconds:.3f} s to check, orient and copy the arrays.")


if __name__ == "__main__":
    main()
