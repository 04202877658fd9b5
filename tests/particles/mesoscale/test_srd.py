import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from coursetools import Periodic
from coursetools._numerics.vectors import random_direction
from coursetools.particles import srd

CHANNEL = {"left": Periodic(), "right": Periodic()}


@pytest.mark.parametrize("size", [(5, 4), (4, 3, 2)])
def test_each_cell_turns_rigidly_about_its_centre_of_mass(size):
    fluid = srd.maxwellian(size, density=12)
    masses = np.random.default_rng(1).uniform(0.5, 3, len(fluid))
    start = srd.Particles(fluid.positions, fluid.velocity, size, masses)
    end = srd.simulate(start, t_end=0.7, dt=0.7, angle=1.1, shift=False).final
    np.testing.assert_allclose(end.unwrapped, start.positions + 0.7 * start.velocity, atol=1e-13)
    cell = np.ravel_multi_index(end.positions.astype(int).T, size)
    senses = set()
    for members in (cell == c for c in np.flatnonzero(np.bincount(cell) > 3)):
        mean = np.average(start.velocity[members], axis=0, weights=masses[members])
        old, new = (np.pad(s.velocity[members] - mean, ((0, 0), (0, 3 - len(size)))) for s in (start, end))
        turn = Rotation.align_vectors(new, old)[0]
        np.testing.assert_allclose(turn.apply(old), new, atol=1e-12)
        assert turn.magnitude() == pytest.approx(1.1)
        senses.add(np.sign(turn.as_rotvec()[2]))
    assert senses == {-1, 1}


def test_rotation_axes_are_uniform_on_the_sphere():
    axes = np.array([random_direction(key) for key in range(0, 3 * 10**12, 10**9)])
    np.testing.assert_allclose(np.linalg.norm(axes, axis=1), 1)
    for height in (*axes.T, axes.sum(axis=1) / np.sqrt(3)):
        assert stats.kstest(height, "uniform", (-1, 2)).pvalue > 1e-4


def measured_viscosities(size, amplitude, dt, steps, *, drift=0, shift=True, angle=2.269, **fluid):
    k = 2 * np.pi / size[1]
    flow = (lambda y: amplitude * np.sin(k * y), drift, 0)[: len(size)]
    for seed in range(10):
        start = srd.maxwellian(size, velocity=flow, seed=seed, **fluid)
        options = {"shift": shift, "angle": angle, "snapshots": [2 * dt], "seed": seed}
        run = srd.simulate(start, t_end=steps * dt, dt=dt, **options)
        first, last = (abs(s.velocity[:, 0] @ np.exp(1j * k * s.positions[:, 1])) for s in run[1:])
        yield np.log(first / last) / ((steps - 2) * dt * k**2)


def test_viscosity_of_another_fluid_that_drifts(agrees):
    fluid = {"density": 5, "temperature": 0.5, "mass": 2, "angle": np.pi / 2}
    measured = list(measured_viscosities((256, 16), 0.3, 0.2, 50, drift=3, **fluid))
    agrees(measured, srd.viscosity(dim=2, dt=0.2, **fluid), rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [(1024, 32), (32, 32, 32)])
@pytest.mark.parametrize(("dt", "steps"), [(0.1, 160), (1, 32)])
def test_viscosity(agrees, size, dt, steps):
    measured = list(measured_viscosities(size, 0.2, dt, steps, density=10))
    agrees(measured, srd.viscosity(dim=len(size), density=10, dt=dt), rtol=0.1)


def test_the_formula_is_the_published_one():
    """In the form of Gompper, Ihle, Kroll and Winkler (2009), table 1."""
    fluid, f, cos = (
        {"density": 3, "dt": 0.4, "angle": 2, "temperature": 1.5, "mass": 2},
        2 + np.exp(-3),
        np.cos,
    )
    plane = 0.3 / 2 * (3 / (f * np.sin(2) ** 2) - 1) + f * (1 - cos(2)) / (12 * 3 * 0.4)
    space = 0.3 / 2 * (5 * 3 / (f * (2 - cos(2) - cos(4))) - 1) + f * (1 - cos(2)) / (18 * 3 * 0.4)
    assert [srd.viscosity(dim=dim, **fluid) for dim in (2, 3)] == pytest.approx([plane, space])
    assert srd.viscosity(dim=2, density=10, dt=1, angle=0) == np.inf


def test_a_force_accelerates_a_periodic_fluid_exactly():
    start = srd.maxwellian((4, 4), density=5, mass=3)
    end = srd.simulate(start, t_end=2, dt=0.25, force=(0.5, -1)).final
    np.testing.assert_allclose(end.velocity.mean(axis=0), [1, -2])
    np.testing.assert_allclose((end.unwrapped - start.positions).mean(axis=0), [1, -2])
    assert end.temperature == pytest.approx(1)


def parabola_through_the_core(frame):
    core = np.abs(frame.positions[:, 1] - 4) < 3.5
    return np.polyfit(frame.positions[core, 1], frame.velocity[core, 0], 2)


def test_poiseuille_flow_slips_by_less_than_half_a_cell(agrees):
    nu = srd.viscosity(dim=2, density=10, dt=0.1)
    start = srd.maxwellian((40, 8), density=10)
    frames = srd.simulate(start, boundary=CHANNEL, force=(0.08, 0), t_end=630, dt=0.1, snapshots=315)[15:]
    fits = np.array([parabola_through_the_core(frame) for frame in frames])
    agrees(-2 * fits[:, 0], 0.08 / nu, rtol=0.1)
    np.testing.assert_allclose(np.sort(np.roots(fits.mean(axis=0))), [0, 8], atol=0.5)


@pytest.mark.parametrize("size", [(6, 5), (4, 3, 3)])
def test_a_closed_box_takes_the_temperature_of_its_walls_everywhere(agrees, size):
    start = srd.maxwellian(size, density=10, mass=2)
    frames = srd.simulate(start, boundary=srd.Wall(), wall_temperature=3, t_end=1500, dt=0.5, snapshots=750)[
        50:
    ]
    agrees([frame.temperature for frame in frames], 3, rtol=0.04)
    np.testing.assert_allclose(srd.profile(frames, cells=6).density, 10, rtol=0.04)


def test_a_sliding_wall_drags_the_whole_fluid_along_under_a_mirror():
    sides = {**CHANNEL, "bottom": srd.Wall((1, 0)), "top": srd.Slip()}
    frames = srd.simulate(
        srd.maxwellian((30, 4), density=10), boundary=sides, t_end=200, dt=0.2, snapshots=100
    )
    np.testing.assert_allclose(srd.profile(frames[40:], cells=4).velocity, [[1, 0]] * 4, atol=0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"angle": 130}, "radians"), ({"t_end": 1.05}, "multiple of dt"), ({"shift": "no"}, "shift")],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        srd.simulate(srd.maxwellian((2, 2), density=5), **{"t_end": 1, "dt": 0.1, **options})


def test_bad_boxes():
    with pytest.raises(ValueError, match="whole numbers"):
        srd.simulate(srd.maxwellian((2.5, 2), density=5), t_end=1, dt=1)
    with pytest.raises(ValueError, match="GB of memory"):
        srd.simulate(srd.maxwellian((1e6, 1e6), count=5), t_end=1, dt=1)
