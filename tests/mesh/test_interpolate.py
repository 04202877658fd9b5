import gc
import weakref

import numpy as np
import pytest
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.interpolate import RegularGridInterpolator

from coursetools import mesh
from coursetools.convergence import convergence_study
from coursetools.mesh import CELL_TYPES, Mesh, _buckets

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def shaken(m, amount=0.03):
    return m.replace(points=m.points + np.random.default_rng(0).uniform(-amount, amount, m.points.shape))


def mixed():
    return mesh.join([mesh.rectangle(cells=3), mesh.rectangle(cells=3, kind="quad", origin=(0, 1))])


def fan(count):
    angles = np.linspace(0, 1.5, count + 1)
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), (0, 0)])
    return Mesh(points, {"triangle": [(count + 1, k, k + 1) for k in range(count)]})


def lifted(m):
    return Mesh(np.column_stack([m.points, np.sin(m.points.sum(axis=1))]), m.cells)


MESHES = {
    "lines": lambda: mesh.structured(np.geomspace(1e-9, 1, 200)),
    "plane": lambda: shaken(mixed()),
    "far away": lambda: Mesh(shaken(mixed()).points + 1e6, mixed().cells),
    "solid": lambda: shaken(mesh.revolve(mixed(), 2, cells=4), 0.02),
    "graded": lambda: mesh.polygon(SQUARE, lambda x, y: 1e-7 + np.hypot(x, y) / 2),
    "graded solid": lambda: Mesh(mesh.box(cells=9).points ** 6, mesh.box(cells=9).cells),
    "fan": lambda: fan(500),
    "curve": lambda: lifted(mesh.interval(3, 10)),
    "surface": lambda: lifted(mesh.split(mixed())),
}


@pytest.mark.parametrize("name", MESHES)
def test_points_are_found_where_they_were_put(name):
    m, rng, points, references = MESHES[name](), np.random.default_rng(0), [], []
    for kind, nodes in m.cells.items():
        cell = CELL_TYPES[kind]
        references.append(rng.dirichlet(np.ones(cell.size), len(nodes)) @ cell.corners)
        points.append(np.einsum("pk,pkd->pd", cell.shape_functions(references[-1]), m.points[nodes]))
    where = mesh.locate(m, np.concatenate(points))
    np.testing.assert_array_equal(where.cells, np.arange(m.cell_count))
    np.testing.assert_allclose(where.reference, np.concatenate(references), atol=1e-7)


@pytest.mark.parametrize("name", MESHES)
def test_linear_fields_are_exact_on_nodes_edges_and_faces(name):
    m = MESHES[name]()
    points = mesh.refine(m.replace(curved=None), 2 if m.cell_count < 500 else 1).points
    np.testing.assert_allclose(mesh.interpolate(m, m.points, points), points, rtol=1e-13, atol=1e-10)


def test_many_points_agree_with_matplotlib_also_about_the_hole():
    m = mesh.polygon(SQUARE, 0.05, holes=[mesh.Circle((0.4, 0.5), 0.2)])
    rng = np.random.default_rng(1)
    values, points = rng.random(len(m.points)), rng.uniform(-0.1, 1.1, (300, 100, 2))
    peer = LinearTriInterpolator(Triangulation(*m.points.T, m.cells["triangle"]), values)
    expected = peer(points[..., 0], points[..., 1]).filled(np.nan)
    np.testing.assert_allclose(mesh.interpolate(m, values, points, outside="nan"), expected, atol=1e-11)
    with pytest.raises(ValueError, match=f"{np.isnan(expected).sum()} of 30000 points lie outside the mesh"):
        mesh.interpolate(m, values, points)


@pytest.mark.parametrize("kind", ["line", "triangle", "quad", "tetrahedron", "hexahedron", "prism"])
def test_the_nearest_point_of_a_box_is_the_clipped_one(kind):
    dim = CELL_TYPES[kind].dim
    m = mesh.interval(cells=5) if dim == 1 else (mesh.rectangle, mesh.box)[dim - 2](cells=5, kind=kind)
    points = np.random.default_rng(2).uniform(-1, 2, (500, dim))
    distances = np.linalg.norm(points - points.clip(0, 1), axis=1)
    np.testing.assert_allclose(
        mesh.interpolate(m, m.points, points, outside="nearest"), points.clip(0, 1), atol=1e-12
    )
    np.testing.assert_array_equal(mesh.locate(m, points, nearest=True).inside, distances == 0)
    np.testing.assert_array_equal(mesh.locate(m, points, tolerance=0.3).cells >= 0, distances <= 0.3)


@pytest.mark.parametrize("name", ["lines", "plane", "solid", "fan", "surface"])
@pytest.mark.parametrize("outside", ["nan", "nearest"])
def test_bounding_boxes_and_buckets_agree(name, outside):
    m = MESHES[name]()
    values = np.random.default_rng(3).random((len(m.points), 2))
    axes = [np.linspace(-0.3, 1.2, 9 + k) ** 3 for k in range(m.dim)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    expected = mesh.interpolate(m, values, points, outside=outside)
    np.testing.assert_allclose(mesh.to_grid(m, values, axes, outside=outside), expected, atol=1e-10)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_from_grid_agrees_with_scipy(dim):
    rng = np.random.default_rng(4)
    axes = [np.linspace(0, 1, 8), np.linspace(0, 1, 5) ** 2, np.linspace(0, 1, 4)][:dim]
    values = rng.random((*map(len, axes), 2))
    points = np.vstack([rng.uniform(-0.1, 1.1, (200, dim)), np.ones(dim), np.zeros(dim)])
    peer = RegularGridInterpolator(axes, values, bounds_error=False)
    np.testing.assert_allclose(mesh.from_grid(axes, values, points, outside="nan"), peer(points))
    np.testing.assert_allclose(
        mesh.from_grid(axes, values, points, outside="nearest"), peer(points.clip(0, 1))
    )


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_interpolation_has_order_two(kind):
    points = np.random.default_rng(5).random((5000, 2))

    def error(n):
        m = mesh.rectangle(cells=n, kind=kind)
        return np.std(mesh.interpolate(m, np.sin(m.points @ [2, 3]), points) - np.sin(points @ [2, 3]))

    assert convergence_study(error, [8, 16, 32]).order == pytest.approx(2, abs=0.1)


def test_fields_by_name_on_cells_and_at_one_point():
    m = mesh.rectangle(cells=(2, 3))  # As many cells as points.
    m = m.replace(cell_data={"number": np.arange(12)})
    assert mesh.interpolate(m, "number", m.cell_centres).tolist() == list(range(12))
    assert mesh.interpolate(m, range(12), m.cell_centres[5], on="cells") == 5
    assert mesh.interpolate(m, range(12), (1, 1)) == pytest.approx(11)
    assert mesh.interpolate(m, "number", []).shape == (0,)
    assert mesh.interpolate(mesh.interval(), [0, 2], 0.25) == 0.5


def test_buckets_stay_small_on_a_graded_mesh_and_few_on_a_fan():
    m = MESHES["graded"]()
    buckets = _buckets.build(m.points, m.cells["triangle"])
    assert np.diff(buckets.start)[buckets.inner == 0].max() <= 32 < np.diff(buckets.start).max() / 10
    m = fan(3000)
    assert len(_buckets.build(m.points, m.cells["triangle"]).cells) < 200 * m.cell_count


def test_searching_does_not_keep_a_mesh_alive():
    m = mixed()
    mesh.locate(m, [(9, 9)], nearest=True)
    reference = weakref.ref(m)
    del m
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: mesh.locate(m, np.zeros((2, 5))), r"shape \(n, 2\)"),
        (lambda m: mesh.locate(m, [(0, np.nan)]), "NaN"),
        (lambda m: mesh.locate(m, [(0, 0)], tolerance=-1), "negative"),
        (lambda m: mesh.interpolate(m, [1, 2, 3], [(0, 0)]), "4 points or 2 cells, but has 3"),
        (lambda m: mesh.interpolate(m, "u", [(0, 0)]), "no named field"),
        (lambda m: mesh.interpolate(m, [1, 2], [(0, 0)], outside="zero"), "'raise', 'nan', 'nearest'"),
        (lambda m: mesh.to_grid(m, [1, 2], [[0, 2], [0]]), r"the first is \(2, 0\)"),
        (lambda m: mesh.to_grid(m, [1, 2], [[1, 0], [0]]), "must increase"),
        (lambda m: mesh.to_grid(m, [1, 2], [0, 1]), "list of one to three arrays"),
        (lambda m: mesh.from_grid([[0, 1]], [1, 2], 3), "outside the grid"),
        (lambda m: mesh.from_grid([[0, 1], [0, 1, 2]], np.eye(2), (0, 0)), r"shape \(2, 3\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(mesh.rectangle())
