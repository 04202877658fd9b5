"""Data that the grid or the steps cannot carry are reported, and so are data that do not balance."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, Dirichlet, Neumann, Problem, Robin, fd
from coursetools.symbolic import t, x, y, z


def where(condition, inside=1, outside=0):
    return sp.Piecewise((inside, condition), (outside, True))


LASER = Problem(
    diffusion=1e-4, source=sp.exp(-((x - 20e-6) ** 2 + (y - 20e-6) ** 2) / 0.2e-6**2) / (np.pi * 0.2e-6**2)
)
FLASH = Problem(boundary={"left": Neumann(where(t < 1e-4, 1e4))})
LINER = Problem(
    diffusion=where((x > 0.1) & (x < 0.1002), 1e-14, 1e-9),
    boundary={"left": Neumann(1e-9), "right": Dirichlet(0)},
)
SLOT = abs(x - 0.313) < 1e-3
HELD = Problem(boundary=Dirichlet(0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fd.heat(LASER, 0, (40, 40), 40e-6, t_end=1e-6, dt=1e-7), "Source .* cells along"),
        (lambda: fd.heat(LASER, 0, (41, 41), 40e-6, t_end=1e-6, dt=1e-7), "Source .* cells along"),
        (
            lambda: fd.heat(FLASH, 0, 20, t_end=1, dt=1e-2),
            "flux on side 'left' has a pulse .* dt = (2|1.9|2.1)e-05",
        ),
        (lambda: fd.solve(LINER, 100, 0.3), r"Diffusion .* x = 0.1 .* 0.000(19|2|21) wide.* [78],.00 cells"),
        (lambda: fd.solve(Problem(reaction=where(SLOT, 1e4), boundary=Dirichlet(1)), 20), "Reaction"),
        (
            lambda: fd.solve(Problem(boundary={"top": Dirichlet(where(SLOT))}), (20, 20)),
            "value on side 'top'",
        ),
        (lambda: fd.assemble(Problem(boundary={"top": Robin(where(SLOT))}), (20, 20)), "Robin alpha"),
        (lambda: fd.heat(HELD, where(SLOT, 900, 300), 20, t_end=1, dt=0.5, theta=1), "Initial"),
        (lambda: fd.heat(HELD, 1, 20, t_end=1, dt=0.5, theta=1, capacity=where(SLOT, 1e4, 1)), "Capacity"),
        (lambda: fd.wave(HELD, 0, 20, t_end=0.1, velocity=where(SLOT)), "Velocity"),
    ],
)
def test_unresolved_data_are_named(call, message):
    with pytest.warns(AccuracyWarning, match=message):
        call()


def test_the_advised_grid_gives_the_answer():
    assert fd.solve(LINER, 7500, 0.3)(0) == pytest.approx(20.2998, rel=1e-6)


def ball(centre, radius):
    return where((x - centre) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2 < radius**2)


@pytest.mark.parametrize("source", [ball(0.5, 0.1), ball(0.25, 0.15) - 0.8 * ball(0.7, 0.15)])
def test_a_heater_in_an_insulated_cube_has_no_steady_state(source):
    with pytest.raises(ValueError, match="no steady state.* add up to 0.00[24]"):
        fd.solve(Problem(source=source), (16, 16, 16))


@pytest.mark.parametrize(
    "problem",
    [
        Problem(source=ball(0.25, 0.1) - ball(0.7, 0.2) / 8),
        Problem(source=ball(0.5, 0.1), boundary={"left": Neumann(-4e-3 * np.pi / 3)}),
        Problem(source=where(abs(x - 0.31) < 0.1, 5) - 1),
    ],
)
def test_sharp_data_that_balance_are_solved(problem):
    u = fd.solve(problem, (16, 16, 16))
    assert abs(u.integral()) < 1e-10 * np.ptp(u.values)
