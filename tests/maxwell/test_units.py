"""Other units and a far origin give the same answer, and SI gives the textbook's."""

import numpy as np
import pytest
import sympy as sp
from scipy import constants

from coursetools import maxwell, mesh
from coursetools.maxwell import AbsorbingLayer, Current, MagneticWall, Medium
from coursetools.symbolic import t, x, y

C, Z = constants.c, np.sqrt(constants.mu_0 / constants.epsilon_0)
LENGTHS = [(1e-9, 0), (1e9, 0), (1, 5e5), (10 ** np.random.default_rng(0).uniform(-9, 9), 0)]


def scene(L, origin, units, amplitude):
    """A lossy disc, a conductor, two currents and an initial field. Returns numbers without a unit."""
    c, impedance = (C, Z) if units == "SI" else (1, 1)
    X, Y, T = (x - origin) / L, (y - origin) / L, c * t / L
    disc = sp.Piecewise((1, (X - 0.5) ** 2 + (Y - 0.5) ** 2 < 0.05), (0, True))
    medium = Medium(
        permittivity=1 + disc,
        permeability=1 + X / 2,
        conductivity=3 * disc / (impedance * L),
        magnetic_conductivity=impedance / L,
        units=units,
    )
    run = maxwell.simulate(
        medium,
        (24, 20),
        L,
        origin,
        t_end=1.5 * L / c,
        initial={"Ez": amplitude * sp.exp(-30 * (X - 0.4) ** 2 - 30 * (Y - 0.6) ** 2)},
        sources=[
            Current("Jz", amplitude * L / impedance * sp.sin(8 * T), at=(origin + 0.3 * L, origin + L / 4)),
            Current("Mz", amplitude * sp.sin(6 * T), at=(None, origin + 0.37 * L), density=X),
        ],
        boundary={"left": AbsorbingLayer(4), "top": MagneticWall()},
        solid=(X > 0.8) & (Y < 0.3),
        probes=[(origin + 0.61 * L, origin + L)],
    )
    (probe,), Ez = run.probes, run.final["Ez"]
    return np.r_[
        Ez.values.ravel() / amplitude,
        probe["Hz"] * impedance / amplitude,
        Ez(origin + L / 3, origin + L / 7) / amplitude,
        Ez.error(0) / (amplitude * L),
        run.final.energy() * c * impedance / (amplitude * L) ** 2,
        probe.spectrum("Ey").peaks()[:1] * L / c,
    ]


@pytest.mark.parametrize("units", ["natural", "SI"])
@pytest.mark.parametrize(("L", "origin"), LENGTHS)
def test_the_time_domain(L, origin, units):
    np.testing.assert_allclose(scene(L, origin, units, L**0.5), scene(1, 0, "natural", 1), atol=1e-7)


def test_a_quarter_wave_of_silicon_reflects_what_airys_formula_gives():
    n, wavelength, thickness = 3.5, 1400e-9, 100e-9
    frequency = C / wavelength
    pulse = sp.exp(-(((t - 20e-15) / 5e-15) ** 2)) * sp.sin(2 * sp.pi * frequency * t)

    def passed(permittivity):
        (probe,) = maxwell.simulate(
            Medium(permittivity=permittivity, units="SI"),
            400,
            2e-6,
            t_end=100e-15,
            sources=Current("Jz", pulse, at=0.3e-6),
            boundary=AbsorbingLayer(),
            probes=[1.7e-6],
        ).probes
        return abs(probe["Ez"] @ np.exp(2j * np.pi * frequency * probe.times)) ** 2

    film = sp.Piecewise((n**2, (x > 1e-6) & (x < 1e-6 + thickness)), (1, True))
    assert passed(film) / passed(1) == pytest.approx((2 * n / (1 + n**2)) ** 2, rel=0.005)


@pytest.mark.parametrize(
    "box", [mesh.rectangle(1, 0.7, cells=12), mesh.box(1, 0.8, 0.7, cells=4)], ids=["2D", "3D"]
)
@pytest.mark.parametrize(("L", "origin"), LENGTHS)
def test_cavities(box, L, origin):
    def scaled(L, origin, epsilon, mu):
        m = box.replace(points=origin + L * box.points)
        materials = {"permittivity": epsilon * (1 + (x - origin) / L), "permeability": mu}
        modes = maxwell.eigenmodes(m, 3, **materials)
        E = modes.functions[0](*[origin + 0.31 * L, origin + 0.42 * L, origin + 0.23 * L][: m.dim])
        return np.r_[modes.values * epsilon * mu * L**2, E**2 * epsilon * L**m.dim]

    found = scaled(L, origin, constants.epsilon_0, constants.mu_0)
    np.testing.assert_allclose(found, scaled(1, 0, 1, 1), rtol=1e-6, atol=1e-7)
