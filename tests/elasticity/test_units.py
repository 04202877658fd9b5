"""Units, a far origin and a constant pressure change no answer, and what cannot be computed is told."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, elasticity, mesh
from coursetools.elasticity import Fixed, Material, Pressure, Sliding, Traction
from coursetools.symbolic import x, y

# The units of length, of E and of strain, and the origin.
UNITS = [(*10 ** np.random.default_rng(seed).uniform(-9, 9, 3), 0) for seed in range(3)]
UNITS += [(1e-9, 1e9, 1e-9, 0), (1e9, 1e-9, 1e9, 0), (0.07, 1, 1, 5e5)]
ROTATION = np.array([[0.8, 0.6], [-0.6, 0.8]])


def solutions(length=1, young=1, strain=1, origin=0):
    """Displacements and stresses of every solver, without their units."""
    m = mesh.rectangle(cells=3)
    m = m.replace(points=origin + length * m.points @ ROTATION)
    points = origin + length * (np.random.default_rng(0).random((9, 2)) @ ROTATION).T
    stress = young * strain
    X = (x - origin) / length
    Y = (y - origin) / length
    cases = [
        {"boundary": {"left": Fixed((0, strain * length * Y)), "top": Traction((stress, 0))}},
        {"boundary": {"left": Sliding(), "right": Pressure(stress)}, "temperature": X * Y},
        {"boundary": {"left": Pressure(stress), "right": Pressure(stress)}},
        {
            "boundary": Fixed((strain * length * X, -strain * length * Y)),
            "body_force": (stress / length * Y, 0),
        },
    ]
    result = []
    for case in cases:
        for poisson, degree, mixed in [(0.3, 1, False), (0.5, 2, True)]:
            material = Material(young, poisson, expansion=strain)
            s = elasticity.solve(m, material, degree, plane="strain", mixed=mixed, **case)
            result.append(s.displacement(*points) / strain / length)
            result.append(s.stress(*points, recovered=True) / stress)
    joints = origin + length * np.array([(0, 0), (8, 0), (4, 3), (4, 1)])
    bars = [(0, 1), (0, 2), (1, 2), (2, 3), (0, 3), (1, 3)]
    force = stress * length**2
    for supports in ({0: Fixed(), 1: Fixed(y=strain * length)}, None):
        loads = {2: (0, -2 * force), 0: (0, force), 1: (0, force)}
        s = elasticity.truss(joints, bars, young=young, area=length**2, supports=supports, loads=loads)
        result += [s.displacements / strain / length, s.forces / force]
    return result


@pytest.fixture(scope="module")
def plain():
    return solutions()


@pytest.mark.parametrize("units", UNITS)
def test_solvers(units, plain):
    for found, expected in zip(solutions(*units), plain, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("units", UNITS)
def test_a_mechanism_is_one_in_any_units(units):
    length, young, _, origin = units
    joints = origin + length * np.array([(0, 0), (1, 0), (2, 0)]) @ ROTATION
    with pytest.raises(elasticity.MechanismError):
        elasticity.truss(joints, [(0, 1), (1, 2)], young=young, supports={0: Fixed(), 2: Fixed()})


def test_a_constant_pressure_does_not_deform_rubber():
    def pulled(level):
        sides = {
            "left": Fixed(),
            "top": Pressure(level + x),
            "bottom": Pressure(level),
            "right": Pressure(level),
        }
        m = mesh.rectangle(cells=3)
        return elasticity.solve(m, Material(1, 0.5), 2, plane="strain", boundary=sides, mixed=True)

    plain, deep = map(pulled, (0, 1e6))
    np.testing.assert_allclose(deep.displacement.values, plain.displacement.values, atol=1e-6)
    assert deep.pressure(0.3, 0.4) - 1e6 == pytest.approx(plain.pressure(0.3, 0.4), abs=1e-6)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.filterwarnings("error::coursetools.AccuracyWarning")
def test_a_slender_cantilever_is_right_or_told(mixed):
    def over_beam_theory(height):
        m = mesh.rectangle(1, height, cells=(200, 2), kind="quad")
        sides = {"left": Fixed(), "right": Traction((0, -1))}
        s = elasticity.solve(m, Material(170e9, 0), 2, boundary=sides, mixed=mixed)
        return s.displacement(1, height / 2)[1] / (-4 / height**2 / 170e9)

    assert over_beam_theory(1e-2) == pytest.approx(1, rel=1e-3)
    with pytest.raises((AccuracyWarning, ValueError), match="slender"):
        over_beam_theory(2e-4)


def test_a_stiff_truss_on_soft_bars_is_told():
    joints = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) @ ROTATION
    bars = [(2, 3), (0, 2), (1, 3), (0, 3)]
    with pytest.warns(AccuracyWarning, match="softer"):
        elasticity.truss(
            joints, bars, young=[1e15, 1, 1, 1], supports={0: Fixed(), 1: Fixed()}, loads={2: (1, 0)}
        )


SPIKE = sp.exp(-(((x - 0.31) / 0.001) ** 2))


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"boundary": {"left": Fixed(), "top": Pressure(SPIKE)}}, "Pressure on 'top'"),
        ({"boundary": {"top": Fixed((0, SPIKE))}}, "Fixed"),
        ({"body_force": (0, SPIKE)}, "force in y"),
        ({"temperature": SPIKE}, "Temperature"),
        ({"material": Material(1 - 0.9999 * SPIKE, 0.3)}, "Young"),
    ],
)
def test_narrow_data_are_told(options, name):
    usual = {"material": Material(1, 0.3, expansion=1), "boundary": {"left": Fixed()}}
    with pytest.warns(AccuracyWarning, match=name):
        elasticity.solve(mesh.rectangle(cells=5), **usual | options)
