"""Transfers, coarse matrices, convergence factors and the preconditioner."""

import numpy as np
import pytest
import sympy as sp
from scipy.sparse.linalg import cg as scipy_cg

from coursetools import Dirichlet, Neumann, Problem, fd, linalg
from coursetools.multigrid import Cycle, Hierarchy

x, y = sp.symbols("x y")


def factor(grids, rounds=3):
    error = np.random.default_rng(0).standard_normal(grids.shape)
    for _ in range(rounds):
        result = grids.solve(0, x0=error, tol=0, max_iterations=5)
        error = result.x
    return result.factor


def two_grid_by_fourier(smoother, omega, sweeps, n):
    """The largest spectral radius of the 4 × 4 blocks that couple a low mode with its three aliases."""
    low = np.stack(np.meshgrid(*[np.pi * np.arange(1, n // 2 + 1) / n] * 2), axis=-1).reshape(-1, 1, 2)
    cosines = np.cos(low + np.pi * np.array([[0, 0], [1, 1], [1, 0], [0, 1]]))
    A, P = 4 - 2 * cosines.sum(axis=-1), ((1 + cosines) / 2).prod(axis=-1)
    coarse = (4 - 2 * np.cos(2 * low).sum(axis=-1)) / 4
    eye, swap = np.eye(4), np.eye(4)[[1, 0, 3, 2]]
    K, step = eye - P[:, :, None] * (P * A / coarse)[:, None, :], omega * eye * A[:, None, :] / 4
    S = (
        eye - step
        if smoother == "jacobi"
        else (eye - (eye - swap) @ step / 2) @ (eye - (eye + swap) @ step / 2)
    )
    return np.abs(np.linalg.eigvals(K @ np.linalg.matrix_power(S, sweeps))).max()


@pytest.mark.parametrize(("smoother", "omega"), [("jacobi", 0.8), ("jacobi", 0.5), ("red-black", 1)])
@pytest.mark.parametrize(("pre", "post"), [(1, 0), (1, 1), (1, 2), (2, 2)])
def test_two_grid_factors_follow_the_fourier_analysis(smoother, omega, pre, post):
    grids = Hierarchy((32, 32), cycle=Cycle(pre=pre, post=post, smoother=smoother, omega=omega), max_levels=2)
    assert factor(grids, 20) == pytest.approx(two_grid_by_fourier(smoother, omega, pre + post, 32), rel=0.02)


def test_factors_do_not_depend_on_h():
    factors = [factor(Hierarchy((2**k, 2**k), cycle=Cycle(pre=1, post=1, omega=1))) for k in range(5, 11)]
    assert max(factors) < 0.125 and max(factors) < 1.1 * min(factors)


def test_a_w_cycle_is_as_good_as_two_grids_and_a_v_cycle_is_not():
    v, w = (factor(Hierarchy((64, 64), cycle=Cycle(pre=1, post=1, mu=mu, omega=1)), 8) for mu in (1, 2))
    assert w == pytest.approx(two_grid_by_fourier("red-black", 1, 2, 64), rel=0.05) and v > 1.4 * w


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    "options", [{}, {"boundary": Neumann(0)}, {"diffusion": sp.exp(3 * x)}, {"coarse": "galerkin"}], ids=str
)
def test_the_default_cycle_gains_a_digit(dim, options):
    result = Hierarchy((32,) * dim, **options).solve(x - 0.5)
    assert result.iterations <= 8


def test_lexicographic_smoothing_is_the_gauss_seidel_of_linalg():
    grids = Hierarchy((8, 8), cycle=Cycle(pre=0, post=1, smoother="lexicographic"), max_levels=2)
    b = np.ones(49)
    corrected = grids.prolongation() @ np.linalg.solve(grids.matrix(1).toarray(), grids.restriction() @ b)
    expected = linalg.gauss_seidel(grids.matrix(), b, x0=corrected, tol=0, max_iterations=1).x
    assert grids.solve(1, tol=0, max_iterations=1).x.ravel() == pytest.approx(expected, rel=1e-12)


def test_stretched_cells_stall_without_semicoarsening():
    assert factor(Hierarchy((64, 64), (30, 1), semicoarsening=False)) > 0.7
    assert factor(Hierarchy((64, 64), (30, 1))) < 0.1


def test_full_weighting():
    stencil = Hierarchy((4, 4)).restriction().toarray().reshape(3, 3)
    assert np.array_equal(16 * stencil, [[1, 2, 1], [2, 4, 2], [1, 2, 1]])


@pytest.mark.parametrize("cells", [(8, 8), (9, 7)])
def test_prolongation_is_exact_for_bilinear_functions(cells):
    grids = Hierarchy(cells, boundary=Neumann(0))
    fine, coarse = (np.outer(*(2 + np.linspace(0, 1, n + 1) for n in level)) for level in grids.cells[:2])
    assert grids.prolongation() @ coarse.ravel() == pytest.approx(fine.ravel())


@pytest.mark.parametrize("coarse", ["rediscretised", "galerkin"])
def test_coarse_matrices_are_symmetric_and_keep_the_constants(coarse):
    grids = Hierarchy((16, 12), diffusion=1 + x * y, boundary=Neumann(0), coarse=coarse)
    for level in range(len(grids.cells)):
        A = grids.matrix(level)
        assert max(abs(A - A.T).max(), abs(A.sum(axis=1)).max()) < 1e-13 * A.max()


def test_rediscretised_and_galerkin_agree_in_1d_only():
    for cells, same in [((16,), True), ((16, 16), False)]:
        galerkin = Hierarchy(cells, coarse="galerkin").matrix(1)
        plain = fd.assemble(Problem(boundary=Dirichlet(0)), np.array(cells) // 2).matrix
        assert abs(Hierarchy(cells).matrix(1) - plain).max() < 1e-10
        assert (abs(galerkin - plain).max() < 1e-10) == same


@pytest.mark.parametrize("cells", [(8, 8), (9, 6), (4, 5, 6)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"diffusion": 1 + 9 * x * y},
        {"boundary": Neumann(0)},
        {"cycle": Cycle(pre=2, post=0, mu=2, smoother="lexicographic")},
        {"cycle": Cycle(smoother="jacobi")},
    ],
    ids=str,
)
def test_the_preconditioner_is_symmetric_and_definite(cells, options):
    operator = Hierarchy(cells, **options).preconditioner()
    M = operator @ np.eye(operator.shape[0])
    assert np.abs(M - M.T).max() < 1e-12 * M.max()
    assert np.linalg.eigvalsh(M)[int("boundary" in options)] > 1e-4 * M.max()


@pytest.mark.parametrize("n", [16, 64, 256])
def test_preconditioned_cg_needs_few_steps_on_any_grid(n):
    system = fd.assemble(Problem(source=1, boundary=Dirichlet(0)), (n, n))
    M, steps = Hierarchy((n, n)).preconditioner(), []
    ours = linalg.cg(system.matrix, system.rhs, preconditioner=M)
    theirs, _ = scipy_cg(system.matrix, system.rhs, M=M, rtol=1e-8, callback=steps.append)
    assert ours.iterations == len(steps) <= 7 and ours.x == pytest.approx(theirs)
