"""Units, origins and contrast change no answer, and what the grid cannot give is reported."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, ConvergenceError, Dirichlet, Neumann, Problem, fd, multigrid
from coursetools.multigrid import Hierarchy
from coursetools.symbolic import x, y

ENDS = {"left": Dirichlet(0), "right": Dirichlet(0)}


def answers(boundary, varying, length=1, kappa=1, load=1, origin=0):
    def diffusion(x):
        return kappa * (1 + ((x - origin) / length) ** 2)

    def source(x, y):
        return load * np.cos(np.pi * (x - origin) / length) * (1 + (y - origin) / length)

    box = {"size": (length, 2 * length), "origin": origin, "boundary": boundary}
    box["diffusion"] = diffusion if varying else kappa
    grids = Hierarchy((8, 16), **box)
    f = np.random.default_rng(0).random(grids.shape)
    found = [
        grids.solve(source).x,
        grids.full_multigrid(source),
        multigrid.solve(load * (f - f[::-1]), **box).x,
    ]
    return np.array(found) * kappa / (load * length**2)


@pytest.mark.parametrize("boundary", [Dirichlet(0), Neumann(0)])
@pytest.mark.parametrize("varying", [False, True])
def test_units_and_origin_do_not_matter(boundary, varying):
    plain = answers(boundary, varying)
    for scales in [*10 ** np.random.default_rng(0).uniform(-9, 9, (4, 3)), (100, 1, 1, 5e5)]:
        np.testing.assert_allclose(answers(boundary, varying, *scales), plain, atol=1e-7 * abs(plain).max())


@pytest.mark.parametrize("contrast", [1e4, 1e20])
def test_a_good_conductor_does_not_hide_the_residual_of_a_poor_one(contrast):
    kappa = sp.Piecewise((contrast, x < 0.4), (1, True))
    direct = fd.solve(Problem(diffusion=kappa, source=kappa, boundary=Dirichlet(0)), (32, 32))
    cycled = Hierarchy((32, 32), diffusion=kappa).solve(kappa).x
    np.testing.assert_allclose(cycled, direct.values[1:-1, 1:-1], atol=2e-6 * cycled.max())


def strip(contrast):
    kappa = sp.Piecewise((1.1 * contrast, abs(x - 0.5) < 0.125), (1.1, True))
    return Hierarchy((32, 32), diffusion=kappa, boundary=ENDS)


def test_copper_in_air_is_refused_with_the_cause():
    with pytest.raises(ConvergenceError, match="Lower the contrast"):
        strip(1e15).solve(1)


@pytest.mark.parametrize("contrast", [1e4, 1e12, 1e21])
def test_full_multigrid_reports_what_jumps_have_cost(contrast):
    with pytest.warns(AccuracyWarning, match="full multigrid leaves an error"):
        assert strip(contrast).full_multigrid(1)[15, 15] < 0.01  # The solution there is 0.1065.


def test_full_multigrid_is_quiet_about_a_jump_that_all_grids_follow():
    grids = Hierarchy((32, 32), diffusion=sp.Piecewise((1000, x < 0.5), (1, True)))
    solution = grids.solve(1).x
    np.testing.assert_allclose(grids.full_multigrid(1), solution, atol=0.02 * solution.max())


def test_data_between_the_nodes_are_reported():
    with pytest.warns(AccuracyWarning, match="source f has a peak"):
        Hierarchy((16, 16)).solve(sp.exp(-((x - 0.53) ** 2 + (y - 0.53) ** 2) / 1e-5))
    with pytest.warns(AccuracyWarning, match="Diffusion has a peak or layer"):
        Hierarchy(64, diffusion=sp.Piecewise((1e-5, (x > 0.3) & (x < 0.301)), (1, True)))


def test_a_heater_in_the_corner_of_an_insulated_box_has_no_steady_state():
    with pytest.raises(ValueError, match="no steady state"):
        multigrid.solve(np.pad([[1.0]], (0, 16)), boundary=Neumann(0))
