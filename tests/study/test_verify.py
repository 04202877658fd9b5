import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from coursetools.study import Convergence, verify

x = sp.Symbol("x")
FIRST_ORDER = Convergence([0.2, 0.1], [0.2, 0.1])


@pytest.mark.parametrize(
    ("check", "arguments", "options", "line"),
    [
        (verify.identity, (sp.exp(sp.I * x) + sp.exp(-sp.I * x), 2 * sp.cos(x)), {}, ""),
        (verify.identity, (sp.Matrix([[x - x, 0]]), 0), {}, ""),
        (verify.identity, (sp.Matrix([[x, 1]]), [x, 1]), {}, ""),
        (verify.identity, (sp.Eq(x, 1), sp.Eq(sp.Symbol("x", real=True) - 1, 0)), {}, ""),
        (verify.same, (sp.eye(2), sparse.eye_array(2)), {}, ""),
        (verify.same, (0, [1e-17, -1e-16]), {"atol": 1e-12}, ""),
        (verify.same, ([sp.I], [1j]), {}, ""),
        (verify.order, (FIRST_ORDER, 1), {}, ": order 1.00, theory 1"),
        (verify.value, (18.26, 18.3), {"atol": 0.1}, ": 18.26 against 18.3, within 0.1"),
        (verify.value, (3e-17, 0), {"atol": 1e-12}, ": 0 against 0, within 1e-12"),
        (verify.at_most, ([1, 2], 2), {}, ""),
        (verify.that, (sp.pi > 3,), {}, ""),
    ],
)
def test_success_is_one_stable_line(check, arguments, options, line, capsys):
    assert check("claim", *arguments, **options) is None
    assert capsys.readouterr().out == f"✓ claim{line}\n"


@pytest.mark.parametrize(
    ("check", "arguments", "options", "shown"),
    [
        (verify.identity, ((x + 1) ** 2, x**2 + 1), {}, ["(x + 1)**2", "x**2 + 1", "2*x"]),
        (verify.identity, ([x, x], [x]), {}, ["shapes differ"]),
        (verify.identity, (sp.nan, sp.nan), {}, ["nan"]),
        (verify.same, ([1e-20, 2e-20], [1e-20, 3e-20]), {}, ["2.e-20", "3.e-20", "up to 1e-20"]),
        (verify.same, ([1, 2], [[1, 2], [1, 2]]), {}, ["shapes are"]),
        (verify.same, ([1, 2], [1, np.nan]), {}, ["not finite"]),
        (verify.same, ([1j], [2j]), {}, ["up to 1"]),
        (verify.order, (FIRST_ORDER, 2), {}, ["1.000", "theory:     2", "-1.000"]),
        (verify.value, (18.5, 18.3), {"atol": 0.1}, ["18.5", "18.3", "+0.2"]),
        (verify.value, (1.0, np.inf), {"rtol": 0.1}, ["not finite"]),
        (verify.at_most, ([1, 5], 2), {}, ["5.0", "2.0", "+3"]),
        (verify.that, (np.array([True, False]),), {}, ["1 of 2"]),
    ],
)
def test_failure_shows_both_sides_and_their_difference(check, arguments, options, shown):
    with pytest.raises(AssertionError, match="✗ claim") as failure:
        check("claim", *arguments, **options)
    assert all(text in str(failure.value) for text in shown), failure.value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: verify.same("claim", [], []), "empty"),
        (lambda: verify.same("claim", x, 1), "must be numbers"),
        (lambda: verify.value("claim", 1, 1), "give atol"),
        (lambda: verify.that("claim", 0.3), "True, False"),
        (lambda: verify.that("claim", (c for c in [False])), "True, False"),
    ],
)
def test_checks_that_could_not_fail_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
