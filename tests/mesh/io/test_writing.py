import os
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from coursetools import mesh

SUFFIXES = [".vtu", ".vtk", ".inp", ".dx"]
FORMAT_1 = Path(__file__).with_name("format1")
NAMES = st.text(
    st.sampled_from(" ,\"'\n\r\t<&>#%\\:é温\u00a0\u2028a1"), min_size=1, max_size=6
) | st.sampled_from(["data", "positions", "METADATA", "end", "%20", "coursetools:format", "u (2)"])


@st.composite
def meshes(draw, mixed):
    kinds = [["line"], ["triangle"], ["quad"], ["tetrahedron"], ["hexahedron"]]
    kinds = draw(st.sampled_from(kinds + mixed * [["quad", "triangle"], ["prism", "tetrahedron", "pyramid"]]))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    dim = mesh.CELL_TYPES[kinds[0]].dim
    points, cells = [rng.random(dim)], {}  # The first point is unused.
    for kind in kinds:
        for _ in range(draw(st.integers(1, 3))):
            corners = np.array(mesh.CELL_TYPES[kind].corners)
            cells.setdefault(kind, []).append(len(points) + np.arange(len(corners)))
            points += list(corners + 0.1 * rng.random(corners.shape) + len(points))
    points = np.pad(points, [(0, 0), (0, draw(st.integers(0, 3 - dim)))]) * 10.0 ** draw(st.integers(-20, 20))
    m = mesh.Mesh(points, cells)

    def some(rows):
        return rng.permutation(rows)[: rng.integers(len(rows) + 1)]

    def fields(count):
        shapes = st.sampled_from([(), (1,), (2,), (3,), (2, 2), (3, 3)]).map(lambda shape: (count, *shape))
        reals = arrays(float, shapes, elements=st.floats(allow_nan=False, allow_infinity=False))
        integers = arrays(np.int64, shapes, elements=st.integers(-(2**52), 2**52))
        return draw(st.dictionaries(NAMES, reals | integers, max_size=2))

    groups = st.lists(NAMES, max_size=3)
    return m.replace(
        boundaries={name: {kind: some(rows) for kind, rows in m.facets.items()} for name in draw(groups)},
        regions={name: some(np.arange(m.cell_count)) for name in draw(groups)},
        point_data=fields(len(points)),
        cell_data=fields(m.cell_count),
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", SUFFIXES)
@given(data=st.data())
def test_any_mesh_comes_back_as_it_was(suffix, tmp_path_factory, assert_same, data):
    m, path = data.draw(meshes(suffix != ".dx")), tmp_path_factory.getbasetemp() / f"any{suffix}"
    mesh.write(m, path)
    assert_same(mesh.read(path), m)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_of_format_1_keep_reading(suffix, plate, solids, assert_same):
    """Users hold files like these. Never write them afresh: add those of a new format beside them."""
    assert_same(mesh.read(FORMAT_1 / f"plate{suffix}"), plate)
    if suffix == ".dx":
        assert_same(mesh.read(FORMAT_1 / "plate_regular.dx"), plate)
    else:
        assert_same(mesh.read(FORMAT_1 / f"solids{suffix}"), solids)


def test_a_later_format_asks_for_an_upgrade(read_bytes):
    with pytest.raises(ValueError, match="later release"):
        read_bytes((FORMAT_1 / "plate.inp").read_bytes().replace(b"format 1", b"format 2"))


@pytest.mark.parametrize(("suffix", "name"), [(".vtu", "vtu"), (".vtk", "vtk"), (".inp", "avsucd")])
def test_meshio_reads_what_we_write(suffix, name, plate, solids, tmp_path):
    path = tmp_path / f"m{suffix}"
    mesh.write(plate.replace(point_data={"u": np.arange(6) / 7}), path)
    theirs = meshio.read(path, name)
    np.testing.assert_array_equal(theirs.points, np.pad(plate.points, [(0, 0), (0, 1)]))
    np.testing.assert_array_equal(theirs.cells_dict["quad"], plate.cells["quad"])
    np.testing.assert_array_equal(theirs.point_data["u"].ravel(), np.arange(6) / 7)
    np.testing.assert_array_equal(theirs.cell_data["id"][0].ravel(), plate.cell_data["id"])
    mesh.write(solids, path)
    theirs = meshio.read(path, name).cells_dict
    # meshio mirrors every wedge that it reads from VTK.
    wedge = theirs["wedge"] if suffix == ".inp" else theirs["wedge"][:, mesh.CELL_TYPES["prism"].mirror]
    for kind, nodes in (theirs | {"tetrahedron": theirs["tetra"], "prism": wedge}).items():
        if kind in solids.cells:
            np.testing.assert_array_equal(nodes, solids.cells[kind])


def test_names_stay_text_in_xml_and_plane_vectors_get_three_components(plate, tmp_path):
    mesh.write(plate, tmp_path / "m.vtu")
    found = ElementTree.parse(tmp_path / "m.vtu").findall(".//PointData/DataArray")
    assert [array.get("Name") for array in found] == list(plate.point_data)
    assert found[1].get("NumberOfComponents") == "3"


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".dx"])
def test_extreme_values_survive(suffix, plate, tmp_path, assert_same):
    m = plate.replace(cell_data={"gaps": [np.nan, -np.inf], "ids": [-(2**63), 2**63 - 1]})
    mesh.write(m, tmp_path / f"m{suffix}")
    assert_same(mesh.read(tmp_path / f"m{suffix}"), m)


def test_nan_in_ucd_is_written_with_a_warning(plate, tmp_path, assert_same):
    m = plate.replace(cell_data={"gaps": [np.nan, 1]})
    with pytest.warns(UserWarning, match="'gaps' holds NaN"):
        mesh.write(m, tmp_path / "m.inp")
    assert_same(mesh.read(tmp_path / "m.inp"), m)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_shuffled_skew_grid_is_written_as_a_regular_one(dim, tmp_path):
    makers = [mesh.interval(1, cells=4), mesh.rectangle(1, 2, cells=(4, 3), kind="quad")]
    grid = [*makers, mesh.box(1, 2, 3, cells=(4, 3, 2), kind="hexahedron")][dim - 1]
    rng = np.random.default_rng(dim)
    order, ((kind, nodes),) = rng.permutation(len(grid.points)), grid.cells.items()
    points = grid.points @ (np.eye(dim) + 0.1 * rng.random((dim, dim))) - 0.7
    sides = {name: {k: order[f] for k, f in group.items()} for name, group in grid.boundaries.items()}
    m = mesh.Mesh(points[np.argsort(order)], {kind: rng.permutation(order[nodes])}, boundaries=sides)
    m = m.replace(point_data={"x": m.points}, cell_data={"x": m.cell_centres}, regions={"one": [2]})
    mesh.write(m, tmp_path / "m.dx", regular=True)
    assert f"gridpositions counts {'5 4 3'[: 2 * dim - 1]}\n" in (tmp_path / "m.dx").read_text()
    back = mesh.read(tmp_path / "m.dx")
    np.testing.assert_allclose(back.point_data["x"], back.points, atol=1e-14)
    np.testing.assert_allclose(back.cell_data["x"], back.cell_centres, atol=1e-14)
    np.testing.assert_array_equal(back.cell_data["x"][back.regions["one"]], m.cell_centres[[2]])
    for name in m.boundaries:
        centres = [each.points[each.boundary_nodes(name)].mean(axis=0) for each in (back, m)]
        np.testing.assert_allclose(*centres, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "changes", "options", "message"),
    [
        ("m.msh", {}, {}, "'.msh': choose from '.vtu'"),
        ("m.vtu", {}, {"format": "stl"}, "Unknown format"),
        ("m.vtu", {}, {"regular": True}, "OpenDX files only"),
        ("m.vtu", {"cell_data": {"bell\a": [1, 2]}}, {}, "control character"),
        ("m.vtk", {"cell_data": {"": [1, 2]}}, {}, "cannot be stored"),
        ("m.vtk", {"cell_data": {"region:all": [1, 2]}}, {}, "Rename it"),
        ("m.inp", {"cell_data": {"id": [1, 2**53 + 1]}}, {}, "cannot hold the integers of 'id'"),
        ("m.dx", {"cells": {"quad": [(0, 2, 3, 1)], "triangle": [(2, 4, 5)]}}, {}, "cells of one type"),
        (
            "m.dx",
            {"points": [(0, 0), (0, 1), (1, 0), (1, 1), (2.001, 0), (2, 1)]},
            {"regular": True},
            "full grid",
        ),
    ],
)
def test_a_refused_write_leaves_the_old_file(name, changes, options, message, plate, tmp_path):
    (tmp_path / name).write_text("precious")
    with pytest.raises(ValueError, match=message):
        mesh.write(plate.replace(**changes), tmp_path / name, **options)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "precious"}


def test_a_failing_disk_leaves_the_old_file(plate, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("No space left")

    (tmp_path / "m.vtu").write_text("precious")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(OSError, match="No space"):
        mesh.write(plate, tmp_path / "m.vtu")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_paths_and_arguments(plate, tmp_path, assert_same):
    for name, options in ("Maillage carré.VTU", {}), ("result.out", {"format": "ucd"}):
        mesh.write(plate, str(tmp_path / name), **options)
        assert_same(mesh.read(str(tmp_path / name)), plate)
    with pytest.raises(ValueError, match="must be a Mesh"):
        mesh.write(tmp_path / "m.vtu", plate)
    with pytest.raises(FileNotFoundError, match="no folder"):
        mesh.write(plate, tmp_path / "missing" / "m.vtu")
    with pytest.raises(FileNotFoundError, match="missing.msh"):
        mesh.read(tmp_path / "missing.msh")
    with pytest.raises(ValueError, match="a folder"):
        mesh.read(tmp_path)
