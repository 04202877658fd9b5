"""A method outside its range says so, and the cure that it names is right."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, Periodic, particles
from coursetools.particles import dsmc, sph
from coursetools.symbolic import t, x, y

WATER = sph.tait(density=1, sound_speed=10)


def test_artificial_viscosity_that_outweighs_the_given_one():
    def measured(**options):
        wave = sph.block((1, 0.25), spacing=1 / 40, velocity=(0, sp.sin(2 * sp.pi * x) / 10))
        box = {"size": (1, 0.25), "boundary": Periodic()}
        run = sph.simulate(wave, pressure=WATER, t_end=0.5, viscosity=0.001, **box, **options)
        return np.log(wave.kinetic_energy() / run.final.kinetic_energy()) / (2 * np.pi) ** 2

    with pytest.warns(AccuracyWarning, match="viscosity of 0.0023, .* 2.3 times .* artificial_viscosity=0"):
        assert measured() == pytest.approx(0.001 + 0.0023, rel=0.1)
    assert measured(artificial_viscosity=0) == pytest.approx(0.001, rel=0.1)


def pool(pressure=WATER, gravity=1, **options):
    water = sph.block((0.4, 0.5), spacing=0.05)
    return sph.simulate(water, pressure=pressure, size=(0.4, 1), force=(0, -gravity), t_end=0.2, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gravity": 100}, "too soft. Its speed of sound, 10,"),
        ({"pressure": WATER + 13}, "leave out the atmosphere's"),
        ({"gravity": sp.Piecewise((1e4, abs(t - 0.1003) < 1e-5), (0, True))}, "Force has a pulse"),
        ({"solid": (abs(x - 0.2) < 0.005) & (y < 0.3)}, "Solid has a part"),
    ],
)
def test_a_liquid_that_is_not_the_one_meant(options, message):
    with pytest.warns(AccuracyWarning, match=message):
        pool(**options)


def test_a_stiff_liquid_and_a_compressed_gas_are_quiet():
    assert pool().completed
    assert np.ptp(pool(pressure=sp.Symbol("rho") ** 2, gravity=10).final.density) > 0.2


def test_a_dense_gas():
    gas = dsmc.maxwellian([1e-8] * 3, count=100, mass=6.6e-26, temperature=4e-21)
    with pytest.warns(AccuracyWarning, match="fill 25% of the volume.*dpd"):
        dsmc.simulate(gas, cells=2, diameter=3.6e-10, density=1.02e28, t_end=1e-13, dt=1e-13)


def test_tracers_that_step_over_the_flow():
    def radius(dt, flow=(-y, x)):
        return np.linalg.norm(
            particles.advect([[1, 0]], flow, response_time=0, t_end=20, dt=dt).final.positions
        )

    with pytest.warns(AccuracyWarning, match="changes by 100% in a step.*dt = 0.1 or less"):
        assert radius(1) > 2
    assert radius(0.1) == pytest.approx(1, rel=0.01)
    with pytest.warns(AccuracyWarning, match="Flow has a pulse"):
        radius(0.1, (sp.exp(-(((t - 3.05) / 0.005) ** 2)), 0))


def test_spheres_that_step_past_each_other():
    def final(dt):
        trio = [[-5, 0, 0], [0, 0, 0], [7, 0, 0]]
        return particles.sediment(trio, (0, 0, -6 * np.pi), t_end=900, dt=dt).final.positions

    assert np.abs(final(5) - final(2.5)).max() < 0.1
    with pytest.warns(AccuracyWarning, match="dt = 150 is too long"):
        assert np.abs(final(150) - final(5)).max() > 1
