import dataclasses
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate
from scipy.spatial.distance import cdist

from coursetools.convergence import Convergence
from coursetools.particles import sph

q, x, y, z = sp.symbols("q x y z")


def shaken(particles, amount):
    noise = np.random.default_rng(0).uniform(-amount, amount, particles.positions.shape)
    return dataclasses.replace(particles, positions=particles.positions + noise)


@pytest.mark.parametrize(
    ("name", "heights"),
    [
        ("quadratic", [3 / 4, 3 / (2 * np.pi), 15 / (16 * np.pi)]),
        ("cubic", [2 / 3, 10 / (7 * np.pi), 1 / np.pi]),
        ("wendland", [3 / 4, 7 / (4 * np.pi), 21 / (16 * np.pi)]),
    ],
)
def test_the_textbook_constants(name, heights):
    assert [sph.Kernel(name, dim=dim)(0) for dim in (1, 2, 3)] == pytest.approx(heights)


@pytest.mark.parametrize(
    "shape",
    [
        "cubic",
        sp.exp(-(q**2)) - sp.exp(-4),
        sp.Max(1.5 - q, 0) ** 3,
        (1 - q) ** 2 * sp.Heaviside(1 - q),
        (sp.sin(sp.pi * q / 2) / q) ** 4,
    ],
    ids=str,
)
def test_a_kernel_has_unit_integral_and_its_variance_and_slope(shape):
    kernel, h, r = sph.Kernel(shape, dim=3), 0.5, np.array([0.1, 0.4, 0.6, 0.9, 1.2])

    def moment(power):
        return integrate.quad(lambda r: 4 * np.pi * r**power * kernel(r, h), 0, 1, points=[0.5, 0.75])[0]

    assert moment(2) == pytest.approx(1)
    assert moment(4) / 3 == pytest.approx(float(kernel.variance) * h**2)
    assert kernel.slope(r, h) == pytest.approx((kernel(r + 1e-6, h) - kernel(r - 1e-6, h)) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("gauss", "choose from 'quadratic'"),
        (2 - x, "contains x"),
        (sp.exp(-(q**2)), "fall to 0"),
        (q - 2, "positive integral"),
        (sp.S.Zero, "positive integral"),
        (sp.sqrt(1 - q), "real and finite"),
        ((2 - q) / q, "real and finite"),
        (sp.Piecewise((1, q < 1), (0, True)), "jumps at q = 1"),
        (lambda q: 2 - q, "sympy expression"),
    ],
)
def test_bad_kernels(shape, message):
    with pytest.raises(ValueError, match=message):
        sph.Kernel(shape)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_summed_density_is_that_of_all_pairs(dim):
    """A dense clump overflows the first table, and a stray particle would stretch the grid."""
    rng = np.random.default_rng(1)
    positions = np.r_[rng.normal(size=(300, dim)), 0.01 * rng.normal(size=(100, dim)), np.full((1, dim), 1e9)]
    cloud = sph.Particles(positions, mass=rng.uniform(1, 2, 401), h=0.3, kernel="cubic")
    assert cloud.density == pytest.approx(cloud.kernel(cdist(positions, positions), 0.3) @ cloud.mass)


def test_smoothing_has_order_two_while_the_particles_are_dense():
    steps, errors = [0.2, 0.1, 0.05], []
    for h in steps:
        patch = sph.block((4 * h, 4 * h), origin=-2 * h, spacing=h / 8, h=h)
        errors.append(patch.interpolate(sp.exp(x + y), [0, 0]) - 1)
    assert Convergence(steps, errors).order == pytest.approx(2, abs=0.02)
    assert errors[-1] == pytest.approx(float(patch.kernel.variance) * 0.05**2, rel=0.01)


def test_interpolation_at_the_edge_and_beyond():
    square, points = sph.block((1, 1), spacing=0.05), [[0.5, 0.5], [0.5, 1], [1, 1], [3, 3]]
    assert square.interpolate(1, points) == pytest.approx([1, 0.5, 0.25, 0], abs=0.005)
    assert square.interpolate(7, points, normalise=True) == pytest.approx([7, 7, 7, 0])
    assert square.interpolate(1, np.zeros((0, 2))).shape == (0,)
    assert square.interpolate(1, [9, 9], normalise=True) == 0


@pytest.mark.parametrize("form", ["plain", "difference", "symmetric", "corrected"])
def test_gradients_inside_a_lattice(form):
    square = sph.block((1, 1), spacing=0.025, density=3)
    inside, (X, Y) = (abs(square.positions - 0.5) < 0.4).all(axis=1), square.positions.T
    error = square.gradient(sp.sin(x) * y, form=form) - np.column_stack([np.cos(X) * Y, np.sin(X)])
    assert abs(error[inside]).max() < 0.01
    assert square.divergence((x, y), form=form)[inside] == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("dim", [2, 3])
def test_what_each_form_keeps_under_disorder(dim):
    cloud = shaken(sph.block((1,) * dim, spacing=1 / 6, density=1 + x), 0.05)
    slope, spin = np.array([2.0, -1, 3])[:dim], (-y, x, 0)[:dim]
    assert not cloud.gradient(5).any() and abs(cloud.gradient(5, form="plain")).max() > 1
    assert abs(cloud.gradient(cloud.positions @ slope, form="corrected") - slope).max() < 1e-10
    assert abs(cloud.divergence(spin)).max() < 1e-12
    assert abs(cloud.mass / cloud.density @ cloud.gradient(sp.exp(x * y), form="symmetric")).max() < 1e-12


def test_totals_and_copies():
    positions, velocity = np.array([[1, 0], [0, 2]]), np.array([[0.0, 3], [1, 0]])
    pair = sph.Particles(positions, mass=[2, 5], h=1, velocity=velocity)
    velocity[:] = 0
    assert pair.momentum().tolist() == [5, 6] and pair.angular_momentum().tolist() == [0, 0, -4]
    assert pair.kinetic_energy() == 11.5
    assert dataclasses.replace(pair, velocity=[[1, 2], [3, 4]]).velocity[0].tolist() == [1, 2]


def test_a_block_takes_functions_of_scalars():
    disc = sph.block(
        (2, 2), origin=(-1, -1), spacing=0.02, inside=lambda x, y: math.hypot(x, y) < 1, density=2
    )
    assert disc.mass.sum() == pytest.approx(2 * np.pi, rel=0.005)


@pytest.mark.parametrize("dim", [2, 3])
def test_plot(ax, dim):
    cloud = sph.block((1,) * dim, spacing=0.25, origin=5, density=x)
    discs = cloud.plot(ax, field="density", vmin=0, vmax=9).collections[0]
    ax.figure.draw_without_rendering()
    assert discs.get_clim() == (0, 9) and np.array_equal(discs.get_array(), discs.get_offsets()[:, 0])
    assert 4.5 < ax.get_xlim()[0] < 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sph.Particles([1, 2], mass=1, h=1), "positions must have shape"),
        (lambda: sph.Particles(np.zeros((2, 5)), mass=1, h=1), "positions must have shape"),
        (lambda: sph.Particles([[0, np.nan]], mass=1, h=1), "positions contains NaN"),
        (lambda: sph.Particles([[0, 0]], mass=-1, h=1), "mass must be positive"),
        (lambda: sph.Particles([[0, 0]], mass=1, h=0), "h must be positive"),
        (lambda: sph.Particles([[0, 0]], mass=1, h=1, velocity=3), "velocity must have 2 components"),
        (lambda: sph.Particles([[0, 0]], mass=1, h=1, kernel=sph.Kernel(dim=3)), "made for 3D"),
        (lambda: sph.block((1, 0.01), spacing=0.1), "at least one spacing"),
        (lambda: sph.block((1, 1, 1), spacing=1e-5), "GB of memory"),
        (lambda: sph.block((1, 1), spacing=0.1, inside=x > 2), "holds for some particle"),
        (lambda: sph.block((1, 1), spacing=0.1, density=x - 1), "density must be positive"),
        (lambda: sph.block((1, 1), spacing=0.1).gradient(z), "contains z"),
        (lambda: sph.block((1, 1), spacing=0.1).gradient([1, 2]), "values must have shape"),
        (lambda: sph.block((1, 1), spacing=0.1).gradient(x, form="best"), "choose from 'plain'"),
        (lambda: sph.block((1, 1), spacing=0.1).interpolate(x, [1, 2, 3]), "points must have shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
