"""The perfectly matched layer."""

import numpy as np
import pytest
import sympy as sp

from coursetools.maxwell import AbsorbingLayer, Current, ElectricWall, MagneticWall, Medium, simulate
from coursetools.symbolic import t, x

PULSE = (t / 5 - 4) * sp.exp(-((t / 5 - 4) ** 2))  # With h = 1, strongest at 22 cells to the wavelength.


def echo(dim, component, wall, medium=None, t_end=80):
    """In dB, against a box too large for an echo. The probes are two cells from a face and from a corner."""
    source = Current(component, PULSE, at=[0] * dim)
    probes = [[8] + [0] * (dim - 1), [8] * dim]

    def record(reach, boundary):
        grid = {"cells": (2 * reach,) * dim, "size": 2 * reach, "origin": -reach, "snapshots": 1}
        run = simulate(
            medium or Medium(), **grid, t_end=t_end, sources=source, boundary=boundary, probes=probes
        )
        return np.array([probe[{"Jz": "Ez", "Mz": "Hz", "My": "Hy"}[component]] for probe in run.probes])

    free = record(t_end // 2 + 5, ElectricWall())
    return 20 * np.log10((np.abs(record(20, wall) - free).max(axis=1) / np.abs(free).max(axis=1)).max())


@pytest.mark.parametrize(("dim", "component"), [(1, "Jz"), (1, "My"), (2, "Jz"), (2, "Mz"), (3, "Jz")])
def test_ten_cells_reflect_less_than_minus_60_db(dim, component):
    assert echo(dim, component, AbsorbingLayer(10)) < -60


def test_a_layer_matches_a_lossy_dielectric_that_runs_into_it():
    """There the waves are half as long, and the default profile damps twice as hard as it should."""
    ground = Medium(permittivity=lambda y: 1 + 3 * (y < 0), conductivity=lambda y: 0.02 * (y < 0))
    assert echo(2, "Jz", AbsorbingLayer(10), ground, t_end=150) < -55


def test_a_neumann_wall_returns_everything():
    assert echo(1, "Jz", MagneticWall()) == pytest.approx(0, abs=0.2)


def test_in_1d_a_layer_is_a_medium_with_equal_electric_and_magnetic_losses():
    options = {"cells": 20, "size": 20, "t_end": 19, "initial": {"Ez": sp.Max(0, 9 - (x - 6) ** 2)}}
    layer = AbsorbingLayer(8, profile=lambda depth: 0.3)
    rate = sp.Piecewise((0.3, x > 12), (0, True))
    matched = simulate(Medium(conductivity=rate, magnetic_conductivity=rate), **options)
    stretched = simulate(Medium(), boundary={"right": layer}, **options)
    np.testing.assert_allclose(stretched.final["Ez"].values, matched.final["Ez"].values, atol=1e-12)


def test_a_weak_layer_returns_what_the_theory_says():
    pulse = sp.exp(-(((x - 0.3) / 0.05) ** 2))
    layer = AbsorbingLayer(100, profile=0.02 * sp.Symbol("depth"))  # ∫γ dx / c = 1
    options = {"cells": 400, "t_end": 1.4, "initial": {"Ey": pulse, "Hz": pulse}}
    final = simulate(Medium(), boundary={"right": layer}, **options).final
    assert final["Ey"](0.3) == pytest.approx(-np.exp(-2), rel=2e-3)


@pytest.mark.parametrize("cells", [(16, 16), (12, 12, 12)])
def test_nothing_grows_long_after_the_pulse_has_left(cells):
    source = [Current(name, PULSE, at=[n / 2 + 0.3 for n in cells]) for name in ("Jz", "Mz")]
    run = simulate(Medium(), cells=cells, size=cells, t_end=2000, sources=source, boundary=AbsorbingLayer(4))
    sizes = [max(np.abs(fields[name].values).max() for name in fields.names) for fields in run]
    assert sizes[-1] < 1e-4 and sizes[-1] < 1.01 * sizes[2]
