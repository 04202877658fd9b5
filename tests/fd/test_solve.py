import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pyamg.gallery import poisson
from scipy.optimize import brentq

from coursetools import Dirichlet, Neumann, Periodic, Problem, Robin, StabilityWarning, fd, reference
from coursetools.convergence import convergence_study
from coursetools.symbolic import x, y, z

LINE = sp.exp(x) * sp.sin(2 * x + 1)
PLANE = sp.exp(x) * sp.sin(2 * y + 1) + x**3 * y
SPACE = PLANE * sp.cos(z + x)
WAVES = sp.sin(2 * sp.pi * x + 1) * sp.cos(2 * sp.pi * y)
MIXED = {"left": Dirichlet, "right": Robin(2 + y), "top": Neumann, "bottom": Robin(1)}
TUBE = {"left": Periodic, "right": Periodic, "top": Dirichlet}
PLATE = Problem(diffusion=52, boundary={"bottom": Dirichlet(100), "right": Robin(750), "top": Robin(750)})


def order(exact, problem, counts=(16, 32, 64), **options):
    return convergence_study(lambda n: fd.solve(problem, n, **options).error(exact, "max"), counts).order


@pytest.mark.parametrize(
    ("exact", "size", "data"),
    [
        (LINE, 1, {}),
        (LINE, 1, {"boundary": {"left": Neumann, "right": Dirichlet}, "diffusion": 1 + x**2}),
        (LINE, 2, {"boundary": Robin(3), "convection": 1 - x}),
        (LINE, 1, {"boundary": Neumann, "reaction": 1 + x}),
        (LINE, 1, {"reaction": -20}),
        (PLANE, (1, 0.5), {}),
        (PLANE, (1, 2), {"boundary": MIXED, "diffusion": 2 + sp.sin(x * y)}),
        (PLANE, (1, 1), {"boundary": MIXED, "convection": (1 + y, -x), "reaction": x}),
        (WAVES, (1, 1), {"boundary": TUBE, "diffusion": 2 + sp.sin(2 * sp.pi * x), "convection": (1, 1)}),
        (WAVES, (1, 1), {"boundary": Periodic}),
        (WAVES, (1, 1), {"boundary": Periodic, "convection": (sp.sin(2 * sp.pi * x), 1)}),
        (sp.exp(x) * y**2 - (sp.E - 1) / 3, (1, 1), {"boundary": Neumann, "diffusion": 1 + x}),
        (sp.exp(x) - sp.E + 1, 1, {"boundary": Neumann, "convection": 1 + x}),
    ],
)
def test_second_order(exact, size, data):
    assert order(exact, Problem.manufactured(exact, **data), size=size) == pytest.approx(2, abs=0.1)


def test_second_order_in_3d_by_lu_and_by_multigrid():
    problem = Problem.manufactured(SPACE, diffusion=1 + x * z, boundary={**MIXED, "front": Dirichlet})
    assert order(SPACE, problem, (8, 16, 32), size=(1, 0.5, 0.75)) == pytest.approx(2, abs=0.1)


def test_second_order_across_a_jump_with_flow_along_it():
    ratio = 10
    exact = sp.sin(y + 1) * sp.Piecewise((sp.cosh(x) + ratio * sp.sinh(x), x < 0), (sp.exp(x), True))
    problem = Problem(diffusion=lambda x: np.where(x < 0, 1, ratio), boundary=Dirichlet(exact))
    assert order(exact, problem, size=(2, 1), origin=(-1, 0)) == pytest.approx(2, abs=0.1)


def test_layers_in_series_are_exact():
    layers = Problem(
        diffusion=lambda x: 1 if x < 0.3 else 1e-6, boundary={"left": Dirichlet(0), "right": Neumann(1e-6)}
    )
    assert fd.solve(layers, 10)(1) == pytest.approx(0.3e-6 + 0.7, rel=1e-12)


def test_a_disc_through_its_radial_equation():
    exact = sp.cos(x)
    problem = Problem.manufactured(exact, diffusion=x, boundary={"right": Dirichlet})
    assert fd.solve(problem, 200).error(exact, "max") < 1e-4


def test_source_may_be_singular_where_the_value_is_given():
    u = fd.solve(Problem(source=-1 / x, boundary=Dirichlet(0)), 1000)
    assert u(0.5) == pytest.approx(0.5 * np.log(0.5), abs=1e-3)


def series_for_the_plate():
    biot, total = 750 / 52, 0
    for n in range(60):
        k = brentq(
            lambda k: k * np.sin(0.6 * k) - biot * np.cos(0.6 * k), n * np.pi / 0.6, (n + 0.5) * np.pi / 0.6
        )
        amplitude = 100 * np.sin(0.6 * k) / k / (0.3 + np.sin(1.2 * k) / (4 * k))
        decay = (k * np.cosh(0.8 * k) + biot * np.sinh(0.8 * k)) / (k * np.cosh(k) + biot * np.sinh(k))
        total += amplitude * np.cos(0.6 * k) * decay
    return total


def test_nafems_t4():
    benchmark, ours = reference.benchmark("nafems_t4"), fd.solve(PLATE, (96, 160), (0.6, 1))(0.6, 0.2)
    assert series_for_the_plate() == pytest.approx(benchmark.recomputed["temperature"], abs=1e-5)
    assert ours == pytest.approx(benchmark["temperature"], abs=0.1)
    assert ours == pytest.approx(series_for_the_plate(), abs=0.005)


@pytest.mark.parametrize("shape", [(5,), (3, 4), (2, 3, 4)])
def test_matrix_equals_pyamgs(shape):
    cells = np.add(shape, 1)
    ours = fd.assemble(Problem(boundary=Dirichlet(0)), cells, size=cells).matrix
    np.testing.assert_allclose(ours.toarray(), poisson(shape).toarray(), atol=1e-13)


CONDITIONS = st.sampled_from([Dirichlet(1 + x * y), Neumann(0), Robin(3, 1 + x)])


@given(st.tuples(st.integers(2, 7), st.integers(2, 7)), st.tuples(CONDITIONS, CONDITIONS, CONDITIONS))
def test_symmetry_and_maximum_principle(cells, conditions):
    boundary = {"top": Robin(1, 2), **dict(zip(["left", "right", "bottom"], conditions, strict=True))}
    problem = Problem(diffusion=sp.exp(3 * x * y), boundary=boundary)
    matrix, u = fd.assemble(problem, cells).matrix.toarray(), fd.solve(problem, cells)
    np.testing.assert_allclose(matrix, matrix.T, rtol=1e-14)
    assert np.linalg.eigvalsh(matrix).min() > 0
    assert 1 - 1e-12 <= u.values.min() <= u.values.max() <= 2 + 1e-12


def test_all_heat_that_enters_leaves():
    boundary = {"left": Neumann(4), "top": Robin(5, 1)}
    u = fd.solve(Problem(diffusion=1 + x * y, source=3, boundary=boundary), (5, 7), (2, 1))
    assert np.trapezoid(5 * (u.values[:, -1] - 1), u.grid.axes[0]) == pytest.approx(3 * 2 + 4 * 1, rel=1e-12)


@pytest.mark.parametrize("cells", [1, (1, 1), (1, 3), (2, 1, 1)])
def test_grids_without_inner_nodes(cells):
    assert fd.solve(Problem(boundary=Dirichlet(x)), cells).error(x, "max") < 1e-14


@pytest.mark.parametrize("cells", [7, (9, 4), (24, 23, 22)])
def test_balanced_data_with_a_jump_give_mean_zero(cells):
    u = fd.solve(Problem(source=lambda x: np.where(x < 0.3, 7, -3)), cells)
    assert u.integral() == pytest.approx(0, abs=1e-12)
    assert u.values.flat[0] > 0.1


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem(source=2), "add up to 2,"),
        (Problem(boundary={"left": Neumann(1), "right": Neumann(-0.999)}), "add up to 0.001,"),
        (Problem(source=sp.cos(2 * sp.pi * x) + 0.01, boundary=Periodic()), "add up to 0.01,"),
        (Problem(source=3, convection=(1, 0)), "too large by a constant 3"),
    ],
)
def test_unbalanced_data_are_refused(problem, message):
    with pytest.raises(ValueError, match=message):
        fd.solve(problem, (8, 8))


def test_central_differences_warn_past_their_limit():
    problem = Problem(convection=40, boundary={"left": Dirichlet(0), "right": Dirichlet(1)})
    assert fd.solve(problem, 20).values.min() >= -1e-14
    with pytest.warns(StabilityWarning, match="Péclet number .* is 2, above the limit 1") as caught:
        assert fd.solve(problem, 10).values.min() < -0.1
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("problem", "cells", "message"),
    [
        (Problem(boundary={"top": Dirichlet(0)}), 4, "'top': choose from 'left', 'right'"),
        (Problem(boundary={"left": Periodic()}), 4, "both be periodic"),
        (Problem(diffusion=x - 0.5, boundary=Dirichlet(0)), 4, "diffusion must be positive"),
        (Problem(boundary=Robin(x - 0.5)), 4, "alpha must not be negative"),
        (Problem(source=y, boundary=Dirichlet(0)), 4, "source contains y"),
        (Problem(convection=(1, 2), boundary=Dirichlet(0)), 4, "2 components, but the grid is 1D"),
        (Problem(source=1, reaction=-8, boundary=Dirichlet(0)), 2, "no unique solution"),
        (Problem(source=1, reaction=-400 * np.sin(np.pi / 20) ** 2, boundary=Dirichlet(0)), 10, "no unique"),
        (Problem(boundary=Dirichlet(0)), (10**5, 10**5, 10**5), "GB of memory"),
        (Problem(boundary=Dirichlet(0)), (1000, 1000, 900), "GB of memory"),
        ("poisson", 4, "must be a Problem"),
    ],
)
def test_mistakes_are_named(problem, cells, message):
    with pytest.raises(ValueError, match=message):
        fd.solve(problem, cells)


class TestOwnStencil:
    u, h = sp.Function("u"), sp.Symbol("h")
    three = (u(x - h) - 2 * u(x) + u(x + h)) / h**2
    five = (4 * three - three.subs(h, 2 * h)) / 3

    def test_the_three_point_expression_is_the_built_in_scheme(self):
        problem = Problem.manufactured(PLANE, diffusion=3, reaction=x)
        own, built_in = (fd.solve(problem, (5, 6), stencil=s).values for s in (self.three, None))
        np.testing.assert_allclose(own, built_in, rtol=1e-12)

    @pytest.mark.parametrize("boundary", [Dirichlet, Periodic, {**TUBE, "bottom": Dirichlet}])
    def test_five_points_give_order_four(self, boundary):
        problem = Problem.manufactured(WAVES, boundary=boundary)
        assert order(WAVES, problem, (96, 128), size=(1, 1), stencil=self.five) > 3.9

    @pytest.mark.parametrize("offsets", [[0, 1, 2, 3], [-2, 0, 2]])
    def test_an_unstable_stencil_is_pointed_out(self, offsets):
        with pytest.warns(StabilityWarning, match="stencil is unstable"):
            fd.assemble(Problem(boundary=Dirichlet(0)), 16, stencil=fd.stencil(2, offsets))

    def test_five_points_are_exact_for_degree_five_up_to_the_wall(self):
        assert fd.solve(Problem.manufactured(x**5), 7, stencil=self.five).error(x**5, "max") < 1e-13

    @pytest.mark.parametrize(
        ("stencil", "data", "message"),
        [
            (2 * three, {}, "derivative 2 has the coefficient 2 instead of 1"),
            (three * h, {}, "divided by h"),
            (three * u(x), {}, "weighted sum"),
            ([1, -2, 1], {}, "must come from fd.stencil"),
            (fd.stencil(1, [0, 1]), {}, "derivative 2, not 1"),
            (fd.stencil(2, [-0.5, 0, 0.5]), {}, "whole offsets"),
            (five, {}, "at least 5 cells"),
            (three, {"diffusion": 1 + x}, "constant diffusion"),
            (three, {"boundary": Neumann}, "Dirichlet or periodic"),
        ],
    )
    def test_mistakes_are_named(self, stencil, data, message):
        with pytest.raises(ValueError, match=message):
            fd.solve(Problem.manufactured(LINE, **data), 4, stencil=stencil)
