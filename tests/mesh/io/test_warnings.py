"""Files that are valid, but hardly hold what their author meant."""

import re

import meshio
import numpy as np
import pytest

from coursetools import AccuracyWarning, mesh

pytestmark = pytest.mark.filterwarnings("error")

UNITS = [(1, 0), (1e-9, 0), (1e9, 0), (0.01, 5e5)]


def two_squares(gap, scale=1, origin=0):
    square = mesh.rectangle(cells=2)
    points = np.vstack([square.points, square.points + np.array([1 + gap, 0])])
    triangles = np.vstack([square.cells["triangle"], square.cells["triangle"] + 9])
    return mesh.Mesh(origin + scale * points, {"triangle": triangles})


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".inp", ".dx"])
@pytest.mark.parametrize(("scale", "origin"), UNITS)
@pytest.mark.parametrize("gap", [0, 1e-10])
def test_a_seam_is_reported_with_a_cure_that_works(suffix, scale, origin, gap, tmp_path):
    mesh.write(two_squares(gap, scale, origin), tmp_path / f"m{suffix}")
    with pytest.warns(AccuracyWarning, match="6 points coincide") as caught:
        m = mesh.read(tmp_path / f"m{suffix}")
    assert len(m.points) == 18 and caught[0].filename == __file__
    tolerance = re.search(r"mesh\.join\(\[m\](?:, tolerance=(.*?))?\)", str(caught[0].message))[1]
    closed = mesh.join([m], tolerance=tolerance and float(tolerance))
    assert (len(closed.points), len(closed.boundary_facets["line"])) == (15, 12)


@pytest.mark.parametrize(("scale", "origin"), UNITS)
def test_a_narrow_gap_is_no_seam(scale, origin, tmp_path):
    mesh.write(two_squares(1e-5, scale, origin), tmp_path / "m.vtu")
    assert len(mesh.read(tmp_path / "m.vtu").points) == 18


def test_tiny_cells_and_spare_points_are_no_seam(tmp_path):
    x, y = np.meshgrid(np.r_[0, np.logspace(-13, 0, 14)], [0, 1], indexing="ij")
    graded = mesh.structured(np.stack([x, y], axis=-1))
    mesh.write(graded.replace(points=np.vstack([graded.points, [(1, 1), (1, 1)]])), tmp_path / "m.vtu")
    assert mesh.read(tmp_path / "m.vtu").cell_count == 14


def gmsh_2(path, points, kind, cells, physical=1):
    tags = {"gmsh:physical": [[physical] * len(cells)], "gmsh:geometrical": [[1] * len(cells)]}
    meshio.write(path, meshio.Mesh(np.array(points, float), {kind: cells}, cell_data=tags), "gmsh22")
    return path


CORNERS = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
FACES = [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)]


def test_an_outline_or_a_closed_surface_in_gmsh_2(tmp_path):
    with pytest.warns(AccuracyWarning, match="none on surfaces.*Physical Surface"):
        mesh.read(gmsh_2(tmp_path / "m", CORNERS, "line", [(0, 1), (1, 2)]))
    with pytest.warns(AccuracyWarning, match="none on volumes.*Physical Volume"):
        mesh.read(gmsh_2(tmp_path / "m", CORNERS, "triangle", FACES))


def test_rods_open_shells_and_files_without_groups_stay_quiet(tmp_path):
    rod = 5e5 + np.outer([0, 0.1, 0.3], [1, 2, 3])
    assert mesh.read(gmsh_2(tmp_path / "m", rod, "line", [(0, 1), (1, 2)])).cell_count == 2
    assert mesh.read(gmsh_2(tmp_path / "m", CORNERS, "triangle", FACES[:3])).cell_count == 3
    assert mesh.read(gmsh_2(tmp_path / "m", CORNERS, "triangle", FACES, physical=0)).cell_count == 4


@pytest.mark.parametrize(("dim", "element"), [(1, "1 1 1 1\n1 1 2"), (2, "2 1 2 1\n1 1 2 3")])
def test_gmsh_4_lists_the_entities_that_have_no_elements(dim, element, read_bytes):
    def text(top):
        counts = " ".join(str(int(0 < k <= top)) for k in range(4))
        entities = "1 0 0 0 1 1 1 0 0\n" * top
        return (
            f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n{counts}\n{entities}$EndEntities\n"
            "$Nodes\n1 3 1 3\n1 1 0 3\n1\n2\n3\n0 0 0\n1 0 0\n0 1 0\n$EndNodes\n"
            f"$Elements\n1 1 1 1\n{element}\n$EndElements\n"
        )

    assert read_bytes(text(dim)).cell_dim == dim
    with pytest.warns(AccuracyWarning, match=f"mesh in {dim + 1}D"):
        read_bytes(text(dim + 1))


def test_every_cut_inside_legacy_metadata_is_noticed(read_bytes):
    head = (
        "# vtk DataFile Version 5.1\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 2 1 1\nORIGIN 0 0 0\n"
        "SPACING 1 1 1\nPOINT_DATA 2\nSCALARS u float\n1 2\nMETADATA"
    )
    block = (
        "\nCOMPONENT_NAMES\nfirst\nINFORMATION 1\nNAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 1 2\n\n"
    )
    assert list(read_bytes(f"{head}{block}SCALARS v float\n3 4\n").point_data) == ["u", "v"]
    assert list(read_bytes(head + block).point_data) == ["u"]
    for length in range(len(block)):
        with pytest.raises((UserWarning, ValueError), match="cut short"):
            read_bytes(head + block[:length])
