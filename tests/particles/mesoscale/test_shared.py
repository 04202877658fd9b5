"""What holds for all three methods, and the particles, walls and averages that they share."""

import functools
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from coursetools import Periodic, stepping
from coursetools._numerics import fluid_box
from coursetools.particles import _cells, dpd, dsmc, srd
from coursetools.particles._mesoscale import swarm

METHODS = {"srd": srd.simulate, "dpd": dpd.simulate}
METHODS["dsmc"] = functools.partial(dsmc.simulate, cells=3, diameter=0.3)
each_method = pytest.mark.parametrize("simulate", METHODS.values(), ids=list(METHODS))


@pytest.fixture
def mixture():
    fluid = srd.maxwellian((4, 3, 5), density=3, velocity=(1, -2, 0))
    return srd.Particles(fluid.positions, fluid.velocity, fluid.size, np.resize([1, 2, 5], len(fluid)))


@each_method
def test_conservation_and_untouched_inputs(simulate, mixture):
    before = pickle.loads(pickle.dumps(mixture))
    end = simulate(mixture, t_end=4, dt=0.02).final
    np.testing.assert_allclose(end.momentum(), mixture.momentum(), atol=1e-10)
    np.testing.assert_allclose(end.mass @ (end.unwrapped - mixture.positions), 4 * mixture.momentum())
    assert ((end.positions >= 0) & (end.positions <= end.size)).all()
    assert np.abs(end.velocity - mixture.velocity).mean() > 0.3
    if simulate is not dpd.simulate:
        assert end.kinetic_energy() == pytest.approx(mixture.kinetic_energy(), rel=1e-13)
    np.testing.assert_array_equal(mixture.positions, before.positions)
    np.testing.assert_array_equal(mixture.velocity, before.velocity)
    assert simulate(pickle.loads(pickle.dumps(end)), t_end=0.02, dt=0.02).completed


@each_method
def test_the_seed_alone_decides_the_run(simulate, mixture, monkeypatch):
    def final(**options):
        return simulate(mixture, t_end=1, dt=0.02, **options).final.velocity

    first = final(seed=5, snapshots=1)
    monkeypatch.setattr(stepping, "_LARGEST_CHUNK", 3)
    np.testing.assert_array_equal(final(seed=5, snapshots=7), first)
    assert not np.allclose(final(seed=6), first) and not np.allclose(final(seed=None), final(seed=None))


def test_sorting_in_memory_does_not_show(mixture, monkeypatch):
    plain = srd.simulate(mixture, t_end=5, dt=0.5).final
    monkeypatch.setattr(swarm, "_CACHED_PARTICLES", 0)
    monkeypatch.setattr(swarm, "_STEPS_BETWEEN_SORTS", (3, 3))
    shuffled = srd.simulate(mixture, t_end=5, dt=0.5).final
    for name in ("velocity", "unwrapped", "mass"):
        np.testing.assert_allclose(getattr(shuffled, name), getattr(plain, name), atol=1e-11)


@pytest.mark.parametrize("periodic", [False, True])
def test_the_quick_cell_index_is_that_of_the_cell_list(periodic):
    grid = _cells.cover((3, 2), 0.7, origin=-0.2, periodic=periodic)
    for x in np.linspace(-0.19, 3.4, 50):
        assert _cells.inner_layer(grid, 0, x) == _cells.layer(grid, 0, x)


def test_mirrors_fold_a_straight_flight_however_long_the_step():
    start = srd.maxwellian((2, 3, 1), density=20)
    end = srd.simulate(start, boundary=srd.Slip(), angle=0, t_end=14, dt=7).final
    straight, size = start.positions + 14 * start.velocity, np.array(start.size)
    np.testing.assert_allclose(end.positions, size - np.abs(straight % (2 * size) - size), atol=1e-11)


def test_a_particle_that_bounces_back_retraces_its_path():
    start = srd.Particles([[1, 1.5], [2, 2]], [[0.25, 1], [0, 0]], size=(2, 2))
    end = srd.simulate(start, boundary=srd.Wall(), angle=0, t_end=1, dt=1).final
    np.testing.assert_allclose(end.positions, start.positions, atol=1e-14)
    np.testing.assert_allclose(end.velocity, -start.velocity, atol=1e-14)


def test_maxwellian():
    fluid = srd.maxwellian((30, 20), density=10, temperature=2, mass=8)
    assert (len(fluid), fluid.density) == (6000, 10) and fluid.temperature == pytest.approx(2)
    np.testing.assert_allclose(fluid.momentum(), 0, atol=1e-10)
    assert stats.kstest(fluid.velocity[:, 1], "norm", (0, 0.5)).pvalue > 1e-4
    assert stats.kstest(fluid.positions[:, 1], "uniform", (0, 20)).pvalue > 1e-4
    cold = srd.maxwellian((2, 2), count=9, temperature=0, velocity=(sp.Symbol("y"), lambda x, y: max(x, 1)))
    x, y = cold.positions.T
    np.testing.assert_allclose(cold.velocity.T, [y, np.maximum(x, 1)])


def test_profile_by_hand(ax):
    positions = [[0.5, 0], [0.5, 1], [3, 1]]
    frames = [srd.Particles(positions, [[4, 0], [0, 0], [7, 1]], (3, 2), mass=[1, 3, 2])] * 2
    mean = srd.profile(frames, cells=3, axis=0)
    np.testing.assert_allclose(mean.density, [1, 0, 0.5])
    np.testing.assert_allclose(mean.velocity, [[1, 0], [np.nan, np.nan], [7, 1]])
    np.testing.assert_allclose(mean.temperature, [24 / 6, np.nan, 0])
    np.testing.assert_allclose(mean.plot(ax, component=1).lines[0].get_xydata()[2], [2.5, 1])
    np.testing.assert_allclose(frames[0].plot(ax).collections[0].get_offsets(), positions)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: srd.maxwellian(4, density=1), "size"),
        (lambda: srd.maxwellian((4, -4), density=1), "size"),
        (lambda: srd.maxwellian((4, 4)), "either density or count"),
        (lambda: srd.maxwellian((4, 4), density=0.01), "fewer than two"),
        (lambda: srd.maxwellian((1, 1, 1), density=1e25), "GB of memory"),
        (lambda: srd.maxwellian((4, 4), density=1, temperature=-1), "temperature"),
        (lambda: srd.maxwellian((4, 4), density=1, velocity=1), "2 components"),
        (lambda: srd.maxwellian((4, 4), density=1, velocity=(sp.Symbol("q"), 0)), "velocity"),
        (lambda: srd.Particles([[0, 0], [0, 5]], np.zeros((2, 2)), (4, 4)), r"unlike \[0.0, 5.0\]"),
        (lambda: srd.Particles(np.zeros((2, 2)), np.zeros((2, 3)), (4, 4)), "velocity must have shape"),
        (lambda: srd.Particles(np.zeros((2, 2)), np.zeros((2, 2)), (4, 4), [1, 0]), "mass"),
        (lambda: srd.profile([], cells=2), "frames"),
        (lambda: srd.profile(srd.maxwellian((4, 4), density=1), cells=2, axis=2), "axis"),
    ],
)
def test_bad_particles(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@each_method
def test_bad_runs(simulate, mixture):
    for options, message in [({"dt": 0}, "dt"), ({"t_end": np.nan}, "t_end"), ({"seed": -1}, "seed")]:
        with pytest.raises(ValueError, match=message):
            simulate(mixture, **{"t_end": 0.1, "dt": 0.1, **options})
    with pytest.raises(ValueError, match="GB of memory"):
        simulate(mixture, t_end=1e8, dt=0.1, snapshots=10**9)
    with pytest.raises(ValueError, match="initial must come from"):
        simulate(mixture.positions, t_end=0.1, dt=0.1)
    mixture.positions[0, 0] = np.nan
    with pytest.raises(ValueError, match="positions contains NaN"):
        simulate(mixture, t_end=0.1, dt=0.1)


@pytest.mark.parametrize("simulate", [METHODS["srd"], METHODS["dsmc"]], ids=["srd", "dsmc"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": {"lid": srd.Wall()}}, "Unknown side"),
        ({"boundary": {"left": Periodic()}}, "both be periodic"),
        ({"boundary": fluid_box.Outflow()}, "enters or leaves"),
        ({"boundary": {"top": srd.Wall((0, 1, 0))}}, "slide along itself"),
        ({"boundary": {"top": srd.Wall((sp.Symbol("x"), 0, 0))}}, "must be a real number"),
        ({"boundary": srd.Wall(), "wall_temperature": -1}, "wall_temperature"),
        ({"boundary": srd.Wall(), "wall_temperature": {"lid": 1}}, "Unknown side"),
        ({"wall_temperature": 2}, "would do nothing"),
        ({"force": (1, 0)}, "force"),
    ],
)
def test_bad_sides(simulate, mixture, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(mixture, t_end=0.1, dt=0.1, **options)


def test_a_step_that_crosses_a_closed_box_a_million_times_is_refused(mixture):
    with pytest.raises(ValueError, match="cross the box"):
        srd.simulate(mixture, boundary=srd.Slip(), t_end=1e7, dt=1e7)
