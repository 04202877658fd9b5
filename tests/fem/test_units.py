"""Units, a far origin and a constant added to u change no answer."""

import numpy as np
import pytest
import sympy as sp

from coursetools import ConvergenceWarning, Dirichlet, Neumann, Problem, Robin, fem, mesh
from coursetools.symbolic import x, y

# The units of length, of κ and of u, the origin, and the constant added to u.
UNITS = [(*10 ** np.random.default_rng(seed).uniform(-9, 9, 3), 0, 0) for seed in range(3)]
UNITS += [(1e-9, 1e9, 1e-9, 0, 0), (1e9, 1e-9, 1e9, 0, 0), (0.7, 1, 1, 5e5, 0), (1, 1, 1, 0, 1e5)]


def square(length, origin, cells=4):
    m = mesh.rectangle(cells=cells)
    return m.replace(points=origin + length * m.points)


def solutions(length=1, kappa=1, size=1, origin=0, level=0):
    """The values of every solver, and the estimates, without their units."""
    X = (x - origin) / length
    Y = (y - origin) / length
    m = square(length, origin)
    source = kappa * size / length**2
    flux = kappa * size / length
    data = {
        "diffusion": kappa * sp.Piecewise((1, X < 0.5), (3, True)),
        "source": source * (1 + X * Y),
        "boundary": {
            "left": Dirichlet(level + size * Y**2),
            "top": Robin(kappa / length, level + size),
            "right": Neumann(flux),
        },
    }
    windy = Problem(**data, convection=(30 * kappa / length, 11 * kappa / length))
    floating = Problem(diffusion=lambda x: kappa + 0 * x, source=4 * source, boundary=Neumann(-flux))
    run = fem.adapt(windy, m, max_unknowns=60, stabilisation="streamline")
    functions = [
        fem.solve(Problem(**data), m, 2),
        fem.solve(windy, m, 2, stabilisation="streamline"),
        fem.solve(windy, m, stabilisation="artificial"),
    ]
    points = origin + length * np.random.default_rng(0).random((2, 20))
    return [
        *((u(*points) - level) / size for u in [*functions, run.solution]),
        fem.solve(floating, m).values / size,
        functions[0].gradient(*points) * length / size,
        run.estimates / size / kappa**0.5,
        fem.estimate(Problem(**data), functions[0]) / size / kappa**0.5,
        functions[0].error(lambda x: level + size * (x - origin) / length, "L2") / size / length,
    ]


@pytest.fixture(scope="module")
def plain():
    return solutions()


@pytest.mark.parametrize("units", UNITS)
def test_solvers(units, plain):
    for found, expected in zip(solutions(*units), plain, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("cells", [4, 16])
def test_eigenmodes(units, cells):
    length, kappa, _, origin, _ = units
    expected = fem.eigenmodes(Problem(), square(1, 0, cells), count=4)
    found = fem.eigenmodes(Problem(diffusion=kappa), square(length, origin, cells), count=4)
    np.testing.assert_allclose(found.values * length**2 / kappa, expected.values, rtol=1e-7)
    np.testing.assert_allclose(found.functions[0].values * length, 1)
    assert repr(found).startswith(f"Eigenmodes with the eigenvalues 0, {found.values[1]:.5g}")


def test_the_modes_of_a_cube_of_ten_nanometres():
    m = mesh.box(1e-8, 1e-8, 1e-8, cells=10, kind="hexahedron")
    modes = fem.eigenmodes(Problem(boundary=Dirichlet(0)), m, count=4)
    assert modes.values * (1e-8 / np.pi) ** 2 == pytest.approx([3, 6, 6, 6], rel=0.04)


@pytest.mark.parametrize(("length", "origin", "place"), [(1e-8, 0, r"\(0, 1e-08\)"), (1, 5e5, "500001")])
def test_adaptation_goes_far_into_a_corner_and_names_it(length, origin, place):
    problem = Problem(boundary={"left": Dirichlet(0), "top": Dirichlet(1)})
    with pytest.warns(ConvergenceWarning, match=place):
        run = fem.adapt(problem, square(length, origin, 1))
    assert run.solution.mesh.cell_measures.min() ** 0.5 < 1e-6 * length
