"""Files of other programs. Those in samples/ all hold one rectangle, with the field x + y."""

import codecs
import re
import shutil
import struct
import zlib
from pathlib import Path

import meshio
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coursetools import mesh

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = Path(__file__).with_name("samples")
SINGLE_FILES = ["square.inp", "square.dx", "square.vtk", "square.vtu", "square22.msh", "square41.msh"]
SAVED_AS = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "tabs": lambda text: re.sub(r"(?<=\d) (?=\d)", "\t", text).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "comments": lambda text: re.sub(r"(?m)^([\d. ]+)$", r"\1 # é 7\n# 1 2 3", text).encode(),
    "Fortran": lambda text: text.replace("2.0e+00", ".2D+01").replace("2.5e-01", "25.d-2").encode(),
}


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [*SINGLE_FILES, "square.node", "square.ele"])
def test_the_rectangle_reads_from_every_format(name):
    m = mesh.read(SAMPLES / name)
    u, k = ("attribute0", "attribute0") if name.endswith((".node", ".ele")) else ("température", "k")
    assert m.points.shape == (4, 2) and m.cell_measures.tolist() == [1, 1]
    np.testing.assert_array_equal(m.point_data[u], m.points.sum(axis=1))
    assert m.cell_data[k].tolist() == [1.5, 0.25] and m.cell_centres[0, 0] > 1


@pytest.mark.parametrize(
    ("name", "boundaries", "regions"),
    [
        ("square.inp", ["2"], ["1"]),
        ("square22.msh", ["côté bas", "9"], ["plate", "all"]),
        ("square41.msh", ["côté bas", "9"], ["plate", "all"]),
        ("square.node", ["1"], []),
    ],
)
def test_groups_may_overlap_and_lack_names(name, boundaries, regions):
    m = mesh.read(SAMPLES / name)
    assert {b: m.points[m.boundaries[b]["line"]].tolist() for b in m.boundaries} == {
        b: [[[0, 0], [2, 0]]] for b in boundaries
    }
    assert {r: m.measure(r) for r in m.regions} == dict.fromkeys(regions, 2)
    if name.endswith(".msh"):
        assert m.point_data["origin"].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(form, read_bytes, assert_same, plate, tmp_path):
    for name in SINGLE_FILES:
        assert_same(read_bytes(SAVED_AS[form](sample(name))), mesh.read(SAMPLES / name))
    for suffix in ".inp", ".dx", ".vtk", ".vtu":
        ours = SAMPLES.with_name("format1") / f"plate{suffix}"
        assert_same(read_bytes(SAVED_AS[form](ours.read_text(encoding="utf-8"))), plate)
    for suffix in "node", "ele":
        (tmp_path / f"Carré.1.{suffix.upper()}").write_bytes(SAVED_AS[form](sample(f"square.{suffix}")))
    assert_same(mesh.read(tmp_path / "Carré.1.ELE"), mesh.read(SAMPLES / "square.node"))


@pytest.mark.parametrize("name", SINGLE_FILES)
def test_a_name_in_a_windows_code_page_is_guessed_aloud(name, read_bytes):
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert "température" in read_bytes(sample(name).encode("cp1252")).point_data


@given(st.integers(0, 2**32))
def test_numbers_are_rounded_as_python_rounds_them(read_bytes, seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(300) * 10.0 ** rng.integers(-320, 305, 300) ** rng.integers(0, 2, 300)
    words = [f"{value:.{rng.integers(25)}{rng.choice(list('eEfg'))}}" for value in values]
    words += [str(2**53 + 1), str(2**60 + 2**7), "9007199254740993.00000000001", "1e23", "-0.0", "+.5", "5."]
    text = (
        f"object 1 class gridpositions counts {len(words)}\nobject 2 array items {len(words)} data follows\n"
    )
    read = read_bytes(text + " ".join(words) + "\n").point_data["data"]
    assert read.tobytes() == np.array([float(word) for word in words]).tobytes()


def test_fortran_drops_the_letter_of_a_long_exponent(read_bytes):
    assert read_bytes(sample("square.inp").replace("2.5e-01", "0.25-100")).cell_data["k"][1] == 0.25e-100


MESHIO_FORMS = [
    *[(name, {"binary": binary}) for name in ("vtk42", "vtk", "gmsh22", "gmsh") for binary in (False, True)],
    *[("vtu", {"compression": compression}) for compression in (None, "zlib", "lzma")],
    ("vtu", {"binary": False}),
    ("vtu", {"header_type": "UInt64"}),
]


@pytest.mark.parametrize(("name", "options"), MESHIO_FORMS)
@pytest.mark.parametrize(("kind", "extra"), [("hexahedron", 0), ("tetra", 0), ("tetra10", 6)])
def test_what_meshio_writes(name, options, kind, extra, tmp_path):
    m = mesh.box(1, 2, 3, cells=(8, 8, 8), kind="hexahedron" if kind == "hexahedron" else "tetrahedron")
    (nodes,) = m.cells.values()
    middles = len(m.points) + np.arange(extra * len(nodes)).reshape(len(nodes), extra)
    points = np.vstack([m.points, np.full((middles.size, 3), 9.0)])
    theirs = meshio.Mesh(points, {kind: np.hstack([nodes, middles])})
    if has_fields := options.get("binary") or "gmsh" not in name:  # Its text fields for Gmsh are broken.
        theirs.point_data["x"], theirs.cell_data["n"] = points, [np.arange(len(nodes)) / 2]
    meshio.write(tmp_path / "m", theirs, name, **options)
    ours = mesh.read(tmp_path / "m")
    np.testing.assert_array_equal(ours.points, m.points)
    np.testing.assert_array_equal(*ours.cells.values(), nodes)
    if has_fields:
        np.testing.assert_array_equal(ours.point_data["x"], m.points)
        np.testing.assert_array_equal(ours.cell_data["n"], np.arange(len(nodes)) / 2)


LEGACY = "# vtk DataFile Version 3.0\n\nASCII\nDATASET "
VALUES = "0 1 2 1 2 3"
LEGACY_FIELD = f"\nPOINT_DATA 6\nSCALARS u float\n{VALUES}\nMETADATA\nCOMPONENT_NAMES\n\nINFORMATION 0\n\n"
CORNERS = "0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0"
DX_FIELD = "\nobject 9 class array type int items 6 data follows 0 1 1 2 2 3\nattribute 'name' string u\n"


def array(values, name="u", kind="Float64", width=1):
    return f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}">{values}</DataArray>'


def xml(kind, piece, body, dataset=""):
    field = f"<PointData>{array(VALUES)}</PointData>"
    return f'<VTKFile type="{kind}"><{kind} {dataset}><Piece {piece}>{field}{body}</Piece></{kind}></VTKFile>'


@pytest.mark.parametrize(
    "text",
    [
        f"{LEGACY}STRUCTURED_POINTS\nDIMENSIONS 3 2 1\nASPECT_RATIO 1 1 1\nORIGIN 0 0 4{LEGACY_FIELD}",
        f"{LEGACY}STRUCTURED_GRID\nDIMENSIONS 3 1 2\nPOINTS 6 int\n{CORNERS}{LEGACY_FIELD}",
        f"{LEGACY}RECTILINEAR_GRID\nDIMENSIONS 3 2 1\nX_COORDINATES 3 float\n0 1 2\n"
        f"Y_COORDINATES 2 float\n0 1\nZ_COORDINATES 1 float\n0{LEGACY_FIELD}",
        f"{LEGACY}POLYDATA\nPOINTS 6 float\n{CORNERS}\nLINES 1 3\n2 0 1\n"
        f"POLYGONS 2 10\n4 0 1 4 3\n4 1 2 5 4{LEGACY_FIELD}",
        f"{LEGACY}UNSTRUCTURED_GRID\nPOINTS 6 float\n{CORNERS}\nCELLS 2 10\n4 0 1 3 4\n4 1 2 4 5\n"
        f"CELL_TYPES 2\n8 8{LEGACY_FIELD}",
        xml("ImageData", 'Extent="1 3 0 1 0 0"', "", 'Origin="-1 0 0" Spacing="1 1 1"'),
        xml("StructuredGrid", 'Extent="0 2 0 1 0 0"', f"<Points>{array(CORNERS, width=3)}</Points>"),
        xml(
            "RectilinearGrid",
            'Extent="0 2 0 1 0 0"',
            f"<Coordinates>{array('0 1 2')}{array('0 1')}{array('0')}</Coordinates>",
        ),
        xml(
            "PolyData",
            'NumberOfPoints="6" NumberOfPolys="2"',
            f"<Points>{array(CORNERS, width=3)}</Points>"
            f"<Polys>{array('0 1 4 3 1 2 5 4', 'connectivity')}{array('4 8', 'offsets')}</Polys>",
        ),
        "object 1 class gridpositions counts 3 2 1 origin 0 0 0 delta 1 0 0 delta 0 1 0 delta 0 0 1"
        + DX_FIELD,
        "object 1 class regulararray count 3 origin 0 0 delta 1 0\n"
        "object 2 class array shape 2 items 2 data follows 0 0 0 1\n"
        "object 3 class productarray term 1 term 2\nobject 4 class gridconnections 3 2" + DX_FIELD,
    ],
)
def test_structured_and_polygonal_data_sets(text, read_bytes):
    m = read_bytes(text.replace("'", '"'))
    assert m.cell_centres.tolist() == [[0.5, 0.5], [1.5, 0.5]] and m.measure() == pytest.approx(2)
    np.testing.assert_array_equal(m.point_data["u"], m.points.sum(axis=1))


@pytest.mark.parametrize("order", "<>")
def test_raw_appended_data_may_look_like_xml(order, read_bytes):
    values = np.frombuffer(b"</AppendedData>\n<a>\0\0\0\0\0", f"{order}i4")
    packed = zlib.compress(values.tobytes(), 0)
    text = xml("ImageData", 'Extent="0 2 0 1 0 0"', "").replace(
        array(VALUES), '<DataArray type="Int32" Name="u" format="appended" offset="0"/>'
    )
    settings = f'compressor="vtkZLibDataCompressor" byte_order="{"Big" if order == ">" else "Little"}Endian"'
    head = text.replace("<VTKFile", f"<VTKFile {settings}").replace(
        "</VTKFile>", '<AppendedData encoding="raw">_'
    )
    header = struct.pack(f"{order}4I", 1, 32768, 24, len(packed))
    m = read_bytes(head.encode() + header + packed + b"\n</AppendedData></VTKFile>")
    np.testing.assert_array_equal(m.point_data["u"], values)


def test_large_arrays_are_inflated_by_several_threads(plate, tmp_path, monkeypatch, assert_same):
    m = plate.replace(cell_data={"long": np.arange(500_000).reshape(2, -1)})
    mesh.write(m, tmp_path / "m.vtu")
    monkeypatch.setattr(numba, "get_num_threads", lambda: 3)
    assert_same(mesh.read(tmp_path / "m.vtu"), m)


def test_pieces_are_joined_and_a_missing_field_is_nan(read_bytes):
    text = sample("square.vtu")
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid")]
    m = read_bytes(
        text.replace(piece, piece + piece.replace('"k"', '"c"').replace("1.0 0.0\n", "-1.0 0.0\n"))
    )
    assert m.measure() == 4 and m.cell_centres[:, 1].sum() == pytest.approx(0)
    np.testing.assert_array_equal(m.cell_data["c"], [np.nan, np.nan, 1.5, 0.25])


def test_interleaved_types_keep_their_data(read_bytes):
    points = "".join(f"{k} {k // 2} {k % 2} 0\n" for k in range(6))
    cells = "1 1 tri 0 2 1\n2 2 QUAD 2 4 5 3\n3 3 tri2 1 2 3 0 0 0\n"
    m = read_bytes(f"6 3 0 1 0\n{points}{cells}1 1\nn, integer\n1 1\n2 2\n3 3\n")
    assert m.cell_data["n"].tolist() == [1, 3, 2] and m.measure("2") == pytest.approx(1)


def test_ucd_with_steps_gives_the_first(read_bytes):
    step = "step1\n2 1\n1 0 0 0\n2 3 0 0\n1 1 line 1 2\n1 0\n1 1\nu,\n1 5\n2 6\n"
    with pytest.warns(UserWarning, match="first of the 2 steps"):
        m = read_bytes(f"2\ndata_geom\n{step}{step}")
    assert m.points.tolist() == [[0], [3]] and m.point_data["u"].tolist() == [5, 6]


def test_a_grouped_line_that_bounds_nothing_is_left_out_aloud(read_bytes):
    with pytest.warns(UserWarning, match="line 10: this line of the group '2' is not a facet"):
        m = read_bytes(sample("square.inp").replace("line 10 20", "line 10 99"))
    assert m.measure() == 2 and not m.boundaries["2"]


def test_boundaries_are_dropped_aloud_once_another_program_has_changed_the_cells(read_bytes):
    text = (SAMPLES.with_name("format1") / "plate.vtk").read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="is lost"):
        m = read_bytes(text.replace("4 0 2 3 1", "4 2 3 1 0"))
    assert not m.boundaries and m.regions["all"].tolist() == [0, 1]


def test_markers_of_sides_beat_those_of_points(tmp_path):
    shutil.copy(SAMPLES / "square.ele", tmp_path)
    (tmp_path / "square.node").write_text(sample("square.node").replace("3.0 0", "3.0 4"))
    with pytest.warns(UserWarning, match="1 sides join points with different markers"):
        assert list(mesh.read(tmp_path / "square.ele").boundaries) == ["1"]
    (tmp_path / "square.poly").write_text("0 2 0 1\n2 1\n1 1 2 1\n2 2 3 4\n0\n")
    assert mesh.read(tmp_path / "square.ele").boundaries["4"]["line"].tolist() == [[1, 2]]
    (tmp_path / "square.edge").write_text("2 1\n1 3 4 8\n2 1 3 0\n")
    assert list(mesh.read(tmp_path / "square.ele").boundaries) == ["8"]


def test_tetgen(tmp_path):
    (tmp_path / "t.node").write_text("4 3 0 0\n0 0 0 0\n1 1 0 0\n2 0 2 0\n3 0 0 3\n")
    (tmp_path / "t.ele").write_text("1 4 1\n0 0 2 1 3 -5\n")
    (tmp_path / "t.face").write_text("1 1\n0 0 1 2 6 0 -1\n")
    m = mesh.read(tmp_path / "t.node")
    assert m.measure("-5") == pytest.approx(1) and m.boundary_nodes("6").tolist() == [0, 1, 2]


def test_dx_data_in_a_file_beside_it(tmp_path):
    (tmp_path / "u values.bin").write_bytes(b"head" + struct.pack(">3h", 7, -8, 9))
    header = 'object 1 gridpositions 3\nobject 2 array type short items 3 msb ieee data file "%s", 4\n'
    (tmp_path / "m.dx").write_text(header % "./u values.bin")
    assert mesh.read(tmp_path / "m.dx").point_data["data"].tolist() == [7, -8, 9]
