import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg as peer

from coursetools import ConvergenceWarning, Dirichlet, Problem, fd, linalg
from coursetools.convergence import convergence_study


def system(n, **terms):
    assembled = fd.assemble(Problem(source=1, boundary=Dirichlet(0), **terms), (n, n))
    return assembled.matrix, assembled.rhs


def dense_ssor(A, omega):
    A = A.toarray()
    D, L, U = np.diag(np.diag(A)), np.tril(A, -1), np.triu(A, 1)
    return omega * (2 - omega) * np.linalg.inv((D + omega * L) @ np.linalg.inv(D) @ (D + omega * U))


@pytest.mark.parametrize("name", ["cg", "bicg"])
@pytest.mark.parametrize("kind", [None, "jacobi", "ssor"])
def test_iterates_agree_with_scipy(name, kind):
    A, b = system(16, diffusion=lambda x, y: 1 + 3 * x * y, convection=(8, 3) if name == "bicg" else (0, 0))
    M = {None: None, "jacobi": np.diag(1 / A.diagonal()), "ssor": dense_ssor(A, 1)}[kind]
    x0, ours, theirs = np.linspace(0, 0.1, b.size), [], []
    getattr(linalg, name)(A, b, x0=x0, preconditioner=kind, tol=0, max_iterations=12, callback=ours.append)
    getattr(peer, name)(A, b, x0=x0, M=M, rtol=0, maxiter=12, callback=lambda x: theirs.append(x.copy()))
    np.testing.assert_allclose(ours, theirs, atol=1e-10, rtol=0)


def test_a_matrix_large_enough_for_threads_agrees_with_scipy():
    A, b = system(150)
    ours = linalg.cg(A, b, tol=0, max_iterations=20).x
    np.testing.assert_allclose(ours, peer.cg(A, b, rtol=0, maxiter=20)[0], rtol=1e-9)


def test_steepest_descent_minimises_along_each_residual():
    A, b = system(8)
    iterates = [0 * b]
    linalg.steepest_descent(A, b, tol=1e-2, callback=iterates.append)
    for old, new in zip(iterates, iterates[1:], strict=False):
        r = b - A @ old
        np.testing.assert_allclose(new, old + (r @ r) / (r @ A @ r) * r)


@pytest.mark.parametrize(
    ("method", "order"),
    [
        (lambda A, b, n: linalg.steepest_descent(A, b), -2),
        (lambda A, b, n: linalg.cg(A, b), -1),
        (
            lambda A, b, n: linalg.cg(
                A, b, preconditioner=linalg.ssor_preconditioner(A, omega=2 / (1 + np.pi / n))
            ),
            -0.5,
        ),
    ],
)
def test_iteration_counts_grow_as_the_theory_says(method, order):
    study = convergence_study(lambda n: method(*system(n), n).iterations, [32, 48, 64])
    assert study.order == pytest.approx(order, abs=0.1)


def test_cg_needs_one_step_for_each_distinct_eigenvalue():
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.normal(size=(40, 40)))[0]
    assert linalg.cg(Q * np.repeat([1, 3, 7, 20], 10) @ Q.T, rng.normal(size=40)).iterations == 4


def test_every_form_of_preconditioner_is_the_same_iteration():
    A, b = system(12, diffusion=lambda x, y: np.exp(5 * x))
    weights = 1 / A.diagonal()

    def in_place(r):
        r *= weights
        return r

    inverse = sparse.diags_array(weights)
    named = linalg.cg(A, b, preconditioner="jacobi")
    assert named.iterations < linalg.cg(A, b).iterations / 2
    for form in (inverse, inverse.toarray(), peer.aslinearoperator(inverse), in_place):
        np.testing.assert_allclose(linalg.cg(A, b, preconditioner=form).residuals, named.residuals, rtol=1e-6)
    assert linalg.cg(A, b, preconditioner=peer.splu(A.tocsc()).solve).iterations == 1


def test_the_ssor_operator_and_its_transpose_are_the_formula():
    A, b = system(5, convection=(4, 1))
    operator, expected = linalg.ssor_preconditioner(A, omega=1.5), dense_ssor(A, 1.5)
    np.testing.assert_allclose(operator @ np.eye(b.size), expected)
    np.testing.assert_allclose(operator.T @ np.eye(b.size), expected.T)
    assert linalg.bicg(A, b, preconditioner=operator).converged


@pytest.mark.parametrize("method", [linalg.cg, linalg.steepest_descent])
class TestUnsuitableMatrices:
    def test_asymmetry_is_refused_even_beside_a_penalty(self, method):
        A, b = system(40)
        A = A.tolil()
        A[0, 0], A[700, 701] = 1e30, -1601
        with pytest.raises(
            ValueError, match=r"not symmetric: A\[700, 701\] = -1601 and A\[701, 700\] = -1600"
        ):
            method(A, b)
        with pytest.raises(ValueError, match="not symmetric"):
            method(peer.aslinearoperator(np.array([[2, 1], [0, 2]])), [1, 1])

    def test_round_off_in_the_symmetry_is_not(self, method):
        assert method([[2, 1 + 1e-13], [1, 2]], [1, 0]).converged

    def test_a_negative_diagonal_is_refused(self, method):
        with pytest.raises(ValueError, match="not positive definite.*−A x = −b"):
            method(-np.eye(2), [1, 1])
        with pytest.raises(ValueError, match=r"A\[1, 1\] = -1. It is indefinite"):
            method(np.diag([1, -1]), [1, 1])

    def test_hidden_indefiniteness_is_reported(self, method):
        for A, b in (system(16, reaction=-30), ([[0, 1], [1, 0]], [1, 0])):
            with pytest.warns(ConvergenceWarning, match="A is not positive definite"):
                result = method(A, b)
            assert not result.converged and np.isfinite(result.x).all()


def test_an_indefinite_preconditioner_is_reported():
    with pytest.warns(ConvergenceWarning, match="preconditioner is not positive definite"):
        assert not linalg.cg(*system(4), preconditioner=lambda r: -r).converged


@pytest.mark.parametrize(
    ("A", "event"),
    [
        ([[0, 1], [-1, 0]], "shadow direction"),
        ([[1, 0, 1], [1, 1, 0], [0, 1, 1]], "residual is orthogonal to its shadow"),
    ],
)
def test_bicg_reports_both_breakdowns(A, event):
    with pytest.warns(ConvergenceWarning, match=f"broke down.*{event}"):
        result = linalg.bicg(A, np.eye(len(A))[0])
    assert not result.converged and np.isfinite(result.x).all()


def test_bicg_recovers_the_digits_that_a_peak_has_cost():
    A, b = system(128, convection=(60, 30))
    result = linalg.bicg(A, b)
    assert result.residuals.max() > 1e7
    assert np.linalg.norm(b - A @ result.x) <= 1e-8 * np.linalg.norm(b)


@pytest.mark.parametrize(
    ("method", "preconditioner", "message"),
    [
        (linalg.cg, "ilu", "'jacobi', 'ssor'"),
        (linalg.cg, np.eye(3), "preconditioner has 3 rows, but A has 2"),
        (linalg.cg, lambda r: r[:1], "preconditioner's result must have shape"),
        (linalg.cg, lambda r: None, "preconditioner's result must hold real numbers"),
        (linalg.cg, lambda r: r * np.nan, "preconditioner's result contains NaN"),
        (linalg.bicg, lambda r: r, "transpose"),
        (linalg.bicg, peer.LinearOperator((2, 2), lambda r: r), "give it an rmatvec"),
    ],
)
def test_a_bad_preconditioner_is_named(method, preconditioner, message):
    with pytest.raises(ValueError, match=message):
        method(np.eye(2), [1, 1], preconditioner=preconditioner)


def test_ssor_needs_omega_between_0_and_2():
    with pytest.raises(ValueError, match="between 0 and 2"):
        linalg.ssor_preconditioner(np.eye(2), omega=2)
