"""A flow that the cells, the steps or the method cannot give comes with a warning."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, Dirichlet, Neumann, Periodic, flow, mesh
from coursetools.flow import Heat, Inflow, Outflow, Wall
from coursetools.symbolic import t, x, y

LID = {"top": Wall((1, 0))}
CHANNEL = {"left": Inflow((4 * y * (1 - y), 0)), "right": Outflow()}
JET = sp.Piecewise((1, abs(y - 0.51) < 1e-3), (0, True))
PULSE = sp.Piecewise((1e4, abs(t - 0.0523) < 1e-5), (0, True))
SPOT = sp.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / 1e-5)
ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
NEEDLE = 0.5 + np.c_[0.3 * np.cos(ANGLES), 0.01 * np.sin(ANGLES)]


def stokes(**options):
    return flow.stokes(8, **{"viscosity": 1, "boundary": CHANNEL, **options})


def simulate(**options):
    return flow.simulate(8, **{"viscosity": 0.1, "t_end": 0.1, **options})


def on_mesh(**options):
    return flow.taylor_hood(mesh.rectangle(cells=6), **{"viscosity": 1, **options})


CASES = {
    "thin plate": (lambda: stokes(solid=(abs(x - 0.5) < 0.01) & (y < 0.7)), "covers no cell"),
    "fin on a block": (
        lambda: stokes(solid=(y < 0.25) | (abs(x - 0.5) < 0.01) & (y < 0.7)),
        "covers no cell",
    ),
    "millimetres": (lambda: stokes(solid=(x - 500) ** 2 + (y - 500) ** 2 < 1e4), "its units"),
    "jet": (lambda: stokes(boundary={"left": Inflow((JET, 0)), "right": Outflow()}), "side 'left'"),
    "point force": (lambda: stokes(force=(SPOT, 0)), "The force"),
    "kick": (lambda: simulate(force=(PULSE * y, 0)), "pulse"),
    "jerk of the lid": (lambda: simulate(boundary={"top": Wall((PULSE, 0))}, dt=0.01), "pulse"),
    "hot spot": (lambda: simulate(heat=Heat(1, source=SPOT)), "heat source"),
    "flash": (lambda: simulate(heat=Heat(0.1, boundary={"top": Neumann(PULSE)})), "thermal condition"),
    "needle": (lambda: flow.immersed(flow.Body(NEEDLE, stiffness=1), 8, viscosity=1, t_end=0.01), "thick"),
    "upwind": (lambda: flow.cavity(1e4, 16, flux="upwind"), "numerical viscosity"),
    "upwind dye": (
        lambda: simulate(boundary=Periodic(), initial=(1, 0), heat=Heat(1e-9, initial=x), flux="upwind"),
        "numerical diffusivity",
    ),
    "a bath of water": (lambda: simulate(viscosity=1e-6, boundary=LID), "boundary layer"),
    "wiggles": (
        lambda: flow.steady(
            8,
            viscosity=1,
            boundary=CHANNEL,
            heat=Heat(0.01, boundary={"left": Dirichlet(300), "right": Dirichlet(301)}),
        ),
        "Péclet",
    ),
    "gravity at an outflow": (lambda: stokes(viscosity=1e-3, force=(0, -9.81)), "Leave gravity out"),
    "leaky penalty": (lambda: stokes(penalty=0.1), "vanishes"),
    "jet on a mesh": (lambda: on_mesh(boundary={"left": Inflow((JET, 0)), "right": Outflow()}), "'left'"),
    "point force on a mesh": (lambda: on_mesh(force=(SPOT, 0)), "The force"),
    "oil on water": (
        lambda: on_mesh(
            viscosity=1e-6, boundary={"top": Wall((1e-4, 0))}, force=(0, sp.tanh(20 * y - 9) - 9)
        ),
        "spurious flow",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_cause_is_named(name):
    call, cause = CASES[name]
    with pytest.warns(AccuracyWarning, match=cause) as caught:
        call()
    assert len(caught) == 1 and caught[0].filename == __file__


def test_flows_that_are_right_stay_quiet():
    for flux in ("central", "upwind"):  # Along streamlines nothing changes, so upwinding smears nothing.
        sides = {"left": Periodic(), "right": Periodic()}
        result = flow.steady(16, viscosity=1e-5, boundary=sides, force=(8e-5, 0), flux=flux)
        assert result.u.max() == pytest.approx(1, rel=0.01)
    assert stokes(solid=np.zeros((8, 8), dtype=bool)).u.max() == pytest.approx(1, rel=0.05)
    assert flow.cavity(20, 16, flux="upwind").velocity(0.5, 0.5)[0] == pytest.approx(-0.2, rel=0.05)
    assert on_mesh(boundary=CHANNEL, force=(100, 0)).velocity(0.5, 0.5)[0] == pytest.approx(1)
