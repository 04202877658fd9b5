"""The velocity sets, and the generated kernels against the formulas written out in numpy."""

import itertools

import numpy as np
import pytest
import sympy as sp

from coursetools import Periodic, lattice
from coursetools.lattice._block import Block
from coursetools.lattice._populations import Populations
from coursetools.lattice._setup import Setup

NAMES = ["D1Q3", "D2Q9", "D3Q15", "D3Q19", "D3Q27"]


@pytest.mark.parametrize("name", NAMES)
def test_the_weights_have_the_moments_of_a_gaussian_up_to_degree_five(name):
    stencil = lattice.velocity_set(name)
    gaussian = [1, 0, sp.Rational(1, 3), 0, sp.Rational(1, 3), 0]
    for powers in itertools.product(range(6), repeat=stencil.dim):
        if sum(powers) <= 5:
            moment = np.dot(stencil.weights, np.prod(stencil.velocities**powers, axis=1))
            assert moment == sp.prod(gaussian[p] for p in powers)
    assert len(stencil) == int(name[3:])
    np.testing.assert_array_equal(stencil.velocities[stencil.opposite], -stencil.velocities)


def relaxation_matrix(c, w, shear, bulk, odd, even):
    """M⁻¹ S M, with M from Gram–Schmidt on the monomials in the order of their degree."""
    monomials = sorted(itertools.product(range(3), repeat=c.shape[1]), key=sum)
    candidates = [(np.prod(c**powers, axis=1), sum(powers)) for powers in monomials]
    candidates.insert(1 + c.shape[1], ((c**2).sum(1), "bulk"))
    rows, rates = [], []
    for values, degree in candidates:
        rest = values - sum(row * (w * row @ values) for row in rows)
        if (norm := np.sqrt(w @ rest**2)) > 1e-9:
            rows.append(rest / norm)
            rates.append(bulk if degree == "bulk" else shear if degree <= 2 else odd if degree % 2 else even)
    return np.linalg.solve(rows, np.diag(rates) @ rows)


@pytest.mark.parametrize(
    "name, collision, forced",
    [("D2Q9", "bgk", False), ("D2Q9", "bgk", True), ("D2Q9", "mrt", True), ("D3Q19", "mrt", False)],
)
def test_a_step_is_the_textbook_collision_and_a_roll(name, collision, forced):
    stencil, rng = lattice.velocity_set(name), np.random.default_rng(0)
    c, w, cells = stencil.velocities, np.array(stencil.weights, float), (13, 9, 4)[: stencil.dim]
    force = rng.normal(0, 1e-3, (stencil.dim, *cells)) * forced
    rates = {"bulk": 1.1, "odd": 0.7, "even": 1.6} if collision == "mrt" else None
    options = {"collision": collision, "rates": rates, "force": force if forced else None}
    block = Block(Setup(cells, tau=0.7, boundary=Periodic(), **options))
    f = w * rng.uniform(0.8, 1.2, (*cells, len(w)))
    for i in range(len(w)):
        block.populations[i][block.populations.inner] = f[..., i]
    matrix = relaxation_matrix(c, w, 1 / 0.7, *(rates.values() if rates else [1 / 0.7] * 3))
    force = np.moveaxis(force, 0, -1)
    for _ in range(12):  # Long enough for the populations to slide to the end of their room.
        rho = f.sum(-1, keepdims=True)
        u = (f @ c + force / 2) / rho
        cu, cF = u @ c.T, force @ c.T
        settled = w * rho * (1 + 3 * cu + 4.5 * cu**2 - 1.5 * (u * u).sum(-1, keepdims=True))
        guo = w * (3 * cF - 3 * (u * force).sum(-1, keepdims=True) + 9 * cu * cF)
        f = f - (f - settled + guo / 2) @ matrix.T + guo
        f = np.stack([np.roll(f[..., i], c[i], range(stencil.dim)) for i in range(len(w))], axis=-1)
        block.step()
    ours = np.stack([block.populations[i][block.populations.inner] for i in range(len(w))], axis=-1)
    np.testing.assert_allclose(ours, f, rtol=0, atol=1e-14)


def test_the_readers_equilibrium_is_the_one_that_runs():
    """Without the quadratic terms nothing is carried along, so a shear wave stays where it is."""

    def shift(equilibrium):
        start = (0.05, lambda x: 1e-3 * np.sin(2 * np.pi * x / 64))
        options = {"boundary": Periodic(), "initial": start, "equilibrium": equilibrium}
        flow = lattice.simulate((64, 1), t_end=200, tau=0.8, **options).final
        return -np.angle(1j * flow.v[:, 0] @ np.exp(-2j * np.pi * flow.x / 64)) * 64 / (2 * np.pi)

    w, rho, cx, cy, ux, uy = sp.symbols("w rho c_x c_y u_x u_y")
    assert shift(None) == pytest.approx(0.05 * 200, rel=5e-3)
    assert shift(w * rho * (1 + 3 * (cx * ux + cy * uy))) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name, cells", [("D2Q9", (300, 200)), ("D2Q9", (1, 50)), ("D3Q19", (2, 30, 40))])
def test_the_populations_take_less_than_two_copies(name, cells):
    populations = Populations(lattice.velocity_set(name), cells)
    assert populations.buffer.size < 1.3 * len(populations.lattice) * np.prod(np.add(cells, 2))
