import numpy as np
import pytest
import sympy as sp
from scipy.optimize import root

from coursetools import ConvergenceWarning, linalg

v = sp.Symbol("v")
NODES = np.arange(30).reshape(5, 6)
GRID = np.array(
    [
        *zip(NODES[:-1].flat, NODES[1:].flat, strict=True),
        *zip(NODES[:, :-1].flat, NODES[:, 1:].flat, strict=True),
    ]
)
INCIDENCE = np.eye(30)[GRID[:, 0]] - np.eye(30)[GRID[:, 1]]
CHAIN = [(0, 1), (1, 2)]


def test_a_linear_law_gives_the_iterates_of_sor():
    laplacian, options = INCIDENCE.T @ INCIDENCE, {"omega": 1.5, "tol": 0, "max_iterations": 4}
    ours = linalg.resistor_network(v, GRID, {0: 2, 29: 0}, x0=np.zeros(30), **options)
    np.testing.assert_allclose(
        ours.x[1:-1], linalg.sor(laplacian[1:-1, 1:-1], -2 * laplacian[1:-1, 0], **options).x
    )


@pytest.mark.parametrize("law", [v**3, sp.exp(v) - 1, sp.sign(v) * abs(v) ** 1.5], ids=str)
def test_agrees_with_a_root_finder_and_conserves_charge(law):
    current = sp.lambdify(v, law)

    def outflows(inner):
        return INCIDENCE.T @ current(INCIDENCE @ np.r_[9, inner, -1])

    theirs = root(lambda inner: outflows(inner)[1:-1], np.linspace(8, 0, 28), tol=1e-12)
    ours = linalg.resistor_network(law, GRID, {0: 9, 29: -1}, tol=1e-12)
    np.testing.assert_allclose(ours.x, np.r_[9, theirs.x, -1], atol=1e-8)
    assert outflows(ours.x[1:-1])[0] == pytest.approx(-outflows(ours.x[1:-1])[-1], rel=1e-10)


@pytest.mark.parametrize("power", [3, sp.Rational(1, 2)])
def test_one_resistor_in_series_with_two_in_parallel(power):
    """Newton alone fails on both laws: one is flat at the start, and the other vertical."""
    law = v**3 if power == 3 else sp.sign(v) * abs(v) ** power
    result = linalg.resistor_network(law, [(0, 1), (1, 2), (2, 1)], {0: 1, 2: 0}, x0=[0, 0, 0])
    assert result.iterations == 1
    assert result.x[1] == pytest.approx(1 / (1 + 2 ** (1 / float(power))), rel=1e-14)


def test_a_law_without_a_usable_derivative():
    law = v + sp.floor(v) - sp.floor(v + 1e-30)
    assert linalg.resistor_network(law, CHAIN, {0: 0.7, 2: 0.1}, x0=[0, 0, 0]).x[1] == pytest.approx(0.4)


def test_a_far_start_does_not_loosen_the_tolerance():
    result = linalg.resistor_network(v**3, GRID, {0: 1, 29: 0}, x0=1e4 * np.arange(30))
    np.testing.assert_allclose(result.x, linalg.resistor_network(v**3, GRID, {0: 1, 29: 0}).x, atol=1e-6)


def test_a_network_without_current_settles():
    assert linalg.resistor_network(v, GRID, {0: 3}).iterations == 0
    np.testing.assert_allclose(linalg.resistor_network(v, GRID, {0: 3}, x0=np.zeros(30)).x, 3, rtol=1e-6)


@pytest.mark.parametrize("law", [v, sp.exp(v) - 1], ids=str)
def test_divergence_stops_with_finite_voltages(law):
    with pytest.warns(ConvergenceWarning, match="diverges"):
        result = linalg.resistor_network(law, GRID, {0: 9, 29: 0}, omega=2.5)
    assert not result.converged and np.isfinite(result.x).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"law": v * sp.Symbol("R")}, "law contains R, but only v"),
        ({"law": np.sinh}, "law must be a number or a sympy expression"),
        ({"law": v**2}, "must increase"),
        ({"law": 0}, "must increase"),
        ({"law": sp.sqrt(v)}, "both signs"),
        ({"law": v + 1}, "no current without a drop"),
        ({"edges": [0, 1]}, "edges must have shape"),
        ({"edges": [(0, 1.5), (1, 2)]}, "whole numbers"),
        ({"edges": [(0, 2), (1, 1)]}, "itself"),
        ({"edges": [*CHAIN, (3, 4)]}, "Node 3 has no path"),
        ({"edges": [*CHAIN, (2, 10**14)]}, "GB of memory"),
        ({"fixed": {}}, "at least one node"),
        ({"fixed": {7: 1}}, "names node 7"),
        ({"fixed": {0: np.nan}}, "NaN"),
        ({"x0": [0]}, "x0 must have shape"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        linalg.resistor_network(**{"law": v, "edges": CHAIN, "fixed": {0: 1, 2: 0}, **change})
