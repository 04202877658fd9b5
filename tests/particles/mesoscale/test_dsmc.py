import numpy as np
import pytest
from scipy import constants, stats

from coursetools import Periodic, StabilityWarning
from coursetools.particles import dsmc

GAP = dict.fromkeys(["left", "right", "back", "front"], Periodic())
SHEARED = {**GAP, "bottom": dsmc.Wall((-0.5, 0, 0)), "top": dsmc.Wall((0.5, 0, 0))}
MEAN_SPEED = np.sqrt(8 / np.pi)


def growth(run, quantity):
    return np.diff([quantity(frame) for frame in run]) / np.diff(run.times)


@pytest.mark.parametrize("cells", [1, (20, 10, 25)], ids=["crowded", "two to a cell"])
@pytest.mark.parametrize("steps", [10, 100])
def test_collision_rate_of_argon_in_si_units(agrees, cells, steps):
    mass, diameter, density, energy = 6.63e-26, 3.66e-10, 2.69e25, constants.k * 273
    rate = 4 * density * diameter**2 * np.sqrt(np.pi * energy / mass)
    gas = dsmc.maxwellian((1e-6, 2e-6, 1e-6), count=10_000, mass=mass, temperature=energy)
    options = {"t_end": 20 / rate, "dt": 20 / rate / steps}
    run = dsmc.simulate(gas, cells=cells, diameter=diameter, density=density, **options)
    agrees(2 * growth(run, lambda s: s.collisions) / len(gas), rate, rtol=0.03)


def test_two_beams_of_unlike_masses_relax_to_one_maxwellian():
    positions = dsmc.maxwellian((1, 1, 1), count=4000).positions
    masses, beams = np.resize([1.0, 3], 4000), np.resize([[3.0, 0, 0], [-1, 0, 0]], (4000, 3))
    start = dsmc.Particles(positions, beams, (1, 1, 1), masses)
    end = dsmc.simulate(start, cells=2, diameter=0.01, t_end=10, dt=0.5).final
    for kind, mass in enumerate((1, 3)):
        speeds = np.linalg.norm(end.velocity[kind::2], axis=1)
        assert stats.kstest(speeds, "maxwell", (0, np.sqrt(2 / mass))).pvalue > 1e-4


def test_free_molecules_between_sliding_walls(agrees):
    gas = dsmc.maxwellian((1, 1, 1), count=4000)
    run = dsmc.simulate(gas, cells=1, diameter=0, boundary=SHEARED, t_end=60, dt=0.5, snapshots=24)
    stress = growth(run, lambda s: s.impulse["bottom"][0])[4:] / gas.density
    agrees(stress, MEAN_SPEED / 4, rtol=0.04)
    agrees(growth(run, lambda s: s.impulse["top"][1])[4:] / gas.density, 1, rtol=0.04)
    assert run.final.collisions == 0
    np.testing.assert_allclose(run.final.momentum() + sum(run.final.impulse.values()), 0, atol=1e-6)


def test_free_molecules_between_a_hot_and_a_cold_wall_take_the_geometric_mean(agrees):
    gas, walls = dsmc.maxwellian((1, 1, 1), count=4000), {"bottom": 1, "top": 4}
    options = {"t_end": 60, "dt": 1, "snapshots": 60}
    run = dsmc.simulate(gas, cells=1, diameter=0, boundary=GAP, wall_temperature=walls, **options)
    agrees([frame.temperature for frame in run[21:]], 2, rtol=0.03)


def test_the_barometric_formula():
    gas = dsmc.maxwellian((1, 1, 1), count=4000)
    options = {"force": (0, -1.5, 0), "t_end": 30, "dt": 0.02, "snapshots": 120}
    run = dsmc.simulate(gas, cells=(1, 20, 1), diameter=0.01, boundary=GAP, **options)
    air = dsmc.profile(run[20:], cells=5)
    assert np.polyfit(air.centres, np.log(air.density), 1)[0] == pytest.approx(-1.5, rel=0.04)
    np.testing.assert_allclose(air.temperature, 1, rtol=0.04)


@pytest.mark.slow
def test_the_viscosity_is_that_of_chapman_and_enskog(agrees):
    gas, path = dsmc.maxwellian((1, 1, 1), count=20_000), 0.05
    diameter = (np.sqrt(2) * np.pi * gas.density * path) ** -0.5
    options = {"t_end": 105, "dt": 0.005, "snapshots": 210}
    run = dsmc.simulate(gas, cells=(1, 100, 1), diameter=diameter, boundary=SHEARED, **options)
    flow = dsmc.profile(run[10:], cells=20)
    slope = np.polyfit(flow.centres[4:-4], flow.velocity[4:-4, 0], 1)[0]
    viscosity = 5 / (16 * diameter**2) * np.sqrt(flow.temperature[4:-4].mean() / np.pi)
    agrees(growth(run, lambda s: s.impulse["bottom"][0])[10:] / slope, viscosity, rtol=0.05)


@pytest.mark.parametrize(("cells", "dt"), [(2, 0.01), (50, 0.5)])
@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_coarse_cells_or_steps_between_walls_warn(cells, dt):
    gas = dsmc.maxwellian((1, 1, 1), count=1000)
    with pytest.warns(StabilityWarning, match="mean free path 0.09"):
        dsmc.simulate(gas, cells=(1, cells, 1), diameter=0.05, boundary=GAP, t_end=dt, dt=dt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diameter": -1}, "diameter"),
        ({"density": 1e25}, "check the units"),
        ({"density": 0}, "density"),
        ({"cells": (2, 2)}, "cells"),
        ({"cells": 0}, "cells"),
        ({"cells": 2.5}, "cells"),
        ({"cells": 10**5}, "GB of memory"),
    ],
)
def test_bad_options(options, message):
    gas = dsmc.maxwellian((1, 1, 1), count=10)
    with pytest.raises(ValueError, match=message):
        dsmc.simulate(gas, **{"cells": 2, "diameter": 0.1, "t_end": 1, "dt": 1, **options})


def test_a_plane_is_refused():
    with pytest.raises(ValueError, match="three dimensions"):
        dsmc.simulate(dsmc.maxwellian((1, 1), count=10), cells=2, diameter=0.1, t_end=1, dt=1)
