import numpy as np
import pytest
import sympy as sp

from coursetools import Dirichlet, Periodic, Problem, Robin, StabilityWarning, fd
from coursetools.convergence import convergence_study
from coursetools.symbolic import t, x, y

HELD = Problem(boundary=Dirichlet(0))
PULSE = sp.exp(-400 * (x - 0.5) ** 2)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("start_order", [1, 2])
def test_the_start_sets_the_order(dim, start_order):
    exact = sp.exp(x) * sp.cos(2 * t + 0.3 + (dim - 1) * y)
    data = {"diffusion": 1 + x, "reaction": 1, "boundary": {"left": Dirichlet, "right": Robin(2)}}
    problem = Problem.manufactured(exact, equation="wave", capacity=2 + x, **data)

    def error(n):
        options = {"velocity": exact.diff(t), "capacity": 2 + x, "start_order": start_order}
        run = fd.wave(problem, exact, [n] * dim, t_end=0.5, dt=0.5 / n, **options)
        return run.final.error(exact.subs(t, 0.5))

    assert convergence_study(error, [24, 48]).order == pytest.approx(start_order, abs=0.1)


def test_quadratics_are_exact_even_with_a_shorter_last_step():
    exact = x**2 + y**2 + 2 * t**2 + t * x
    run = fd.wave(Problem(boundary=Dirichlet(exact)), exact, (5, 4), t_end=0.73, dt=0.1, velocity=x)
    assert run.final.error(exact.subs(t, 0.73), "max") < 1e-13


def test_at_courant_number_one_a_ring_follows_d_alembert():
    start = np.random.default_rng(0).random(16)
    ring = Problem(diffusion=8, boundary=Periodic())
    run = fd.wave(ring, np.r_[start, start[0]], 16, t_end=5 / 32, dt=1 / 32, capacity=2)
    np.testing.assert_allclose(run.final.values[:-1], (np.roll(start, 5) + np.roll(start, -5)) / 2)


@pytest.mark.parametrize(("problem", "sign"), [(HELD, -1), (Problem(), 1)])
def test_a_held_end_inverts_a_pulse_and_a_free_end_does_not(problem, sign):
    assert fd.wave(problem, PULSE, 100, t_end=1, dt=0.01).final.error(sign * PULSE, "max") < 1e-12


def test_absorbing_ends_are_exact_at_courant_number_one_and_of_order_two_below():
    def remains(n, courant=0.5):
        options = {"capacity": 2, "absorbing": ["left", "right"]}
        run = fd.wave(Problem(diffusion=8), PULSE, n, t_end=0.5, dt=courant / (2 * n), **options)
        return run.final.error(0, "max")

    assert remains(100, courant=1) < 1e-12
    assert convergence_study(remains, [400, 800]).order == pytest.approx(2, abs=0.1)


def test_a_plane_wave_leaves_a_rectangle_as_it_leaves_a_line():
    options = {"t_end": 0.8, "dt": 0.01}
    line = fd.wave(HELD, PULSE, 50, absorbing="right", **options)
    strip = Problem(boundary={"bottom": Dirichlet(0)})
    plane = fd.wave(strip, PULSE.subs(x, y), (3, 50), absorbing="top", **options)
    np.testing.assert_allclose(plane.final.values, np.tile(line.final.values, (4, 1)), atol=1e-13)


def test_an_oblique_wave_is_partly_reflected():
    k, cosine = 2 * np.pi, 0.6
    along, across = 0.8 * k, cosine * k
    echo = -(1 - cosine) / (1 + cosine)
    exact = sp.cos(along * y) * (sp.cos(across * x - k * t) + echo * sp.cos(across * x + k * t))
    problem, options = Problem(boundary={"left": Dirichlet(exact)}), {"velocity": exact.diff(t), "t_end": 1}
    run = fd.wave(problem, exact, (60, 40), (1, np.pi / along), (-1, 0), absorbing="right", **options)
    assert run.final.error(exact.subs(t, 1), "max") < 0.005


def test_the_discrete_energy_is_conserved():
    run = fd.wave(
        Problem(diffusion=1 + x * y, boundary=Dirichlet(0)), PULSE, (12, 9), t_end=5, snapshots=10**4
    )
    matrix, u = fd.diffusion_matrix(run.final.grid, 1 + x * y), np.array([f.values.ravel() for f in run])
    energy = np.sum((np.diff(u, axis=0) / run.dt) ** 2 + u[1:] * (u[:-1] @ matrix), axis=1)
    np.testing.assert_allclose(energy, energy[0], rtol=1e-12)


@pytest.mark.parametrize("cells", [(40,), (40, 40), (16, 16, 16)])
@pytest.mark.parametrize("absorbing", [(), "left"])
def test_blow_up_just_past_the_limit_and_none_just_before(cells, absorbing):
    start = np.random.default_rng(0).uniform(-1, 1, np.add(cells, 1))

    def largest(factor):
        dt = factor / cells[0] / np.sqrt(len(cells))
        return fd.wave(HELD, start, cells, t_end=300 * dt, dt=dt, absorbing=absorbing).final.error(0, "max")

    assert largest(0.99) < 3
    with pytest.warns(StabilityWarning, match="1% above the stability limit"):
        assert largest(1.01) > 1e6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": None}, "must be a Problem"),
        ({"problem": Problem(convection=1)}, "no convection"),
        ({"absorbing": "top"}, "'top': choose from 'left', 'right'"),
        ({"absorbing": True}, "choose from 'left', 'right'"),
        ({"problem": Problem(boundary={"left": Dirichlet(0)}), "absorbing": "left"}, "condition as well"),
        ({"problem": Problem(boundary=Periodic()), "absorbing": "left"}, "both be periodic"),
        ({"start_order": 3}, "choose from 1, 2"),
        ({"velocity": [1, 2]}, "velocity must have shape"),
        ({"capacity": 1 + t}, "capacity depends on t"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        fd.wave(**{"problem": HELD, "initial": 1, "cells": 4, "t_end": 1, **changes})
