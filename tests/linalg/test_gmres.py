import numpy as np
import pytest
from scipy.sparse import linalg as peer

from coursetools import ConvergenceWarning, Dirichlet, Problem, fd, linalg


def system(n, **terms):
    assembled = fd.assemble(Problem(source=1, boundary=Dirichlet(0), **terms), (n, n))
    return assembled.matrix, assembled.rhs


@pytest.mark.parametrize("restart", [5, 40, None])
def test_residuals_agree_with_scipy(restart):
    A, b = system(20, convection=(25, 10))
    theirs = [1]
    peer.gmres(A, b, rtol=1e-9, restart=restart or b.size, callback=theirs.append, callback_type="pr_norm")
    ours = linalg.gmres(A, b, restart=restart, tol=1e-7).residuals
    assert len(ours) > 41
    np.testing.assert_allclose(ours, theirs[: len(ours)], rtol=1e-4)


def test_each_iterate_minimises_the_true_residual_over_the_preconditioned_krylov_space():
    A, b = system(6, convection=(5, 2), diffusion=lambda x, y: 1 + 9 * x)
    iterates = []
    linalg.gmres(A, b, preconditioner="jacobi", tol=0, max_iterations=5, callback=iterates.append)
    krylov = [b / A.diagonal()]
    for x in iterates:
        basis = np.transpose(krylov)
        np.testing.assert_allclose(x, basis @ np.linalg.lstsq(A @ basis, b)[0], rtol=1e-8)
        krylov.append(A @ krylov[-1] / A.diagonal())
    assert len(iterates) == 5


def test_an_incomplete_factorisation_saves_most_steps_on_an_indefinite_system():
    A, b = system(24, convection=(3, 1), reaction=-70)
    plain = linalg.gmres(A, b, restart=None)
    helped = linalg.gmres(A, b, preconditioner=peer.spilu(A.tocsc()).solve)
    assert helped.iterations < plain.iterations / 5
    np.testing.assert_allclose(helped.x, peer.spsolve(A, b), rtol=1e-4)


def test_a_cyclic_shift_needs_the_whole_basis():
    shift = np.roll(np.eye(8), 1, axis=0)
    np.testing.assert_allclose(linalg.gmres(shift, np.eye(8)[0]).residuals, [1] * 8 + [0], atol=1e-15)
    with pytest.warns(ConvergenceWarning, match="at iteration 7.*stagnates.*larger restart"):
        assert not linalg.gmres(shift, np.eye(8)[0], restart=7).converged


def test_a_zero_matrix_and_a_bad_restart_are_reported():
    with pytest.warns(ConvergenceWarning, match="singular"):
        assert not linalg.gmres(np.zeros((2, 2)), [1, 1]).x.any()
    with pytest.raises(ValueError, match="restart must be at least 1"):
        linalg.gmres(np.eye(2), [1, 1], restart=0)
