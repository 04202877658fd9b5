"""No solver has an absolute tolerance."""

from functools import partial

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, linalg

A = 3 * np.eye(9) - np.eye(9, k=1) - np.eye(9, k=-1)
X = 1 + np.arange(9.0) ** 2 % 7
SCALES = 10 ** np.random.default_rng(0).uniform(-18, 18, (6, 2))
BRIDGE = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (4, 3)]
v = sp.Symbol("v")


@pytest.mark.parametrize(
    "method",
    [
        linalg.jacobi,
        linalg.gauss_seidel,
        partial(linalg.sor, omega=1.2),
        linalg.steepest_descent,
        linalg.cg,
        lambda A, b: linalg.cg(A, b, preconditioner=linalg.ssor_preconditioner(A, omega=1.2)),
        linalg.bicg,
        partial(linalg.gmres, restart=4),
    ],
)
def test_iterations_take_the_same_steps_in_any_units(method):
    steps = method(A, A @ X).iterations
    for stiffness, unit in SCALES:
        result = method(stiffness * A, stiffness * unit * A @ X)
        np.testing.assert_allclose(result.x / unit, X, rtol=1e-6)
        assert result.iterations == steps


def test_thomas_in_any_units():
    for stiffness, unit in SCALES:
        found = linalg.thomas(-stiffness, 3 * stiffness, -stiffness, stiffness * unit * A @ X)
        np.testing.assert_allclose(found / unit, X, rtol=1e-13)


@pytest.mark.parametrize(("volt", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9), (1e-3, -5e5)])
def test_a_network_in_any_units_and_at_any_potential(volt, offset):
    plain = linalg.resistor_network(v**3, BRIDGE, {0: 1, 3: 0}).x
    found = linalg.resistor_network(v**3, BRIDGE, {0: offset + volt, 3: offset}).x
    np.testing.assert_allclose((found - offset) / volt, plain, atol=1e-6)


def test_a_flat_law_leaves_voltages_in_doubt_and_says_so():
    dead_end = partial(linalg.resistor_network, v**3, [(0, 1), (0, 2), (2, 3), (3, 4), (4, 5)], {0: 1, 1: 0})
    with pytest.warns(AccuracyWarning, match="nearly flat.*smaller tol"):
        assert abs(dead_end().x[5] - 1) > 1e-3
    assert dead_end(tol=1e-14).x[5] == pytest.approx(1, abs=1e-3)


def test_the_direction_of_an_edge_matters_if_the_law_is_not_odd():
    diodes = partial(linalg.resistor_network, sp.exp(v) - 1, fixed={0: 1, 2: 0})
    assert diodes([(0, 1), (1, 2)]).x[1] == pytest.approx(0.5)
    assert diodes([(1, 0), (1, 2)]).x[1] == pytest.approx(np.log(2 / (1 + np.exp(-1))))
