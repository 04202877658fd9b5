"""VTK data sets in pieces, with ghosts and blanks, against the same grid in one piece."""

import itertools

import numpy as np
import pytest

from coursetools import AccuracyWarning, mesh

pytestmark = pytest.mark.filterwarnings("error")

KINDS = ["ImageData", "RectilinearGrid", "StructuredGrid", "UnstructuredGrid", "PolyData"]
QUARTERS = [(0, 2, 0, 1), (2, 4, 0, 1), (0, 2, 1, 3), (2, 4, 1, 3)]


def array(name, values, kind="Float64", width=1):
    text = " ".join(map(repr, np.ravel(values).tolist()))
    return f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}">{text}</DataArray>'


def piece(kind, extent, ghosts=0, hidden=(), flag=1, flags="vtkGhostType", place=lambda points: points):
    """Part of 4 × 3 unit squares with the field x + 10y, which is wrong on the layers of ghosts."""
    i0, i1, j0, j1 = np.add(extent, [-ghosts, ghosts] * 2).clip(0, [4, 4, 3, 3])
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(i0, i1 + 1), np.arange(j0, j1 + 1)))
    first = np.flatnonzero((x < i1) & (y < j1))
    own_points = (x >= extent[0]) & (x <= extent[1]) & (y >= extent[2]) & (y <= extent[3])
    quads = first[:, None] + [0, 1, i1 - i0 + 2, i1 - i0 + 1]
    own_cells = own_points[quads].all(axis=1)
    point_data = array("u", np.where(own_points, x + 10 * y, -1))
    cell_data = array("c", np.where(own_cells, (x + 10 * y)[first], -1))
    if flags and (ghosts or hidden):
        blanks = np.array([point in hidden for point in zip(x, y, strict=True)])
        point_data += array(flags, ~own_points + 2 * blanks, "UInt8")
        cell_data += array(flags, flag * ~own_cells, "UInt8")
    points = f"<Points>{array('p', place(np.column_stack([x, y, 0 * x])), width=3)}</Points>"
    cells = array("connectivity", quads, "Int32") + array("offsets", 4 + 4 * np.arange(len(quads)), "Int32")
    axes = array("x", np.unique(x)) + array("y", np.unique(y)) + array("z", [0])
    body = {
        "ImageData": "",
        "RectilinearGrid": f"<Coordinates>{axes}</Coordinates>",
        "StructuredGrid": points,
        "UnstructuredGrid": f"{points}<Cells>{cells}{array('types', [9] * len(quads), 'UInt8')}</Cells>",
        "PolyData": f"{points}<Polys>{cells}</Polys>",
    }[kind]
    sizes = f'NumberOfPoints="{len(x)}" NumberOfCells="{len(quads)}" NumberOfPolys="{len(quads)}"'
    return (
        f'<Piece Extent="{i0} {i1} {j0} {j1} 0 0" {sizes}>\n'
        f"<PointData>{point_data}</PointData>\n<CellData>{cell_data}</CellData>\n{body}</Piece>\n"
    )


def document(kind, pieces):
    return f'<VTKFile type="{kind}">\n<{kind}>\n{"".join(pieces)}</{kind}></VTKFile>\n'


def assert_whole(m):
    assert (len(m.points), m.cell_count, m.measure()) == (20, 12, pytest.approx(12))
    assert len(m.boundary_facets["line"]) == 14
    assert list(m.point_data) == ["u"] and list(m.cell_data) == ["c"]
    np.testing.assert_array_equal(m.point_data["u"], m.points @ [1, 10])
    np.testing.assert_array_equal(m.cell_data["c"], (m.cell_centres - 0.5) @ [1, 10])


@pytest.mark.parametrize(("kind", "ghosts"), list(itertools.product(KINDS, [0, 1])))
def test_pieces_in_one_file_or_behind_an_index(kind, ghosts, tmp_path, read_bytes):
    pieces = [piece(kind, extent, ghosts) for extent in QUARTERS]
    pieces.insert(1, '<Piece Extent="0 -1 0 -1 0 -1" NumberOfPoints="0" NumberOfCells="0"/>')
    assert_whole(read_bytes(document(kind, pieces)))
    (tmp_path / "parts").mkdir()
    for k, text in enumerate(pieces):
        (tmp_path / "parts" / f"{k}.xml").write_text(document(kind, [text]))
    entries = [f'<Piece Source="parts{slash}{k}.xml"/>' for k, slash in enumerate("//\\//")]
    (tmp_path / "index").write_text(document(f"P{kind}", entries))
    assert_whole(mesh.read(tmp_path / "index"))
    steps = [f'<DataSet timestep="{t}" file="{name}"/>' for t, name in enumerate(["index", "later"])]
    (tmp_path / "run.pvd").write_text(document("Collection", steps))
    with pytest.warns(UserWarning, match="first of the 2 steps"):
        assert_whole(mesh.read(tmp_path / "run.pvd"))


def test_ghost_levels_of_old_files(read_bytes):
    pieces = [piece("ImageData", extent, 1, flag=2, flags="vtkGhostLevels") for extent in QUARTERS]
    assert_whole(read_bytes(document("ImageData", pieces)))


@pytest.mark.parametrize("kind", KINDS)
def test_pieces_that_overlap_without_saying_so(kind, read_bytes):
    assert_whole(read_bytes(document(kind, [piece(kind, (0, 3, 0, 3)), piece(kind, (1, 4, 0, 3))])))


@pytest.mark.parametrize(("scale", "origin"), [(1e-9, 0), (1e9, 0), (0.01, 5e5)])
def test_pieces_that_differ_by_round_off(scale, origin, read_bytes):
    pieces = [
        piece("PolyData", extent, place=lambda points, k=k: (origin + scale * points) * (1 + k % 2 * 2.3e-16))
        for k, extent in enumerate(QUARTERS)
    ]
    assert len(read_bytes(document("PolyData", pieces)).points) == 20


def test_a_crack_within_a_piece_stays(read_bytes):
    cracked = (
        piece("PolyData", (0, 2, 0, 1)).replace('Points="6"', 'Points="7"').replace("1 2 5 4", "6 2 5 4")
    )
    cracked = cracked.replace("2 1 0</", "2 1 0 1 0 0</").replace("11 12</", "11 12 1</")
    with pytest.warns(AccuracyWarning, match=r"2 points coincide with others, first at \(1, 0\)"):
        m = read_bytes(document("PolyData", [cracked, piece("PolyData", (2, 4, 0, 1))]))
    assert len(m.points) == 11


@pytest.mark.parametrize(("flag", "area"), [(1, 2), (8, 2), (32, 2), (16, 6), (2, 6)])
def test_which_flags_remove_a_cell(flag, area, read_bytes):
    m = read_bytes(document("ImageData", [piece("ImageData", QUARTERS[0], 1, flag=flag)]))
    assert m.measure() == pytest.approx(area) and list(m.cell_data) == ["c"]


def test_a_blanked_point_takes_its_cells_along_and_may_lie_anywhere(read_bytes):
    def lost(points):
        return np.where((points[:, :2] == 1).all(axis=1, keepdims=True), np.nan, points)

    m = read_bytes(
        document("StructuredGrid", [piece("StructuredGrid", (0, 4, 0, 3), hidden=[(1, 1)], place=lost)])
    )
    assert (m.measure(), len(m.points)) == (pytest.approx(8), 16)
    np.testing.assert_array_equal(m.point_data["u"], m.points @ [1, 10])


def test_blanking_in_a_legacy_file(read_bytes):
    m = read_bytes(
        "# vtk DataFile Version 4.2\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 4 2 1\nORIGIN 0 0 0\n"
        "SPACING 1 1 1\nCELL_DATA 3\nFIELD f 2\nvtkGhostType 1 3 unsigned_char\n32 0 0\nc 1 3 int\n7 8 9\n"
    )
    assert m.cell_centres[:, 0].tolist() == [1.5, 2.5] and m.cell_data["c"].tolist() == [8, 9]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_our_own_field_of_that_name_is_just_a_field(suffix, plate, tmp_path, assert_same):
    m = plate.replace(cell_data={"vtkGhostType": [1, 0]})
    mesh.write(m, tmp_path / f"m{suffix}")
    assert_same(mesh.read(tmp_path / f"m{suffix}"), m)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gone.vtu", "line 3: the piece 'gone.vtu' is missing"),
        ("../m.vtu", "outside"),
        ("m.pvtu", "unsupported"),
    ],
)
def test_an_index_names_the_piece_at_fault(name, cause, read_bytes):
    with pytest.raises(ValueError, match=cause):
        read_bytes(document("PUnstructuredGrid", [f'<Piece Source="{name}"/>']), "m.pvtu")
