"""Every generator, check, locator and interpolator gives the same in any unit and at a far origin."""

from dataclasses import dataclass

import numpy as np
import pytest

from coursetools import mesh

pytestmark = pytest.mark.filterwarnings("error")


@dataclass(frozen=True)
class Frame:
    scale: float = 1
    origin: float = 0

    def __call__(self, points):
        return self.origin + self.scale * np.asarray(points, dtype=float)

    def back(self, points):
        return (points - self.origin) / self.scale

    @property
    def noise(self):
        """What the coordinates can resolve, as a part of the unit length."""
        return 1e-12 + 10 * np.spacing(abs(self.origin)) / self.scale


FRAMES = [Frame(1e-9), Frame(1e9), Frame(1, 5e5), Frame(0.01, 5e5), Frame(1e9, -5e14)]
L_SHAPE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
CLOUD = np.random.default_rng(0).random((30, 3))
TILT = np.linalg.qr(CLOUD[:3])[0]


@pytest.fixture(params=FRAMES, ids=str)
def frame(request):
    return request.param


def rectangle(f, kind="triangle", corner=(0, 0)):
    return mesh.rectangle(cells=(7, 7), size=f.scale, origin=f(corner), kind=kind)


def box(f, kind):
    return mesh.box(cells=3, size=f.scale, origin=f.origin, kind=kind)


def arch(f):
    def arc(radius):
        return lambda s: f([radius * np.cos(s), radius * np.sin(s)])

    return mesh.transfinite(bottom=arc(1), top=arc(2), left=f([(1, 0), (2, 0)]), cells=3)


def equilateral(f):
    i, j = np.meshgrid(np.arange(5), np.arange(5), indexing="ij")
    return mesh.structured(f(np.stack([i - j / 2, j * np.sqrt(3) / 2], axis=-1) / 3), kind="triangle")


def quadtree(f):
    tree = mesh.Quadtree(f.scale, origin=f([0.1, 0.1]))
    return tree.refine(lambda x, y, h: f.back(x) + f.back(y) < 0.2 + 1.6 * h / f.scale, depth=4)


SAME_CELLS = {
    "interval": lambda f: mesh.interval(cells=7, size=f.scale, origin=f.origin),
    "triangles": rectangle,
    "quads": lambda f: rectangle(f, "quad"),
    "tetrahedra": lambda f: mesh.refine(box(f, "tetrahedron")),
    "prisms": lambda f: box(f, "prism"),
    "hexahedra": lambda f: box(f, "hexahedron"),
    "split": lambda f: mesh.split(box(f, "prism")),
    "transfinite": lambda f: mesh.refine(arch(f)),
    "join": lambda f: mesh.join([rectangle(f), rectangle(f, "quad", (1, 0))]),
    "extrude": lambda f: mesh.extrude(rectangle(f), f([0, 0.3, 1]), cells=2),
    "bisect": lambda f: mesh.bisect(equilateral(f), np.arange(0, 32, 3)),
    "quadtree": lambda f: quadtree(f).triangulate(),
}


@pytest.mark.parametrize("name", SAME_CELLS)
def test_the_same_cells_of_the_same_quality(name, frame):
    m = SAME_CELLS[name](frame)
    unit = SAME_CELLS[name](Frame())
    assert repr(m) == repr(unit)
    for kind, nodes in unit.cells.items():
        np.testing.assert_array_equal(m.cells[kind], nodes)
    np.testing.assert_allclose(frame.back(m.points), unit.points, rtol=0, atol=frame.noise)
    np.testing.assert_allclose(
        m.cell_measures / frame.scale**m.dim, unit.cell_measures, rtol=100 * frame.noise
    )
    if m.dim > 1:
        ours = mesh.quality(m)
        wanted = mesh.quality(unit)
        np.testing.assert_allclose(ours.min_angles, wanted.min_angles, rtol=100 * frame.noise)
        np.testing.assert_array_equal(ours.non_delaunay_edges, wanted.non_delaunay_edges)


def test_right_angles_are_delaunay_however_the_grid_lies(frame):
    m = rectangle(Frame())
    tilted = m.replace(points=frame(m.points @ [[0.6, 0.8], [-0.8, 0.6]]))
    assert not len(mesh.quality(tilted).non_delaunay_edges)


@pytest.mark.parametrize("name", SAME_CELLS)
def test_locating_and_interpolating(name, frame):
    m = SAME_CELLS[name](frame)
    slope = [1, -2, 3][: m.dim]
    values = 300 + frame.back(m.points) @ slope
    middles = m.points[m.edges].mean(axis=1)  # Round-off puts some of them outside.
    targets = np.vstack([m.points, middles, m.cell_centres])
    found = mesh.interpolate(m, values, targets)
    np.testing.assert_allclose(found, 300 + frame.back(targets) @ slope, rtol=frame.noise)
    beyond = m.points[m.points[:, 0].argmax()] + max(10 * frame.noise, 1e-9) * frame.scale * np.eye(m.dim)[0]
    assert not mesh.locate(m, beyond[None]).inside.any()
    nearest = mesh.interpolate(m, values, beyond[None], outside="nearest")
    np.testing.assert_allclose(nearest, values[m.points[:, 0].argmax()], rtol=frame.noise)


def test_grids_and_trees(frame):
    m = rectangle(frame)
    axes = [frame(np.linspace(0, 1, 6)), frame([0, 0.1, 1])]
    grid = mesh.to_grid(m, frame.back(m.points) @ [1, 2], axes)
    np.testing.assert_allclose(
        mesh.from_grid(axes, grid, m.points), frame.back(m.points) @ [1, 2], atol=frame.noise
    )
    with pytest.raises(ValueError, match="outside the grid"):
        mesh.from_grid(axes, grid, frame([1 + 10 * frame.noise, 0]))
    points = [*(0.1 + CLOUD[:, :2]), (1.1, 1.1), (0.1, 1.1), (1.101, 0.5)]
    np.testing.assert_array_equal(quadtree(frame).locate(frame(points)), quadtree(Frame()).locate(points))


def test_revolving(frame):
    def ring(f):
        gap = 1e-6 * f.scale  # Near the axis is not on it.
        return mesh.revolve(mesh.rectangle(size=f.scale, origin=(gap, f.origin), kind="quad"), cells=6)

    m = mesh.refine(ring(frame))
    assert m.measure() / frame.scale**3 == pytest.approx(
        mesh.refine(ring(Frame())).measure(), rel=10 * frame.noise
    )
    assert list(m.cells) == ["hexahedron"]


@pytest.mark.parametrize("graded", [False, True])
def test_polygons_and_discs(graded, frame):
    def size(x, y):
        return frame.scale * (0.1 + 0.1 * frame.back(x))

    h = size if graded else 0.2 * frame.scale
    hole = mesh.Circle(frame([0.5, 0.5]), 0.25 * frame.scale)
    square = frame([(1.2, 0.2), (1.8, 0.2), (1.8, 0.8), (1.2, 0.8)])
    m = mesh.polygon(frame(L_SHAPE), h, holes=[hole], regions={"core": square})
    assert m.measure("core") / frame.scale**2 == pytest.approx(0.36, rel=10 * frame.noise)
    assert mesh.refine(m, 2).measure() / frame.scale**2 == pytest.approx(3 - np.pi / 16, rel=5e-4)
    assert mesh.quality(m).min_angles.min() > 27.99 and not len(mesh.quality(m).non_delaunay_edges)
    disc = mesh.refine(mesh.disc(frame.scale, centre=frame([0, 0])))
    radii = np.linalg.norm(frame.back(disc.points[disc.boundary_nodes()]), axis=1)
    np.testing.assert_allclose(radii, 1, rtol=frame.noise)


def test_a_side_is_cut_into_the_same_pieces(frame):
    m = mesh.polygon(
        frame([(0.1, 0.1), (0.8, 0.1), (0.8, 0.8), (0.1, 0.8)]),
        0.1 * frame.scale,
        min_angle=0,
        delaunay=False,
    )
    assert np.isclose(frame.back(m.points), [0.2, 0.1], rtol=0, atol=frame.noise).all(axis=1).any()


@pytest.mark.parametrize("dim", [2, 3])
def test_delaunay(dim, frame):
    edges = [sorted(mesh.delaunay(f(CLOUD[:, :dim])).edges.tolist()) for f in (frame, Frame())]
    assert edges[0] == edges[1]


@pytest.mark.parametrize("frame", [FRAMES[0], FRAMES[1], FRAMES[3]], ids=str)
def test_polyhedra_and_balls(frame):
    cube = mesh.CELL_TYPES["hexahedron"]
    m = mesh.polyhedron(frame(cube.corners @ TILT), cube.facets, 0.4 * frame.scale)
    assert m.measure() / frame.scale**3 == pytest.approx(1, rel=10 * frame.noise)
    ball = mesh.ball(frame.scale, 0.4 * frame.scale, centre=frame([0, 0, 0]))
    assert mesh.refine(ball).measure() / frame.scale**3 == pytest.approx(4 * np.pi / 3, rel=0.025)
    assert min(mesh.quality(solid).min_angles.min() for solid in (m, ball)) > 5


def test_the_checks_refuse_the_same(frame):
    with pytest.raises(ValueError, match="degenerate"):
        mesh.Mesh(frame([(0, 0), (0.1, 0.3), (0.3, 0.9)]), {"triangle": [(0, 1, 2)]})
    assert mesh.Mesh(frame([(0, 0), (1, 0), (0.5, 1e-5)]), {"triangle": [(0, 1, 2)]}).measure() > 0
    with pytest.raises(ValueError, match="do not match"):
        mesh.join([rectangle(frame), rectangle(frame, corner=(1, 1e-4))])
    with pytest.raises(ValueError, match="crosses or touches"):
        mesh.polygon(frame([(0, 0), (1, 1), (1, 0), (0, 1)]), frame.scale)
    with pytest.raises(ValueError, match="do not meet"):
        mesh.transfinite(
            bottom=frame([(0, 0), (1, 0)]),
            top=frame([(0, 1), (1, 1)]),
            left=frame([(0, 1e-4), (0, 1)]),
            cells=1,
        )


def test_files(frame, tmp_path):
    m = rectangle(frame, "quad")
    mesh.write(m, tmp_path / "m.dx", regular=True)
    np.testing.assert_allclose(
        mesh.read(tmp_path / "m.dx").points, m.points, rtol=0, atol=frame.noise * frame.scale
    )
    z = frame(1) * (1 + 2.3e-16 * (np.arange(64) % 2))
    nodes = "".join(f"{k},{x},{y},{z[k - 1]}\n" for k, (x, y) in enumerate(m.points, 1))
    (tmp_path / "m.inp").write_text(f"*NODE\n{nodes}*ELEMENT,TYPE=S4\n1,1,9,10,2\n")
    assert mesh.read(tmp_path / "m.inp").dim == 2


def test_size_stands_for_the_lengths():
    np.testing.assert_array_equal(mesh.box(cells=2, size=(1, 2, 3)).points, mesh.box(1, 2, 3, cells=2).points)
    with pytest.raises(ValueError, match="either size or width, height"):
        mesh.rectangle(2, size=3)
