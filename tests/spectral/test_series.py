import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import linalg, optimize, special

from coursetools import reference
from coursetools.spectral import ChebyshevSeries, FourierSeries, chebyshev_matrix, chebyshev_nodes
from coursetools.symbolic import x


def periodic_nodes(n, size=2 * np.pi, origin=0):
    return origin + size * np.arange(n) / n


def test_fourier_coefficients_are_bessel_functions():
    u = FourierSeries(np.sin(np.pi * np.cos(periodic_nodes(48))), 2 * np.pi)
    k = np.arange(-20, 21)
    assert u.coefficients[k] == pytest.approx(np.sin(k * np.pi / 2) * special.jv(k, np.pi), abs=1e-14)


def test_chebyshev_coefficients_of_exp_are_bessel_functions():
    u = ChebyshevSeries(np.exp(chebyshev_nodes(20, 2, -1)), 2, -1)
    k = np.arange(21)
    assert u.coefficients == pytest.approx(np.where(k, 2, 1) * special.iv(k, 1), abs=1e-14)


@pytest.mark.parametrize(
    ("kind", "nodes"),
    [
        (FourierSeries, periodic_nodes(40, 3, -1)),
        (FourierSeries, periodic_nodes(41, 3, -1)),
        (ChebyshevSeries, chebyshev_nodes(70, 3, -1)),
    ],
)
def test_values_derivatives_integrals_and_norms(kind, nodes):
    wave = sp.sin(2 * sp.pi * x / 3)
    exact = sp.exp(wave)
    u = kind(sp.lambdify(x, exact)(nodes), 3, -1)
    points = np.random.default_rng(0).uniform(-1, 2, (4, 5))
    assert u(points) == pytest.approx(sp.lambdify(x, exact)(points), abs=1e-13)
    assert isinstance(u(0.3), float) and u([]).shape == (0,)
    assert u.derivative().error(exact.diff(x), "max") < 1e-11
    assert u.derivative(2).error(exact.diff(x, 2), "max") < 1e-7
    assert u.integral() == pytest.approx(3 * special.iv(0, 1), abs=1e-13)
    norms = {"max": 1, "L1": 6 / np.pi, "L2": 1.5**0.5, "H1": (1.5 + 2 * np.pi**2 / 3) ** 0.5}
    assert {norm: u.error(exact + wave, norm) for norm in norms} == pytest.approx(norms, rel=1e-3)
    assert u.error(u.values + 2, "max") == pytest.approx(2)
    (line,) = u.plot(Figure().subplots()).lines
    assert line.get_ydata() == pytest.approx(u(line.get_xdata()))
    assert line.get_xdata()[:: line.get_markevery()] == pytest.approx(nodes)


@pytest.mark.parametrize("shape", [(6, 8), (5, 4), (7, 3)])
def test_rough_values_are_interpolated_alike_by_call_and_by_refinement(shape):
    values = np.random.default_rng(1).normal(size=shape)
    u = FourierSeries(values, (2, 3), (-1, 5))
    assert u(*np.ix_(*u.axes)) == pytest.approx(values)
    assert u(0.3 - 4, 6.1 + 3) == pytest.approx(u(0.3, 6.1))
    assert u.error(u, "max") < 1e-13


def test_the_error_counts_between_the_nodes():
    assert FourierSeries(np.zeros(8), 2 * np.pi).error(sp.sin(8 * x), "max") == pytest.approx(1)


def test_a_series_keeps_its_own_values():
    values = np.ones(4)
    u = FourierSeries(values)
    values[:] = 0
    assert repr(u) == "FourierSeries on 4 nodes, from 1 to 1"


@pytest.mark.parametrize("degree", [1, 2, 7, 24])
def test_the_matrix_differentiates_every_polynomial_of_its_degree(degree):
    p = np.polynomial.Legendre(np.random.default_rng(degree).normal(size=degree + 1), domain=[2, 5])
    nodes = chebyshev_nodes(degree, 3, 2)
    assert chebyshev_matrix(degree, 3) @ p(nodes) == pytest.approx(p.deriv()(nodes), abs=1e-10)


@pytest.mark.parametrize("plates", ["rigid_rigid", "rigid_free", "free_free"])
def test_the_onset_of_convection(plates):
    D, eye, zero = chebyshev_matrix(20), np.eye(21), np.zeros((21, 21))

    def rayleigh(k):
        L = D @ D - k**2 * eye
        A = np.block([[L, -eye, zero], [zero, L, zero], [eye, zero, L]])
        B = np.block([[zero] * 3, [zero, zero, k**2 * eye], [zero] * 3])
        for end, kind in zip((0, 20), plates.split("_"), strict=True):
            rows = end + 21 * np.arange(3)
            A[rows], B[rows] = np.eye(63)[rows], 0
            if kind == "rigid":
                A[rows[1]] = np.r_[D[end], np.zeros(42)]
        return 1 / linalg.eigvals(linalg.solve(A, B)).real.max()

    onset = optimize.minimize_scalar(rayleigh, bounds=(2, 4))
    published = reference.benchmark("rayleigh_benard")[plates]
    assert onset.fun == pytest.approx(published["rayleigh"], abs=1e-3)
    assert onset.x == pytest.approx(published["wavenumber"], abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FourierSeries([]), "1D or 2D array"),
        (lambda: FourierSeries([1, np.nan]), "values contains NaN"),
        (lambda: FourierSeries([1, 2], size=(1, 2)), "size must be one number"),
        (lambda: FourierSeries([1, 2])(0, 0), r"as in u\(x\)"),
        (lambda: FourierSeries([1, 2]).derivative(axis=1), "Unknown axis"),
        (lambda: FourierSeries([1, 2]).derivative(-1), "order must be at least 0"),
        (lambda: FourierSeries([1, 2]).error(0, "L3"), "choose from 'L2'"),
        (lambda: ChebyshevSeries([1]), "at least two"),
        (lambda: ChebyshevSeries([1, 2])(1.1), "outside the interval"),
        (lambda: chebyshev_nodes(0), "degree must be at least 1"),
        (lambda: chebyshev_matrix(4, -1), "size must be positive"),
        (lambda: chebyshev_matrix(10**7), "GB of memory"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
