"""The mixed form against exact solutions, and the warning of the displacement form."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.sparse.linalg import spsolve

from coursetools import AccuracyWarning, elasticity, fem, mesh
from coursetools.elasticity import Fixed, Material, Pressure, Sliding, Traction, _saddle_point
from coursetools.symbolic import NORMAL, x, y, z

RUBBER = Material(young=3, poisson=0.5, expansion=0.01)  # μ = 1


def unit(kind, n):
    return (mesh.box if kind == "tetrahedron" else mesh.rectangle)(cells=n, kind=kind)


def solve(m, material, plane="strain", **options):
    return elasticity.solve(m, material, 2, plane=plane if m.dim == 2 else None, mixed=True, **options)


def manufactured(m, poisson, plane="strain", clamped=False):
    """A solution with μ = 1 whose stress stays bounded as λ grows, and its errors in u and in σ."""
    axes = [x, y, z][: m.dim]
    stream = sp.sin(x + 2 * y + z * (m.dim - 2))
    potential = sp.cos(2 * x) * sp.cos(y) if not clamped else sp.cos(sp.pi * x) * sp.exp(y)
    softness = (1 - (1 if plane == "stress" else 2) * poisson) / (2 * poisson)  # 1/λ
    potential_gradient = fem.grad(potential, m.dim)
    u = sp.Matrix([stream.diff(y), -stream.diff(x), 0][: m.dim]) + softness * potential_gradient
    sigma = u.jacobian(axes) + u.jacobian(axes).T + fem.div(potential_gradient) * sp.eye(m.dim)
    sides = dict.fromkeys(m.boundaries, Traction(sigma * sp.Matrix(NORMAL[: m.dim]))) | {"left": Fixed(u)}
    force = [-fem.div(sigma[k, :]) for k in range(m.dim)]
    material = Material(2 * (1 + poisson), poisson)
    s = solve(m, material, plane, boundary=Fixed(u) if clamped else sides, body_force=force)
    points = np.random.default_rng(0).random((m.dim, 3000))
    exact = np.moveaxis(np.array(sp.lambdify(axes, sigma)(*points)), -1, 0)
    stress_error = np.linalg.norm(s.stress(*points) - exact) / np.linalg.norm(exact)
    return np.array([s.displacement.error(list(u)), stress_error])


@pytest.mark.parametrize(
    ("kind", "plane", "n"),
    [("triangle", "strain", 8), ("quad", "strain", 6), ("quad", "stress", 6), ("tetrahedron", None, 2)],
)
def test_errors_and_orders_do_not_depend_on_poisson(kind, plane, n):
    coarse, fine = (
        np.array([manufactured(unit(kind, cells), poisson, plane) for poisson in (0.3, 0.4999, 0.5)])
        for cells in (n, 2 * n)
    )
    assert (np.log2(coarse / fine) > [2.8, 1.85]).all()
    assert (fine < 1.5 * fine[0]).all()


def test_a_clamped_body_keeps_its_accuracy_up_to_one_half():
    """λ must not magnify the volume that interpolating the boundary values gains."""
    m = unit("triangle", 6)
    m = m.replace(points=m.points**1.3)
    errors = np.array([manufactured(m, nu, clamped=True) for nu in (0.3, 0.4999, 0.5 - 1e-8, 0.5)])
    assert (errors < 1.5 * errors[0]).all() and errors[:, 1].max() < 0.03


@pytest.mark.parametrize("poisson", [-0.9, -0.5, 0, 0.02, 0.3, 0.5])
@pytest.mark.parametrize("plane", ["stress", "strain", None])
def test_a_pulled_and_heated_bar(poisson, plane):
    m = unit("quad" if plane else "tetrahedron", 2)
    sides = {"left": Sliding(), "right": Pressure(-2)}
    s = solve(m, Material(4, poisson, expansion=0.01), plane, boundary=sides, temperature=10)
    stress = np.array([2, 0, (2 * poisson - 0.4) * (plane == "strain")])
    strain = ((1 + poisson) * stress - poisson * stress.sum()) / 4 + 0.1
    point = [0.3, 0.6, 0.2][: m.dim]
    np.testing.assert_allclose(s.strain(*point), np.diag(strain[: m.dim]), atol=1e-9)
    np.testing.assert_allclose(s.stress(*point, recovered=True), np.diag(stress[: m.dim]), atol=1e-9)
    assert s.pressure(*point) == pytest.approx(-stress.sum() / 3)
    assert s.reaction("left") == pytest.approx([-2, 0, 0][: m.dim], abs=1e-9)


def layers():
    return mesh.join({"a": mesh.rectangle(cells=3, kind="quad"), "b": mesh.rectangle(cells=3, origin=(0, 1))})


def test_the_pressure_jumps_between_materials():
    sides = {"left": Fixed(x=0), "right": Fixed(x=0.01)}
    s = solve(layers(), {"a": RUBBER, "b": Material(910, 0.3)}, boundary=sides)
    for body in (s, pickle.loads(pickle.dumps(s))):
        assert body.stress([0.4, 0.4], [0.999, 1.001])[:, 0, 0] == pytest.approx([0.04, 10])
        assert body.pressure([0.4, 0.4], [0.999, 1.001]) == pytest.approx([-0.02, -13 / 3])


def test_an_enclosed_incompressible_body_has_mean_pressure_zero():
    s = solve(layers(), {"a": RUBBER, "b": Material(30, 0.5)}, boundary=Fixed(), body_force=(0, -5))
    np.testing.assert_allclose(s.displacement.values, 0, atol=1e-10)
    assert s.pressure([0.3, 0.9], [0.2, 1.7]) == pytest.approx([4, -3.5])
    apart = mesh.join([mesh.rectangle(cells=2), mesh.rectangle(cells=2, origin=(3, 3))])
    s = solve(apart, RUBBER, boundary=Fixed(), body_force=(0, -5))
    assert s.pressure([0.3, 3.3], [0.1, 3.1]) == pytest.approx([2, 2])


def test_a_corner_cell_that_cannot_move_takes_a_neighbouring_pressure():
    m = mesh.refine(mesh.Mesh(np.vstack([np.zeros(3), np.eye(3)]), {"tetrahedron": [range(4)]}), 3)
    s = solve(m, RUBBER, boundary=Fixed(), body_force=(0, 0, -1))
    centres = m.cell_centres
    np.testing.assert_allclose(s.pressure(*centres.T), 0.25 - centres[:, 2], atol=1 / 16)


@pytest.mark.filterwarnings("error::coursetools.AccuracyWarning")
@pytest.mark.parametrize("kind", ["triangle", "quad", "tetrahedron"])
def test_too_few_cells_to_determine_the_pressure_are_told(kind):
    m = unit(kind, 1)
    with pytest.raises((ValueError, AccuracyWarning), match="so few cells"):
        solve(m, RUBBER, boundary=Fixed(), body_force=(0, -1, 0)[: m.dim])


def test_a_compressible_neighbour_fixes_the_constant():
    sides = dict.fromkeys(["left", "right", "top", "bottom"], Sliding())
    s = solve(layers(), {"a": RUBBER, "b": Material(10, 0)}, boundary=sides, temperature={"a": 1})
    assert s.stress([0.5, 0.5], [0.5, 1.5])[:, 1, 1] == pytest.approx([-0.3, -0.3])


def test_an_enclosed_volume_cannot_change():
    with pytest.raises(ValueError, match="change its volume by -0.03"):
        solve(unit("quad", 2), RUBBER, boundary=Fixed(), temperature=1)
    with pytest.raises(ValueError, match="change its volume by 0.001"):
        solve(unit("quad", 2), RUBBER, boundary=Fixed((x / 1000, 0)))


def test_a_thick_pipe_between_slanted_sliding_sides():
    def arc(radius):
        return lambda t: (radius * np.cos(0.3 + 0.5 * t), radius * np.sin(0.3 + 0.5 * t))

    m = mesh.transfinite(bottom=arc(1), top=arc(2), cells=(4, 8))
    s = solve(m, RUBBER, boundary={"left": Sliding(), "right": Sliding(), "bottom": Pressure(3)})
    nodes = s.displacement.space.nodes
    np.testing.assert_allclose(s.displacement.values, 2 * nodes / (nodes**2).sum(axis=1)[:, None], atol=3e-4)
    assert s.pressure(1.2, 0.7) == pytest.approx(-1, rel=2e-3)
    assert np.linalg.norm(s.reaction("left")) == pytest.approx(3)


@pytest.mark.parametrize("sides", [Fixed(), {"left": Fixed()}])
def test_all_solvers_agree(sides, monkeypatch):
    m = unit("tetrahedron", 3)
    options = {"boundary": sides, "body_force": (y, 0, x * z)}
    system = elasticity.assemble(m, RUBBER, 2, mixed=True, **options)
    assert abs(system.matrix - system.matrix.T).max() < 1e-12
    expected = system.solution(spsolve(system.matrix, system.rhs)).stress(*m.cell_centres.T)
    np.testing.assert_allclose(solve(m, RUBBER, **options).stress(*m.cell_centres.T), expected, atol=1e-10)
    monkeypatch.setitem(_saddle_point._LARGEST_DIRECT, 3, 0)
    monkeypatch.delattr(_saddle_point, "_by_refinement")
    np.testing.assert_allclose(solve(m, RUBBER, **options).stress(*m.cell_centres.T), expected, atol=1e-7)


def test_a_thin_bonded_layer_stiffens_with_the_square_of_its_width():
    """Lubrication theory gives the force μ (w/h)³ δ."""
    m = mesh.rectangle(1000, 1, cells=(100, 2), kind="quad")
    s = solve(m, RUBBER, boundary={"bottom": Fixed(), "top": Fixed((0, -1e-6))})
    assert s.reaction("bottom")[1] == pytest.approx(1000, rel=0.01)


@pytest.mark.parametrize(("kind", "degree"), [("triangle", 1), ("quad", 1), ("triangle", 2), ("quad", 2)])
def test_locking_is_reported(kind, degree):
    m = mesh.transfinite(bottom=[(0, 0), (48, 44)], top=[(0, 44), (48, 60)], cells=8, kind=kind)
    sides = {"left": Fixed(), "right": Traction((0, 1))}
    with pytest.warns(AccuracyWarning, match="lock.*mixed=True"):
        elasticity.solve(m, Material(1, 0.4999), degree, plane="strain", boundary=sides)
    elasticity.solve(m, Material(1, 0.45), degree, plane="strain", boundary=sides)
    elasticity.solve(m, Material(1, 0.5), degree, plane="stress", boundary=sides)


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": {"left": Sliding(), "right": Pressure(1)}},
        {"boundary": Pressure(1)},
        {"boundary": {"left": Fixed((1, 2, 3))}},
        {"temperature": 1},
        {},
    ],
)
def test_an_exact_answer_near_one_half_is_quiet(options):
    s = elasticity.solve(unit("tetrahedron", 2), Material(1, 0.4999, expansion=1), **options)
    assert np.ptp(s.stress(*s.mesh.cell_centres.T), axis=0).max() < 1e-6


def test_the_mixed_form_is_named_where_it_is_needed():
    with pytest.raises(ValueError, match="mixed=True"):
        elasticity.solve(unit("quad", 2), RUBBER, 2, plane="strain")
    with pytest.raises(ValueError, match="at most ½.*mixed=True"):
        Material(1, 0.51)
    with pytest.raises(ValueError, match="pass degree=2"):
        elasticity.solve(unit("quad", 2), RUBBER, mixed=True)
