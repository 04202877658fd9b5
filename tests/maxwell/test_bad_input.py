"""Each mistake gets a sentence that names it."""

import math

import numpy as np
import pytest
import sympy as sp

from coursetools import Neumann, Periodic, mesh
from coursetools.maxwell import AbsorbingLayer, Current, EdgeFunction, Medium, eigenvalues, matrices, simulate
from coursetools.symbolic import t, x, z


def run(medium=None, **options):
    return simulate(Medium() if medium is None else medium, **{"cells": (8, 8), "t_end": 1, **options})


def square():
    return mesh.rectangle(cells=2)


MISTAKES = {
    "must be a Medium": lambda: run(4),
    "permittivity must be positive": lambda: Medium(permittivity=0),
    "permeability must be positive, but it falls to -0.4375": lambda: run(Medium(permeability=x - 0.5)),
    "conductivity must not be negative": lambda: run(Medium(conductivity=-np.ones((8, 8)))),
    "conductivity must be finite": lambda: Medium(conductivity=np.inf),
    "permittivity contains NaN": lambda: run(Medium(permittivity=np.full((8, 8), np.nan))),
    "permittivity must be a real number": lambda: Medium(permittivity=4 + 1j),
    "relative to the vacuum": lambda: Medium(permittivity=8.85e-12, units="SI"),
    "'natural', 'SI'": lambda: Medium(units="cgs"),
    r"shape \(8, 8\), not \(9, 9\)": lambda: run(Medium(permittivity=np.ones((9, 9)))),
    "permittivity contains t": lambda: run(Medium(permittivity=1 + t)),
    "initial Ez contains z": lambda: run(initial={"Ez": z}),
    "initial must map": lambda: run(initial=x),
    "Unknown component 'E'": lambda: run(initial={"E": x}),
    r"Hx must have shape \(9, 8\)": lambda: run(initial={"Hx": np.ones((8, 8))}),
    "Unknown side 'front'": lambda: run(boundary={"front": Periodic()}),
    "both be periodic": lambda: run(boundary={"top": Periodic()}),
    "must be ElectricWall": lambda: run(boundary=Neumann(0)),
    "would take 20 of the 8 cells": lambda: run(boundary=AbsorbingLayer()),
    "at least 1": lambda: AbsorbingLayer(0),
    "only depth may appear": lambda: AbsorbingLayer(profile=x**2),
    "amplify": lambda: run(boundary=AbsorbingLayer(2, profile=-1)),
    "'Jx', 'Jy'": lambda: Current("Ez"),
    "signal contains x": lambda: Current("Jz", sp.sin(x - t)),
    "function of t alone": lambda: Current("Jz", lambda x, t: x),
    "signal is nan": lambda: run(sources=Current("Jz", sp.sqrt(0.5 - t))),
    "must be a Current": lambda: run(sources=[sp.sin(t)]),
    "grid is 2D, but a current": lambda: run(sources=Current("Jz", at=0.5)),
    "A current at y = 2 lies outside": lambda: run(sources=Current("Jz", at=(0.5, 2))),
    "short-circuits": lambda: run(sources=Current("Jz", at=(0, None))),
    "A probe at x = -1 lies outside": lambda: run(probes=[(-1, 0)]),
    "list of points": lambda: run(probes=(0.5, 0.5)),
    "solid must be true": lambda: run(solid=x),
    "light takes": lambda: run(Medium(units="SI")),
    "GB of memory": lambda: run(cells=(10**4,) * 3),
    "dt must be positive": lambda: run(dt=0),
    r"as in Ez\(x, y\)": lambda: run().final["Ez"](0.5),
    "The point at x = 3": lambda: run().final["Ez"](3, 0),
    "at least 8 samples": lambda: run(probes=[(0, 0)]).probes[0].spectrum("Ez", start=2),
    "must be a Mesh": lambda: eigenvalues(np.eye(2)),
    "plane domain or a solid": lambda: eigenvalues(mesh.interval(1, cells=4)),
    "has only 7 modes": lambda: eigenvalues(square(), 8),
    "count must be at least 1": lambda: eigenvalues(square(), 0),
    "permeability must be positive, but it falls to -1": lambda: eigenvalues(square(), permeability=-1),
    r"permittivity must have shape \(8,\)": lambda: eigenvalues(square(), permittivity=[1, 2]),
    "mesh.split": lambda: matrices(mesh.rectangle(cells=2, kind="quad")),
    "outside the mesh": lambda: EdgeFunction(square(), np.ones(16))(2, 0),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistake(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()


def test_functions_of_scalars_and_integers_work():
    plain = Current("Jz", lambda time: math.sin(time) if time < 0.5 else 0, density=lambda x, y: 2)
    symbolic = Current("Jz", sp.Piecewise((2 * sp.sin(t), t < 0.5), (0, True)))
    first = run(Medium(permittivity=[[2] * 8] * 8), sources=plain).final
    second = run(Medium(permittivity=2), sources=symbolic).final
    assert first.energy() > 0
    np.testing.assert_allclose(first["Ez"].values, second["Ez"].values, atol=1e-14)
