"""Permeabilities."""

import numpy as np
import pytest

from coursetools import ConvergenceError, Periodic, lattice, reference

ARRAY = reference.benchmark("cylinders_sangani_acrivos")
DRAG = dict(zip(ARRAY["solid_fraction"], ARRAY["drag"], strict=True))
slow = pytest.mark.slow


def disc(n, fraction):
    return lambda x, y: (x - n / 2) ** 2 + (y - n / 2) ** 2 < fraction * n**2 / np.pi


def pixels(n, fraction):
    centres = np.arange(n) + 0.5
    return disc(n, fraction)(centres[:, None], centres)


@pytest.mark.parametrize(
    "fraction, n",
    [(c, 64) for c in DRAG if c < 0.7]
    + [pytest.param(0.7, 256, marks=slow), pytest.param(0.75, 400, marks=slow)],
)
def test_a_square_array_of_cylinders(fraction, n):
    drag = n**2 / lattice.permeability(disc(n, fraction), (n, n))
    print(f"{drag / DRAG[fraction] - 1:+.2%}")
    assert drag == pytest.approx(DRAG[fraction], rel=0.03)


@pytest.mark.parametrize(
    "fraction, n", [(0.3, 128), *(pytest.param(c, 256, marks=slow) for c in DRAG if c < 0.6)]
)
def test_the_same_as_a_staircase(fraction, n):
    drag = n**2 / lattice.permeability(pixels(n, fraction))
    print(f"{drag / DRAG[fraction] - 1:+.2%}")
    assert drag == pytest.approx(DRAG[fraction], rel=0.03)


@pytest.mark.parametrize(
    "solid", [pixels(24, 0.3), disc(24, 0.3), np.random.default_rng(0).random((24, 24)) < 0.2]
)
def test_tau_does_not_matter(solid):
    values = [lattice.permeability(solid, (24, 24), tau=tau) for tau in (None, 0.53, 1, 10)]
    np.testing.assert_allclose(values, values[0], rtol=1e-4)


def test_with_bgk_it_does():
    low, high = (lattice.permeability(pixels(24, 0.3), tau=tau, collision="bgk") for tau in (0.6, 3))
    assert high > 1.3 * low


def test_a_square_duct_has_its_series_value():
    solid = np.ones((1, 21, 21), dtype=bool)
    solid[:, 1:, 1:] = False
    odd = np.arange(1, 40, 2)
    mean = 20**2 / 12 * (1 - 192 / np.pi**5 * (np.tanh(odd * np.pi / 2) / odd**5).sum())
    assert lattice.permeability(solid) == pytest.approx(mean * (20 / 21) ** 2, rel=0.005)
    assert lattice.permeability(solid, axis=1) == 0


def test_a_dilute_cubic_array_of_spheres_follows_hasimoto():
    n, radius = 32, 5.75
    k = lattice.permeability(
        lambda x, y, z: (x - 16) ** 2 + (y - 16) ** 2 + (z - 16) ** 2 < radius**2, (n,) * 3
    )
    c = 4 / 3 * np.pi * (radius / n) ** 3
    assert k == pytest.approx(
        n**3 / (6 * np.pi * radius) * (1 - 1.7601 * c ** (1 / 3) + c - 1.5593 * c**2), rel=0.02
    )


def test_shifts_turns_and_closed_pores_change_nothing():
    solid = pixels(20, 0.3) | np.roll(pixels(20, 0.05), (7, 3), (0, 1))
    hollow = solid & ~pixels(20, 0.05)
    others = [np.roll(solid, (5, 9), (0, 1)), solid[::-1], hollow, solid.astype(int).tolist()]
    values = [*map(lattice.permeability, others), lattice.permeability(solid.T, axis=1)]
    np.testing.assert_allclose(values, lattice.permeability(solid), rtol=1e-5)


def test_blocked_media_have_none():
    pocket = np.ones((8, 8), dtype=bool)
    pocket[:, 2], pocket[0, 2:6], pocket[-1, 2] = False, False, True
    checkerboard = np.add.outer(range(8), range(8)) % 2
    for solid in (np.ones((4, 4), dtype=bool), pocket, checkerboard, np.eye(8) + np.eye(8)[::-1] > 0):
        assert lattice.permeability(solid) == 0


def test_a_thin_diagonal_wall_does_not_leak():
    """The flow must follow the wall, so a force along x drives as much along y."""
    flow = lattice.steady((12, 12), tau=1, solid=np.eye(12), force=(1e-7, 0), boundary=Periodic(), tol=1e-8)
    assert flow.v.mean() == pytest.approx(flow.u.mean(), rel=1e-3)
    assert lattice.permeability(np.eye(12)) > 1


@pytest.mark.parametrize(
    "solid, options, message",
    [
        (np.zeros((4, 4)), {}, "infinite"),
        (np.ones(4), {}, "2D or 3D"),
        (np.ones((0, 4)), {}, "2D or 3D"),
        (np.full((4, 4), 0.5), {}, "true in the obstacle"),
        (np.full((4, 4), np.nan), {}, "NaN"),
        ("sand", {}, "solid must hold real numbers"),
        (disc(8, 0.3), {}, "give the box"),
        (disc(8, 0.3), {"cells": (10**4,) * 3}, "GB"),
        (np.eye(4), {"cells": (5, 5)}, "shape"),
        (np.eye(4), {"tau": 0.5}, "tau must be above"),
        (np.eye(4), {"axis": 2}, "axis"),
        (np.eye(4), {"tol": 0}, "tol"),
    ],
)
def test_bad_input(solid, options, message):
    with pytest.raises(ValueError, match=message):
        lattice.permeability(solid, **options)


def test_too_few_steps_raise():
    with pytest.raises(ConvergenceError, match="max_steps"):
        lattice.permeability(pixels(24, 0.1), max_steps=60)
