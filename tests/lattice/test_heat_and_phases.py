"""Convection, and a liquid with its vapour."""

import numpy as np
import pytest

from coursetools import lattice, reference

ONSET = reference.benchmark("rayleigh_benard")["rigid_rigid"]["rayleigh"]


def growth(rayleigh, cells, **options):
    run = lattice.convection(rayleigh, cells, t_end=1.5, snapshots=3, **options)
    return np.log(np.ptp(run[3].v) / np.ptp(run[2].v)) / 0.5


@pytest.mark.parametrize("prandtl", [0.71, pytest.param(3, marks=pytest.mark.slow)])
def test_convection_sets_in_at_the_critical_rayleigh_number(prandtl):
    below, above = (growth(rayleigh, (32, 16), prandtl=prandtl) for rayleigh in (1670, 1750))
    assert below < 0 < above
    assert np.interp(0, [below, above], [1670, 1750]) == pytest.approx(ONSET, rel=0.01)


@pytest.mark.slow
def test_the_same_in_three_dimensions():
    assert growth(1670, (32, 16, 1)) < 0 < growth(1750, (32, 16, 1))


def test_without_buoyancy_heat_only_diffuses():
    run = lattice.convection(0, (2, 20), t_end=0.1, initial=lambda y: 1 - y + np.sin(np.pi * y))
    y = run.final.y
    np.testing.assert_allclose(run[0].T[0], 1 - y + np.sin(np.pi * y), atol=1e-14)
    np.testing.assert_allclose(run.final.T[0], 1 - y + np.exp(-0.1 * np.pi**2) * np.sin(np.pi * y), atol=1e-3)
    assert run.final.temperature(0, [0, 1]) == pytest.approx([1, 0], abs=5e-3)


def test_the_rolls_carry_the_heat_that_the_plates_conduct():
    rolls = lattice.convection(5000, (48, 24), t_end=2).final
    gradient = (1 - rolls.T[:, 0].mean()) / rolls.y[0]
    assert gradient == pytest.approx(1 + (rolls.v * rolls.T).mean(), rel=0.02) and gradient > 2


def blob(distance):
    return 1 + 0.88 * np.tanh(distance / 2)


def test_drops_obey_laplace_with_the_tension_of_a_flat_interface():
    flat = lattice.two_phase(lambda y: blob(16 - abs(y - 32)), (1, 64), t_end=4000).final
    assert flat.p[0, 32] == pytest.approx(flat.p[0, 0], rel=1e-3)
    tension = 5 / 18 * (np.diff(1 - np.exp(-flat.rho[0])) ** 2).sum() / 2
    radii, jumps = [], []
    for radius in (10, 14, 20):
        mid = radius + 12
        distance = np.hypot(*np.ogrid[-mid:mid, -mid:mid])
        run = lattice.two_phase(blob(radius - distance), t_end=5000, snapshots=1)
        rho, p = run.final.rho, run.final.p
        assert rho.sum() == pytest.approx(run[0].rho.sum(), rel=1e-12) and run[0].speed().max() < 1e-14
        radii.append(np.sqrt((rho - rho[0, 0]).sum() / (rho[mid, mid] - rho[0, 0]) / np.pi))
        jumps.append(p[mid, mid] - p[0, 0])
    # The law holds for R much larger than the interface is thick, so fit the correction of order 1/R.
    apparent = np.multiply(jumps, radii)
    assert np.polyfit(np.reciprocal(radii), apparent, 1)[1] == pytest.approx(tension, rel=0.02)
    assert np.ptp(apparent) < 0.05 * tension


@pytest.mark.parametrize("coupling, separates", [(-3.8, False), (-4.4, True)])
def test_the_phases_separate_beyond_the_critical_coupling(coupling, separates):
    start = np.log(2) + 0.01 * np.cos(2 * np.pi * np.arange(48) / 48)[None]
    spread = np.ptp(lattice.two_phase(start, t_end=4000, coupling=coupling).final.rho)
    assert spread > 1 if separates else spread < 1e-3


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: lattice.convection(2000, 16, t_end=1), "two or three"),
        (lambda: lattice.convection(np.nan, t_end=1), "rayleigh"),
        (lambda: lattice.convection(2000, t_end=1, prandtl=0), "prandtl"),
        (lambda: lattice.convection(2000, t_end=1, initial=np.ones((3, 3))), "initial"),
        (lambda: lattice.two_phase(1, t_end=1), "give the box"),
        (lambda: lattice.two_phase(np.zeros((4, 4)), t_end=1), "positive"),
        (lambda: lattice.two_phase(np.ones((4, 4)), t_end=1, tau=0.4), "tau"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
