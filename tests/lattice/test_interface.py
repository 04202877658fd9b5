"""Arguments, results and errors."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

from coursetools import ConvergenceError, Dirichlet, Periodic, StabilityWarning, lattice
from coursetools.lattice import Inflow, Outflow, Wall

x, y, t = sp.symbols("x y t")
LID = {"top": Wall((0.1, 0))}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"tau": 0.5}, "tau must be above 1/2"),
        ({"tau": None}, "Give the viscosity"),
        ({"size": 1}, "Give the viscosity"),
        ({"tau": None, "viscosity": -1}, "viscosity must be positive"),
        ({"viscosity": 1, "dt": 1}, "leave one"),
        ({"t_end": 0}, "t_end"),
        ({"cells": (8, 0)}, "cells"),
        ({"cells": (2, 2, 2, 2)}, "cells"),
        ({"cells": (10**4,) * 3}, "GB"),
        ({"cells": (10**6,) * 3, "boundary": {"top": Wall((0.1, 0, 0))}}, "GB"),
        ({"size": (1, 2), "dt": 1}, "square cells"),
        ({"origin": (0, 0, 0)}, "origin"),
        ({"lattice": "D2Q7"}, "choose from 'D1Q3'"),
        ({"lattice": "D3Q19"}, "3 numbers of cells"),
        ({"collision": "srt"}, "choose from 'bgk'"),
        ({"rates": {"bulk": 1}}, "belongs to"),
        ({"collision": "mrt", "rates": {"shear": 1}}, "choose from 'bulk'"),
        ({"collision": "mrt", "rates": {"odd": 2}}, "between 0 and 2"),
        ({"equilibrium": sp.Symbol("c_s")}, "contains c_s"),
        ({"equilibrium": [1, 2]}, "9 for D2Q9"),
        ({"equilibrium": lambda rho: rho}, "sympy expression"),
        ({"boundary": {"lid": Wall()}}, "choose from 'left'"),
        ({"boundary": Dirichlet(0)}, "must be Wall"),
        ({"boundary": {"top": Wall((0, 0.1))}}, "slide along itself"),
        ({"boundary": {"left": Inflow((0.1, 0))}}, "nowhere to go"),
        ({"solid": np.ones((8, 8))}, "whole box"),
        ({"solid": np.ones((4, 8))}, "one value in each cell"),
        ({"solid": lambda x, y: x - y}, "true in the obstacle"),
        ({"solid_velocity": (0, 1)}, "solid is not given"),
        ({"force": 1e-5}, "2 components"),
        ({"force": (np.nan, 0)}, "force"),
        ({"force": (sp.Symbol("g"), 0)}, "contains g"),
        ({"initial": np.full((2, 8, 8), np.nan)}, "NaN"),
        ({"initial": np.zeros((8, 8, 2))}, "2 components"),
        ({"initial_pressure": x - 4}, "leaves no fluid"),
        ({"snapshots": 0}, "snapshots"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        lattice.simulate(**{"cells": (8, 8), "t_end": 2, "tau": 1, **options})


def test_a_steady_state_that_is_not_reached_raises():
    with pytest.raises(ValueError, match="depends on t"):
        lattice.steady((8, 8), tau=1, force=(t, 0))
    with pytest.raises(ValueError, match="no t_end"):
        lattice.steady((8, 8), tau=1, t_end=1)
    with pytest.raises(ConvergenceError, match="still changes"):
        lattice.steady((8, 8), tau=1, force=(1e-9, 0), boundary=Periodic(), max_steps=500)
    with pytest.raises(ConvergenceError, match="blew up"):
        lattice.cavity(1e5, 16, collision="bgk")


def test_a_high_mach_number_warns_once():
    with pytest.warns(StabilityWarning, match="Mach number is 0.35") as caught:
        assert lattice.simulate((8, 8), t_end=20, tau=1, boundary={"top": Wall((0.2, 0))}).completed
    assert len(caught) == 1 and caught[0].filename == __file__
    with pytest.warns(StabilityWarning, match="Mach"):
        lattice.simulate((2, 2), t_end=30, tau=1, force=(0.01, 0), boundary=Periodic())
    with pytest.warns(StabilityWarning, match="Mach number is 0.4"):
        lattice.units(length=1, speed=1, viscosity=1, cells=10, mach=0.4)


def test_the_default_step_is_that_of_units():
    scales = lattice.units(length=2, speed=3, viscosity=0.01, cells=16)
    assert scales.speed * 16 / scales.viscosity == pytest.approx(scales.reynolds) == 600
    run = lattice.simulate((16, 16), 2, t_end=10 * scales.dt, viscosity=0.01, boundary={"top": Wall((3, 0))})
    assert (run.dt, run.final.tau, run.steps) == pytest.approx((scales.dt, scales.tau, 10))
    assert lattice.simulate((4, 4), 1, t_end=1, viscosity=1).final.tau == pytest.approx(1)


def test_a_run_ends_on_a_whole_step():
    run = lattice.simulate((4, 4), t_end=2.5, tau=1)
    assert run.times.tolist() == [0, 1, 2, 3] and run.forces.shape == (3, 2)


def test_all_kinds_of_data_agree_and_stay_unchanged():
    centres = np.arange(8) + 0.5
    wave = np.tile(0.01 * np.sin(centres), (8, 1))
    kept = wave.copy()
    forms = [wave, wave.tolist(), 0.01 * sp.sin(y), lambda y: 0.01 * math.sin(y)]
    walls = [np.add.outer(centres, 0 * centres) < 2, x < 2, lambda x: 1 if x < 2 else 0, lambda x, y: x < 2]
    flows = [
        lattice.simulate((8, 8), t_end=5, tau=0.8, initial=(form, 0), force=(0, form), solid=wall).final
        for form, wall in zip(forms, walls, strict=True)
    ]
    for flow in flows[1:]:
        np.testing.assert_allclose(flow.u, flows[0].u, atol=1e-8)
    np.testing.assert_array_equal(wave, kept)


@pytest.fixture(scope="module")
def start():
    fields = {"initial": (1e-3 * x * y, 1e-3 * (x**2 - y)), "initial_pressure": 1e-3 * (x + y**2)}
    options = {"solid": (x - 4) ** 2 + y**2 < 4, "boundary": {"right": Outflow()}}
    return lattice.simulate((20, 12), (10, 6), (0, -3), t_end=1, viscosity=0.1, **fields, **options)[0]


def test_fields_continue_to_the_surfaces(start):
    assert start.velocity(2, 0) == pytest.approx((0, 4e-3), abs=1e-8)
    assert start.pressure([0, 10, 4], [3, -3, 2]) == pytest.approx([9e-3, 19e-3, 8e-3], abs=1e-8)
    assert np.isnan(start.pressure(4, 0)) and start.velocity(4, 0) == (0, 0)
    assert start.stress(np.ones((5, 1)), np.ones(3)).shape == (5, 3, 2, 2)
    np.testing.assert_allclose(start.vorticity()[-4:, 0], 1e-3 * start.x[-4:])


def test_results_explain_wrong_questions(start):
    for question, message in [
        (lambda: start.velocity(11, 0), "spans 0 ≤ x ≤ 10"),
        (lambda: start.pressure(1), "2 coordinates"),
        (lambda: start.stress([1, 2], [1, 2, 3]), "matching shapes"),
        (lambda: start.temperature(1, 1), "no temperature"),
        (lambda: start.plot(field="heat"), "choose from"),
    ]:
        with pytest.raises(ValueError, match=message):
            question()
    assert not hasattr(start, "w")


def test_results_print_pickle_and_draw(start, ax):
    assert repr(pickle.loads(pickle.dumps(start))).startswith("Flow on 20 × 12 cells at t = 0, with speeds")
    picture = start.plot(ax, field="vorticity", streamlines=5).images[0]
    assert picture.get_extent() == [0, 10, -3, 3] and picture.get_array().mask.sum() == start.solid.sum()
    box = lattice.simulate((4, 5, 6), t_end=1, tau=1).plot(ax, field="pressure")
    assert box.images[-1].get_array().shape == (5, 4)
    assert len(lattice.simulate(7, t_end=1, tau=1).plot(ax).lines[-1].get_xdata()) == 7
    assert lattice.velocity_set("D3Q19").plot(ax).get_title() == "D3Q19"
