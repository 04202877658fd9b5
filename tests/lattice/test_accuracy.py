"""A flow that the lattice cannot give comes with a warning."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, Periodic, StabilityWarning, flow, lattice
from coursetools.lattice import Inflow, Outflow, Wall, gas
from coursetools.symbolic import t, x, y

LID = {"top": Wall((0.05, 0))}
CHANNEL = {"left": Inflow((0.01, 0)), "right": Outflow()}
PLATE = (abs(x - 4.2) < 0.05) & (y < 6)
JET = sp.Piecewise((0.01, abs(y - 4.1) < 0.01), (0, True))
PULSE = sp.Piecewise((1, abs(t - 3.3) < 1e-3), (0, True))


def simulate(cells=(8, 8), **options):
    return lattice.simulate(cells, **{"tau": 0.8, "t_end": 10, **options})


CASES = {
    "thin plate": (lambda: simulate(solid=PLATE), "covers no cell"),
    "outside": (lambda: simulate(solid=x**2 + (y - 100) ** 2 < 9), "its units"),
    "plate in a gas": (lambda: gas.simulate(gas.HPP, cells=8, density=1, solid=PLATE, t_end=1), "no cell"),
    "plate in pores": (lambda: lattice.permeability(PLATE | (y < 2), (8, 8), tol=0.01), "no cell"),
    "narrow pores": (lambda: lattice.permeability(np.array([[0, 1]] * 2), tol=0.01), "pores"),
    "jet": (lambda: simulate(boundary={"left": Inflow((JET, 0)), "right": Outflow()}), "side 'left'"),
    "kick": (lambda: simulate(force=(PULSE, 0), boundary=Periodic()), "pulse"),
    "honey": (lambda: lattice.simulate((8, 8), viscosity=5, boundary=LID, t_end=10), "rarefied"),
    "long channel": (lambda: lattice.steady((60, 4), tau=1, boundary=CHANNEL, tol=1e-3), "density"),
    "water": (lambda: simulate(tau=0.5001, boundary=LID), "boundary layer"),
    "gravity at an outflow": (lambda: simulate(boundary=CHANNEL, force=(0, -1e-3)), "Leave gravity out"),
    "glacier": (
        lambda: lattice.steady((8, 8), 100, viscosity=1e10, boundary={"top": Wall((1e-6, 0))}),
        "round-off",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_cause_is_named(name):
    call, cause = CASES[name]
    with pytest.warns(AccuracyWarning, match=cause) as caught:
        call()
    assert len(caught) == 1 and caught[0].filename == __file__


def test_a_creeping_cavity_is_quiet_and_converges_to_stokes_flow():
    expected = flow.stokes(48, viscosity=1, boundary={"top": Wall((1, 0))}).velocity(0.5, 0.5)[0]
    errors = [lattice.cavity(1e-3, cells).velocity(0.5, 0.5)[0] - expected for cells in (16, 32)]
    assert errors[0] / errors[1] > 2  # The lid's corners limit the order to 1.


def test_a_flow_that_blows_up_ends_with_finite_fields():
    with pytest.warns(StabilityWarning):
        run = simulate(tau=0.501, boundary={"top": Wall((0.5, 0))}, t_end=5000, snapshots=1)
    assert not run.completed and run.final.time == run.times[-1] == len(run.forces) > 0
    assert np.isfinite([run.final.u, run.final.p]).all()
