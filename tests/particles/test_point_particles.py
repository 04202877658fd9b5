"""Drag laws, and particles that a flow carries, against exact solutions."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.linalg import expm

from coursetools import flow, particles
from coursetools.errors import StabilityWarning
from coursetools.symbolic import t, x, y, z

WATER = {"fluid_density": 1000, "viscosity": 1e-3}


def test_the_drag_coefficient_goes_from_stokes_to_newton_without_a_jump():
    assert particles.drag_coefficient(1e-8) == pytest.approx(24e8, rel=1e-6)
    assert particles.drag_coefficient(100) == pytest.approx(0.24 * (1 + 0.15 * 100**0.687))
    assert particles.drag_coefficient(1e4) == pytest.approx(0.44)
    assert abs(np.diff(np.log(particles.drag_coefficient(np.linspace(900, 1100, 201))))).max() < 1e-3


@pytest.mark.parametrize("radius", [1e-9, 1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize("density", [0, 2650])
def test_at_the_terminal_velocity_drag_balances_weight(radius, density):
    speed = particles.terminal_velocity(radius, density=density, **WATER)
    drag = (
        particles.drag_coefficient(2e6 * radius * abs(speed)) * 500 * speed * abs(speed) * np.pi * radius**2
    )
    assert drag / (4 / 3 * np.pi * radius**3 * 9.81) == pytest.approx(density - 1000, rel=1e-10)


def test_a_neutral_sphere_hovers():
    assert particles.terminal_velocity(1, density=1000, **WATER) == 0


@pytest.mark.parametrize("tau", [1e-9, 0.3, 1e4])
def test_order_two_in_a_vortex_however_stiff(tau):
    if tau < 1e-6:
        exact = [np.cos(2), np.sin(2)]
    else:
        system = np.array([[0, 0, tau, 0], [0, 0, 0, tau], [0, -1, -1, 0], [1, 0, 0, -1]]) / tau
        exact = (expm(2 * system) @ [1, 0, 0, 1])[:2]
    ends = [
        particles.advect([[1, 0]], (-y, x), response_time=tau, t_end=2, dt=dt).final for dt in (0.02, 0.01)
    ]
    coarse, fine = (np.linalg.norm(end.positions[0] - exact) for end in ends)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


def test_particles_that_settle_through_a_shear_flow_lead_it():
    tau = np.array([0, 0.1, 0.5])
    run = particles.advect(
        np.zeros((3, 3)), (z, 0, 0), response_time=tau, gravity=(0, 0, -2), t_end=15, dt=0.1
    )
    np.testing.assert_allclose(run.final.velocity[:, 2], -2 * tau)
    np.testing.assert_allclose(run.final.velocity[:, 0] - run.final.positions[:, 2], 2 * tau**2, atol=1e-9)


def test_an_oscillating_stream_is_followed_with_a_lag():
    run = particles.advect([[0, 0]], (lambda t: math.cos(t), 0), response_time=0.5, t_end=12, dt=0.02)
    assert run.final.velocity[0, 0] == pytest.approx((np.exp(12j) / (1 + 0.5j)).real, abs=1e-4)


def test_tracers_in_a_computed_flow():
    couette = flow.stokes(
        4, viscosity=1, boundary={"top": flow.Wall((1, 0)), "left": flow.Outflow(), "right": flow.Outflow()}
    )
    run = particles.advect([[0, 0.25], [0, 0.5]], couette, response_time=0, t_end=1, dt=0.25)
    np.testing.assert_allclose(run.final.positions, [[0.25, 0.25], [0.5, 0.5]], atol=1e-8)
    assert len(run.plot(Figure().subplots()).collections[0].get_offsets()) == len(run.final) == 2
    with pytest.raises(ValueError, match=r"no velocity .* at t = 2\.1"):
        particles.advect([[0, 0.5]], couette, response_time=0, t_end=3, dt=0.3)


def test_a_run_that_overflows_keeps_its_snapshots():
    with pytest.warns(StabilityWarning):
        run = particles.advect([[1, 0]], (-y, x), response_time=0, t_end=1e5, dt=100, snapshots=100)
    assert not run.completed and len(run) > 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": [0, 0]}, r"\(n, 2\) or \(n, 3\)"),
        ({"flow": (1, 0, 0)}, "flow must have 2 components"),
        ({"flow": (z * t, 0)}, "contains z"),
        ({"response_time": -1}, "must not be negative"),
        ({"response_time": [1, 2]}, "response_time must have shape"),
        ({"gravity": 9.81}, "gravity must have shape"),
        ({"velocity": (np.inf, 0)}, "velocity contains NaN"),
    ],
)
def test_bad_input_to_advect(change, message):
    good = {"positions": [[0, 0]], "flow": (1, 0), "response_time": 1, "t_end": 1, "dt": 1}
    with pytest.raises(ValueError, match=message):
        particles.advect(**good | change)


def test_the_drag_law_refuses_what_it_does_not_cover():
    for reynolds in (0, [1, -1], 1e6, np.nan):
        with pytest.raises(ValueError, match="reynolds"):
            particles.drag_coefficient(reynolds)
    with pytest.raises(ValueError, match="drag law ends"):
        particles.terminal_velocity(1, density=8000, **WATER)
    with pytest.raises(ValueError, match="density must not be negative"):
        particles.terminal_velocity(1, density=-1, **WATER)
