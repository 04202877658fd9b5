import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from coursetools import mesh
from coursetools.mesh import CELL_TYPES, Circle, Mesh
from coursetools.symbolic import x, y

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], dtype=float)
L_SHAPE = np.array([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
CUBE, FACES = np.array(CELL_TYPES["hexahedron"].corners, dtype=float), CELL_TYPES["hexahedron"].facets


def size(m, name):
    return Mesh(m.points, m.boundaries[name]).measure()


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e7, 0), (1, 5e6), (-1, 0)])
def test_a_polygon_keeps_its_promises_in_any_units(scale, shift, capfd):
    corners, hole = L_SHAPE * scale + shift, (SQUARE[::-1] / 4 + 0.25) * scale + shift
    h = 0.13 * abs(scale)
    m = mesh.polygon(corners, h, holes=[hole], names=["a", "b", "b", None, "c", "a"])
    assert m.measure() / scale**2 == pytest.approx(3 - 1 / 16)
    assert {n: size(m, n) / abs(scale) for n in m.boundaries} == pytest.approx(
        {"a": 2, "b": 3, "c": 1, "hole": 1}
    )
    quality = mesh.quality(m)
    assert quality.min_angles.min() >= 28 and quality.non_delaunay_edges.size == 0
    assert m.cell_measures.mean() / (np.sqrt(3) / 4 * h**2) > 0.3 and m.cell_measures.max() <= 0.4331 * h**2
    assert capfd.readouterr() == ("", "")


def test_the_delaunay_switch_matters():
    def bad_edges(**options):
        meshes = [mesh.polygon(L_SHAPE, lambda x, h=h: h + 0.1 * x**2, **options) for h in (0.05, 0.08, 0.11)]
        return sum(mesh.quality(m).non_delaunay_edges.size for m in meshes)

    assert bad_edges() == 0 < bad_edges(delaunay=False)


@pytest.mark.parametrize(
    "h",
    [
        0.01 + sp.sqrt(x**2 + y**2) / 4,
        lambda x, y: 0.01 + np.hypot(x, y) / 4,
        lambda x, y: 0.01 + abs(complex(x, y)) / 4,
    ],
)
def test_a_size_function_grades_the_mesh(h):
    m = mesh.polygon(L_SHAPE, h)
    ratios = m.cell_measures / (np.sqrt(3) / 4 * (0.01 + np.hypot(*m.cell_centres.T) / 4) ** 2)
    assert ratios.max() <= 1.00001 and ratios.mean() > 0.3 and mesh.quality(m).size_ratio > 10


@given(seed=st.integers(0, 10**6), graded=st.booleans())
def test_random_corners_are_meshed_or_refused(seed, graded):
    rng = np.random.default_rng(seed)
    points = rng.random(9) * np.exp(2j * np.pi * np.sort(rng.random(9)))
    corners = np.column_stack([points.real, points.imag]).round(rng.choice([1, 9]))
    try:
        m = mesh.polygon(corners, 0.1 + x**2 if graded else 0.2)
    except ValueError as error:
        assert "crosses or touches" in str(error) or "no length" in str(error)
        return
    a, b = corners.T
    assert m.measure() == pytest.approx(abs(a @ np.roll(b, 1) - b @ np.roll(a, 1)) / 2)
    assert len(m.facet_numbers("outer")) == len(m.facet_numbers())


@pytest.mark.parametrize("h", [5, 0.08, 0.03 + x**2 / 5])
@pytest.mark.parametrize("gap", [0.1, 1e-4])
def test_circles_are_met_exactly_and_the_mesh_stays_delaunay(h, gap):
    circles = {"pin": Circle((0.8 - gap, 0), 0.2), "core": Circle((-0.3, 0), 0.4), "outer": Circle((0, 0), 1)}
    m = mesh.disc(
        1, h, holes={"pin": circles["pin"]}, regions={"core": circles["core"], "tile": SQUARE / 5 - 0.2}
    )
    for name, circle in circles.items():
        distances = np.linalg.norm(m.points[m.boundary_nodes(name)] - circle.centre, axis=1)
        np.testing.assert_allclose(distances, circle.radius, rtol=1e-10)
    assert mesh.quality(m).non_delaunay_edges.size == 0
    assert m.measure("tile") == pytest.approx(0.04)
    assert m.measure("core") == pytest.approx(ConvexHull(m.points[m.boundary_nodes("core")]).volume)


def test_a_closed_list_and_a_hole_that_misses_its_own_centre():
    hole = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3), (0, 0)])
    assert mesh.polygon([*(5 * SQUARE - 1), (-1, -1)], 1, holes=[hole]).measure() == pytest.approx(18)


def test_a_polyhedron_is_filled_and_named(capfd):
    dented = np.vstack([CUBE, (0.5, 0.5, 0.5)])
    faces = [FACES[0], *FACES[2:], (4, 5, 8), (5, 6, 8), (6, 7, 8), (7, 4, 8)]
    m = mesh.polyhedron(dented, faces, 0.25, names=["floor", *4 * [None], *4 * ["dent"]])
    assert m.measure() == pytest.approx(5 / 6) and m.cell_measures.mean() < np.sqrt(2) / 12 * 0.25**3
    assert (size(m, "floor"), size(m, "dent")) == pytest.approx((1, np.sqrt(2)))
    dented[8, 2] = -0.5
    with pytest.raises(ValueError, match="Do two faces cross"):
        mesh.polyhedron(dented, faces, 0.25)
    assert capfd.readouterr() == ("", "")


def test_a_ball_has_no_flat_slivers():
    assert mesh.quality(mesh.ball(1, 0.2)).min_angles.min() > 4


def test_any_large_h_gives_the_coarsest_mesh():
    assert mesh.polygon(SQUARE, 1e300).cell_count == 2


@pytest.mark.slow
def test_a_hopelessly_narrow_outline_is_given_up():
    with pytest.raises(ValueError, match="so narrow"):
        mesh.polygon(SQUARE * [1, 1e-8], 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mesh.polygon(SQUARE[[0, 1, 3, 2]], 1), "Side 1 of corners crosses or touches side 3"),
        (lambda: mesh.polygon([(0, 0), (1, 1), (2, 2)], 1), "crosses or touches"),
        (lambda: mesh.polygon(SQUARE[[0, 1, 1, 2]], 1), "Side 1 of corners has no length"),
        (lambda: mesh.polygon(SQUARE[:2], 1), "three or more corners"),
        (lambda: mesh.polygon(SQUARE * np.nan, 1), "NaN"),
        (lambda: mesh.polygon(SQUARE, 0), "h must be positive"),
        (lambda: mesh.polygon(SQUARE, x - 0.5), "h must be positive, but is"),
        (lambda: mesh.polygon(SQUARE, sp.Symbol("a")), "h contains a"),
        (lambda: mesh.polygon(SQUARE, 1e-7), "GB of memory"),
        (lambda: mesh.polygon(SQUARE, 1e-300), "GB of memory"),
        (lambda: mesh.polygon(SQUARE, lambda x, y: 1e-7), "GB of memory"),
        (lambda: mesh.polygon(SQUARE, (x + y) / 4), "h falls to"),
        (lambda: mesh.polygon(SQUARE, 1, min_angle=40), "0 to 33"),
        (lambda: mesh.polygon(SQUARE, 1, names=["a", "b"]), "each of the 4 sides"),
        (lambda: mesh.polygon(SQUARE, 1, holes=[(0.5, 0.5)]), r"holes\[0\] must be a Circle or"),
        (lambda: mesh.polygon(SQUARE, 1, holes=Circle((0.5, 0.5), 0.1)), "list of holes"),
        (lambda: mesh.polygon(SQUARE, 1, holes=[SQUARE + 2]), r"holes\[0\] lies outside"),
        (lambda: mesh.polygon(SQUARE, 1, holes=[SQUARE * 3 - 1]), "lies outside"),
        (lambda: mesh.polygon(SQUARE, 1, holes=[SQUARE / 2]), "crosses or touches"),
        (lambda: mesh.polygon(SQUARE, 1, holes=[Circle((0.5, 0.5), 0.5)]), "crosses or touches"),
        (lambda: mesh.disc(holes=[Circle((0, 0), 0.5), SQUARE / 9]), r"holes\[1\] lies inside holes\[0\]"),
        (lambda: mesh.disc(-1), "radius must be positive"),
        (lambda: mesh.delaunay([(0, 0), (1, 1), (2, 2)]), "one line"),
        (lambda: mesh.delaunay([*SQUARE, (1, 0)]), "Points 1 and 4 coincide"),
        (lambda: mesh.ball(1, 1e-5), "GB of memory"),
        (lambda: mesh.polyhedron(CUBE, FACES[1:], 1), "not closed"),
        (lambda: mesh.polyhedron(CUBE + np.eye(8, 3) / 9, FACES, 1), "not plane"),
        (lambda: mesh.polyhedron(CUBE[:7], FACES, 1), "corners 0 to 6"),
        (lambda: mesh.polyhedron([*CUBE, *CUBE + 2], [*FACES, *np.add(FACES, 8)], 1), "one surface"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
