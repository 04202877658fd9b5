import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special

from coursetools import Dirichlet, Neumann, Periodic, Problem, Robin, spectral
from coursetools.symbolic import t, x, y

EXACT = sp.exp(x) * sp.sin(3 * x + 1)
both_methods = pytest.mark.parametrize("method", ["collocation", "galerkin"])


@both_methods
@pytest.mark.parametrize("left", [Dirichlet, Neumann, Robin(3)])
@pytest.mark.parametrize("right", [Dirichlet, Neumann, Robin(0.5)])
def test_smooth_problems_reach_round_off(method, left, right):
    problem = Problem.manufactured(
        EXACT,
        diffusion=2 + sp.sin(x),
        convection=x,
        reaction=1 + x**2,
        boundary={"left": left, "right": right},
    )
    coarse, fine = (spectral.solve(problem, n, 1.5, -1, method=method).error(EXACT, "max") for n in (8, 22))
    assert fine < 1e-12 and 1e-8 < coarse < 0.1


@both_methods
def test_the_rate_is_set_by_the_nearest_pole(method):
    exact = 1 / (1 + 4 * x**2)
    errors = [
        spectral.solve(Problem.manufactured(exact), n, 2, -1, method=method).error(exact) for n in (30, 46)
    ]
    assert (errors[0] / errors[1]) ** (1 / 16) == pytest.approx((1 + 5**0.5) / 2, rel=0.06)


@both_methods
def test_airys_equation_and_a_boundary_layer(method):
    ends = {"left": Dirichlet(special.airy(-10)[0]), "right": Dirichlet(special.airy(2)[0])}
    u = spectral.solve(Problem(reaction=x, boundary=ends), 50, 12, -10, method=method)
    assert u.error(lambda x: special.airy(x)[0], "max") < 1e-12
    layer = Problem(diffusion=1e-3, convection=1, boundary={"left": Dirichlet(0), "right": Dirichlet(1)})
    assert spectral.solve(layer, 200, method=method).error(sp.exp(1000 * (x - 1)), "max") < 1e-10


@both_methods
def test_against_scipy_with_scalar_functions(method):
    ends = {"left": Neumann(1), "right": Robin(2, 3)}
    u = spectral.solve(Problem(diffusion=math.exp, source=math.cos, boundary=ends), 16, method=method)
    nodes = np.linspace(0, 1, 50)
    peer = integrate.solve_bvp(
        lambda s, v: [v[1] * np.exp(-s), -np.cos(s)],
        lambda a, b: [a[1] + 1, b[1] + 2 * (b[0] - 3)],
        nodes,
        np.zeros((2, 50)),
        tol=1e-9,
    )
    assert u(nodes) == pytest.approx(peer.sol(nodes)[0], abs=1e-8)


@both_methods
@pytest.mark.parametrize("convection", [None, 2 + x])
def test_balanced_fluxes_give_mean_zero(method, convection):
    problem = Problem.manufactured(EXACT, diffusion=1 + x, convection=convection, boundary=Neumann)
    mean = float(sp.Integral(EXACT, (x, 0, 1)).evalf(20))
    assert spectral.solve(problem, 20, method=method).error(EXACT - mean, "max") < 1e-12
    assert spectral.solve(problem, 3, method=method).integral() == pytest.approx(0, abs=1e-13)


@both_methods
def test_balance_is_judged_on_the_data_not_on_the_degree(method):
    step = Problem(source=lambda x: 2 if x < 1 / 3 else -1)
    assert spectral.solve(step, 64, method=method)(0) == pytest.approx(5 / 27, rel=0.05)
    with pytest.raises(ValueError, match="add up to 1e-05, not 0"):
        spectral.solve(Problem(source=sp.cos(sp.pi * x) + 1e-5), 4, method=method)
    with pytest.raises(ValueError, match="weighted"):
        spectral.solve(Problem(source=sp.cos(sp.pi * x), convection=1), 16, method=method)


@both_methods
@pytest.mark.parametrize(("size", "kappa"), [(1e-6, 1e9), (1e6, 1e-9)])
@pytest.mark.parametrize("kind", [Dirichlet, Neumann])
def test_units_do_not_matter(method, size, kappa, kind):
    exact = sp.cos(sp.pi * x / size)
    problem = Problem.manufactured(exact, diffusion=kappa, boundary=kind)
    assert spectral.solve(problem, 20, size, method=method).error(exact, "max") < 1e-12


def test_galerkin_takes_the_centre_of_a_disc():
    disc = Problem(diffusion=x, reaction=-x, boundary={"right": Dirichlet(special.j0(1))})
    assert spectral.solve(disc, 14, method="galerkin").error(special.j0, "max") < 1e-12
    with pytest.raises(ValueError, match='Use method="galerkin"'):
        spectral.solve(disc, 14)


@both_methods
@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (3, {}, "must be a Problem"),
        (Problem(), {"degree": 1}, "degree must be at least 2"),
        (Problem(), {"degree": 10**7}, "GB of memory"),
        (Problem(), {"size": (1, 1)}, "domain is 1D"),
        (Problem(), {"method": "tau"}, "choose from 'collocation', 'galerkin'"),
        (Problem(boundary={"top": Dirichlet(0)}), {}, "choose from 'left', 'right'"),
        (Problem(boundary=Periodic()), {}, "is periodic"),
        (Problem(boundary=Robin(x - 1)), {}, "alpha must not be negative"),
        (Problem(diffusion=x - 0.5), {}, "diffusion must be positive"),
        (Problem(convection=(1, 2)), {}, "2 components"),
        (Problem(source=y), {}, "source contains y"),
        (Problem(source=t), {}, "source contains t"),
        (Problem(source=1, reaction=-(np.pi**2), boundary=Dirichlet(0)), {}, "hits an eigenvalue"),
    ],
)
def test_bad_input_is_named(method, problem, options, message):
    with pytest.raises(ValueError, match=message):
        spectral.solve(problem, **{"degree": 20, "method": method, **options})


def test_terms_of_the_general_equation_are_not_ignored():
    with pytest.raises(ValueError, match="do not support flux_convection"):
        spectral.solve(Problem(flux_convection=1, boundary=Dirichlet(1)), 8)
