"""The mobility against exact results for two spheres and for spheroids, and its theorems."""

import tracemalloc

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.spatial.transform import Rotation

from coursetools import particles, reference

PAIR = [[0, 0, 0], [4, 0, 0]]


def scattered(count, width, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, width, (count, 3)), rng.standard_normal((count, 3))


def test_a_lone_sphere_obeys_stokes_law():
    matrix = particles.mobility([[1, 2, 3]], radius=0.3, viscosity=7)
    np.testing.assert_allclose(matrix, np.eye(3) / (6 * np.pi * 7 * 0.3))
    np.testing.assert_allclose(particles.resistance([[1, 2, 3]], 0.3, 7) @ matrix, np.eye(3))


def test_two_spheres_sink_as_published():
    table, radius, viscosity = reference.benchmark("two_spheres"), 0.2, 3
    for gap, *exact in zip(table["distance"], table["parallel"], table["perpendicular"], strict=True):
        force = 6 * np.pi * viscosity * radius * np.array([1, 1, 0])
        speeds = particles.velocities([[0, 0, 0], [gap * radius, 0, 0]], force, radius, viscosity)
        np.testing.assert_allclose(speeds[:, :2], [exact, exact], rtol=0.01 if gap >= 4 else 0.05)


@pytest.mark.parametrize("gap", [0, 0.5, 1.9, 2, 2.1, 7])
def test_the_blocks_are_the_published_ones(gap):
    e, a, eta = np.array([2, -1, 2]) / 3, 0.7, 1.3
    r, unit, ee = gap * a, np.eye(3), np.outer(e, e)
    if gap < 2:
        block = ((1 - 9 * r / (32 * a)) * unit + 3 * r / (32 * a) * ee) / (6 * np.pi * eta * a)
    else:
        block = ((1 + 2 / (3 * gap**2)) * unit + (1 - 2 / gap**2) * ee) / (8 * np.pi * eta * r)
    np.testing.assert_allclose(particles.mobility([0 * e, r * e], a, eta)[:3, 3:], block, atol=1e-15)


@pytest.mark.parametrize("width", [0.1, 3, 30])
def test_rpy_is_symmetric_and_positive_definite_where_oseen_is_not(width):
    positions, _ = scattered(40, width)
    matrix = particles.mobility(positions)
    assert (matrix == matrix.T).all() and np.linalg.eigvalsh(matrix)[0] > 0
    assert (np.linalg.eigvalsh(particles.mobility(positions, tensor="oseen"))[0] < 0) == (width < 10)


@pytest.mark.parametrize("count", [1, 5, 128, 129, 300])
def test_the_product_is_that_of_the_matrix(count):
    positions, forces = scattered(count, 8)
    positions[-1] = positions[0]
    expected = particles.mobility(positions, 0.7, 2) @ forces.ravel()
    np.testing.assert_allclose(particles.velocities(positions, forces, 0.7, 2).ravel(), expected, atol=1e-13)


def test_the_product_stores_no_matrix():
    positions, forces = scattered(3000, 50)
    particles.velocities(positions[:2], forces[:2])  # Compiles the kernel.
    tracemalloc.start()
    try:
        particles.velocities(positions, forces)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20 * positions.nbytes


def test_moving_and_turning_everything_turns_the_velocities():
    (positions, forces), turn = scattered(20, 6), Rotation.from_rotvec([0.3, -1, 2]).apply
    turned = particles.velocities(turn(positions) + 100, turn(forces))
    np.testing.assert_allclose(turned, turn(particles.velocities(positions, forces)), atol=1e-12)


def test_a_tensor_of_ones_own():
    r, a = sp.symbols("r a")
    matrix = particles.mobility(PAIR, 2, 1 / (12 * np.pi), tensor=(a / r * sp.exp(-r / a), 0))
    np.testing.assert_allclose(matrix[:3, 3:], np.exp(-2) / 2 * np.eye(3))


def test_sedimentation_has_order_four_and_is_reversible():
    start, force = np.array([[-5.0, 0, 0], [0, 0, 0], [7, 0, 0]]), np.array([0, 0, -6 * np.pi])
    given = start.copy()

    def rate(t, x):
        return particles.mobility(x.reshape(3, 3)) @ np.tile(force, 3)

    exact = solve_ivp(rate, (0, 40), start.ravel(), "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    ends = [particles.sediment(given, force, t_end=40, dt=dt, snapshots=1).final for dt in (2, 1)]
    coarse, fine = (abs(end.positions.ravel() - exact).max() for end in ends)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15) and (given == start).all()
    np.testing.assert_allclose(ends[1].velocity.ravel(), rate(0, exact), atol=1e-7)
    back = particles.sediment(ends[1].positions, -force, t_end=40, dt=1).final
    np.testing.assert_allclose(back.positions, start, atol=1e-7)


def test_a_repeated_bead_counts_once():
    np.testing.assert_allclose(particles.resistance([*PAIR, [4, 1e-16, 0]]), particles.resistance(PAIR))


def shell(count, aspect):
    polar = np.linspace(0, np.pi, 2000)
    rings = 2 * np.pi * np.sin(polar) * np.hypot(np.cos(polar), aspect * np.sin(polar))
    area, k = cumulative_trapezoid(rings, polar, initial=0), np.arange(count)
    polar, turn = np.interp((k + 0.5) / count, area / area[-1], polar), np.pi * (3 - 5**0.5) * k
    beads = np.c_[np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), aspect * np.cos(polar)]
    return beads, np.sqrt(area[-1] / count) / 2


@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_shell_of_beads_has_oberbecks_drag(row):
    table = reference.benchmark("spheroid_oberbeck").recomputed
    exact = 6 * np.pi * np.array([table[name][row] for name in ("edgewise", "edgewise", "broadside")])
    coarse, fine = (particles.resistance(*shell(n, table["aspect"][row])).diagonal() for n in (200, 800))
    np.testing.assert_allclose(fine, exact, rtol=0.05)
    np.testing.assert_allclose(2 * fine - coarse, exact, rtol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: particles.mobility([0, 0, 0]), r"positions must have shape \(n, 3\)"),
        (lambda: particles.mobility([[0, 0], [1, 1]]), r"positions must have shape \(n, 3\)"),
        (lambda: particles.mobility(np.zeros((0, 3))), "positions"),
        (lambda: particles.mobility([[0, 0, np.nan]]), "positions contains NaN"),
        (lambda: particles.mobility(PAIR, radius=0), "radius must be positive"),
        (lambda: particles.mobility(PAIR, radius=[1, 2]), "radius must be a real number"),
        (lambda: particles.velocities(PAIR, (0, 0, 1), viscosity=-1), "viscosity must be positive"),
        (lambda: particles.mobility(PAIR, tensor="stokes"), "'rpy', 'oseen'"),
        (lambda: particles.mobility(PAIR, tensor=sp.Symbol("r")), "two sympy expressions"),
        (lambda: particles.mobility(PAIR, tensor=(sp.Symbol("d"), 0)), "contains d"),
        (lambda: particles.mobility(np.zeros((2, 3)), tensor="oseen"), "coincide"),
        (lambda: particles.mobility(np.zeros((10**6, 3))), "velocities.*GB"),
        (lambda: particles.velocities(PAIR, np.ones(6)), r"force must have shape \(2, 3\)"),
        (lambda: particles.sediment(PAIR, (0, 0, 1), t_end=1, dt=0), "dt must be positive"),
        (lambda: particles.resistance(PAIR, radius=0), "radius must be positive"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
