"""Yee's scheme against exact solutions, and against what it must conserve."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp
from scipy import constants

from coursetools import Periodic, StabilityWarning
from coursetools.maxwell import AbsorbingLayer, Current, ElectricWall, MagneticWall, Medium, simulate
from coursetools.symbolic import t, x, y, z

NAMES = ["Ex", "Ey", "Ez", "Hx", "Hy", "Hz"]
VACUUM = Medium()
MIXED = [MagneticWall(), ElectricWall(), Periodic(), Periodic(), ElectricWall(), MagneticWall()]
SIDES = ["left", "right", "bottom", "top", "back", "front"]


def curl(v):
    return sp.Matrix([v[2].diff(y) - v[1].diff(z), v[0].diff(z) - v[2].diff(x), v[1].diff(x) - v[0].diff(y)])


def noise(seed):
    rng = np.random.default_rng(seed)
    return dict.fromkeys(NAMES, lambda *point: rng.standard_normal(np.shape(point[0])))


def walls(dim, listed=MIXED):
    return dict(zip(SIDES[: 2 * dim], listed, strict=False))


@pytest.mark.parametrize("wall", [ElectricWall(), MagneticWall(), Periodic()], ids=repr)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_order_two_with_all_materials_and_both_currents(dim, wall):
    k = sp.pi * (2 if wall == Periodic() else 1)
    along, across = (sp.sin, sp.cos) if wall == MagneticWall() else (sp.cos, sp.sin)

    def pattern(c, along, across):
        return math.prod((along if a == c else across)(k * s) for a, s in enumerate((x, y, z)[:dim]))

    E = sp.Matrix([pattern(c, along, across) * sp.cos((c + 2) * t) for c in range(3)])
    H = sp.Matrix([pattern(c, across, along) * sp.cos(3 * t + c) for c in range(3)])
    bump = sum(sp.cos(2 * sp.pi * s) for s in (x, y, z)[:dim]) / 6
    epsilon, mu, sigma, magnetic = 2 + bump, 1 - bump, 1 + bump, 2 - bump
    currents = [*(curl(H) - epsilon * E.diff(t) - sigma * E), *(-curl(E) - mu * H.diff(t) - magnetic * H)]
    sources = [
        Current(n, density=d) for n, d in zip(["Jx", "Jy", "Jz", "Mx", "My", "Mz"], currents, strict=True)
    ]
    medium = Medium(permittivity=epsilon, permeability=mu, conductivity=sigma, magnetic_conductivity=magnetic)
    exact = dict(zip(NAMES, [*E, *H], strict=True))

    def errors(n):
        options = {"t_end": 0.25, "dt": 0.25 / n, "initial": exact, "sources": sources, "snapshots": 1}
        final = simulate(medium, cells=(n,) * dim, boundary=wall, **options).final
        return np.array([final[name].error(exact[name]) for name in NAMES])

    assert np.log2(errors(12) / errors(24)) == pytest.approx(2, abs=0.1)


def test_a_shorter_last_step_keeps_order_two():
    def error(n):
        final = simulate(
            VACUUM, cells=n, t_end=0.3 + 0.2 / n, dt=0.6 / n, initial={"Ey": sp.sin(sp.pi * x)}
        ).final
        return final["Hz"].error(-sp.cos(sp.pi * x) * sp.sin(sp.pi * t), "max")

    assert np.log2(error(80) / error(160)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("cells", [(30,), (9, 7), (6, 5, 7)])
def test_energy_is_conserved_among_random_materials_and_conductors(cells):
    rng = np.random.default_rng(1)
    options = {"cells": cells, "t_end": 20, "initial": noise(2), "boundary": walls(len(cells))}
    materials = {"permittivity": rng.uniform(1, 9, cells), "permeability": rng.uniform(1, 9, cells)}
    energies = [f.energy() for f in simulate(Medium(**materials), solid=rng.random(cells) < 0.05, **options)]
    assert energies == pytest.approx([energies[0]] * 11, rel=1e-12)
    lossy = Medium(**materials, conductivity=rng.uniform(0, 1e4, cells) * (rng.random(cells) < 0.2))
    assert (np.diff([f.energy() for f in simulate(lossy, **options)]) < 0).all()


def test_the_divergence_of_b_stays_and_a_current_moves_charge():
    source = Current("Jx", 3, at=(0.375, 0.5, 0.25))
    final = simulate(
        Medium(permittivity=2), cells=(4, 4, 4), t_end=1.5, sources=source, boundary=Periodic()
    ).final
    div_h = sum(np.roll(final[n].values, -1, a) - final[n].values for a, n in enumerate(NAMES[3:]))
    flux = sum(final[n].values - np.roll(final[n].values, 1, a) for a, n in enumerate(NAMES[:3]))
    charges = np.zeros((4, 4, 4))
    charges[1:3, 2, 1] = np.array([-1, 1]) * 3 * 1.5 / 0.25  # Current × time, at both ends of the edge.
    assert np.abs(div_h).max() < 1e-10 < np.abs(final["Hy"].values).max()
    np.testing.assert_allclose(2 * flux * 0.25**2, charges, atol=1e-10)


@pytest.mark.parametrize("cells", [(8,), (8, 6), (4, 6, 8)])
def test_the_courant_limit_is_sharp(cells):
    limit = 2 / math.hypot(*cells)
    options = {"cells": cells, "initial": noise(0), "boundary": Periodic(), "t_end": 3000 * limit}
    assert (
        np.abs(simulate(Medium(permittivity=4), dt=0.999 * limit, **options).final["Ez"].values).max() < 100
    )
    with pytest.warns(StabilityWarning) as caught:
        run = simulate(Medium(permittivity=4), dt=1.02 * limit, probes=[[0.3] * len(cells)], **options)
    assert f"limit {limit:.4g}" in str(caught[0].message) and not run.completed
    assert run.probes[0].times[-1] == run.times[-1] and np.isfinite(run.probes[0].values).all()


@pytest.mark.parametrize(("epsilon", "mu"), [(4, 1), (2, 8), (3, 3)])
@pytest.mark.parametrize(("electric", "magnetic", "sign"), [("Ey", "Hz", 1), ("Ez", "Hy", -1)])
def test_fresnel_coefficients(epsilon, mu, electric, magnetic, sign):
    pulse = sp.exp(-(((x + 0.4) / 0.08) ** 2))
    medium = Medium(permittivity=lambda x: epsilon if x > 0 else 1, permeability=lambda x: mu if x > 0 else 1)
    initial = {electric: pulse, magnetic: sign * pulse}
    E = simulate(medium, cells=1200, size=2, origin=-1, t_end=0.9, initial=initial).final[electric]
    impedance = math.sqrt(mu / epsilon)
    assert E(-0.5) == pytest.approx((impedance - 1) / (impedance + 1), abs=2e-3)
    assert E(0.5 / math.sqrt(epsilon * mu)) == pytest.approx(2 * impedance / (impedance + 1), rel=0.01)


def test_skin_depth_of_sea_water_in_si():
    omega, sea = 2 * np.pi * 50e6, Medium(permittivity=81, conductivity=4, units="SI")
    source = Current("Jz", lambda t: np.sin(omega * t) * (1 - np.exp(-((t / 40e-9) ** 2))), at=0)
    options = {"cells": 200, "size": 0.5, "t_end": 400e-9, "boundary": {"left": MagneticWall()}}
    run = simulate(sea, sources=source, probes=[0.02, 0.1], **options)
    near, far = (probe.spectrum("Ez", start=200e-9).amplitudes.max() for probe in run.probes)
    k = np.sqrt(constants.mu_0 * omega * (omega * 81 * constants.epsilon_0 + 4j))
    assert 0.08 / np.log(near / far) == pytest.approx(1 / k.imag, rel=0.005)


def test_a_sheet_radiates_half_the_impedance_of_free_space():
    signal = sp.exp(-(((t - 1e-9) / 3e-10) ** 2))
    run = simulate(
        Medium(units="SI"), cells=300, t_end=2.2e-9, sources=Current("Jz", signal, at=0.401), probes=0.6
    )
    (probe,) = run.probes
    delayed = sp.lambdify(t, signal)(probe.times - 0.199 / constants.c)
    np.testing.assert_allclose(probe["Ez"], -376.73 / 2 * delayed, atol=0.2)
    np.testing.assert_allclose(probe["Hy"], delayed / 2, atol=0.2 / 376.73)


def test_cavity_frequencies_in_si():
    size = np.array([0.3, 0.25, 0.2])
    kick = Current("Jz", (t / 2e-10 - 4) * sp.exp(-((t / 2e-10 - 4) ** 2)), at=(0.07, 0.08, 0.03))
    run = simulate(
        Medium(units="SI"), cells=(24, 20, 16), size=size, t_end=6e-8, sources=kick, probes=[size * 0.8]
    )
    exact = [constants.c / 2 * np.linalg.norm(mode / size) for mode in [(1, 1, 0), (1, 1, 1), (2, 1, 0)]]
    assert run.probes[0].spectrum("Ez", start=2e-9).peaks()[:3] == pytest.approx(exact, rel=0.005)


@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_source_and_probe_can_trade_places():
    medium = Medium(permittivity=2 + x * y, permeability=1 + z, conductivity=x)
    a, b = (0.03, 0.97, 0.41), (0.62, 0.33, 0.98)

    def heard(current, at, component, where):
        options = {"cells": (6, 5, 7), "t_end": 4, "boundary": walls(3), "probes": [where]}
        return simulate(medium, sources=Current(current, sp.sin(4 * t), at=at), **options).probes[0][
            component
        ]

    there = heard("Jx", a, "Ez", b)
    assert np.abs(there).max() > 0.01
    np.testing.assert_allclose(heard("Jz", b, "Ex", a), there, atol=1e-12)


def test_a_magnetic_wall_is_a_plane_of_symmetry():
    options = {"t_end": 1, "dt": 0.02, "initial": {"Ez": sp.exp(-20 * (x**2 + (y - 0.4) ** 2))}}
    medium = Medium(permittivity=1 + x**2)
    whole = simulate(medium, cells=(20, 10), size=(2, 1), origin=(-1, 0), **options).final
    half = simulate(
        medium, cells=(10, 10), origin=(-1, 0), boundary={"right": MagneticWall()}, **options
    ).final
    for name in whole.names:
        points = np.linspace(-1, 0, 41), 0.33
        np.testing.assert_allclose(half[name](*points), whole[name](*points), atol=1e-13)


def test_solid_cells_make_an_electric_wall():
    options = {"t_end": 1, "dt": 0.05, "initial": {"Hz": x * y}}
    small = simulate(VACUUM, cells=(6, 10), size=(0.6, 1), **options).final
    walled = simulate(VACUUM, cells=(10, 10), solid=x > 0.6, **options).final
    np.testing.assert_allclose(walled["Hz"].values[:6], small["Hz"].values, atol=1e-13)
    assert not walled["Ey"].values[6:].any()


@pytest.mark.parametrize(("source", "names"), [("Jz", ("Ez", "Hx", "Hy")), ("Mz", ("Ex", "Ey", "Hz"))])
def test_2d_is_3d_without_change_in_z(source, names):
    def run(cells, at):
        boundary = walls(len(cells), [AbsorbingLayer(3)] * 4 + [Periodic()] * 2)
        current = Current(source, sp.sin(5 * t), at=at)
        return simulate(VACUUM, cells=cells, t_end=1, dt=0.04, sources=current, boundary=boundary).final

    plane, solid = run((12, 10), (0.4, 0.5)), run((12, 10, 2), (0.4, 0.5, None))
    assert plane.names == names
    for name in NAMES:
        np.testing.assert_allclose(plane[name].values, solid[name].values[..., 1], atol=1e-12)


def test_snapshots_leave_the_run_alone_and_agree_with_the_probes():
    options = {
        "cells": (12, 9),
        "t_end": 1,
        "dt": 0.05,
        "boundary": AbsorbingLayer(2),
        "initial": {"Ez": x * y},
    }
    options |= {"sources": Current("Mz", sp.cos(t), at=(0.5, 0.5)), "probes": [(0.31, 0.62)]}
    few, many = (simulate(VACUUM, snapshots=count, **options) for count in (1, 20))
    for name in NAMES:
        np.testing.assert_array_equal(few.final[name].values, many.final[name].values)
        np.testing.assert_allclose(few.probes[0][name], [f[name](0.31, 0.62) for f in many], atol=1e-13)


def test_a_run_can_be_continued():
    options = {"cells": (6, 5, 4), "dt": 0.05, "boundary": walls(3)}
    whole = simulate(VACUUM, t_end=1, initial=noise(3), snapshots=2, **options)
    before = whole[1]["Ex"].values.copy()
    rest = simulate(VACUUM, t_end=0.5, initial=whole[1], **options)
    np.testing.assert_array_equal(whole[1]["Ex"].values, before)
    for name in NAMES:
        np.testing.assert_allclose(rest.final[name].values, whole.final[name].values, atol=1e-12)


def test_results_draw_and_print():
    import matplotlib.pyplot as plt

    for dim, name in itertools.product([1, 2, 3], ["Ez", "Hz"]):
        run = simulate(VACUUM, cells=(6,) * dim, t_end=2, initial={name: x**2}, probes=[[0.3] * dim])
        assert run.plot().get_xlabel() == "x" and run.probes[0].plot().get_xlabel() == "t"
        spectrum = run.probes[0].spectrum(name)
        assert spectrum.plot().get_xlabel() == "frequency"
        assert all("\n" not in repr(r) for r in (run, run.final, run.final[name], run.probes[0], spectrum))
        plt.close("all")


def test_a_spectrum_has_the_height_and_the_place_of_each_line():
    initial = {"Ez": 3 * sp.sin(sp.pi * x) + 0.1 * sp.sin(3 * sp.pi * x)}
    spectrum = (
        simulate(VACUUM, cells=20, t_end=30.3, dt=0.05, initial=initial, probes=0.5).probes[0].spectrum("Ez")
    )
    assert spectrum.amplitudes.max() == pytest.approx(3, rel=2e-3)
    assert spectrum.peaks() == pytest.approx([0.5, 1.5], rel=1e-5)
    assert len(spectrum.peaks(threshold=0.1)) == 1
