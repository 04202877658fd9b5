"""Strong convection: the warning, the stabilised methods, and the general equation."""

import numpy as np
import pytest
import sympy as sp

from coursetools import Dirichlet, Neumann, Problem, Robin, StabilityWarning, fd, fem, mesh
from coursetools.reference import benchmark

x, y = sp.symbols("x y", real=True)
SMOOTH = sp.sin(2 * x + 1) * sp.exp(y)
BEND = (2 * y * (1 - x**2), -2 * x * (1 - y**2))
INLET = 1 + sp.tanh(10 * (2 * x + 1))
ignore_wiggles = pytest.mark.filterwarnings("ignore::coursetools.StabilityWarning")


def outflow(peclet, cells=10):
    ends = {"left": Dirichlet(0), "right": Dirichlet(1)}
    return Problem(convection=2 * peclet * cells, boundary=ends), mesh.interval(cells=cells)


def order(problem, exact, counts, degree=1, kind="triangle", **options):
    coarse, fine = (
        fem.solve(problem, mesh.rectangle(cells=n, kind=kind), degree, **options).error(exact) for n in counts
    )
    return np.log(coarse / fine) / np.log(counts[1] / counts[0])


@pytest.mark.parametrize(("peclet", "rho"), [(0.5, None), (3, None), (3, 0), (3, 0.2), (3, 0.5), (40, 1)])
@ignore_wiggles
def test_the_discrete_solution_is_a_geometric_sequence(peclet, rho):
    u = fem.solve(*outflow(peclet), stabilisation=None if rho is None else "streamline", rho=rho)
    effective = peclet / (1 + 2 * (rho or 0) * peclet)
    ratio = (1 + effective) / (1 - effective)
    assert u.values == pytest.approx((ratio ** np.arange(11) - 1) / (ratio**10 - 1), abs=1e-12)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_warning_starts_where_the_wiggles_do(degree):
    def steps(peclet):
        u = fem.solve(*outflow(peclet * degree, cells=4), degree)
        return np.diff(u.values[np.argsort(u.space.nodes[:, 0])])

    assert steps(0.98).min() > 0 and steps(1).min() > -1e-12
    with pytest.warns(StabilityWarning, match="is 1.02, above the limit 1"):
        assert steps(1.02).min() < -1e-4


@pytest.mark.parametrize("kind", ["triangle", "quad"])
@pytest.mark.parametrize(
    ("diffusion", "cells", "share_left"), [([[1, 0], [0, 0.01]], (10, 10), 0.05), (0.02, (100, 5), 0.5)]
)
def test_a_layer_oblique_to_the_flow_is_noticed(diffusion, cells, share_left, kind):
    # Along the flow, diffusion is strong or the cells are short. The layer at the top does not care.
    layer = sp.exp((y - 1) * (100 if isinstance(diffusion, list) else 50))
    problem = Problem(diffusion=diffusion, convection=(1, 1), boundary=Dirichlet(layer))
    m = mesh.rectangle(cells=cells, kind=kind)
    with pytest.warns(StabilityWarning):
        undershoot = -fem.solve(problem, m).values.min()
    assert undershoot > 0.3
    # Stretched cells keep part of it: streamline diffusion adds nothing across the flow.
    assert -fem.solve(problem, m, stabilisation="streamline").values.min() < share_left * undershoot


def test_the_velocity_is_b_minus_alpha():
    m, ends = mesh.interval(cells=10), {"left": Dirichlet(0), "right": Dirichlet(1)}
    with pytest.warns(StabilityWarning, match="is 2.5,"):
        fem.solve(Problem(flux_convection=-50, boundary=ends), m)
    cancelled = Problem(convection=50, flux_convection=50, boundary=ends)
    for method in (None, "streamline"):
        assert fem.solve(cancelled, m, stabilisation=method).values == pytest.approx(m.points[:, 0])


@pytest.mark.parametrize("b", [1, -1])
@pytest.mark.parametrize("kappa", [100, 0.1, 1e-3, 1e-9])
def test_streamline_diffusion_is_exact_at_uneven_nodes_with_a_source(b, kappa):
    nodes = np.array([0, 0.2, 0.25, 0.6, 0.9, 0.97, 1])
    layer = np.exp(b * (nodes - (b > 0)) / kappa)
    exact = layer + nodes / b
    ends = {"left": Dirichlet(exact[0]), "right": Dirichlet(exact[-1])}
    problem = Problem(diffusion=kappa, convection=b, source=1, boundary=ends)
    u = fem.solve(problem, mesh.structured(nodes), stabilisation="streamline")
    assert u.values == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("kind", ["quad", pytest.param("hexahedron", marks=pytest.mark.slow)])
def test_a_flow_along_the_grid_is_exact_at_the_nodes(kind):
    m = mesh.rectangle(cells=(3, 8), kind=kind) if kind == "quad" else mesh.box(cells=(2, 8, 3), kind=kind)
    ends = {"bottom": Dirichlet(0), "top": Dirichlet(1)}
    u = fem.solve(Problem(convection=(0, 40, 0)[: m.dim], boundary=ends), m, stabilisation="streamline")
    assert u.values == pytest.approx(np.expm1(40 * m.points[:, 1]) / np.expm1(40), abs=1e-12)


@pytest.mark.parametrize("field", [(1, 0.5), (y - 0.5, 0.5 - x), (x - 0.5, 0.5 - y)], ids=str)
@pytest.mark.parametrize("degree", [1, 2])
def test_streamline_diffusion_keeps_the_order(field, degree):
    # Theory promises degree + ½. On these regular meshes nothing is lost at all.
    problem = Problem.manufactured(SMOOTH, diffusion=1e-6, convection=field, reaction=1)
    measured = order(problem, SMOOTH, (15, 31), degree, stabilisation="streamline")
    assert measured == pytest.approx(degree + 1, abs=0.1)


def test_artificial_diffusion_has_order_one():
    problem = Problem.manufactured(
        sp.sin(2 * x), diffusion=1e-6, convection=(1, 0), boundary={"left": Dirichlet}
    )
    measured = order(problem, sp.sin(2 * x), (32, 64), kind="quad", stabilisation="artificial")
    assert measured == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("rho", [None, 0.5])
@pytest.mark.parametrize("method", ["streamline", "artificial"])
def test_nothing_is_added_where_the_fluid_rests(method, rho):
    m, still = mesh.rectangle(cells=4), Problem(diffusion=1e-3)
    half = Problem(diffusion=1e-3, convection=(sp.Max(x - 0.5, 0), 0))
    matrix = fem.assemble(half, m, stabilisation=method, rho=rho).full_matrix
    added = (matrix - fem.assemble(still, m).full_matrix).toarray()
    assert np.abs(added[m.points[:, 0] < 0.4]).max() < 1e-15 < 0.01 < np.abs(added).max()


@pytest.mark.parametrize("rho", [None, 0.5])
def test_a_stagnation_point_at_the_centre_of_a_cell_is_nothing_special(rho):
    def solution(shift):
        problem = Problem(
            diffusion=1e-4, convection=(x - 0.5 - shift, 0.5 - y), reaction=1, source=x, boundary=Dirichlet(y)
        )
        m = mesh.rectangle(cells=5, kind="quad")
        return fem.solve(problem, m, stabilisation="streamline", rho=rho).values

    assert solution(0) == pytest.approx(solution(1e-9), abs=1e-7)


def test_the_solution_does_not_depend_on_units_or_axes():
    m, kappa, b = mesh.rectangle(cells=6), np.diag([0.01, 0.002]), np.array([1, 0.4])
    sides = {"left": Dirichlet(1), "right": Dirichlet(0)}

    def solution(A, rate):
        problem = Problem(
            diffusion=rate * A @ kappa @ A.T, convection=rate * A @ b, source=rate, boundary=sides
        )
        return fem.solve(problem, m.replace(points=m.points @ A.T), stabilisation="streamline").values

    assert solution(np.array([[30, -10], [5, 2]]), 1e-6) == pytest.approx(solution(np.eye(2), 1), abs=1e-9)


@pytest.mark.parametrize("method", [None, "streamline"])
@pytest.mark.parametrize(("kind", "degree"), [("triangle", 1), ("triangle", 2), ("quad", 1)])
def test_the_order_for_the_general_equation(kind, degree, method):
    # The data are derived here, so that a sign which is wrong in Problem.manufactured too cannot hide.
    c, alpha = sp.Matrix([[2 + x * y, x / 2], [y / 4, 1 + x]]), sp.Matrix([y, -x * y])
    beta, gamma = sp.Matrix([3, 2 * x]), sp.Matrix([sp.cos(x), x * y])
    slope = sp.Matrix([SMOOTH.diff(x), SMOOTH.diff(y)])
    flux = c * slope + alpha * SMOOTH - gamma
    problem = Problem(
        diffusion=c,
        flux_convection=alpha,
        flux_source=gamma,
        convection=beta,
        reaction=1 + x,
        source=-flux[0].diff(x) - flux[1].diff(y) + beta.dot(slope) + (1 + x) * SMOOTH,
        boundary={"right": Neumann(flux[0]), "top": Robin(2, SMOOTH + flux[1] / 2)},
        elsewhere=Dirichlet(SMOOTH),
    )
    measured = order(problem, SMOOTH, (12, 24), degree, kind, stabilisation=method)
    assert measured == pytest.approx(degree + 1, abs=0.1)


@pytest.mark.parametrize("method", ["streamline", "artificial"])
def test_stabilisation_conserves_what_alpha_carries(method):
    problem = Problem(diffusion=1e-3, flux_convection=(x - 0.3, y**2), reaction=2, source=6 * x)
    assert fem.solve(problem, mesh.rectangle(cells=8), stabilisation=method).integral() == pytest.approx(1.5)


def smith_hutton(peclet, n, degree):
    m = mesh.rectangle(2, 1, cells=(2 * n, n), origin=(-1, 0))
    bottom = m.boundaries["bottom"]["line"]
    left = m.points[bottom, 0].mean(axis=1) < 0
    m = m.replace(boundaries={"inlet": {"line": bottom[left]}, "outlet": {"line": bottom[~left]}})
    problem = Problem(
        diffusion=1 / peclet,
        convection=BEND,
        boundary={"inlet": Dirichlet(INLET), "outlet": Neumann(0)},
        elsewhere=Dirichlet(1 - np.tanh(10)),
    )
    return fem.solve(problem, m, degree, stabilisation="streamline")


@pytest.mark.parametrize(("peclet", "degree"), [(10, 1), (100, 1), (1000, 1), (1000, 2), (1_000_000, 2)])
def test_smith_hutton(peclet, degree):
    table = benchmark("smith_hutton")
    ours = smith_hutton(peclet, 40 // degree, degree)(table["x"][1:], 0)
    assert ours == pytest.approx(table["outlet"][str(peclet)][1:], abs=0.03)


@ignore_wiggles
def test_smith_hutton_by_finite_differences():
    # They agree with us far better than the table does. A huge Robin coefficient fixes the inlet.
    bottom = Robin(lambda x: 1e9 * (x <= 0), INLET)
    problem = Problem(diffusion=1e-3, convection=BEND, boundary={"bottom": bottom}, elsewhere=Dirichlet(0))
    theirs, at = fd.solve(problem, cells=(400, 200), size=(2, 1), origin=(-1, 0)), np.arange(1, 10) / 10
    assert smith_hutton(1000, 30, 2)(at, 0) == pytest.approx(theirs(at, 0), abs=0.002)
