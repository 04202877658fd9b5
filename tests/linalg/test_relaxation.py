import numpy as np
import pytest
from pyamg.relaxation import relaxation
from scipy import sparse

from coursetools import ConvergenceWarning, Dirichlet, Problem, fd, linalg


def poisson(*cells):
    system = fd.assemble(Problem(source=1, boundary=Dirichlet(0)), cells)
    return system.matrix, system.rhs


def sweeps(method, *arguments, count=1, **options):
    return method(*arguments, tol=0, max_iterations=count, **options).x


@pytest.mark.parametrize(
    ("name", "options"), [("jacobi", {"omega": 0.7}), ("gauss_seidel", {}), ("sor", {"omega": 1.4})]
)
def test_sweeps_agree_with_pyamg(name, options):
    rng = np.random.default_rng(0)
    A = sparse.csr_matrix(rng.normal(size=(30, 30)) * (rng.random((30, 30)) < 0.2) + 6 * np.eye(30))
    b, x = rng.normal(size=(2, 30))
    ours = sweeps(getattr(linalg, name), A, b, x0=x, count=3, **options)
    getattr(relaxation, name)(A, x, b, iterations=3, **options)
    np.testing.assert_allclose(ours, x, rtol=1e-11)


@pytest.mark.parametrize("cells", [(16,), (16, 16), (8, 8, 8)])
@pytest.mark.parametrize("ordering", ["lexicographic", "red-black"])
def test_factors_are_those_of_the_theory(cells, ordering):
    A, b = poisson(*cells)
    mu, omega = np.cos(np.pi / cells[0]), 1.2
    young = ((omega * mu + np.sqrt((omega * mu) ** 2 - 4 * (omega - 1))) / 2) ** 2
    for result, rho in [
        (linalg.jacobi(A, b), mu),
        (linalg.jacobi(A, b, omega=0.8), 1 - 0.8 * (1 - mu)),
        (linalg.gauss_seidel(A, b, ordering=ordering), mu**2),
        (linalg.sor(A, b, omega=omega, ordering=ordering), young),
    ]:
        assert 1 - result.factor == pytest.approx(1 - rho, rel=1e-3)


@pytest.mark.parametrize("shape", [(5, 5), (4, 6), (3, 4, 5)])
def test_red_black_finds_the_chessboard_however_the_nodes_are_numbered(shape):
    A, b = poisson(*(n + 1 for n in shape))
    shuffle = np.random.default_rng(0).permutation(b.size)
    A, parity = A[shuffle][:, shuffle], (np.indices(shape).sum(axis=0) % 2).ravel()[shuffle]
    order = np.argsort(parity != parity[0])
    ours = sweeps(linalg.gauss_seidel, A, b, ordering="red-black", count=2)
    np.testing.assert_allclose(ours[order], sweeps(linalg.gauss_seidel, A[order][:, order], b, count=2))


def test_a_ring_of_five_gets_a_third_colour():
    A = 3 * np.eye(5) - np.roll(np.eye(5), 1, axis=1)  # Coupled in one direction only.
    b, order = np.arange(1.0, 6), [0, 2, 1, 4, 3]
    ours = sweeps(linalg.gauss_seidel, A, b, ordering="red-black")
    np.testing.assert_allclose(ours[order], np.linalg.solve(np.tril(A[order][:, order]), b[order]))


@pytest.mark.parametrize(
    "run",
    [
        lambda: linalg.jacobi([[1, 2], [2, 1]], [1, 0]),
        lambda: linalg.sor(*poisson(8, 8), omega=2.1),
        lambda: linalg.gauss_seidel(
            np.eye(500) + 10 * np.eye(500, k=-1), np.ones(500)
        ),  # One sweep overflows.
    ],
)
def test_divergence_stops_early_with_finite_numbers(run):
    with pytest.warns(ConvergenceWarning, match="diverges"):
        result = run()
    assert not result.converged and result.iterations < 1000
    assert np.isfinite(result.x).all() and np.isfinite(result.residuals).all()


def test_bad_input_is_named():
    for method in (linalg.jacobi, linalg.gauss_seidel):
        with pytest.raises(ValueError, match=r"A\[1, 1\] is zero"):
            method([[1, 1], [1, 0]], [1, 1])
    for method in (linalg.jacobi, linalg.sor):
        with pytest.raises(ValueError, match="omega must be positive"):
            method([[1]], [1], omega=0)
    with pytest.raises(ValueError, match="'lexicographic', 'red-black'"):
        linalg.gauss_seidel([[1]], [1], ordering="redblack")
