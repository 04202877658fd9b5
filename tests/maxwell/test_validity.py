"""What the grid, the step or the units cannot give is named."""

import math

import pytest
import sympy as sp

from coursetools import AccuracyWarning, maxwell, mesh
from coursetools.maxwell import Current, Medium
from coursetools.symbolic import t, x

FILM = sp.Piecewise((1, (x > 1e-6) & (x < 1.004e-6)), (0, True))
LIGHT = sp.sin(2e15 * t)  # 942 nm in vacuum.


def chip(signal=LIGHT, units="SI", density=None, initial=None, solid=None, **medium):
    source = Current("Jz", signal, at=0.5e-6) if density is None else Current("Jz", signal, density=density)
    options = {"t_end": 2e-14, "sources": source, "initial": initial, "solid": solid}
    return maxwell.simulate(Medium(units=units, **medium), 100, 2e-6, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permittivity": 1 + 11 * FILM}, "Permittivity has a peak or layer"),
        ({"conductivity": 4e7 * FILM}, "Conductivity has a peak or layer"),
        ({"solid": abs(x - 1e-6) < 2e-9}, "Solid has a part"),
        ({"initial": {"Ez": sp.exp(-(((x - 1.01e-6) / 2e-9) ** 2))}}, "Initial Ez has a peak"),
        ({"density": FILM}, "density of Jz has a peak"),
        ({"signal": sp.exp(-(((t - 1e-15) / 2e-18) ** 2))}, "signal of Jz has a pulse"),
        ({"signal": lambda t: 1.0 if t < 1e-18 else 0.0}, "signal of Jz has a pulse"),
        ({"signal": lambda t: math.sin(3e16 * t)}, "signal of Jz"),
        ({"signal": sp.sin(2e17 * t)}, "signal of Jz"),
        ({"permittivity": 200}, "waves of length 6.[67]e-08 .* 3.[34] cells"),
        ({"units": "natural"}, r"use Medium\(units='SI'\)"),
    ],
)
def test_what_a_run_cannot_see(options, message):
    with pytest.warns(AccuracyWarning, match=message):
        chip(**options)


@pytest.mark.parametrize("signal", [LIGHT, 1, sp.Heaviside(5e-15 - t), lambda t: math.sin(2e15 * t)])
def test_an_ordinary_run_is_quiet(signal):
    assert chip(signal, permittivity=sp.Piecewise((12, x > 1e-6), (1, True))).completed


def test_a_thin_layer_in_a_cavity():
    with pytest.warns(AccuracyWarning, match="Permittivity has a peak or layer"):
        maxwell.eigenvalues(mesh.rectangle(2e-6, 1e-6, cells=16), permittivity=1 + 100 * FILM)
