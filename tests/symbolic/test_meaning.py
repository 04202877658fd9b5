"""A formula means what it says, or its author is told."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import CubicSpline, interp1d

import coursetools
from coursetools import AccuracyWarning, Dirichlet, Problem, conservation, fd, fem, mesh, study
from coursetools.symbolic import depends_on_time, evaluate, function_source, load_source, t, x, y


@pytest.mark.parametrize("assumptions", [{}, {"real": True}, {"positive": True}])
def test_any_x_differentiates_the_functions_of_a_form(assumptions):
    own = sp.Symbol("x", **assumptions)
    space = fem.Space(mesh.interval(1, 4), 2)
    u, v = space.trial, space.test

    def matrix(s):
        form = (s * u).diff(s) * v + u.diff(s, 2) * v.diff(s) + sp.Derivative(u, s) * v + u * v
        return fem.assemble_matrix(form, space).toarray()

    np.testing.assert_allclose(matrix(own), matrix(x), atol=1e-12)
    convection = fem.assemble_matrix(u.diff(own) * v, space)
    assert np.ones(9) @ convection @ space.interpolate(x**2).values == pytest.approx(1)


def test_an_unevaluated_derivative_matches_by_name():
    np.testing.assert_allclose(evaluate(sp.Derivative(x**2, sp.Symbol("x")), [[1, 2]]), [2, 4])


@pytest.mark.parametrize("name", ["e", "pi", "gamma", "exp", "E", "I", "lambda", "select", "numpy", "_0"])
def test_a_coefficient_may_have_any_name(name):
    factor = sp.E * sp.pi * sp.exp(x) * sp.gamma(y + 1) * sp.Piecewise((1, x < 2), (0, True))
    space = fem.Space(mesh.rectangle(cells=2))
    named = fem.integrate(sp.Symbol(name) * factor, space, coefficients={name: 2})
    assert named == pytest.approx(2 * fem.integrate(factor, space))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (sp.exp(-(x - 512345.0) / 100), lambda s: np.exp(-s)),
        (-3 * y * sp.exp(-(x - 512345.0) / 100) * sp.exp((y - 4e6) / 50), lambda s: -12e6 * np.exp(-s)),
        (1 / (1 + sp.exp((x - 512345.0) / 100)), lambda s: 1 / (1 + np.exp(s))),
        (
            (1 / (1 + sp.exp((x - 512345.0) / 100))).diff(x, 2),
            lambda s: np.tanh(s / 2) / np.cosh(s / 2) ** 2 / 4e4,
        ),
    ],
)
def test_exponentials_at_a_far_origin(formula, expected):
    s = np.array([0.5, 1, 3])
    np.testing.assert_allclose(evaluate(formula, [512345 + 100 * s, 4e6]), expected(s), rtol=1e-9)
    source = function_source("f", formula, [x, y], name="f")
    assert load_source(source).f.py_func(512445.0, 4e6) == pytest.approx(expected(1.0), rel=1e-9)


@pytest.mark.parametrize(
    ("function", "dim"),
    [(lambda T: 1 + T, 1), (lambda u, t: u, 1), (lambda x, rho: rho, 2), (sp.Lambda(sp.Symbol("c"), 2), 1)],
)
def test_an_argument_named_like_an_unknown_is_told(function, dim):
    with pytest.warns(AccuracyWarning, match="gets the coordinate"):
        evaluate(function, [[0.0, 1.0]] * dim, time=0)


def test_a_thin_boundary_layer_with_a_float_width():
    np.testing.assert_allclose(evaluate(sp.exp((x - 1) / 1e-3), [[0.999, 1]]), [np.exp(-1), 1], rtol=1e-11)


def test_other_names_are_coordinates():
    assert evaluate(lambda a, b, c: c, [1, 2, 3]) == 3
    assert evaluate(lambda r: r, [2]) == 2
    assert fd.stencil(1, [-1, 1]).apply(lambda T: T**2, 1.0, 0.5) == 2


@pytest.mark.parametrize(
    "function", [lambda x, t=0: x + t, lambda x, *, t: x + t, lambda x, k=1, t=0.0: k * x + t]
)
def test_an_optional_t_gets_the_time(function):
    assert depends_on_time(function)
    assert evaluate(function, [1], time=2) == 3


def test_optional_arguments_that_were_chosen_stay():
    assert evaluate(lambda x, t=0: x + t, [1]) == 1
    assert evaluate(lambda x, t=0.5: x + t, [1], time=0) == 1.5
    assert evaluate(functools.partial(lambda x, t: x + t, t=0), [1], time=2) == 1
    assert evaluate(lambda x, y=0: x + y, [1, 2]) == 3


TIMES, VALUES = np.array([0.0, 1, 2]), np.array([0.0, 10, 20])


def final_value_at_the_wall(data):
    return fd.heat(Problem(boundary={"left": Dirichlet(data)}), 0, 4, t_end=1.5, dt=0.5, theta=1).final(0)


@pytest.mark.parametrize(
    "table",
    [
        interp1d(TIMES, VALUES),
        CubicSpline(TIMES, VALUES),
        functools.partial(np.interp, xp=TIMES, fp=VALUES),
        lambda s: np.interp(s, TIMES, VALUES),
        lambda x: np.interp(x, TIMES, VALUES),
        lambda tau: 10 * tau,
        np.sin,
        lambda x, t=1: 10 * t,
        lambda x, time=0: 10 * time,
    ],
)
def test_a_history_that_does_not_get_the_time_is_told(table):
    with pytest.warns(AccuracyWarning, match="side 'left' .* throughout the run"):
        final_value_at_the_wall(table)


@pytest.mark.parametrize(
    "table", [lambda t: np.interp(t, TIMES, VALUES), lambda x, t=0: 10 * t, sp.Lambda(t, 10 * t)]
)
def test_a_history_that_names_t_gets_the_time(table):
    assert final_value_at_the_wall(table) == pytest.approx(15)


def test_a_table_as_a_source_is_told_by_its_range():
    with pytest.warns(AccuracyWarning, match="Source gets the coordinate x, not the time"):
        fd.heat(Problem(source=interp1d(TIMES, VALUES)), 0, 4, t_end=2, dt=0.5)
    profile = fd.heat(Problem(source=interp1d(TIMES, VALUES)), 0, 4, size=2, t_end=2, dt=0.5)
    assert profile.final.integral() == pytest.approx(40)


def test_an_optional_t_that_is_not_used_is_no_dependence():
    assert not depends_on_time(lambda x, t=0: 1 + x)


def layers(condition):
    return sp.Piecewise((1, condition), (10, True))


@pytest.mark.parametrize(
    ("exact", "diffusion"),
    [
        (sp.sin(x), layers(x < 0.5)),
        (sp.sin(1e6 * x), layers(x < 2e-7)),
        (x, layers(x < 512345.0)),
        (x, layers(x < 0)),
        (x * y, layers(x**2 + y**2 < 0.1)),
        (x * y, layers((x > 0.5) & (x < 0.51) & (y > 0.2) & (y < 0.21))),
        (x, 1 + sp.Heaviside(x - 0.5)),
        (abs(x - 0.5), 1),
        (layers(x < 0.5), 1),
    ],
)
def test_a_manufactured_flux_must_not_jump(exact, diffusion):
    with pytest.warns(AccuracyWarning, match="flux jumps where"):
        Problem.manufactured(exact, diffusion=diffusion)


@pytest.mark.parametrize(
    ("exact", "diffusion"),
    [
        (sp.Piecewise((sp.sin(x - 0.5), x < 0.5), (sp.sin(x - 0.5) / 10, True)), layers(x < 0.5)),
        (sp.cos(2 * sp.pi * x), layers(x < 0.5)),
        (sp.sin(y), layers(x < 0.5)),
        (sp.sin(x), 1 + abs(x - 0.5)),
        (abs(x - 0.5) ** 3 + sp.sin(x), 1),
    ],
)
def test_a_manufactured_flux_that_is_continuous_converges(exact, diffusion):
    problem = Problem.manufactured(exact, diffusion=diffusion)
    coarse, fine = (fem.solve(problem, mesh.rectangle(cells=n)).error(exact) for n in (8, 16))
    assert coarse / fine > 3.5


TEXT = "1 + x"


@pytest.mark.parametrize(
    "call",
    [
        lambda: Problem(source=TEXT),
        lambda: Problem(diffusion=[[1, TEXT], [TEXT, 1]]),
        lambda: Problem.manufactured(TEXT),
        lambda: Problem.manufactured(x, convection=[TEXT]),
        lambda: fd.stencil(1, [0, TEXT]),
        lambda: fd.solve(Problem(boundary=Dirichlet(0)), 4, stencil=TEXT),
        lambda: fem.grad(TEXT, 2),
        lambda: fem.grad([x, TEXT], 2),
        lambda: fem.div([x, TEXT]),
        lambda: fem.div(np.array([TEXT, TEXT])),
        lambda: fem.integrate(TEXT, fem.Space(mesh.interval(1, 2))),
        lambda: mesh.transfinite(**dict.fromkeys(["left", "right", "bottom", "top"], [x, TEXT]), cells=2),
        lambda: conservation.solve(TEXT, 0, (0, 1), 4, 1),
        lambda: study.verify.identity("text", [TEXT], [1 + x]),
    ],
)
def test_text_is_never_run(call, monkeypatch):
    monkeypatch.setattr("sympy.parsing.sympy_parser.eval_expr", lambda *_: pytest.fail("sympy ran the text"))
    with pytest.raises((ValueError, AssertionError)):
        call()


def test_one_module_hands_values_to_sympy():
    files = Path(coursetools.__file__).parent.rglob("*.py")
    parsers = re.compile(r"\b(sympify|parse_expr|lambdify|sp\.S)\(")
    assert [path.name for path in files if parsers.search(path.read_text("utf-8"))] == ["_expressions.py"]
