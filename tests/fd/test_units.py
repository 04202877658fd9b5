"""Units, the origin and the zero of the temperature do not change an answer."""

import numpy as np
import pytest
import sympy as sp

from coursetools import Dirichlet, Neumann, Periodic, Problem, Robin, fd
from coursetools.symbolic import t, x, y

CELLS = (20, 12)


def solved(solver, length=1.0, time=1.0, kappa=1.0, level=1.0, origin=0.0, offset=0.0):
    """One problem in the given units, with its solution converted back."""
    a, b, clock = (x - origin) / length, (y - origin) / length, t / time
    steady = solver in ("solve", "convection", "floating", "stencil")
    ambient = offset + level * (b if steady else b * sp.sin(3 * clock))
    boundary = {"left": Dirichlet(offset + level * b**2), "right": Robin(2 * kappa / length, ambient)}
    boundary["top"] = Neumann(kappa * level / length * sp.exp(-a))
    data = {
        "diffusion": kappa * sp.Piecewise((1, b < 0.5), (3, True)),
        "source": kappa * level / length**2 * sp.exp(-a) * sp.cos(2 * sp.pi * b),
        "boundary": boundary,
    }
    box = CELLS, length, origin
    if solver == "convection":
        data["convection"] = (kappa / length, kappa * a / length)
    if solver == "floating":
        data["boundary"], offset = None, 0
    if solver in ("stencil", "compiled"):
        data |= {"diffusion": kappa, "boundary": {"bottom": Periodic(), "top": Periodic()}}
        data["elsewhere"] = Dirichlet(offset + level * a)
    problem = Problem(**data)
    if steady:
        u = fd.solve(problem, *box, stencil=fd.stencil(2, range(-2, 3)) if solver == "stencil" else None)
    elif solver == "wave":
        mass = kappa * (time / length) ** 2
        run = {"t_end": time, "dt": 0.0238 * time, "capacity": mass, "absorbing": "bottom"}
        u = fd.wave(problem, offset + level * a, *box, velocity=level / time * b, **run).final
    else:
        options = {"theta": 0.5, "dt": 1e-3 * time} if solver == "implicit" else {"theta": 0}
        mass = kappa * time / length**2
        u = fd.heat(problem, offset + level * a, *box, t_end=0.0051 * time, capacity=mass, **options).final
    assert u(origin + length / 2, origin + length / 2) == pytest.approx(u.values[10, 6], abs=1e-6 * level)
    return (u.values - offset) / level


SOLVERS = ["solve", "convection", "floating", "stencil", "implicit", "explicit", "compiled", "wave"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_units_origin_and_offset_do_not_matter(solver):
    expected = solved(solver)
    drawn = 10 ** np.random.default_rng(SOLVERS.index(solver)).uniform(-9, 9, 4)
    for units in ([1e-9, 1e9, 1e-9, 1e-9], [1e9, 1e-9, 1e9, 1e9], drawn, [100, 1, 1, 1, 5e5, 1e4]):
        np.testing.assert_allclose(solved(solver, *map(float, units)), expected, atol=1e-8)


def test_a_source_in_map_coordinates():
    problem = Problem(source=sp.exp(-(x - 512345.0) / 100.0), boundary=Dirichlet(0))
    exact = 1e4 * (0.5 + np.exp(-10) / 2 - np.exp(-5))
    assert fd.solve(problem, 200, 1000, 512345.0)(512845.0) == pytest.approx(exact, rel=1e-3)
