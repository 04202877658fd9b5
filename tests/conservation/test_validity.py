"""A scheme outside its range says so, and the method that it names is right."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, conservation
from coursetools.conservation import Outflow, Periodic, Wall
from coursetools.symbolic import t, x, y

u = sp.Symbol("u")


def behind_the_shock(initial, **options):
    run = conservation.solve(u**3 / 3, initial, (-1, 1), 1600, 0.5, **options)
    return run.u[np.abs(np.diff(run.u)).argmax() + 8]


@pytest.mark.parametrize("limiter", ["mc", "superbee", "van-leer"])
def test_a_sharp_limiter_on_a_flux_that_is_not_convex(limiter):
    with pytest.warns(AccuracyWarning, match="not convex.*limiter='minmod'"):
        assert abs(behind_the_shock(-sp.sign(x), limiter=limiter) + 0.5) > 0.05


def test_lax_wendroff_on_buckley_and_leveretts_flux():
    flux = u**2 / (u**2 + (1 - u) ** 2 / 2)
    with pytest.warns(AccuracyWarning, match="'lax-wendroff' can converge to a wrong shock"):
        run = conservation.solve(flux, sp.Heaviside(-x), (-1, 1), 1600, 0.4, scheme="lax-wendroff")
    assert run.final.error(conservation.riemann(flux, 1, 0)) > 0.05


def test_minmod_finds_the_entropy_shock_and_a_convex_stretch_needs_no_warning():
    assert behind_the_shock(-sp.sign(x), limiter="minmod") == pytest.approx(-0.5, rel=0.05)
    assert behind_the_shock(sp.Heaviside(-x), limiter="superbee") == pytest.approx(0, abs=1e-9)


def test_an_inflow_or_a_source_can_bring_the_inflection_into_the_range():
    for options in ({"boundary": {"left": 1}}, {"source": 4 + x}):
        with pytest.warns(AccuracyWarning, match="not convex"):
            conservation.solve(u**3 / 3, -1, (-1, 1), 50, 0.5, limiter="mc", **options)


def test_roes_expansion_shock():
    problem = u**2 / 2, sp.sign(x), (-1, 1), 100, 0.5
    with pytest.warns(AccuracyWarning, match="near x = .* rarefaction.*'roe-fixed'"):
        conservation.solve(*problem, scheme="roe")
    assert (
        conservation.solve(*problem, scheme="roe-fixed").final.error(conservation.riemann(u**2 / 2, -1, 1))
        < 0.05
    )
    conservation.solve(u**2 / 2, -sp.sign(x), (-1, 1), 100, 0.5, scheme="roe")


def test_a_stiff_source_stops_a_front():
    def front(cells, **options):
        source = -1000 * u * (u - 1) * (2 * u - 1) / 2
        run = conservation.solve(u, sp.Heaviside(0.3 - x), (0, 1), cells, 0.3, source=source, **options)
        return run.final.integral()

    with pytest.warns(AccuracyWarning, match=r"wrong speed. Use at least 9\d\d cells"):
        assert front(50) < 0.4
    assert front(1000, limiter="minmod") == pytest.approx(0.6, rel=0.01)


@pytest.mark.parametrize("downhill", [1, -1])
def test_thin_water_on_a_slope(downhill):
    def speed(depth, t_end=5, **options):
        bottom = -0.05 * downhill * x
        run = conservation.shallow_water(depth + bottom, (0, 1000), 100, t_end, bottom=bottom, **options)
        return downhill * run.final.velocity[50] / (9.81 * 0.05 * t_end)

    with pytest.warns(AccuracyWarning, match="misses 99% .* 0.01 deep .* limiter='minmod'"):
        assert speed(0.01) == pytest.approx(0.01)
    assert speed(0.01, limiter="minmod") == pytest.approx(1)
    assert speed(0.01, 25, limiter="minmod", snapshots=1) == pytest.approx(1, rel=0.01)
    assert speed(5) == pytest.approx(0.95)


def test_a_film_that_runs_into_a_lake_is_not_hidden_by_it():
    bottom = sp.Max(-0.05 * x, -30)
    with pytest.warns(AccuracyWarning, match="too thin"):
        conservation.shallow_water(sp.Max(0.01 + bottom, -20), (0, 1000), 100, 5, bottom=bottom)


def test_slow_eddies_in_air():
    def eddies(speed, t_end):
        flow = speed * sp.sin(x) * sp.cos(y), -speed * sp.cos(x) * sp.sin(y)
        conservation.euler(
            (1.2, *flow, 1e5), cells=(16, 16), size=2 * np.pi, t_end=t_end, boundary=Periodic()
        )

    with pytest.warns(AccuracyWarning, match="Mach number 0.00.*flow.simulate"):
        eddies(1, 0.05)
    eddies(1, 1e-4)
    sound = 1.2, sp.sin(x), 0, 1e5
    conservation.euler(sound, cells=(16, 16), size=2 * np.pi, t_end=0.05, boundary=Periodic())


SPIKE = sp.exp(-(((x - 0.503) / 1e-4) ** 2))
FLASH = sp.Piecewise((1, (t > 0.1001) & (t < 0.1002)), (0, True))
LINE = {"cells": 50, "t_end": 0.3}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: conservation.solve(u, SPIKE, **LINE), "Initial has a peak"),
        (lambda: conservation.solve(u, 0, source=SPIKE, **LINE), "Source has a peak"),
        (lambda: conservation.solve(u, 1, source=-u * SPIKE, **LINE), "Source has a peak"),
        (lambda: conservation.solve(u, 0, source=FLASH, **LINE), "Source has a pulse"),
        (
            lambda: conservation.solve(u, 0, boundary={"left": FLASH}, **LINE),
            "inflow at the left has a pulse",
        ),
        (lambda: conservation.shallow_water(1, bottom=2 * SPIKE, **LINE), "Bottom has a peak"),
        (lambda: conservation.euler((1, 0, 1 + 1e3 * SPIKE), **LINE), "Pressure has a peak"),
    ],
)
def test_data_between_the_cells_or_the_steps(call, message):
    with pytest.warns(AccuracyWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("side", "name"), [(Outflow(), "outflow"), (Wall(), "reflecting"), (Periodic(), "periodic")]
)
def test_boxes_and_sides_are_spelt_as_in_the_other_solvers(side, name):
    for solve, *data in [
        (conservation.solve, u**2 / 2, sp.sin(x)),
        (conservation.shallow_water, 4 + x),
        (conservation.euler, (1, sp.sin(x), 1)),
    ]:
        run = solve(*data, cells=20, size=3, origin=-1, t_end=0.5, boundary=side)
        expected = solve(*data, (-1, 2), 20, 0.5, boundary=name)
        np.testing.assert_array_equal(run.u, expected.u)
        np.testing.assert_array_equal(run.x, expected.x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"domain": (0, 1), "size": 1}, "either domain, or size and origin"),
        ({"cells": None}, "cells must be"),
        ({"t_end": None}, "t_end must be"),
        ({"cells": (4, 4)}, "the domain is 1D"),
        ({"boundary": Wall((1, 0))}, "cannot drag"),
    ],
)
def test_a_box_that_makes_no_sense(options, message):
    with pytest.raises(ValueError, match=message):
        conservation.solve(u**2 / 2, 1, **LINE | options)
