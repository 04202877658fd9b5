"""Abaqus, Nastran, Medit and XDMF. The samples called strip hold a square and two triangles beside it."""

import re
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest

from coursetools import AccuracyWarning, mesh

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = Path(__file__).with_name("samples")
STRIPS = ["strip_abaqus.inp", "strip.bdf", "strip.mesh", "strip.xdmf"]
LEFT = [[0, 0], [0, 1]]
TOP = [[0, 1], [1, 1], [2, 1]]


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def boundaries(m):
    return {name: sorted(m.points[m.boundary_nodes(name)].tolist()) for name in m.boundaries}


@pytest.mark.parametrize(
    ("name", "regions", "sides"),
    [
        (
            "strip_abaqus.inp",
            {"Béton, dry": [1, 2], "Steel": [0], "All": [0, 1, 2]},
            {"Left": LEFT, "Top": TOP, "Right": [[2, 0], [2, 1]]},
        ),
        ("strip.bdf", {"1": [0], "2": [1, 2]}, {"3": LEFT}),
        ("strip.mesh", {"1": [0], "2": [1, 2]}, {"3": LEFT}),
        ("strip.xdmf", {"1": [0], "2": [1, 2]}, {"3": LEFT, "top": TOP}),
    ],
)
def test_sets_become_regions_and_boundaries(name, regions, sides):
    m = mesh.read(SAMPLES / name)
    assert m.points.tolist() == [[0, 0], [1, 0], [2, 0], *TOP]
    assert {k: n.tolist() for k, n in m.cells.items()} == {
        "quad": [[0, 1, 4, 3]],
        "triangle": [[1, 2, 5], [1, 5, 4]],
    }
    assert {name: cells.tolist() for name, cells in m.regions.items()} == regions
    assert boundaries(m) == sides
    fields = {
        "strip_abaqus.inp": {"Probe": [0, 0, 1, 0, 0, 0]},
        "strip.xdmf": {"température": [0, 1, 2, 1, 2, 3]},
    }
    assert {key: values.tolist() for key, values in m.point_data.items()} == fields.get(name, {})


@pytest.mark.parametrize("name", STRIPS)
@pytest.mark.parametrize(
    ("newline", "encoding"), [("\r\n", "utf-8-sig"), ("\r", "utf-8"), (" \n\n", "utf-8"), ("\r\n", "utf-16")]
)
def test_files_as_people_save_them(name, newline, encoding, read_bytes, assert_same):
    assert_same(read_bytes(sample(name).replace("\n", newline).encode(encoding)), mesh.read(SAMPLES / name))


@pytest.mark.parametrize("name", STRIPS)
def test_a_cut_gives_an_error_a_warning_or_every_cell(name, read_bytes):
    text = sample(name)
    for length in range(1, len(text), 5):
        try:
            m = read_bytes(text[:length])
        except (ValueError, UserWarning) as complaint:
            assert "sample.txt" in str(complaint)
        else:
            assert m.cell_measures.tolist() == pytest.approx([1, 0.5, 0.5])


@pytest.mark.parametrize("suffix", [".inp", ".bdf", ".mesh", ".meshb"])
@pytest.mark.parametrize("kind", ["tetrahedron", "prism", "hexahedron"])
def test_solids_that_meshio_writes(suffix, kind, tmp_path):
    m = mesh.box(1, 2, 3, cells=2, kind=kind, origin=5e5 + 0.125)
    theirs = {"tetrahedron": "tetra", "prism": "wedge"}.get(kind, kind)
    meshio.write(tmp_path / f"m{suffix}", meshio.Mesh(m.points, {theirs: m.cells[kind]}))
    ours = mesh.read(tmp_path / f"m{suffix}")
    np.testing.assert_array_equal(ours.points, m.points)
    np.testing.assert_array_equal(ours.cells[kind], m.cells[kind])
    if suffix == ".meshb":
        (tmp_path / "cut").write_bytes((tmp_path / "m.meshb").read_bytes()[:-12])
        with pytest.raises(ValueError, match="cut short"):
            mesh.read(tmp_path / "cut")


def abaqus(points, element):
    nodes = "".join(f"{k}, {', '.join(map(str, point))}\n" for k, point in enumerate(points, 1))
    ids = [str(k) for k in range(1, len(points) + 1)]
    return f"*NODE\n{nodes}*ELEMENT, TYPE={element}\n1, {', '.join(ids[:15])},\n{', '.join(ids[15:])}\n"


@pytest.mark.parametrize(
    ("element", "kind", "faces"),
    [
        ("CAX6M", "triangle", "12 23 31"),
        ("CPS8R", "quad", "12 23 34 41"),
        ("C3D10", "tetrahedron", "123 124 234 134"),
        ("DC3D15", "prism", "123 456 1245 2356 1346"),
        ("C3D20RT", "hexahedron", "1234 5678 1256 2367 3478 1458"),
    ],
)
def test_abaqus_faces_of_quadratic_elements(element, kind, faces, read_bytes):
    corners = np.array(mesh.CELL_TYPES[kind].corners)
    text = abaqus([*corners, *corners[list(mesh.CELL_TYPES[kind].edges)].mean(axis=1)], element)
    m = read_bytes(text + "".join(f"*SURFACE, NAME={f}\n1, S{k}\n" for k, f in enumerate(faces.split(), 1)))
    assert m.points.tolist() == corners.tolist()
    assert ["".join(map(str, m.boundary_nodes(name) + 1)) for name in m.boundaries] == [
        "".join(sorted(face)) for face in faces.split()
    ]


def test_the_middle_node_of_an_abaqus_beam_comes_second(read_bytes):
    assert read_bytes(abaqus([(0, 0), (1, 0), (2, 0)], "B22")).measure() == 2


def test_nastran_continuations_and_middle_nodes(read_bytes):
    corners = [*mesh.CELL_TYPES["hexahedron"].corners, (0.5, 0, 0)]
    grids = "".join(f"GRID,{k},,{x},{y},{z}\n" for k, (x, y, z) in enumerate(corners, 1))
    for card in (
        "CHEXA\t1\t5\t1\t2\t3\t4\t5\t6\n\t7\t8\t9\n",
        "CHEXA,1,5,1,2,3,4,5,6,+A\n+A,7,8,9\n",
        "CHEXA,1,5,1,2,3,4,5,6,7,8\n",
        "CHEXA*,1,5,1,2\n*,3,4,5,6\n*,7,8\n",
    ):
        assert read_bytes(grids + card).measure("5") == pytest.approx(1)
    assert read_bytes(grids + "CTRIAX6,1,5,1,9,2,3,4,8\n").points.tolist() == [[0, 0], [1, 0], [0, 1]]


def test_abaqus_includes(tmp_path, assert_same):
    text = sample("strip_abaqus.inp")
    inner = text[text.index("      2, 1.0") : text.index("9, 2, 6, 5")]
    (tmp_path / "inner.msh").write_text(inner, encoding="utf-8")
    (tmp_path / "job.inp").write_text(text.replace(inner, "*INCLUDE, INPUT=inner.msh\n"), encoding="utf-8")
    assert_same(mesh.read(tmp_path / "job.inp"), mesh.read(SAMPLES / "strip_abaqus.inp"))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        (0, "*End Instance", "1., 0., 0.\n*End Instance", "line 26: an instance that is moved"),
        (0, "*End Instance", "*End Instance\n*Instance, name=B, part=Strip", "line 28: .*several parts"),
        (0, "*Node, nset=Top", "*Node, system=C", "line 9: .*Cartesian"),
        (0, "*End Part", "*Elgen\n7, 3\n*End Part", "line 24: .*ELGEN"),
        (0, "DC2D4", "U1", "line 13: the element type U1"),
        (0, "9, 2, 6, 5", "9, 2, 6, 55", "names the number 55"),
        (0, "\nsteel", "\nwood", "line 20: there is no ELSET 'wood'"),
        (0, "*End Part", "*Include, input=../other.inp", "outside this folder"),
        (0, "*End Part", "*Include, input=sample.txt", "in a circle"),
        (1, "GRID,4,,", "GRID,4,2,", "line 9: .*coordinate system 2"),
        (1, "GRID,4,,0.", "GRID,4,,0.\nGRID,4,,0.", "line 10: there is already a GRID 4"),
        (1, "CTRIA3,9,2,2,6,5", "CTRIA3,9,2,2,6,6", "line 15: the triangle is degenerate"),
        (1, "PSHELL", "INCLUDE 'more.bdf'\nPSHELL", "line 17: the card INCLUDE"),
        (1, "ENDDATA", "", "no ENDDATA"),
        (2, "Vertices 6", "Vertices 7", "line 7: 7 vertices need 21 numbers"),
        (2, "Triangles", "TrianglesP2", "line 24: TrianglesP2"),
        (2, "2 6 5 2", "2 7 5 2", "does not exist"),
        (2, "2.0 1.0 0", "2,0 1.0 0", "damaged"),
        (3, '"Mixed"', '"2DCoRectMesh"', "2DCoRectMesh"),
        (3, "[]", '[<!ENTITY a "b">]', "line 2: XML entities"),
        (3, ">3 4 5<", ">3 4 6<", "'top' names a node"),
        (3, '"6">0 1', '"5">1', "5 rows, not 6"),
    ],
)
def test_what_meshio_would_get_wrong_is_refused(name, old, new, cause, read_bytes):
    assert old in sample(STRIPS[name])
    with pytest.raises(ValueError, match=rf"sample\.txt.*{cause}"):
        read_bytes(sample(STRIPS[name]).replace(old, new, 1))


def with_points(item):
    return re.sub('<DataItem Dimensions="6 2".*', item, sample("strip.xdmf"))


def test_xdmf_with_binary_data(tmp_path, assert_same):
    m = mesh.read(SAMPLES / "strip.xdmf")
    (tmp_path / "p.bin").write_bytes(b"abc" + m.points.astype(">f8").tobytes())
    item = '<DataItem Dimensions="6 2" Format="Binary" Precision="8" Endian="Big" Seek="3">p.bin</DataItem>'
    (tmp_path / "m.xmf").write_text(with_points(item), encoding="utf-8")
    assert_same(mesh.read(tmp_path / "m.xmf"), m)


def test_xdmf_asks_for_h5py(read_bytes, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"HDF5 file m\.h5.*pip install h5py"):
        read_bytes(with_points('<DataItem Dimensions="6 2" Format="HDF">m.h5:/points</DataItem>'))


def test_xdmf_with_hdf5_data(tmp_path):
    pytest.importorskip("h5py")
    m = mesh.box(cells=2)
    fields = {"point_data": {"x": m.points}, "cell_data": {"gmsh:physical": [np.arange(48) // 24 + 1]}}
    meshio.write(tmp_path / "m.xdmf", meshio.Mesh(m.points, {"tetra": m.cells["tetrahedron"]}, **fields))
    ours = mesh.read(tmp_path / "m.xdmf")
    np.testing.assert_array_equal(ours.point_data["x"], m.points)
    assert ours.regions["2"].tolist() == list(range(24, 48))


def test_xdmf_collections(read_bytes):
    def grid(x):
        return (
            '<Grid><Topology Type="Polyline"><DataItem Dimensions="2" DataType="Int">0 1</DataItem>'
            "</Topology>"
            f'<Geometry Type="XY"><DataItem Dimensions="2 2">{x} 0 {x + 1} 0</DataItem></Geometry></Grid>'
        )

    text = f'<Xdmf><Domain><Grid CollectionType="Spatial">{grid(0)}{grid(1)}</Grid></Domain></Xdmf>'
    assert read_bytes(text).points.tolist() == [[0], [1], [2]]
    with pytest.warns(UserWarning, match="first of the 2 steps"):
        assert read_bytes(text.replace("Spatial", "Temporal")).points.tolist() == [[0], [1]]
    with pytest.warns(UserWarning, match="another mesh"):
        assert read_bytes(f"<Xdmf><Domain>{grid(0)}{grid(1)}</Domain></Xdmf>").cell_count == 1


def test_seams_and_springs_are_reported(read_bytes):
    with pytest.warns(AccuracyWarning, match="2 points coincide"):
        read_bytes(sample("strip.bdf").replace("CTRIA3,9,2,2,6,5", "GRID,7,,1.,1.\nCTRIA3,9,2,2,6,7"))
    with pytest.warns(UserWarning, match="CELAS1 elements fill no space"):
        assert (
            read_bytes(sample("strip.bdf").replace("PSHELL", "CELAS1,20,4,1,1,2,1\nPSHELL")).cell_count == 3
        )
