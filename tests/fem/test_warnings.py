"""Answers that the mesh or the arithmetic cannot give are told, and ordinary ones are not."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, Dirichlet, Neumann, Problem, Robin, fem, mesh
from coursetools.symbolic import x, y

ENDS = {"left": Dirichlet(0), "right": Dirichlet(1)}
SPIKE = sp.exp(-(((x - 0.31) / 0.001) ** 2))
LASER = Problem(source=sp.exp(-(((x - 0.31) / 0.02) ** 2)) / (0.02 * np.pi**0.5), boundary=Dirichlet(0))


def test_a_laser_between_the_gauss_points():
    with pytest.warns(AccuracyWarning, match="Source has a peak"):
        fem.solve(LASER, mesh.interval(1, 8))
    assert fem.solve(LASER, mesh.interval(1, 8), quadrature=59)(0.375) == pytest.approx(
        0.31 * 0.625, rel=1e-4
    )
    assert fem.solve(LASER, mesh.interval(1, 64))(0.375) == pytest.approx(0.31 * 0.625, rel=1e-3)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ({"diffusion": 1 - 0.9999 * SPIKE, "boundary": ENDS}, "Diffusion"),
        ({"reaction": 1e4 * SPIKE, "boundary": ENDS}, "Reaction"),
        ({"source": {"plate": SPIKE}, "boundary": ENDS}, r"Source\['plate'\]"),
        ({"boundary": ENDS | {"top": Neumann(SPIKE)}}, "Neumann flux on 'top'"),
        ({"boundary": {"top": Robin(1, SPIKE)}}, "Robin ambient on 'top'"),
        ({"boundary": {"top": Dirichlet(SPIKE)}}, "Dirichlet value on 'top'"),
    ],
)
@pytest.mark.parametrize("solver", [fem.solve, fem.assemble])
def test_every_datum_is_checked(solver, data, name):
    with pytest.warns(AccuracyWarning, match=name):
        solver(Problem(**data), mesh.join({"plate": mesh.rectangle(cells=5)}))


def test_eigenmodes_mind_the_coefficients_alone():
    with pytest.warns(AccuracyWarning, match="Reaction"):
        fem.eigenmodes(Problem(reaction=-1e4 * SPIKE), mesh.interval(1, 10))
    fem.eigenmodes(Problem(source=SPIKE), mesh.interval(1, 10))


def test_adaptation_tells_only_of_a_source_that_it_never_resolves():
    def spot(width):
        return Problem(source=sp.exp(-((x - 0.31) ** 2 + (y - 0.4) ** 2) / width**2), boundary=Dirichlet(0))

    fem.adapt(spot(0.03), mesh.rectangle(cells=4), max_unknowns=300)
    with pytest.warns(AccuracyWarning, match="Source"):
        fem.adapt(spot(1e-5), mesh.rectangle(cells=4), max_unknowns=300)


def test_a_copper_strip_in_air():
    copper = sp.Piecewise((5.8e7, (x > 0.4) & (x < 0.6)), (1e-14, True))
    with pytest.warns(AccuracyWarning, match="digit"):
        fem.solve(Problem(diffusion=copper, boundary=ENDS), mesh.rectangle(cells=40))
