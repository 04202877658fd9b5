"""The solver behind the front-door calls: right, or it says so."""

import re

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from coursetools import AccuracyWarning, ConvergenceError, Dirichlet, Problem, Robin, fd
from coursetools.linalg import _automatic
from coursetools.linalg._automatic import factorise, solve_by_multigrid, solve_system
from coursetools.symbolic import x

ENDS = {"left": Dirichlet(0), "right": Dirichlet(1)}


@pytest.fixture(params=["LU", "multigrid"])
def either_solver(request, monkeypatch):
    monkeypatch.setitem(_automatic._LARGEST_DIRECT, 2, 0 if request.param == "multigrid" else np.inf)


def strip(contrast):
    return Problem(diffusion=sp.Piecewise((1.1 * contrast, abs(x - 0.5) < 0.1), (1.1, True)), boundary=ENDS)


@pytest.mark.parametrize("contrast", [1e12, 1e13])
def test_a_floating_conductor_warns_with_the_cause(either_solver, contrast):
    with pytest.warns(AccuracyWarning, match="digits? of the solution.*Lower the contrast") as caught:
        fd.solve(strip(contrast), (40, 40))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("contrast", [5.8e21, 1e40])
def test_copper_in_air_never_passes_in_silence(either_solver, contrast):
    # Round-off decides whether the matrix is singular, or only nearly so.
    with pytest.raises((AccuracyWarning, ConvergenceError, ValueError), match="Lower the contrast"):
        fd.solve(strip(contrast), (40, 40))


def test_a_moderate_one_is_solved(either_solver):
    assert fd.solve(strip(1e8), (40, 40))(0.5, 0.5) == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("contrast", [1e-30, 1e14, 1e30])
def test_harmless_contrast_is_solved_in_silence(either_solver, contrast, capfd):
    problem = Problem(diffusion=sp.Piecewise((contrast, x > 0.5), (1, True)), boundary=ENDS)
    exact = 0.5 * contrast / (1 + contrast)
    assert fd.solve(problem, (40, 40))(0.25, 0.5) == pytest.approx(exact, rel=1e-9, abs=0)
    assert capfd.readouterr() == ("", "")


def test_large_rows_do_not_hide_the_residual_of_small_ones(either_solver):
    still = Problem(diffusion=1e-14, boundary={"left": Robin(1, 1), "right": Robin(1, 1)})
    np.testing.assert_allclose(fd.solve(still, (40, 40)).values, 1, rtol=1e-9)


def test_the_estimate_is_the_change_that_rounding_the_entries_can_make():
    gap = 2.0**-48
    factors = factorise(sparse.csr_array([[1, gap - 1], [gap - 1, 1]]), cause="Mind the gap.")
    with pytest.warns(AccuracyWarning, match="only 1 digit.*Mind the gap.$") as caught:
        factors.check()
    percent = float(re.search(r"about (\S+)%", str(caught[0].message))[1])
    assert percent == pytest.approx(100 * (np.finfo(float).eps / 4) * 2 / gap, rel=0.02)


def test_a_mode_that_changes_sign_is_found():
    n = 200
    second_eigenvalue = 4 * np.sin(np.pi / (n + 1)) ** 2
    matrix = sparse.diags_array([-1, 2 - second_eigenvalue + 3e-14, -1], offsets=[-1, 0, 1], shape=(n, n))
    with pytest.warns(AccuracyWarning, match="resonance"):
        solve_system(matrix, np.ones(n), dim=1, definite=False)


def test_the_scales_of_rows_and_columns_do_not_matter():
    rng = np.random.default_rng(0)
    plain = np.linalg.qr(rng.normal(size=(30, 30))).Q
    exact = rng.uniform(1, 2, 30)
    rows = 10 ** rng.uniform(-30, 30, 30)
    columns = 10 ** rng.uniform(-9, 9, 30)
    matrix = sparse.csr_array(rows[:, None] * plain * columns)
    found = solve_system(matrix, rows * (plain @ exact), dim=1, definite=False)
    np.testing.assert_allclose(found * columns, exact, rtol=1e-7)


def test_a_matrix_that_cannot_be_coarsened_is_never_made_dense(monkeypatch):
    monkeypatch.setattr(sparse.csr_array, "toarray", None)
    mass = sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(60, 60))
    matrix = sparse.kron(mass, mass)
    exact = np.random.default_rng(0).random(3600)
    found = solve_by_multigrid(matrix, matrix @ exact)
    np.testing.assert_allclose(found.x, exact, atol=1e-10)
    assert found.iterations < 15


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_multigrid_takes_the_same_steps_in_any_units(unit, capfd):
    system = fd.assemble(strip(1e3), (40, 40))
    for near_kernel in (None, np.ones((system.rhs.size, 1))):
        plain = solve_by_multigrid(system.matrix, system.rhs, near_kernel=near_kernel)
        scaled = solve_by_multigrid(system.matrix * unit, system.rhs / unit, near_kernel=near_kernel)
        np.testing.assert_allclose(scaled.x * unit**2, plain.x, rtol=1e-8)
        assert abs(scaled.iterations - plain.iterations) <= 2
    assert capfd.readouterr() == ("", "")
