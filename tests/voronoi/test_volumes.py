import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import spatial

from coursetools import Problem, fem, mesh, voronoi
from coursetools.voronoi._plot import outlines

L_SHAPE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


def shaken(m, amount):
    steps = np.random.default_rng(0).uniform(-amount, amount, m.points.shape)
    steps[m.boundary_nodes()] = 0
    return m.replace(points=m.points + steps)


def tensor(*axes):
    return mesh.structured(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))


def turned(m):
    return m.replace(points=m.points @ np.linalg.qr(np.random.default_rng(1).random((m.dim, m.dim)))[0])


MESHES = {
    "line": lambda: mesh.structured([0, 0.1, 0.5, 2]),
    "rectangles": lambda: turned(tensor([0, 1, 1.5, 4], [0, 0.2, 1])),
    "bricks": lambda: turned(tensor([0, 1, 1.5], [0, 0.2, 1], [1, 2, 5])),
    "delaunay": lambda: mesh.polygon(L_SHAPE, h=0.3, holes=[mesh.Circle((0.5, 0.5), 0.2)]),
    "obtuse": lambda: shaken(mesh.rectangle(cells=6), 0.04),
    "mixed": lambda: mesh.join(
        [mesh.rectangle(cells=2, kind="quad"), mesh.rectangle(cells=2, origin=(1, 0))]
    ),
    "tetrahedra": lambda: shaken(mesh.box(cells=3, kind="tetrahedron"), 0.04),
}


@pytest.mark.parametrize("name", MESHES)
def test_volumes_fill_the_domain_and_their_faces_close(name):
    m = MESHES[name]()
    cells = voronoi.ControlVolumes(m)
    assert cells.volumes.sum() == pytest.approx(m.measure(), rel=1e-13)
    first, second = m.edges.T
    areas, total = cells.form_factors[:, None] * (m.points[second] - m.points[first]), 0 * m.points
    np.add.at(total, first, areas)
    np.add.at(total, second, -areas)
    assert np.abs(np.delete(total, m.boundary_nodes(), axis=0)).max() < 1e-13


@pytest.mark.parametrize("dim", [2, 3])
def test_faces_and_volumes_are_those_of_qhull(dim):
    points = np.random.default_rng(2).random((150, dim))
    m, diagram = mesh.delaunay(points), spatial.Voronoi(points)
    cells = voronoi.ControlVolumes(m)
    np.testing.assert_array_equal(m.points, points)
    inner = np.setdiff1d(np.arange(150), m.boundary_nodes())
    hulls = [spatial.ConvexHull(diagram.vertices[diagram.regions[diagram.point_region[k]]]) for k in inner]
    np.testing.assert_allclose(cells.volumes[inner], [hull.volume for hull in hulls], rtol=1e-8)
    ridges = {tuple(sorted(pair)): corners for pair, corners in diagram.ridge_dict.items()}
    for edge in np.flatnonzero(np.isin(m.edges, inner).any(axis=1))[:200]:
        step = np.subtract(*points[m.edges[edge]])
        flat = diagram.vertices[ridges[tuple(m.edges[edge])]] @ np.linalg.svd(step[None])[2][1:].T
        area = np.ptp(flat) if dim == 2 else spatial.ConvexHull(flat).volume
        assert cells.form_factors[edge] * np.linalg.norm(step) == pytest.approx(area, rel=1e-6, abs=1e-11)


@pytest.mark.parametrize(
    ("name", "equal"), [("line", True), ("delaunay", True), ("obtuse", True), ("tetrahedra", False)]
)
def test_the_matrix_is_that_of_p1_below_three_dimensions(name, equal):
    m = MESHES[name]()
    gap = abs(voronoi.assemble(Problem(), m).full_matrix - fem.assemble(Problem(), m).full_matrix).max()
    assert gap < 1e-13 if equal else gap > 1e-3


@pytest.mark.parametrize(("name", "bad"), [("delaunay", False), ("mixed", False), ("obtuse", True)])
def test_negative_edges_are_the_non_delaunay_ones(name, bad):
    m = MESHES[name]()
    edges = voronoi.ControlVolumes(m).negative_edges
    np.testing.assert_array_equal(edges, mesh.quality(m).non_delaunay_edges)
    assert bool(edges.size) == bad


def test_round_off_makes_no_edge_negative():
    for m in (mesh.rectangle(1, 1e-3, cells=7), mesh.box(cells=3, kind="tetrahedron")):
        assert not voronoi.ControlVolumes(turned(m)).negative_edges.size


@pytest.mark.parametrize("name", ["rectangles", "delaunay", "obtuse", "mixed"])
def test_the_drawn_polygons_have_the_computed_areas(name):
    m = MESHES[name]()
    nodes, polygons = outlines(m)
    areas = [(p[:, 0] @ np.roll(p[:, 1], -1) - p[:, 1] @ np.roll(p[:, 0], -1)) / 2 for p in polygons]
    np.testing.assert_allclose(areas, voronoi.ControlVolumes(m).volumes[nodes], atol=1e-13)


def test_plots_show_the_values():
    for m in (MESHES["line"](), MESHES["delaunay"]()):
        u = voronoi.solve(Problem(source=lambda x: x, reaction=1), m)
        ax = u.plot(piecewise="constant")
        shown = ax.lines[0].get_ydata() if m.dim == 1 else ax.collections[0].get_array()
        assert set(shown) == set(u.values)
        assert u.plot().has_data() and u.control_volumes.plot().has_data()
    plt.close("all")
    with pytest.raises(ValueError, match="'linear', 'constant'"):
        u.plot(piecewise="cubic")
    with pytest.raises(ValueError, match="1D and 2D only"):
        voronoi.ControlVolumes(mesh.box()).plot()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: shaken(mesh.rectangle(cells=2, kind="quad"), 0.1), "4 of them.*mesh.split"),
        (lambda: shaken(mesh.box(cells=2, kind="hexahedron"), 0.1), "8 of them"),
        (lambda: mesh.extrude(mesh.rectangle(), 1, 1), "'prism'"),
        (lambda: mesh.Mesh(np.eye(3), {"triangle": [(0, 1, 2)]}), "3 coordinates"),
        (lambda: 8, "must be a Mesh"),
    ],
)
def test_unfit_meshes_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        voronoi.ControlVolumes(make())
