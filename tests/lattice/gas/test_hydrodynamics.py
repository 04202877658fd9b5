"""The gas as a fluid. Each estimate is a mean over seeds, and comes with its standard error."""

import numpy as np
import pytest
import sympy as sp
from scipy.special import erfc

from coursetools import Periodic, reference
from coursetools.lattice import Inflow, Wall, gas

PUBLISHED = reference.benchmark("fhp_viscosity")
RING = {"left": Periodic(), "right": Periodic()}


def estimate(samples):
    return np.mean(samples, axis=0), np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))


def shear_amplitudes(model, d, waves, *, t_end, seeds=8, size=512, drift=0):
    """The complex amplitudes of a shear wave at t = 20 and t_end, for each seed, and its wave number."""
    spacing = 1 if model is gas.HPP else np.sqrt(3) / 2
    cells = (size, 2 * round(size / spacing / 2))
    k = 2 * np.pi * np.array(waves) / [size, cells[1] * spacing]
    along, across = np.array([k, [-k[1], k[0]]]) / np.hypot(*k)
    phase = np.tensordot(k, gas.simulate(model, cells=cells, density=0, t_end=1)[0].positions, 1)
    mode = np.exp(-1j * phase)
    velocity = [0.1 * e * mode.real + drift * a for e, a in zip(across, along, strict=True)]
    carried = (np.arange(128)[:, None] >> np.arange(model.channels) & 1) @ model.velocities @ across
    options = {"cells": cells, "density": d * model.channels, "t_end": t_end, "snapshots": [20]}
    runs = (gas.simulate(model, velocity=velocity, seed=seed, **options) for seed in range(seeds))
    return np.array([[np.sum(carried[f.states] * mode) for f in run[1:]] for run in runs]), np.hypot(*k)


def viscosity(model, d, waves, *, t_end=320, **options):
    amplitudes, k = shear_amplitudes(model, d, waves, t_end=t_end, **options)
    return estimate(np.log(amplitudes[:, 0].real / amplitudes[:, 1].real) / k**2 / (t_end - 20))


def published(d):
    return float(sp.sympify(PUBLISHED["viscosity"]).subs("d", d))


def test_on_hpp_the_decay_depends_on_the_direction():
    assert viscosity(gas.HPP, 0.5, (5, 0), seeds=2)[0] == pytest.approx(0, abs=1e-12)
    (slanted, error), (diagonal, other) = viscosity(gas.HPP, 0.5, (5, 2)), viscosity(gas.HPP, 0.5, (4, 4))
    assert slanted > 10 * error and diagonal - slanted > 5 * np.hypot(error, other)
    # Only at half filling, where advection vanishes, is HPP close to its Boltzmann estimate.
    assert abs(diagonal / gas.HPP.viscosity(2, angle=np.pi / 4) - 1) + 3 * other / diagonal < 0.25


def test_on_fhp_it_does_not_and_is_near_the_boltzmann_estimate():
    # 0°, 11° and 90°. The last is equivalent to 30°, which is as far from an axis as a direction can be.
    values, errors = np.transpose([viscosity(gas.FHP_I, 0.3, waves) for waves in [(5, 0), (5, 1), (0, 5)]])
    assert errors.max() < 0.03 * values.mean()
    assert np.abs(values - values.mean()).max() < 4 * np.sqrt(np.mean(errors**2))
    assert (np.abs(values - published(0.3)) + 3 * errors < 0.25 * published(0.3)).all(), (values, errors)


def test_fhp_iii_is_near_its_boltzmann_estimate():
    value, error = viscosity(gas.FHP_III, 0.4, (5, 0), t_end=1500, seeds=6)
    assert abs(value / gas.FHP_III.viscosity(2.8) - 1) + 3 * error / value < 0.25, (value, error)


@pytest.mark.slow
@pytest.mark.parametrize("d", [0.2, 0.3, 0.4, 0.5])
def test_long_waves_on_fhp_have_one_viscosity(d):
    options = {"size": 1024, "t_end": 1200, "seeds": 16}
    values, errors = np.transpose([viscosity(gas.FHP_I, d, w, **options) for w in [(5, 0), (5, 1), (0, 5)]])
    print(f"d = {d}: {values.round(3)} ± {errors.round(3)} against {published(d):.3f}")
    assert np.abs(values - values.mean()).max() < 4 * np.sqrt(np.mean(errors**2))
    assert (np.abs(values - published(d)) + 3 * errors < 0.25 * published(d)).all()


def test_a_stream_carries_a_shear_wave_at_g_times_its_speed():
    amplitudes, k = shear_amplitudes(gas.FHP_I, 0.25, (3, 0), t_end=620, drift=0.1)
    factor, error = estimate(np.angle(amplitudes[:, 0] / amplitudes[:, 1]) / (k * 600 * 0.1))
    expected = float(sp.sympify(PUBLISHED["advection_factor"]).subs("rho", 1.5))
    assert error < 0.02 and factor == pytest.approx(expected, abs=4 * error)


def test_a_wall_stops_a_stream_as_in_stokes_first_problem():
    options = {"cells": (2048, 200), "density": 3.5, "velocity": (0.1, 0), "t_end": 2000, "snapshots": 1}
    runs = [gas.simulate(gas.FHP_III, boundary=RING, seed=seed, **options) for seed in range(6)]
    rows = [run.final.average((2048, 1)) for run in runs]
    distance = rows[0].y[1:61] - np.sqrt(3) / 4  # The wall stands halfway between solid and fluid.
    exact = 0.1 * (1 - erfc(distance / np.sqrt(4 * gas.FHP_III.viscosity(3.5) * 2000)))
    misfits = [(row.velocity[0, 0, 1:61] - exact).reshape(6, 10).mean(axis=1) for row in rows]
    misfit, errors = estimate(misfits)
    assert errors.max() < 0.003 and np.abs(misfit).max() < 4 * np.sqrt(np.mean(errors**2))


def test_a_reservoir_drives_couette_flow():
    sides = RING | {"bottom": Wall(), "top": Inflow((0.2, 0))}
    run = gas.simulate(gas.FHP_I, cells=(512, 40), density=2, boundary=sides, t_end=9000, snapshots=30)
    rows = [frame.average((512, 1)) for frame in run[6:]]
    fits = [np.polyfit(row.y[5:-5] / row.y[-1], row.velocity[0, 0, 5:-5], 2) for row in rows]
    (curvature, _, _), (error, _, _) = estimate(fits)
    assert abs(curvature) < 4 * error
    # The gas slips past a reservoir by a mean free path of about 3 sites, which is a tenth of the gap.
    assert np.polyval(np.mean(fits, axis=0), [0, 1]) == pytest.approx([0, 0.2], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_plate_sheds_vortices_at_the_rhythm_of_a_real_wake(seed):
    stream, (x, y) = Inflow((0.3, 0)), sp.symbols("x y", real=True)
    run = gas.simulate(
        gas.FHP_III,
        cells=(1024, 512),
        density=2,
        velocity=(0.3, 0),
        solid=(abs(x - 200) < 3) & (abs(y - 222) < 40),
        boundary={"left": stream, "right": stream, "bottom": Periodic(), "top": Periodic()},
        t_end=50_000,
        snapshots=np.arange(18_000, 50_000, 500),
        seed=seed,
    )
    sway = np.array([frame.average(64).velocity[1, 6, 3] for frame in run[1:]])
    before = np.flatnonzero((sway[:-1] < 0) & (sway[1:] >= 0))
    period, error = estimate(500 * np.diff(before + sway[before] / (sway[before] - sway[before + 1])))
    strouhal = 80 / (7 / 12 * (1 - 4 / 7) / (1 - 2 / 7) * 0.3 * period)
    print(f"Strouhal number {strouhal:.3f} ± {strouhal * error / period:.3f}, sway {sway.std():.2f}")
    assert sway.std() > 0.1 and strouhal == pytest.approx(0.2, abs=0.05)
