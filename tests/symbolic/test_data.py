import math

import numpy as np
import pytest
import sympy as sp

from coursetools.symbolic import depends_on_time, evaluate, t, x, y

X, Y = np.meshgrid([0.0, 0.25, 1.0], [1.0, 2.0], indexing="ij")


def shifts_in_place(x, y):
    x -= 1
    return x + y


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (3, 3 + 0 * X),
        (sp.pi, np.pi + 0 * X),
        (x * y, X * Y),
        (sp.Symbol("x", positive=True) + sp.Symbol("x") + sp.Symbol("y"), 2 * X + Y),
        (sp.Piecewise((1, x < 0.5), (1 / x, True)), 1 + 0 * X),
        (sp.Max(x, 0.5), np.maximum(X, 0.5)),
        (sp.Derivative(x**2, x), 2 * X),
        (sp.Lambda((x, y), x - y), X - Y),
        (sp.polylog(2, -x / 2) + sp.polylog(2, x / 2) - sp.polylog(2, x**2 / 4) / 2, 0 * X),
        (lambda x, y: 2, 2 + 0 * X),
        (lambda a, b: a - b, X - Y),
        (lambda y: y, Y),
        (lambda x, y, scale=2: scale * x, 2 * X),
        (lambda *point: sum(point), X + Y),
        (lambda x, y: math.sin(x), np.sin(X)),
        (lambda x, y: 0 if x < 0.5 else 0.5, 0.5 * (X >= 0.5)),
        (lambda x, y: np.linalg.norm([x, y]), np.hypot(X, Y)),
        (lambda x, y: x > 0.5, 1.0 * (X > 0.5)),
        (lambda x, y: sp.sin(x), np.sin(X)),
        (np.hypot, np.hypot(X, Y)),
        (shifts_in_place, X - 1 + Y),
        (X.astype(int), np.floor(X)),
    ],
)
def test_every_form_of_data_gives_a_float_array(data, expected):
    points = [X.copy(), Y.copy()]
    values = evaluate(data, points)
    assert values.dtype == float and values.shape == X.shape
    np.testing.assert_allclose(values, expected, atol=1e-14)
    np.testing.assert_array_equal(points, [X, Y])


def test_joined_conditions_on_an_open_grid():
    patch = sp.Piecewise((1, (x > 0.5) & (y < 1.5) & (t > 0)), (0, True))
    np.testing.assert_array_equal(evaluate(patch, [X[:, :1], Y[:1]], time=1), (X > 0.5) & (Y < 1.5))


def test_builtin_scalar_function():
    np.testing.assert_allclose(evaluate(math.cos, [[0, np.pi]]), [1, -1])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (x + t, X + 2),
        (lambda t: math.sqrt(t), 2**0.5),
        (lambda a, b, t: b * t, 2 * Y),
        (lambda t, x: t - x, 2 - X),
    ],
)
def test_time(data, expected):
    assert depends_on_time(data)
    np.testing.assert_allclose(evaluate(data, [X, Y], time=2), expected + 0 * X)


@pytest.mark.parametrize("data", [1, x, lambda x, y: x, np.sin])
def test_steady_data_do_not_depend_on_time(data):
    assert not depends_on_time(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (sp.Symbol("a") * x, "source contains a, but only x, y may appear"),
        (t, "source contains t"),
        (sp.Function("g")(x), r"contains g\(x\)"),
        (sp.DiracDelta(x), "Dirac delta"),
        (1 / x, r"source is inf at \(0, 1\)"),
        (lambda x, y: math.log(x), r"source fails at \(0, 1\)"),
        (lambda x, y, z: x, r"function of \(x, y, z\), but the variables here are \(x, y\)"),
        (lambda x, time: 1, "call it t"),
        (lambda point: 1, r"function of \(point\)"),
        (lambda x, y: None, "one number for each point, not None"),
        (lambda x, y: (x, y), "one number for each point"),
        (sp.I * x, "real number"),
        ("x**2", "real numbers"),
        (float("nan"), "NaN"),
        (np.ones(4), r"shape \(3, 2\)"),
    ],
)
def test_bad_data_are_named(data, message):
    with pytest.raises(ValueError, match=message):
        evaluate(data, [X, Y], name="source")
