"""What all iterations have in common."""

import _thread
import threading
import warnings
from functools import partial

import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from coursetools import ConvergenceWarning, Problem, fd, linalg

METHODS = {
    "jacobi": partial(linalg.jacobi, omega=0.9),
    "gauss_seidel": linalg.gauss_seidel,
    "sor": partial(linalg.sor, omega=1.3, ordering="red-black"),
    "steepest_descent": linalg.steepest_descent,
    "cg": linalg.cg,
    "pcg": partial(linalg.cg, preconditioner="ssor"),
    "bicg": linalg.bicg,
    "gmres": linalg.gmres,
    "restarted_gmres": partial(linalg.gmres, restart=3, preconditioner="jacobi"),
}
A = 3 * np.eye(12, dtype=int) - np.eye(12, k=1, dtype=int) - np.eye(12, k=-1, dtype=int)
B = np.arange(12) ** 2 % 7
X = np.linalg.solve(A, B)


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def test_every_form_of_matrix_gives_the_solution(method):
    formats = ["csr", "csc", "coo", "dia", "lil", "dok", "bsr"]
    forms = [kind(A).asformat(name) for name in formats for kind in (sparse.coo_array, sparse.coo_matrix)]
    wide = sparse.csr_array(A)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    for form in [*forms, wide, A, A.tolist(), sp.Matrix(A), np.asfortranarray(A, dtype=np.float32)]:
        result = method(form, B.tolist(), tol=1e-12)
        assert result.converged
        np.testing.assert_allclose(result.x, X, rtol=1e-10)
    np.testing.assert_allclose(method(A, B[:, None]).x, X, rtol=1e-6)


def test_unsorted_and_repeated_entries_count_and_nothing_is_changed(method):
    matrix = sparse.csr_array(([-1.0, 1.0, 1.0, 2.0, -1.0], [1, 0, 0, 1, 0], [0, 3, 5]))
    b, x0 = np.array([3.0, 0.0]), np.array([5.0, 5.0])
    arrays = [matrix.data, matrix.indices, matrix.indptr, b, x0]
    before = [array.tolist() for array in arrays]
    np.testing.assert_allclose(method(matrix, b, x0=x0).x, [2, 1], rtol=1e-7)
    assert [array.tolist() for array in arrays] == before


def test_the_residuals_are_those_of_the_iterates(method):
    iterates = [np.ones(12)]
    result = method(A, B, x0=iterates[0], tol=1e-6, callback=iterates.append)
    true = np.linalg.norm(B - iterates @ A.T, axis=1) / np.linalg.norm(B)
    np.testing.assert_allclose(result.residuals, true, rtol=1e-6, atol=1e-14)
    assert result.residuals[-1] <= 1e-6 < result.residuals[:-1].min()
    assert (result.x == iterates[-1]).all()


def test_a_solved_start_takes_no_step(method):
    for result in (method(A, B, x0=X), method(A, 0 * B), method(np.empty((0, 0)), [])):
        assert result.converged and result.iterations == 0


def test_with_b_zero_the_start_is_the_scale(method):
    result = method(A, 0 * B, x0=B)
    assert result.residuals[0] == 1 and result.converged and abs(result.x).max() < 1e-6
    assert abs(method(A, 0 * B, x0=B, tol=0).x).max() < 1e-90


@pytest.mark.parametrize(("in_matrix", "in_rhs"), [(1, 1e-200), (1, 1e200), (1e-30, 1), (1e30, 1e-30)])
def test_units_do_not_matter(method, in_matrix, in_rhs):
    np.testing.assert_allclose(method(A * in_matrix, B * in_rhs).x * in_matrix / in_rhs, X, rtol=1e-6)


def test_running_out_of_steps_warns_at_the_callers_line(method):
    with pytest.warns(ConvergenceWarning, match="at iteration 2, .* max_iterations") as caught:
        result = method(A, B, max_iterations=2)
    assert not result.converged and result.iterations == 2 and caught[0].filename == __file__


def test_tol_zero_takes_the_steps_quietly(method):
    assert method(A, B, tol=0, max_iterations=3).iterations == 3
    np.testing.assert_allclose(method(A, B, tol=0, max_iterations=3000).x, X, rtol=1e-13)


def test_an_unreachable_tolerance_is_not_claimed(method):
    with pytest.warns(ConvergenceWarning):
        result = method(A, np.sqrt(B), tol=1e-30, max_iterations=1000)
    assert not result.converged and 1e-18 < result.residuals[-1] < 1e-14


def test_a_singular_system_is_solved_only_if_it_is_consistent(method):
    matrix = fd.assemble(Problem(), cells=(6, 6)).matrix
    b = np.random.default_rng(0).normal(size=49) + 1
    balanced = b - b.mean()
    assert np.linalg.norm(matrix @ method(matrix, balanced).x - balanced) <= 1e-8 * np.linalg.norm(balanced)
    with pytest.warns(ConvergenceWarning):
        result = method(matrix, b, max_iterations=2000)
    assert not result.converged and np.isfinite(result.x).all()


def test_an_interrupt_stops_an_endless_iteration(interruptible):
    run = partial(linalg.sor, sparse.csr_array(A), B, omega=2, tol=0)
    run(max_iterations=1)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
        run(max_iterations=10**7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": A[:5]}, "A must be a square matrix"),
        ({"A": B}, "A must be a square matrix"),
        ({"A": A * 1j}, "A must hold real numbers"),
        ({"A": sparse.csr_array(A * 1j)}, "A must hold real numbers"),
        ({"A": sparse.csr_array(A * np.nan)}, "A contains NaN"),
        ({"A": sparse.csr_array(([1, 1], [0, 9], [0, 1, 2]), shape=(2, 2))}, "not a valid sparse matrix"),
        ({"b": B[:5]}, r"b must have shape \(12,\)"),
        ({"b": B * np.nan}, "b contains NaN"),
        ({"x0": [1]}, "x0 must have shape"),
        ({"tol": -1}, "tol must not be negative"),
        ({"max_iterations": 2.5}, "max_iterations must be"),
        ({"callback": []}, "callback must be a function"),
    ],
)
def test_bad_input_is_named(method, change, message):
    with pytest.raises(ValueError, match=message):
        method(**{"A": A, "b": B, **change})


def test_an_operator_serves_where_no_entries_are_needed():
    operator = aslinearoperator(A)
    for method in (linalg.steepest_descent, linalg.cg, linalg.bicg, linalg.gmres):
        np.testing.assert_allclose(method(operator, B).x, X, rtol=1e-6)
    for name in ("jacobi", "sor", "pcg"):
        with pytest.raises(ValueError, match="needs the entries of A"):
            METHODS[name](operator, B)


def test_random_matrices_end_in_a_solution_or_a_warning_and_never_in_nan(method):
    rng = np.random.default_rng(1)
    for _ in range(60):
        matrix = rng.integers(-3, 4, (4, 4))
        matrix = matrix + matrix.T
        np.fill_diagonal(matrix, rng.integers(1, 9, 4))
        b = rng.integers(1, 4, 4)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            result = method(matrix, b, max_iterations=300)
        assert np.isfinite(result.x).all() and np.isfinite(result.residuals).all()
        solved = np.linalg.norm(b - matrix @ result.x) <= 1e-8 * np.linalg.norm(b)
        assert result.converged == solved == (not caught)
