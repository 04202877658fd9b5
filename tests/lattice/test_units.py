"""Units, the origin, a gradient in the force and the level of the pressure change no flow."""

import numpy as np
import pytest
import sympy as sp

from coursetools import Periodic, lattice
from coursetools.lattice import Inflow, Outflow, Wall
from coursetools.symbolic import t, x, y


def numbers(steady, length=1, time=1, origin=0):
    speed = length / time
    X = (x - origin) / length
    Y = (y - origin) / length
    options = {
        "viscosity": 0.1 * length * speed,
        "boundary": {"top": Wall((speed * (1 if steady else t / time), 0))},
        "solid": (X - 0.5) ** 2 + (Y - 0.4) ** 2 < 0.04,
        "force": (Y * speed / time, -50 * speed / time),
    }
    if steady:
        result = lattice.steady((10, 10), length, origin, tol=1e-4, **options)
    else:
        result = lattice.simulate((10, 10), length, origin, t_end=0.3 * time, **options).final
    point = origin + length * np.array([0.2, 1])
    velocity = np.divide(result.velocity(*point), speed)
    return [*velocity, result.pressure(*point) / speed**2, *result.force / (length * speed**2)]


@pytest.mark.parametrize("steady", [True, False])
def test_units_and_origin_do_not_matter(steady):
    expected = numbers(steady)
    for scales in [
        (1e-9, 1e9),
        (1e9, 1e-9),
        (1, 1, 5e5),
        *10 ** np.random.default_rng(0).uniform(-9, 9, (2, 2)),
    ]:
        assert numbers(steady, *scales) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_the_conversion_depends_on_the_reynolds_number_alone():
    for length, speed in 10 ** np.random.default_rng(0).uniform(-9, 9, (5, 2)):
        scales = lattice.units(length=length, speed=speed, viscosity=length * speed / 30, cells=10)
        assert scales.tau == pytest.approx(0.5 + 0.1 / 3**0.5)


@pytest.mark.parametrize("potential", [-9.81 * y, (x**2 + y**2) / 2, x**3 * y, sp.sin(x + y / 2) / 1e3])
def test_a_gradient_in_the_force_changes_the_pressure_alone(potential):
    water = {"viscosity": 1e-6, "boundary": {"top": Wall((1e-4, 0))}, "t_end": 1e4}
    plain = lattice.simulate((16, 16), 1, **water).final
    heavy = lattice.simulate((16, 16), 1, force=(potential.diff(x), potential.diff(y)), **water).final
    np.testing.assert_allclose([heavy.u, heavy.v], [plain.u, plain.v], atol=1e-7)
    expected = sp.lambdify((x, y), potential + 0.0 * x)(*np.meshgrid(plain.x, plain.y, indexing="ij"))
    np.testing.assert_allclose(heavy.p - plain.p, expected - expected.mean(), atol=1e-9)


def test_an_obstacle_feels_archimedes_force():
    disc = (x - 0.4) ** 2 + (y - 0.5) ** 2 < 0.2**2
    end = lattice.simulate((32, 32), 1, viscosity=1e-6, force=(0, -9.81), solid=disc, t_end=1000).final
    assert end.speed().max() < 1e-15
    assert end.force == pytest.approx([0, 9.81 * np.pi * 0.2**2], abs=0.02)
    assert end.torque((0, 0)) == pytest.approx(0.4 * end.force[1], rel=0.01)


def test_gravity_along_a_pipe_is_measured_from_its_outflow():
    pipe = {"viscosity": 1e-6, "boundary": {"bottom": Inflow((0, 1e-4)), "top": Outflow()}, "tol": 1e-4}
    plain = lattice.steady((8, 8), 0.1, **pipe)
    heavy = lattice.steady((8, 8), 0.1, force=(0, -9.81), **pipe)
    np.testing.assert_allclose(heavy.v, plain.v, atol=1e-12)
    np.testing.assert_allclose((heavy.p - plain.p)[0], 9.81 * (0.1 - plain.y))


def test_the_pressure_of_the_atmosphere_changes_nothing():
    options = {"viscosity": 1e-3, "t_end": 1, "boundary": {"left": Periodic(), "right": Periodic()}}
    options["boundary"]["top"] = Wall((0.01, 0))
    plain = lattice.simulate((8, 8), 0.1, **options).final
    heavy = lattice.simulate(
        (8, 8), 0.1, force=(0, -9.81), initial_pressure=101.3 - 9.81 * y, **options
    ).final
    np.testing.assert_allclose(heavy.u, plain.u, atol=1e-12)
    np.testing.assert_allclose((heavy.p - plain.p)[0], 101.3 - 9.81 * plain.y)
