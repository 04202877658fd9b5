import numpy as np
import pytest
import sympy as sp

from coursetools import ConvergenceError, Dirichlet, Problem, Robin, mesh, voronoi
from coursetools.convergence import convergence_study
from coursetools.symbolic import x, y

u_k, u_l, P, h = sp.symbols("u_k u_l P h")
SQUARES = u_k**2 - u_l**2
LINE = mesh.interval(1, 20)
NODES = LINE.points[:, 0]


def ends(left, right, **terms):
    return Problem(boundary={"left": Dirichlet(left), "right": Dirichlet(right)}, **terms)


def test_kirchhoffs_flux_is_the_linear_scheme_for_the_transformed_value():
    m = mesh.disc(1, h=0.2)
    u = voronoi.solve(Problem(diffusion=2 + x, source=30, boundary=Dirichlet(2 + y)), m, flux=SQUARES)
    w = voronoi.solve(Problem(diffusion=2 + x, source=30, boundary=Dirichlet((2 + y) ** 2)), m)
    np.testing.assert_allclose(u.values**2, w.values, rtol=1e-12)
    np.testing.assert_allclose(u.fluxes, w.fluxes, atol=1e-11)
    assert u.outflow() == pytest.approx(30 * m.measure(), rel=1e-12)
    relative = u.residuals / u.residuals[0]
    assert len(relative) <= 8 and (relative[2:4] < 3 * relative[1:3] ** 2).all()


def test_order_two_with_a_robin_side():
    exact = 1 + sp.sin(x + y)
    current = [(1 + exact**2) * exact.diff(s) for s in (x, y)]
    problem = Problem(
        source=exact - current[0].diff(x) - current[1].diff(y),
        reaction=1,
        boundary={"right": Robin(1, exact + current[0])},
        elsewhere=Dirichlet(exact),
    )
    flux = (1 + ((u_k + u_l) / 2) ** 2) * (u_k - u_l)
    study = convergence_study(
        lambda n: voronoi.solve(problem, mesh.rectangle(cells=n), flux=flux).error(exact), [8, 16, 32]
    )
    assert study.order == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("initial", [None, 0, 50, x, np.ones(21)])
def test_a_degenerate_flux_converges_from_any_start(initial):
    u = voronoi.solve(ends(0, 1), LINE, flux=SQUARES, initial=initial)
    np.testing.assert_allclose(u.values, np.sqrt(NODES), atol=1e-10)


@pytest.mark.parametrize("top", [1e-7, 1, 30])
def test_a_steep_flux_at_any_scale(top):
    u = voronoi.solve(ends(0, top), LINE, flux=sp.exp(u_k) - sp.exp(u_l), initial=0 if top < 30 else None)
    np.testing.assert_allclose(u.values, np.log1p(np.expm1(top) * NODES), atol=1e-7 * top)


def test_the_p_laplacian_needs_the_edge_length_and_has_a_kink():
    flux = sp.sqrt(sp.Abs(u_k - u_l) / h) * (u_k - u_l)
    u = voronoi.solve(ends(0, 0, source=1), mesh.interval(1, 101), flux=flux, initial=0)
    assert u.error(0.6 * (0.5 ** (5 / 3) - sp.Abs(x - 0.5) ** (5 / 3)), "max") < 1e-4


def test_a_written_out_upwind_flux_is_the_built_in_one():
    problem, m = ends(0, 1, convection=(20 * y, x), source=1), mesh.rectangle(cells=5)
    u = voronoi.solve(problem, m, flux=u_k - u_l + sp.Max(P, 0) * u_k + sp.Min(P, 0) * u_l)
    np.testing.assert_allclose(u.values, voronoi.solve(problem, m, flux="upwind").values, atol=1e-13)


def test_a_solution_serves_as_the_start():
    u = voronoi.solve(ends(1, 2), LINE, flux=SQUARES)
    assert len(voronoi.solve(ends(1, 2), LINE, flux=SQUARES, initial=u).residuals) <= 2
    assert len(voronoi.solve(ends(1, 2), mesh.interval(1, 40), flux=SQUARES, initial=u).residuals) <= 5


def test_a_small_imbalance_on_a_fine_mesh_is_not_taken_for_convergence():
    m = mesh.interval(1, 20_000)
    exact = np.sqrt(1 + 3 * m.points[:, 0])
    u = voronoi.solve(ends(1, 2), m, flux=SQUARES, initial=exact + 5e-8 * np.sin(np.pi * m.points[:, 0]))
    assert np.abs(u.values - exact).max() < 1e-10


@pytest.mark.parametrize("level", [0, 3])
def test_a_start_that_is_the_solution_is_kept(level):
    assert voronoi.solve(ends(level, level), LINE, flux=SQUARES).values == pytest.approx(level)


def test_failure_raises():
    with pytest.raises(ConvergenceError, match="Newton's method"):  # u² would have to be negative.
        voronoi.solve(ends(1, 1, source=-20), LINE, flux=SQUARES)
    with pytest.raises(ConvergenceError, match="in 2 steps"):
        voronoi.solve(ends(0, 1), LINE, flux=SQUARES, max_iterations=2)
    with pytest.raises(ConvergenceError, match="cannot start.*u_k = 0"):
        voronoi.solve(ends(0, 1), LINE, flux=sp.log(u_k) - sp.log(u_l))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (ends(1, 2), {"flux": u_k * (u_k - u_l)}, "does not conserve"),
        (ends(1, 2), {"flux": sp.Symbol("D") * SQUARES}, "contains D, but only u_k, u_l, P, h"),
        (ends(1, 2), {"flux": u_k}, "both u_k and u_l"),
        (ends(1, 2), {"flux": lambda a, b: a - b}, "sympy expression"),
        (ends(1, 2, convection=1), {"flux": SQUARES}, "Péclet number P"),
        (Problem(), {"flux": SQUARES}, "fix the level"),
        (ends(1, 2), {"flux": SQUARES, "initial": [1, 2]}, "initial must have shape"),
        (ends(1, 2), {"flux": SQUARES, "max_iterations": 0}, "max_iterations"),
    ],
)
def test_bad_input_is_named(problem, options, message):
    with pytest.raises(ValueError, match=message):
        voronoi.solve(problem, LINE, **options)


def test_assemble_refuses_a_flux_of_ones_own():
    with pytest.raises(ValueError, match="voronoi.solve"):
        voronoi.assemble(ends(1, 2), LINE, flux=SQUARES)
