"""Finite elements on an interval, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from scipy import special

from coursetools import Dirichlet, Neumann, Problem, Robin, fd, fem, mesh

x = sp.Symbol("x", real=True)
NODES = np.array([0, 0.15, 0.4, 0.55, 0.8, 1])


@pytest.mark.parametrize(
    ("degree", "du", "dv", "expected"),
    [
        (1, 1, 1, np.array([[1, -1], [-1, 1]]) / 0.3),
        (1, 1, 0, np.array([[-1, 1], [-1, 1]]) / 2),
        (1, 0, 1, np.array([[-1, -1], [1, 1]]) / 2),
        (1, 0, 0, np.array([[2, 1], [1, 2]]) * 0.3 / 6),
        (2, 1, 1, np.array([[7, 1, -8], [1, 7, -8], [-8, -8, 16]]) / (3 * 0.3)),
        (2, 0, 0, np.array([[4, -1, 2], [-1, 4, 2], [2, 2, 16]]) * 0.3 / 30),
    ],
)
def test_the_textbook_matrices(degree, du, dv, expected):
    V = fem.Space(mesh.interval(0.3, origin=2), degree)
    assert fem.assemble_matrix(V.trial.diff(x, du) * V.test.diff(x, dv), V).toarray() == pytest.approx(
        expected
    )


def test_on_an_even_mesh_the_matrix_is_h_times_that_of_finite_differences():
    problem = Problem(diffusion=2, convection=3, source=x, boundary=Dirichlet(1 + x))
    ours, theirs = fem.assemble(problem, mesh.interval(cells=8)), fd.assemble(problem, 8)
    assert ours.matrix.toarray() == pytest.approx(theirs.matrix.toarray() / 8)
    assert ours.rhs == pytest.approx(theirs.rhs / 8)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("right", [Dirichlet, Neumann, Robin(3)], ids=["Dirichlet", "Neumann", "Robin"])
def test_poisson_is_exact_at_the_ends_of_the_cells(right, degree):
    problem = Problem.manufactured(sp.exp(3 * x), boundary={"left": Dirichlet, "right": right})
    u = fem.solve(problem, mesh.structured(NODES), degree, quadrature=15)
    assert u(NODES) == pytest.approx(np.exp(3 * NODES), rel=1e-12)


@pytest.mark.parametrize("degree", [1, 2])
def test_orders_on_a_graded_mesh(degree):
    exact = sp.cosh(5 * (1 - x)) / sp.cosh(5)
    fin = Problem(reaction=25, boundary={"left": Dirichlet(1)})
    coarse, fine = (fem.solve(fin, mesh.structured(np.linspace(0, 1, n + 1) ** 2), degree) for n in (16, 32))
    for norm, order in [("L2", degree + 1), ("H1", degree)]:
        assert np.log2(coarse.error(exact, norm) / fine.error(exact, norm)) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(("newton", "steps"), [(True, 7), (False, 50)], ids=["Newton", "Picard"])
def test_a_potential_that_weakens_its_own_source(newton, steps):
    # Φ Φ″ = −4πρ with Φ = 1 at the ends, and the constant ρ that gives the peak 2.
    k, V = special.erf(np.sqrt(np.log(2))), fem.Space(mesh.interval(cells=32), 2)
    u, v, w = V.trial, V.test, V.symbol("w")
    form = u.diff(x) * (w * v).diff(x) + int(newton) * w.diff(x) * (u * v).diff(x)
    residual = w.diff(x) * (w * v).diff(x) - 8 * np.pi * k**2 * v
    values, free = np.ones(V.size), np.setdiff1d(np.arange(V.size), V.boundary_nodes())
    for _ in range(steps):
        known = {"w": fem.Function(V, values)}
        matrix = fem.assemble_matrix(form, V, coefficients=known).toarray()[np.ix_(free, free)]
        values[free] -= np.linalg.solve(matrix, fem.assemble_vector(residual, V, coefficients=known)[free])
    exact = 2 * np.exp(-(special.erfinv(k * (2 * V.nodes[:, 0] - 1)) ** 2))
    assert values == pytest.approx(exact, abs=1e-5)
