import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from coursetools import fd
from coursetools.convergence import convergence_study


@given(st.lists(st.fractions(-3, 3, max_denominator=3), min_size=2, max_size=6, unique=True), st.data())
def test_weights_equal_those_of_sympys_fornberg_recursion(offsets, data):
    derivative = data.draw(st.integers(1, len(offsets) - 1))
    expected = sp.finite_diff_weights(derivative, [sp.Rational(s) for s in offsets], 0)[-1][-1]
    assert list(fd.stencil(derivative, offsets).weights) == expected


@pytest.mark.parametrize(
    ("derivative", "offsets", "order"),
    [(1, [0, 1], 1), (1, [-0.5, 0.5], 2), (2, [-1, 0, 2], 1), (2, range(-2, 3), 4), (3, range(-2, 3), 2)],
)
def test_order_and_error_constant_are_what_floating_point_shows(derivative, offsets, order):
    stencil = fd.stencil(derivative, offsets)
    study = convergence_study(lambda n: abs(stencil.apply(np.exp, 0, 1 / n) - 1), [16, 32])
    assert stencil.order == order == pytest.approx(study.order, abs=0.1)
    assert (stencil.apply(np.exp, 0, 1 / 32) - 1) * 32**order == pytest.approx(
        stencil.error_constant, rel=0.05
    )


def test_third_derivative_is_exact_on_a_cubic():
    x, h = sp.symbols("x h")
    assert sp.expand(fd.stencil(3, range(-2, 3)).apply(lambda x: x**3, x, h)) == 6


@pytest.mark.parametrize("function", [math.sin, sp.sin(sp.Symbol("x"))])
def test_scalar_functions_and_expressions_at_many_points(function):
    np.testing.assert_allclose(fd.stencil(1, [-1, 1]).apply(function, [0, 1], 1e-5), np.cos([0, 1]))


def test_decimal_offsets_are_exact_and_a_value_has_no_error():
    assert fd.stencil(1, np.array([0, 0.1])).weights == (-10, 10)
    assert fd.stencil(0, [0, 1]).order == math.inf


@pytest.mark.parametrize(
    ("derivative", "offsets", "message"),
    [
        (2, [0, 1], "at least 3 offsets"),
        (1, [0, 1, 1.0], "must all differ"),
        (-1, [0, 1], "derivative must be at least 0"),
        (1.5, [0, 1, 2], "whole number"),
        (1, 3, "list of positions"),
        (1, [0, math.nan], "offsets must be finite"),
        (1, [0, sp.Symbol("a")], "offsets must be a real number"),
    ],
)
def test_impossible_requests(derivative, offsets, message):
    with pytest.raises(ValueError, match=message):
        fd.stencil(derivative, offsets)
