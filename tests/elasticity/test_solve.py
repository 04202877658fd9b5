"""Elastic bodies against exact solutions, the weak form and scikit-fem."""

import numpy as np
import pytest
import sympy as sp

from coursetools import ConvergenceError, Dirichlet, Problem, elasticity, fem, mesh
from coursetools._support import threads
from coursetools.elasticity import Fixed, Material, Pressure, Sliding, Traction
from coursetools.linalg import _automatic
from coursetools.symbolic import NORMAL, x, y, z

STEEL = Material(young=2.6, poisson=0.3, expansion=0.1)  # λ = 1.5 and μ = 1
ELEMENTS = [(kind, 1) for kind in ("triangle", "quad", "tetrahedron", "hexahedron", "prism")]
ELEMENTS += [(kind, 2) for kind in ("triangle", "quad", "tetrahedron")]


def unit(kind, n, shake=0.15):
    """The unit square or cube, with its inner points moved at random."""
    m = (mesh.rectangle if mesh.CELL_TYPES[kind].dim == 2 else mesh.box)(cells=n, kind=kind)
    steps = np.random.default_rng(0).uniform(-shake, shake, m.points.shape) / n
    steps[m.boundary_nodes()] = 0
    return m.replace(points=m.points + steps)


def stress_of(u, lam=1.5, mu=1):
    gradient = sp.Matrix(u).jacobian([x, y, z][: len(u)])
    return lam * gradient.trace() * sp.eye(len(u)) + mu * (gradient + gradient.T)


def solve_for(u, m, degree, material=STEEL, **lame):
    """The problem with the solution u: fixed on the left, with tractions elsewhere."""
    sigma, dim = stress_of(u, **lame), len(u)
    sides = dict.fromkeys(m.boundaries, Traction(sigma * sp.Matrix(NORMAL[:dim]))) | {"left": Fixed(u)}
    force = [-fem.div(sigma[k, :]) for k in range(dim)]
    plane = "strain" if dim == 2 else None
    return elasticity.solve(m, material, degree, plane=plane, boundary=sides, body_force=force)


def on(points, matrix):
    return np.array([sp.lambdify([x, y, z][: len(p)], matrix)(*p) for p in points], dtype=float)


@pytest.mark.parametrize(("kind", "degree"), ELEMENTS)
def test_patch_test_on_distorted_cells(kind, degree):
    m = unit(kind, 3)
    u = [1 + x - 2 * y + z, 3 * x + y - z, 2 * y + 4 * z][: m.dim]
    u = [part.subs(z, z * (m.dim - 2)) + (degree - 1) * x * y * k for k, part in enumerate(u, 1)]
    s, points = solve_for(u, m, degree), np.random.default_rng(1).random((9, m.dim))
    np.testing.assert_allclose(s.displacement(*points.T), on(points, sp.Matrix(u))[..., 0], atol=1e-10)
    for recovered in (False, True):
        np.testing.assert_allclose(
            s.stress(*points.T, recovered=recovered), on(points, stress_of(u)), atol=1e-9
        )


@pytest.mark.parametrize(("kind", "degree"), ELEMENTS)
def test_kernel_is_the_rigid_modes(kind, degree):
    m = unit(kind, 2)
    K = elasticity.stiffness(m, STEEL, degree).toarray()
    modes = elasticity.rigid_modes(fem.Space(m, degree).nodes)
    assert np.count_nonzero(np.linalg.eigvalsh(K) < 1e-10) == np.linalg.matrix_rank(modes) == 3 * m.dim - 3
    np.testing.assert_allclose(K @ modes, 0, atol=1e-12)
    np.testing.assert_allclose(K, K.T, atol=1e-14)


@pytest.mark.parametrize("m", [mesh.disc(1, 0.5), unit("hexahedron", 3)], ids=["curved", "hexahedra"])
def test_tuned_kernel_equals_the_weak_form_however_the_rows_are_shared(m, monkeypatch):
    degree = 4 - m.dim
    V = fem.Space(m, degree, components=m.dim)
    G, H = fem.grad(V.trial), fem.grad(V.test)
    expected = fem.assemble_matrix((2 + x) * (1.5 * G.trace() * H.trace() + ((G + G.T) * H).trace()), V)
    monkeypatch.setattr(threads, "_POOL_PAYS_FROM", 0)
    monkeypatch.setattr(threads.numba, "get_num_threads", lambda: 3)
    K = elasticity.stiffness(m, Material(2.6 * (2 + x), 0.3), degree, plane="strain" if m.dim == 2 else None)
    assert abs(K - expected).max() < 1e-12


def test_stiffness_equals_that_of_scikit_fem():
    import skfem
    from skfem.models.elasticity import linear_elasticity

    theirs = skfem.MeshHex().refined(1)
    steps = np.random.default_rng(0).uniform(-0.1, 0.1, theirs.p.shape)
    theirs = skfem.MeshHex(theirs.p + steps, theirs.t)
    basis = skfem.Basis(theirs, skfem.ElementVector(skfem.ElementHex1()), intorder=3)
    order = [theirs.refdom.p.T.tolist().index(list(c)) for c in mesh.CELL_TYPES["hexahedron"].corners]
    m = mesh.Mesh(theirs.p.T, {"hexahedron": theirs.t.T[:, order]})
    assert abs(elasticity.stiffness(m, STEEL) - linear_elasticity(1.5, 1).assemble(basis)).max() < 1e-12


@pytest.mark.parametrize(
    ("kind", "degree", "n"),
    [
        ("triangle", 1, 32),
        ("quad", 1, 8),
        ("triangle", 2, 8),
        ("quad", 2, 4),
        ("hexahedron", 1, 4),
        ("tetrahedron", 2, 3),
    ],
)
def test_orders(kind, degree, n):
    u = [sp.sin(x + 2 * y), sp.exp(x - y), x * sp.cos(y + z)][: mesh.CELL_TYPES[kind].dim]
    coarse, fine = (solve_for(u, unit(kind, k, 0), degree).displacement.error(u) for k in (n, 2 * n))
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.1)


def test_a_graded_material_keeps_the_order():
    u, material = [sp.sin(x + y), x * y**2], Material(lambda x: 2.6 * (1 + x), 0.3)
    solutions = [solve_for(u, unit("quad", n, 0), 1, material, lam=1.5 * (1 + x), mu=1 + x) for n in (8, 16)]
    coarse, fine = (s.displacement.error(u) for s in solutions)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("kind", "degree", "n"), [("quad", 1, 16), ("triangle", 2, 8), ("hexahedron", 1, 4)])
def test_recovery_gains_accuracy(kind, degree, n):
    u, errors = [sp.sin(x + 2 * y), sp.exp(x - y), x * sp.cos(y + z)][: mesh.CELL_TYPES[kind].dim], []
    points = np.random.default_rng(0).random((500, len(u)))
    exact = np.moveaxis(np.array(sp.lambdify([x, y, z][: len(u)], stress_of(u))(*points.T)), -1, 0)
    for cells in (n, 2 * n):
        s = solve_for(u, unit(kind, cells, 0), degree)
        errors.append([np.linalg.norm(s.stress(*points.T, recovered=r) - exact) for r in (False, True)])
    raw, recovered = np.log2(np.divide(*errors))
    assert raw == pytest.approx(degree, abs=0.15) and recovered > degree + 0.5
    assert errors[1][1] < errors[1][0] / 2


@pytest.mark.parametrize(
    ("plane", "strain", "mises"), [("stress", (1, -0.3), 1), ("strain", (0.91, -0.39), 0.79**0.5)]
)
def test_plane_stress_and_strain(plane, strain, mises):
    sides = {"left": Sliding(), "bottom": Fixed(y=0), "right": Pressure(-1)}
    s = elasticity.solve(unit("quad", 2), Material(1, 0.3), plane=plane, boundary=sides)
    np.testing.assert_allclose(s.strain(0.3, 0.4), np.diag(strain), atol=1e-12)
    assert s.von_mises(0.3, 0.4) == pytest.approx(mises)
    np.testing.assert_allclose([s.reaction("left"), s.reaction("bottom")], [(-1, 0), (0, 0)], atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "plane", "growth"), [("hexahedron", None, 1), ("quad", "stress", 1), ("triangle", "strain", 1.3)]
)
def test_a_free_heated_body_grows_without_stress(kind, plane, growth):
    m = unit(kind, 3)
    s = elasticity.solve(m, STEEL, plane=plane, temperature=2)
    np.testing.assert_allclose(s.displacement.values, 0.2 * growth * (m.points - 0.5), atol=1e-12)
    np.testing.assert_allclose(s.stress(*m.cell_centres.T), 0, atol=1e-12)
    assert s.von_mises(*m.points[0]) == pytest.approx(2.6 * 0.2 * (plane == "strain"), abs=1e-12)


@pytest.mark.parametrize("same_mesh", [True, False])
def test_a_computed_linear_temperature_causes_no_stress(same_mesh):
    m = unit("triangle", 3)
    T = fem.solve(
        Problem(boundary={"left": Dirichlet(0), "right": Dirichlet(5)}), m if same_mesh else unit("quad", 2)
    )
    s = elasticity.solve(m, STEEL, 2, temperature=T)
    np.testing.assert_allclose(s.stress(*m.cell_centres.T), 0, atol=1e-10)
    np.testing.assert_allclose(s.strain(0.4, 0.7), 0.2 * np.eye(2), atol=1e-10)


def test_stress_jumps_between_regions_also_when_recovered():
    soft, hard = mesh.rectangle(cells=3, kind="quad"), mesh.rectangle(cells=3, origin=(0, 1))
    m, sides = mesh.join({"soft": soft, "hard": hard}), {"left": Fixed(x=0), "right": Fixed(x=1)}
    materials = {"soft": Material(lambda y: 1 + 0 * y, 0.3), "elsewhere": Material(5, 0.2, expansion=0.1)}
    s = elasticity.solve(m, materials, boundary=sides, temperature={"hard": 2})
    for recovered in (False, True):
        assert s.stress([0.4, 0.1, 0.9], [0.99, 1.01, 0.2], recovered=recovered)[:, 0, 0] == pytest.approx(
            [1, 4, 1]
        )
    weighed = elasticity.solve(m, STEEL, boundary={"bottom": Fixed()}, body_force={"hard": (1, -3)})
    assert weighed.reaction("bottom") == pytest.approx([-1, 3])


def test_a_wedge_between_slanted_sliding_sides_is_a_thick_pipe():
    def arc(radius):
        return lambda t: (radius * np.cos(0.3 + 0.5 * t), radius * np.sin(0.3 + 0.5 * t))

    m = mesh.transfinite(bottom=arc(1), top=arc(2), cells=(4, 8))
    sides = {"left": Sliding(), "right": Sliding(), "bottom": Pressure(3)}
    s = elasticity.solve(m, STEEL, 2, plane="strain", boundary=sides)
    nodes = s.displacement.space.nodes
    np.testing.assert_allclose(
        s.displacement.values, nodes * (0.2 + 2 / (nodes**2).sum(axis=1))[:, None], atol=3e-4
    )
    assert np.linalg.norm(s.reaction("left")) == pytest.approx(3)


def test_parallel_walls_stay_parallel_when_a_file_has_rounded_the_points():
    m = unit("quad", 3)
    m = m.replace(points=(m.points @ [[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]]).round(6))
    with pytest.raises(ValueError, match="without strain in 1 way"):
        elasticity.solve(m, STEEL, boundary={"top": Sliding(), "bottom": Sliding(), "left": Pressure(1)})


def test_reactions_add_up_where_supports_meet():
    s = elasticity.solve(
        unit("quad", 3), STEEL, boundary={"left": Fixed(), "top": Fixed()}, body_force=(2, -1)
    )
    assert s.reaction("left") + s.reaction("top") == pytest.approx([-2, 1])
    with pytest.raises(ValueError, match="no reaction"):
        s.reaction("right")


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_partly_supported_body(size):
    m = mesh.rectangle(size, size, cells=3, origin=100 * size)
    s = elasticity.solve(m, STEEL, boundary={"left": Fixed(x=0), "right": Traction((2.6, 0))})
    np.testing.assert_allclose(
        s.displacement.values / size, (m.points / size - [100, 100.5]) * [1, -0.3], atol=1e-9
    )
    with pytest.raises(ValueError, match=r"in 1 way,.*net force of \(0, -2\) and a net moment of 0 "):
        elasticity.solve(m, STEEL, boundary={"left": Fixed(x=0), "right": Traction((1, -2 / size))})


def test_a_couple_is_refused_with_its_moment():
    sides = {"left": Traction((0, -3, 0)), "right": Traction((0, 3, 0))}
    with pytest.raises(ValueError, match=r"6 ways.*force of \(0, 0, 0\) and a net moment of \(0, 0, 3\)"):
        elasticity.solve(unit("hexahedron", 2), STEEL, boundary=sides)


def test_balance_allows_for_discretisation_error_and_no_more():
    m = mesh.polygon(
        [(0, 0), (1, 0), (1, 1), (0, 1)], 0.2, holes=[mesh.Circle((0.5, 0.5), 0.2)], names=list("brtl")
    )
    elasticity.solve(m, STEEL, boundary={"l": Pressure(-2 / np.pi), "r": Pressure(-sp.sin(sp.pi * y))})
    elasticity.solve(m, STEEL, boundary={"hole": Traction((0, 1)), "b": Traction((0, -0.4 * np.pi))})
    with pytest.raises(ValueError, match=r"net force of \(0.0001, 0\)"):
        elasticity.solve(m, STEEL, boundary={"l": Pressure(-1), "r": Pressure(-1.0001)})


def test_disconnected_parts_are_balanced_one_by_one():
    m = mesh.join({"a": mesh.rectangle(cells=2), "b": mesh.rectangle(cells=2, origin=(3, 0))})
    m = m.replace(points=np.vstack([m.points, (9, 9)]))  # and a point in no cell
    s = elasticity.solve(m, STEEL, temperature={"a": 1, "b": 2})
    np.testing.assert_allclose(s.displacement([1, 4], [1, 1]), [(0.05, 0.05), (0.1, 0.1)], atol=1e-12)
    assert s.von_mises(3.2, 0.3, recovered=True) == pytest.approx(0, abs=1e-12)
    with pytest.raises(ValueError, match=r"part of the body that holds \(0, 0\).*force of \(1, 0\)"):
        elasticity.solve(m, STEEL, body_force={"a": (1, 0), "b": (-1, 0)})


def test_pieces_that_share_a_corner_swing_about_it():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 1), (2, 2), (1, 2)]
    m = mesh.Mesh(
        points, {"quad": [(0, 1, 2, 3), (2, 4, 5, 6)]}, boundaries={"base": [(0, 1)], "wall": [(4, 5)]}
    )
    with pytest.raises(ValueError, match="without strain in 1 way"):
        elasticity.solve(m, STEEL, boundary={"base": Fixed()}, body_force=(0, -1))
    held = elasticity.solve(m, STEEL, boundary={"base": Fixed(), "wall": Sliding()}, body_force=(0, -1))
    assert held.reaction("base") + held.reaction("wall") == pytest.approx([0, 2])
    along = elasticity.solve(m, STEEL, boundary={"base": Fixed()}, body_force=(1, 1))
    assert along.reaction("base") == pytest.approx([-2, -2])


@pytest.mark.parametrize("sides", [{"left": Fixed()}, {"left": Sliding()}, None])
def test_multigrid_agrees_with_lu(sides, monkeypatch):
    m = unit("hexahedron", 7)
    m = m.replace(points=m.points @ np.linalg.qr(np.random.default_rng(0).random((3, 3))).Q)
    direct = elasticity.solve(m, STEEL, boundary=sides, temperature=x * y)
    monkeypatch.setitem(_automatic._LARGEST_DIRECT, 3, 0)
    iterated = elasticity.solve(m, STEEL, boundary=sides, temperature=x * y)
    np.testing.assert_allclose(iterated.displacement.values, direct.displacement.values, atol=1e-10)


def test_multigrid_iterations_hardly_grow():
    counts = []
    for n in (6, 12):
        system = elasticity.assemble(
            unit("hexahedron", n), STEEL, boundary={"left": Fixed()}, body_force=(0, 1, 0)
        )
        found = _automatic.solve_by_multigrid(
            system.matrix, system.rhs, near_kernel=system.near_kernel, block=3
        )
        counts.append(found.iterations)
    assert counts[1] <= 1.3 * counts[0] < 40


def test_lu_takes_over_where_multigrid_fails(monkeypatch):
    def fail(*_, **__):
        raise ConvergenceError("Multigrid stopped.")

    monkeypatch.setitem(_automatic._LARGEST_DIRECT, 3, 0)
    monkeypatch.setattr(_automatic, "solve_by_multigrid", fail)
    s = elasticity.solve(unit("hexahedron", 2), STEEL, temperature=1)
    assert s.displacement(1, 1, 1) == pytest.approx([0.05] * 3)
    monkeypatch.setitem(elasticity._system._LARGEST_FALLBACK, 3, 0)
    with pytest.raises(ConvergenceError, match="near ½"):
        elasticity.solve(unit("hexahedron", 2), STEEL, temperature=1)


@pytest.mark.parametrize(("kind", "degree"), [("triangle", 2), ("hexahedron", 1)])
def test_results_survive_a_file(kind, degree, tmp_path):
    m = unit(kind, 2)
    s = elasticity.solve(m, STEEL, degree, boundary={"left": Fixed(x=0), "right": Pressure(-2)})
    mesh.write(s.to_mesh(), tmp_path / "part.vtu")
    back = mesh.read(tmp_path / "part.vtu")
    np.testing.assert_allclose(back.point_data["displacement"], s.displacement(*m.points.T), atol=1e-12)
    np.testing.assert_allclose(back.point_data["stress"] - np.diag([2, 0, 0]), 0, atol=1e-10)
    np.testing.assert_allclose(back.cell_data["cell_von_mises"], 2)


@pytest.mark.parametrize("kind", ["quad", "prism"])
@pytest.mark.parametrize("field", ["von_mises", "xx"])
def test_plot_shows_the_stress_on_the_deformed_body(kind, field):
    from matplotlib.figure import Figure

    m = unit(kind, 2)
    s = elasticity.solve(m, STEEL, boundary={"left": Fixed(x=0), "right": Pressure(-2.6)})
    ax = s.plot(
        Figure().add_subplot(projection="3d" if m.dim == 3 else None),
        field=field,
        scale=2,
        edges=field == "xx",
    )
    ax.figure.draw_without_rendering()
    np.testing.assert_allclose(ax.collections[0].get_array(), 2.6)
    assert ax.get_xlim()[1] == pytest.approx(3, abs=0.1) and ax.get_title() == "displacement × 2"


def test_points_outside():
    s = elasticity.solve(unit("quad", 2), STEEL, boundary={"left": Fixed()}, body_force=(0, 1))
    assert np.isnan(s.stress([0.5, 2], 0.5, outside="nan")).all(axis=(1, 2)).tolist() == [False, True]
    with pytest.raises(ValueError, match="outside the mesh"):
        s.von_mises(2, 0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"material": Material(1, 0.6)}, "poisson must lie"),
        (lambda: {"material": Material(1, -1)}, "poisson must lie"),
        (lambda: {"material": Material(1, x)}, "poisson must lie"),
        (lambda: {"material": Material(0, 0.3)}, "young must be positive"),
        (lambda: {"material": Material(np.nan, 0.3)}, "young must be finite"),
        (lambda: {"material": 210e9}, "must be an elasticity.Material"),
        (lambda: {"material": {"brass": STEEL}}, "Unknown region 'brass'"),
        (lambda: {"material": Material(1, 0.3), "temperature": 5}, "expansion"),
        (lambda: {"temperature": sp.Symbol("T")}, "temperature contains T"),
        (lambda: {"temperature": np.ones(9)}, "fem.Function"),
        (lambda: {"temperature": "hot"}, "temperature must be"),
        (lambda: {"plane": "flat"}, "'stress', 'strain'"),
        (lambda: {"m": mesh.box(), "plane": "stress"}, "for a 2D mesh"),
        (lambda: {"m": mesh.interval()}, "elasticity.truss"),
        (lambda: {"m": mesh.box(kind="hexahedron"), "degree": 2}, "degree 1 only"),
        (lambda: {"boundary": {"west": Fixed()}}, "'left', 'right'"),
        (lambda: {"boundary": {"left": Dirichlet(0)}}, "must be elasticity.Fixed"),
        (lambda: {"boundary": Fixed}, "must be elasticity.Fixed"),
        (lambda: {"boundary": Fixed(z=0)}, "gives z"),
        (lambda: {"boundary": Fixed((0, 0), x=0)}, "not both"),
        (lambda: {"boundary": Sliding()}, "flat side"),
        (lambda: {"boundary": Traction(1)}, "two or three components"),
        (lambda: {"boundary": {"top": Traction((0, 0, 1))}}, "Traction on 'top' has 3 components"),
        (lambda: {"boundary": {"top": Pressure(z)}}, "Pressure on 'top' contains z"),
        (lambda: {"body_force": (0, np.inf)}, "body_force in y must be finite"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        elasticity.solve(**{"m": unit("quad", 2), "material": STEEL} | make())
