"""Quadrature, elements and weak forms, against exact integrals and scikit-fem."""

import itertools
import math

import numba
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

from coursetools import Problem, fem, mesh
from coursetools._support import threads
from coursetools.fem import _geometry, _pullback, div, grad
from coursetools.symbolic import NORMAL, x, y, z

xi, eta = sp.symbols("xi eta")
KINDS = ["line", "triangle", "quad", "tetrahedron", "hexahedron", "prism"]


def shaken(kind, n=3):
    dim = mesh.CELL_TYPES[kind].dim
    m = [mesh.interval, mesh.rectangle, mesh.box][dim - 1](cells=n, **({"kind": kind} if dim > 1 else {}))
    return m.replace(points=m.points + np.random.default_rng(0).uniform(-0.15, 0.15, m.points.shape) / n)


def stiffness(V, **options):
    return fem.assemble_matrix(grad(V.trial).dot(grad(V.test)), V, **options)


def elasticity(V):
    def strain(w):
        return (grad(w) + grad(w).T) / 2

    u, v = V.trial, V.test
    return fem.assemble_matrix(3 * div(u) * div(v) + 4 * (strain(u) * strain(v)).trace(), V)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("degree", range(8))
def test_quadrature_is_exact_up_to_its_degree(kind, degree):
    (points, weights), cell = fem.quadrature(kind, degree), mesh.CELL_TYPES[kind]
    assert weights.min() > 0 and cell.shape_functions(points).min() > 0
    for powers in itertools.product(range(degree + 1), repeat=cell.dim):
        joint, free = powers[: cell.simplex], powers[cell.simplex :]
        if sum(joint) <= degree:
            exact = math.prod(map(math.factorial, joint)) / math.factorial(sum(joint) + len(joint))
            exact /= math.prod(k + 1 for k in free)
            assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize(
    ("kind", "degree", "name"),
    [
        *[("line", 1, "LineP1"), ("line", 2, "LineP2"), ("triangle", 1, "TriP1"), ("triangle", 2, "TriP2")],
        *[
            ("quad", 1, "Quad1"),
            ("quad", 2, "Quad2"),
            ("tetrahedron", 1, "TetP1"),
            ("tetrahedron", 2, "TetP2"),
        ],
        *[("hexahedron", 1, "Hex1"), ("prism", 1, "Wedge1")],
    ],
)
def test_matrices_equal_those_of_scikit_fem(kind, degree, name):
    skfem = pytest.importorskip("skfem")
    from skfem.helpers import dot

    V = fem.Space(m := shaken(kind), degree)
    element = getattr(skfem, f"Element{name}")()
    corners = [mesh.CELL_TYPES[kind].corners.index(tuple(p)) for p in element.refdom.p.T.astype(int).tolist()]
    theirs = getattr(skfem, f"Mesh{name[:-1].removesuffix('P')}1")(
        m.points.T.copy(), m.cells[kind].T[corners]
    )
    points, weights = fem.quadrature(kind, 6)
    basis = skfem.Basis(theirs, element, quadrature=(points.T, weights))
    distances = np.linalg.norm(basis.doflocs.T[:, None] - V.nodes, axis=2)
    order = distances.argmin(axis=1)
    u, v = V.trial, V.test
    forms = {
        grad(u).dot(grad(v)): lambda u, v, w: dot(u.grad, v.grad),
        u * v: lambda u, v, w: u * v,
        (1 + x) * u.diff(x) * v: lambda u, v, w: (1 + w.x[0]) * u.grad[0] * v,
    }
    for form, peer in forms.items():
        ours = fem.assemble_matrix(form, V, quadrature=6).toarray()[np.ix_(order, order)]
        assert ours == pytest.approx(skfem.BilinearForm(peer).assemble(basis).toarray(), abs=1e-11)
    load = skfem.LinearForm(lambda v, w: w.x[0] ** 2 * v).assemble(basis)
    assert fem.assemble_vector(x**2 * v, V, quadrature=6)[order] == pytest.approx(load, abs=1e-13)


def test_elasticity_equals_that_of_scikit_fem():
    skfem = pytest.importorskip("skfem")
    from skfem.models.elasticity import linear_elasticity

    m = shaken("triangle")
    theirs = skfem.MeshTri(m.points.T.copy(), m.cells["triangle"].T.copy())
    peer = linear_elasticity(3, 2).assemble(skfem.Basis(theirs, skfem.ElementVector(skfem.ElementTriP1())))
    assert elasticity(fem.Space(m, components=2)).toarray() == pytest.approx(peer.toarray(), abs=1e-12)


@pytest.mark.parametrize(("kind", "degree"), [*((kind, 1) for kind in KINDS), ("quad", 2)])
def test_the_divergence_theorem(kind, degree):
    V = fem.Space(m := shaken(kind), degree)
    axis, v = m.dim - 1, V.test
    inside = fem.assemble_vector(grad(v)[axis], V, quadrature=4)
    assert inside == pytest.approx(fem.assemble_vector(NORMAL[axis] * v, V, boundary=True), abs=1e-13)
    assert fem.integrate([x, y, z][axis] * NORMAL[axis], V, boundary=True) == pytest.approx(m.measure())


def test_the_blocks_of_taylor_hood_on_a_curved_mesh():
    m = mesh.disc(1, h=0.4)
    V, Q = fem.Space(m, 2, components=2), fem.Space(m)
    B = fem.assemble_matrix(div(V.trial) * Q.test, V, test_space=Q)
    assert B.shape == (Q.size, V.size)
    assert (B @ V.interpolate([3 * x, -y]).values.ravel()).sum() == pytest.approx(2 * np.pi, rel=1e-3)
    transposed = fem.assemble_matrix(Q.trial * div(V.test), Q, test_space=V)
    assert abs(B - transposed.T).max() < 1e-14


def test_every_kind_of_coefficient_gives_the_same_matrix():
    m = mesh.rectangle(cells=4)
    left = m.cell_centres[:, 0] < 0.5
    V = fem.Space(m := m.replace(regions={"left": left}), 2)
    form = sp.Symbol("k") * grad(V.trial).dot(grad(V.test))
    steps = fem.Function(fem.Space(m, element=fem.Element("triangle", [1], [(1 / 3, 1 / 3)])), 1.0 + left)
    expected = stiffness(V) + stiffness(V, region="left")
    for k in [
        1 + left,
        steps,
        {"left": 2, "elsewhere": 1},
        lambda x: 1 + (x < 0.5),
        2 - sp.Heaviside(x - 0.5),
    ]:
        assert abs(fem.assemble_matrix(form, V, coefficients={"k": k}) - expected).max() < 1e-12


def test_derivatives_of_coefficients():
    V = fem.Space(mesh.rectangle(cells=3), 2)
    w, other = V.symbol("w"), fem.Space(mesh.rectangle(cells=2), 2)
    f = x**2 + 3 * x * y
    for data in [f, sp.lambdify((x, y), f), V.interpolate(f), other.interpolate(f)]:
        assert fem.integrate(w.diff(y) + div(grad(w)), V, coefficients={w: data}) == pytest.approx(
            3.5, rel=1e-5
        )


def test_newtons_method_converges_quadratically():
    V = fem.Space(mesh.interval(cells=8), 2)
    u, v, w = V.trial, V.test, V.symbol("w")
    residual = (1 + w**2) * grad(w).dot(grad(v)) + w * v - 3 * x * v
    step = sp.Symbol("step")
    jacobian = residual.subs(w, w + step * u).doit().diff(step).subs(step, 0)
    values, sizes = np.zeros(V.size), []
    for _ in range(6):
        known = {"w": fem.Function(V, values)}
        r = fem.assemble_vector(residual, V, coefficients=known)
        values -= np.linalg.solve(fem.assemble_matrix(jacobian, V, coefficients=known).toarray(), r)
        sizes.append(np.abs(r).max())
    assert sizes[0] > 0.1 and sizes[-1] < 1e-12


def test_new_numbers_and_elements_compile_nothing():
    stiffness(fem.Space(shaken("triangle")))
    before = _pullback.pull_back.cache_info().misses
    V = fem.Space(shaken("quad"), 2)
    fem.assemble_matrix((3.7 + sp.besselj(0, x)) * grad(V.trial).dot(grad(V.test)), V)
    assert _pullback.pull_back.cache_info().misses == before


def test_threads_and_pieces_change_nothing(monkeypatch):
    V = fem.Space(shaken("triangle", 9), 2)
    k = {"k": V.interpolate(x), "c": np.arange(V.mesh.cell_count)}
    factor = sp.Symbol("k") * sp.Symbol("c") * V.test

    def both():
        matrix = fem.assemble_matrix(factor * V.trial, V, coefficients=k)
        matrix.check_format(full_check=True)
        return np.c_[matrix.toarray(), fem.assemble_vector(factor, V, coefficients=k)]

    whole = both()
    monkeypatch.setattr(threads, "_POOL_PAYS_FROM", 0)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 3)
    monkeypatch.setattr(_geometry, "_POINTS_AT_ONCE", 100)
    assert both() == pytest.approx(whole, abs=1e-14)


def nodal_element(cell, nodes, monomials):
    values = sp.Matrix([[sp.S(p).subs({xi: a, eta: b}) for p in monomials] for a, b in nodes])
    return fem.Element(cell, sp.Matrix([monomials]) * values.inv(), np.array(nodes, dtype=float))


def test_a_cubic_element_of_ones_own():
    powers = [(i, j) for i in range(4) for j in range(4 - i)]
    cubic = nodal_element(
        "triangle", [(sp.S(i) / 3, sp.S(j) / 3) for i, j in powers], [xi**i * eta**j for i, j in powers]
    )
    exact = x**3 - 2 * x * y**2 + y
    u = fem.solve(Problem.manufactured(exact), shaken("triangle"), element=cubic)
    assert u.space.size == 10**2
    assert u.error(exact, "H1") < 1e-10


def test_crouzeix_raviart_finds_its_nodes_and_passes_the_patch_test():
    element = fem.Element("triangle", [1 - 2 * eta, 2 * xi + 2 * eta - 1, 1 - 2 * xi])
    u = fem.solve(Problem.manufactured(x - y), m := shaken("triangle"), element=element)
    assert u.space.nodes == pytest.approx(m.points[m.edges].mean(axis=1))
    assert u.error(x - y, "max") < 1e-12


def test_norms_and_vector_valued_functions():
    u = fem.Space(mesh.rectangle(cells=2), components=2).interpolate([3 * x, 4 * x])
    errors = [u.error([0, lambda x: 0 * x], norm) for norm in ("max", "L1", "L2", "H1")]
    assert errors == pytest.approx([5, 2.5, 5 / 3**0.5, 5 * (4 / 3) ** 0.5])
    assert u(0.5, 0.2) == pytest.approx(u.integral()) == [1.5, 2]
    assert u.gradient([0.1], [0.2]) == pytest.approx(np.array([[[3, 0], [4, 0]]]))


@pytest.mark.parametrize(("kind", "degree"), [("line", 2), ("triangle", 1), ("quad", 2), ("hexahedron", 1)])
def test_plots_show_the_values(kind, degree):
    V = fem.Space(m := shaken(kind), degree)
    ax = V.interpolate(7 + x).plot(Figure().add_subplot(projection="3d" if m.dim == 3 else None))
    shown = ax.lines[0].get_ydata() if m.dim == 1 else ax.collections[0].get_array()
    assert (shown.min(), shown.max()) == pytest.approx((7, 8), abs=0.06)


V = fem.Space(mesh.rectangle(cells=2))
u, v, k = V.trial, V.test, sp.Symbol("k")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fem.assemble_matrix(u**2 * v, V), "linear in u"),
        (lambda: fem.assemble_matrix(u * v - v, V), "linear in u"),
        (lambda: fem.assemble_vector(x, V), "linear in v"),
        (lambda: fem.assemble_vector(u * v, V), "a vector v alone"),
        (lambda: fem.assemble_vector(k * v, V), "coefficients={'k'"),
        (lambda: fem.assemble_vector(NORMAL[0] * v, V), "contains n_x"),
        (lambda: fem.assemble_vector(grad(v), V), "one sympy expression"),
        (lambda: fem.assemble_vector(v, V.mesh), "must be a fem.Space"),
        (lambda: fem.assemble_vector(v, V, boundary="rim"), "'left'"),
        (lambda: fem.assemble_vector(k * v, V, coefficients={k: np.ones(9)}), "fem.Function"),
        (lambda: fem.assemble_vector(k * v, V, coefficients={k: np.nan}), "k must be finite"),
        (lambda: fem.assemble_vector(sp.sqrt(x - 2) * v, V), "is nan at"),
        (lambda: fem.assemble_vector(v / k, V, coefficients={k: 0}), "is inf at"),
        (lambda: fem.assemble_vector(sp.I * v, V), "real"),
        (lambda: fem.Element("triangle", [1 - xi, xi, eta]), "Correct the functions"),
        (lambda: fem.Element("line", [1 - xi, xi], [1, 0]), "1 at its own node"),
        (lambda: fem.Element("line", [sp.cos(xi)]), "polynomial"),
        (lambda: fem.Element("line", [1 - x, x]), "only xi"),
        (lambda: fem.Space(V.mesh, element=fem.lagrange("quad")), "'triangle'"),
        (lambda: fem.Space(mesh.box(kind="hexahedron"), 2), "degree 1 only"),
        (lambda: fem.Space(mesh.Mesh(np.eye(3), {"triangle": [(0, 1, 2)]})), "cells are 2D"),
        (lambda: fem.Function(V, np.ones(3)), r"shape \(9,\)"),
        (lambda: V.interpolate(1)(0.5), r"u\(x, y\)"),
        (lambda: V.interpolate(1).error(0, "H2"), "'H1'"),
        (lambda: fem.eigenmodes(Problem(), V.mesh, count=10), "only 9"),
        (lambda: fem.eigenmodes(Problem(convection=(1, 0)), V.mesh), "symmetric"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
