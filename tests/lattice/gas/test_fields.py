import numpy as np
import pytest

from coursetools.lattice import gas


def start(model=gas.FHP_III, **options):
    return gas.simulate(model, **{"cells": (23, 14), "density": 2, "t_end": 1} | options)[0]


def test_blocks_average_their_fluid_sites():
    frame = gas.simulate(gas.FHP_III, cells=(23, 14), density=2, solid=lambda x: x < 7, t_end=5).final
    fields = frame.average((5, 4))
    assert fields.solid[0].all() and not fields.solid[1:].any() and not fields.velocity[:, 0].any()
    np.testing.assert_allclose(fields.distributions[:, 1, 0], frame.occupied[:, 7:10, :4].mean(axis=(1, 2)))
    corner = frame.occupied[:, 20:, 12:].sum(axis=(1, 2))
    np.testing.assert_allclose(fields.velocity[:, -1, -1], corner @ gas.FHP_III.velocities / corner.sum())
    np.testing.assert_allclose([fields.x[-1], fields.y[-1]], frame.positions[:, 20:, 12:].mean(axis=(1, 2)))


def test_one_block_holds_the_totals():
    frame = start(cells=(300, 600))
    whole = frame.average(10**6)
    np.testing.assert_allclose(whole.density * 180_000, frame.mass())
    np.testing.assert_allclose(whole.momentum.ravel() * 180_000, frame.momentum())


@pytest.mark.parametrize("block", [2, 8])
def test_noise_is_binomial(block):
    momentum = start(gas.FHP_I, cells=512).average(block).momentum
    variance = 3 * (1 / 3) * (2 / 3) / block**2
    standard_error = (momentum**2).std() / np.sqrt(momentum.size)
    assert np.mean(momentum**2) == pytest.approx(variance, abs=4 * standard_error)


def test_a_rigid_rotation_has_twice_its_rate_as_vorticity():
    x, y = np.arange(5.0), np.arange(4.0) * 0.8
    f = gas.FHP_I.equilibrium(2, (-0.01 * y, 0.01 * x[:, None]))
    np.testing.assert_allclose(gas.Fields(gas.FHP_I, x, y, f, np.zeros((5, 4), bool)).vorticity(), 0.02)


def test_a_small_gas_is_drawn_particle_by_particle(ax):
    frame = start()
    (arrows,) = frame.plot(ax, color="C1").collections
    assert arrows.N + len(ax.lines[-1].get_xdata()) == frame.mass()


def test_an_empty_gas_can_be_drawn(ax):
    assert not start(density=0).plot(ax).collections


@pytest.mark.parametrize("quantity", ["speed", "density", "vorticity"])
def test_a_large_gas_is_drawn_by_blocks_with_the_solid_blank(ax, quantity):
    run = gas.simulate(gas.HPP, cells=64, density=2, solid=lambda x: x < 8, t_end=1)
    (picture,) = run.plot(ax, field=quantity).collections
    assert picture.colorbar.ax.get_ylabel() == quantity and picture.get_array().mask.sum() == 2 * 16


def test_a_single_column_of_blocks_is_a_curve(ax):
    fields = start().average((23, 2))
    np.testing.assert_allclose(fields.plot(ax, field="density").lines[0].get_ydata(), fields.density[0])
    assert fields.vorticity().shape == (1, 7) and repr(fields).startswith("Fields on 1 × 7 blocks")


def test_bad_input_is_named(ax):
    with pytest.raises(ValueError, match="block must be at least 1"):
        start().average(0)
    with pytest.raises(ValueError, match="choose from 'speed'"):
        start().average(4).plot(ax, field="pressure")
