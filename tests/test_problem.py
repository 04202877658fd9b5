import pytest
import sympy as sp

from coursetools import Dirichlet, Neumann, Problem, Robin
from coursetools.symbolic import NORMAL, t, x, y


def test_unnamed_sides_are_insulated_unless_told_otherwise():
    named = {"left": Dirichlet(1)}
    assert Problem(boundary=named).conditions(["left", "right"]) == {**named, "right": Neumann(0)}
    assert Problem(boundary=named, elsewhere=Robin(2)).conditions(["left", "right"])["right"] == Robin(2, 0)
    assert Problem(boundary=Dirichlet(3)).conditions(["a", "b"]) == {"a": Dirichlet(3), "b": Dirichlet(3)}


def test_problem_keeps_its_own_copy_of_the_boundary():
    boundary = {"left": Dirichlet(1)}
    problem = Problem(boundary=boundary)
    boundary["left"] = Neumann(0)
    assert problem.conditions(["left"]) == {"left": Dirichlet(1)}


def test_manufactured_data_match_a_hand_calculation():
    plain_x, plain_y = sp.symbols("x y")
    problem = Problem.manufactured(
        plain_x**2 * plain_y, diffusion=1 + x, convection=(3, y), reaction=5, boundary={"top": Robin(2)}
    )
    assert sp.expand(problem.source - (-2 * y - 4 * x * y + 6 * x * y + x**2 * y + 5 * x**2 * y)) == 0
    conditions = problem.conditions(["top", "left"])
    upwards, leftwards = (dict(zip(NORMAL, n, strict=False)) for n in ((0, 1), (-1, 0)))
    assert sp.expand(conditions["top"].ambient.subs(upwards) - (x**2 * y + (1 + x) * x**2 / 2)) == 0
    assert sp.expand(conditions["left"].flux.subs(leftwards) + 2 * x * y * (1 + x)) == 0


@pytest.mark.parametrize(("equation", "term"), [("steady", 0), ("heat", 3 * t**2), ("wave", 6 * t)])
def test_manufactured_sources_include_the_time_derivative(equation, term):
    problem = Problem.manufactured(x**2 * t**3, equation=equation, capacity=5)
    assert sp.expand(problem.source - (5 * x**2 * term - 2 * t**3)) == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem(diffusion=-1), "diffusion must be positive"),
        (lambda: Problem(source=float("nan")), "source must be finite"),
        (lambda: Problem(source="x"), "source must be a number, a function"),
        (lambda: Problem(reaction=[1, 2]), "reaction must be a number, a function"),
        (lambda: Problem(source=sp.Symbol("k")), "source contains k, but only .*x, y, z"),
        (lambda: Problem(boundary=0), r"boundary must be Dirichlet\(value\)"),
        (lambda: Problem(boundary={"left": Dirichlet}), r"boundary\['left'\] must be"),
        (lambda: Robin(-1, 0), "alpha must not be negative"),
        (lambda: Dirichlet(None), "Dirichlet value"),
        (lambda: Problem.manufactured(lambda x: x), "exact must be a number or a sympy expression"),
        (lambda: Problem.manufactured(x, equation="flow"), "choose from 'steady', 'heat', 'wave'"),
        (lambda: Problem.manufactured(x, boundary=Robin), r"Robin\(alpha\)"),
        (lambda: Problem(boundary={"west": Dirichlet()}).conditions(["left"]), "'west': choose from 'left'"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
