import numpy as np
import pytest
import sympy as sp

from coursetools import StabilityWarning, reference
from coursetools.particles import dpd

r = sp.Symbol("r")


@pytest.mark.parametrize("size", [(2, 2.5), (7.3, 4), (2, 3.5, 5)])
def test_forces_pressure_and_energy_against_all_pairs(size):
    start = dpd.maxwellian(size, density=4, mass=2)
    run = dpd.simulate(start, repulsion=9 * (1 - r**2), friction=3, noise=0, t_end=1e-9, dt=1e-9)
    apart = start.positions[:, None] - start.positions
    apart -= size * np.rint(apart / size)
    distance = np.linalg.norm(apart, axis=2) + 2 * np.eye(len(start))
    e, near = apart / distance[..., None], distance < 1
    parting = np.sum(e * (start.velocity[:, None] - start.velocity), axis=2)
    repulsion = near * 9 * (1 - distance**2)
    force = np.einsum("ij,ijk->ik", repulsion - near * 3 * (1 - distance) ** 2 * parting, e)
    np.testing.assert_allclose(2 * (run.final.velocity - start.velocity) / 1e-9, force, atol=1e-4)
    virial = np.sum(distance * repulsion) / 2
    expected = (2 * start.kinetic_energy() + virial) / (len(size) * np.prod(size))
    assert run[0].pressure == pytest.approx(expected, rel=1e-5)
    energy = np.sum(near * (6 - 9 * distance + 3 * distance**3)) / 2
    assert run[0].potential_energy == pytest.approx(energy, rel=1e-5)


def test_without_friction_the_energy_error_has_order_two():
    start = dpd.maxwellian((4, 4, 4), density=3)
    errors = []
    for dt in (0.004, 0.002):
        run = dpd.simulate(start, repulsion=25 * (1 - r) ** 2 * r, friction=0, t_end=0.4, dt=dt)
        energies = np.array([s.kinetic_energy() + s.potential_energy for s in run])
        errors.append(np.abs(energies - energies[0]).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


def test_any_friction_gives_the_temperature_to_light_and_heavy_particles(agrees):
    fluid = dpd.maxwellian((8, 8), density=4)
    start = dpd.Particles(fluid.positions, fluid.velocity, fluid.size, np.resize([1, 4], len(fluid)))
    frames = dpd.simulate(start, friction=6 * (1 - r), temperature=2, t_end=40, dt=0.01, snapshots=400)[40:]
    for kind, mass in enumerate((1, 4)):
        agrees([mass * np.mean(s.velocity[kind::2] ** 2) for s in frames], 2, rtol=0.06)


@pytest.mark.slow
def test_groot_and_warren(agrees):
    published = reference.benchmark("dpd_groot_warren")
    frames = dpd.simulate(dpd.maxwellian((10, 10, 10), density=3), t_end=55, dt=0.01, snapshots=550)[50:]
    agrees([s.temperature for s in frames], 1, rtol=0.03)
    agrees([s.pressure for s in frames], published["pressure"], rtol=0.02)
    agrees([s.potential_energy / 1000 for s in frames], published["energy_density"], rtol=0.02)


def test_particles_at_the_same_place_do_no_harm():
    start = dpd.Particles([[1, 1], [1, 1]], [[1, 0], [-1, 0]], size=(3, 3))
    assert dpd.simulate(start, t_end=0.1, dt=0.01).completed


def test_a_long_step_warns_and_a_blow_up_keeps_the_snapshots():
    with pytest.warns(StabilityWarning) as caught:
        run = dpd.simulate(dpd.maxwellian((3, 3), density=8), friction=1e4, t_end=500, dt=0.5, snapshots=500)
    assert "stability limit" in str(caught[0].message) and "blew up" in str(caught[-1].message)
    assert not run.completed and np.isfinite(run.final.velocity).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"friction": -1}, "friction must not be negative"),
        ({"friction": r - 0.5}, "friction must not be negative"),
        ({"repulsion": 1 / r}, "repulsion must be real and finite"),
        ({"repulsion": sp.Symbol("a") * r}, "repulsion"),
        ({"noise": "loud"}, "noise"),
        ({"noise": np.nan}, "noise"),
        ({"temperature": -1}, "temperature"),
        ({"t_end": 0.015}, "multiple of dt"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        dpd.simulate(dpd.maxwellian((2, 2), density=3), **{"t_end": 0.01, "dt": 0.01, **options})


def test_a_box_must_hold_two_ranges():
    with pytest.raises(ValueError, match="at least 2"):
        dpd.simulate(dpd.maxwellian((1.9, 5), density=3), t_end=0.01, dt=0.01)
