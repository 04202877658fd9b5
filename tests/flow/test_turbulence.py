import numpy as np
import pytest
from scipy.integrate import solve_bvp

from coursetools import flow, reference


def test_bulk_velocity_of_the_direct_simulation():
    dns = reference.benchmark("channel_moser_kim_mansour")
    channel = flow.turbulent_channel(dns["friction_reynolds"])
    assert channel.bulk_velocity == pytest.approx(dns["bulk_velocity"], rel=0.07)
    assert channel.velocity(1) == pytest.approx(dns["centre_velocity"], rel=0.07)


def test_order_two_towards_scipys_solution_of_the_same_equations():
    nu, start = 1 / 1000, flow.turbulent_channel(1000, 16)

    def slopes(y, state):
        _, k, epsilon, k_flux, epsilon_flux = state
        eddy = 0.09 * k**2 / epsilon
        shear = (1 - y) / (nu + eddy)
        made = eddy * shear**2
        gradients = [shear, k_flux / (nu + eddy), epsilon_flux / (nu + eddy / 1.3)]
        return np.array([*gradients, epsilon - made, (1.92 * epsilon - 1.44 * made) * epsilon / k])

    def ends(wall, centre):
        return np.r_[wall[:3] - [np.log(30) / 0.41 + 5.2, 1 / 0.3, 1 / (0.41 * 0.03)], centre[3:]]

    guess = np.array([start.u, start.k, start.epsilon, 0 * start.y, -1 / start.y])
    theirs = solve_bvp(slopes, ends, start.y, guess, tol=1e-7, max_nodes=10_000)
    assert theirs.success
    errors = []
    for cells in (64, 128):
        ours = flow.turbulent_channel(1000, cells)
        errors.append(abs(np.array([ours.u, ours.k, ours.epsilon]) - theirs.sol(ours.y)[:3]).max(axis=1))
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2, 2], abs=0.1)


def test_the_log_layer_has_the_models_own_karman_constant():
    channel = flow.turbulent_channel(1e8, 400)
    karman = np.log(10) / (channel.velocity(1e-3) - channel.velocity(1e-4))
    assert karman == pytest.approx(np.sqrt((1.92 - 1.44) * 1.3 * 0.3), rel=0.01)


def test_the_profile_is_symmetric_and_has_the_bulk_velocity_as_its_mean(ax):
    channel, y = flow.turbulent_channel(590), np.linspace(0, 2, 20_001)
    profile = channel.velocity(y)
    np.testing.assert_allclose(profile, profile[::-1], atol=1e-9)
    assert np.trapezoid(profile, y) / 2 == pytest.approx(channel.bulk_velocity, rel=1e-4)
    assert channel.plot(ax).get_xscale() == "log"


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: flow.turbulent_channel(-1), "friction_reynolds must be positive"),
        (lambda: flow.turbulent_channel(40), "halfway to the centre"),
        (lambda: flow.turbulent_channel(400, wall_distance=1), "viscous sublayer"),
        (lambda: flow.turbulent_channel(400, 2), "cells must be at least 4"),
        (lambda: flow.turbulent_channel(400).velocity(30), "between the walls"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
