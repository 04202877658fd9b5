import numpy as np
import pytest

from coursetools import mesh

CORNERS = [(0, 0), (2, 0), (2.3, 1), (0, 1.4)]


def perimeter(m):
    return np.linalg.norm(np.diff(m.points[m.boundary_facets["line"]], axis=1), axis=2).sum()


def edge_set(lines):
    return set(map(frozenset, lines.tolist()))


@pytest.mark.parametrize("seed", range(4))
def test_repeated_cuts_stay_conforming_and_keep_half_the_smallest_angle(seed):
    rng = np.random.default_rng(seed)
    m = first = mesh.delaunay(rng.random((12, 2)))
    for _ in range(20):
        nearest = np.linalg.norm(m.cell_centres - first.points[0], axis=1).argmin()
        m = mesh.bisect(m, [nearest, *rng.integers(m.cell_count, size=3)])
        # A hanging node would make inner edges look like outer ones.
        assert perimeter(m) == pytest.approx(perimeter(first))
    assert len(m.points) - len(m.edges) + m.cell_count == 1
    assert m.measure() == pytest.approx(first.measure())
    assert mesh.quality(m).min_angles.min() >= mesh.quality(first).min_angles.min() / 2


def test_marked_cells_are_cut_and_far_ones_are_not():
    m = mesh.rectangle(cells=8)
    finer = mesh.bisect(m.replace(cell_data={"parent": np.arange(m.cell_count)}), [40])
    children = np.bincount(finer.cell_data["parent"])
    assert children[40] == 2 and children.sum() == m.cell_count + 2
    assert np.array_equal(finer.points[: len(m.points)], m.points)


def test_names_regions_data_and_curves_are_kept():
    core = [(1.3, 0.3), (1.8, 0.3), (1.6, 0.8)]
    hole = mesh.Circle((0.6, 0.6), 0.3)
    m = mesh.polygon(CORNERS, h=0.4, holes=[hole], names=["floor", *3 * ["wall"]], regions={"core": core})
    first = m = m.replace(point_data={"y": m.points[:, 1]})
    for _ in range(6):
        m = mesh.bisect(m, np.random.default_rng(0).random(m.cell_count) < 0.4)
    assert m.measure("core") == pytest.approx(first.measure("core"))
    named = np.concatenate([m.boundaries[name]["line"] for name in ("floor", "wall", "hole")])
    assert edge_set(named) == edge_set(m.boundary_facets["line"])
    assert len(m.boundary_nodes("core")) > len(first.boundary_nodes("core"))
    rim = m.points[m.boundary_nodes("hole")]
    assert len(rim) > len(first.boundary_nodes("hole"))
    assert np.linalg.norm(rim - 0.6, axis=1) == pytest.approx(0.3)
    wall = m.boundary_nodes("wall")
    assert m.point_data["y"][wall] == pytest.approx(m.points[wall, 1])
    assert mesh.quality(m).min_angles.min() > 14


def test_masks_numbers_and_nothing():
    m = mesh.rectangle(cells=1)
    assert [mesh.bisect(m, marked).cell_count for marked in ([False, True], [1, 1], 0, [])] == [4, 4, 4, 2]


def test_a_fold_is_refused():
    m = mesh.Mesh(
        [(-1, 0), (1, 0), (0, 0.1)],
        {"triangle": [(0, 1, 2)]},
        boundaries={"arc": [(0, 1)]},
        curved={"arc": mesh.Circle((0, -1), 2**0.5)},
    )
    with pytest.raises(ValueError, match="cell 0 would fold"):
        mesh.bisect(m, [0])


@pytest.mark.parametrize(
    ("marked", "message"),
    [([2], "names cell 2"), ([-1], "names cell -1"), ([True], "each of the 2"), ([0.5], "marked")],
)
def test_bad_marks(marked, message):
    with pytest.raises(ValueError, match=message):
        mesh.bisect(mesh.rectangle(cells=1), marked)


def test_other_cells_are_refused():
    with pytest.raises(ValueError, match="mesh.split"):
        mesh.bisect(mesh.rectangle(cells=1, kind="quad"), [0])
