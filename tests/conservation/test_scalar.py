import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize

from coursetools import Dirichlet, Periodic, StabilityWarning, conservation
from coursetools.conservation import _driver
from coursetools.convergence import convergence_study

u, x, t, r, u_l, u_r, h, dt = sp.symbols("u x t r u_l u_r h dt")
BURGERS, CUBIC, BUCKLEY = u**2 / 2, u**3 / 3, u**2 / (u**2 + (1 - u) ** 2 / 2)
UNSOLVABLE = sp.sin(3 * u) + u**2 / 2
KINKED = sp.Piecewise((abs(u + 0.3), u < 0.4), (1.1 - u, True))
JUMPS = {
    "fan": (BURGERS, -1, 2),
    "shock": (BURGERS, 2, -1),
    "cubic": (CUBIC, 1, -1),
    "buckley": (BUCKLEY, 1, 0),
    "unsolvable": (UNSOLVABLE, -2, 2),
    "kinked": (KINKED, -1, 1),
    "kinked, falling": (KINKED, 1, -1),
    "linear": (-u, 0, 1),
}
MONOTONE = ["godunov", "engquist-osher", "rusanov", "lax-friedrichs"]
LIMITERS = ["minmod", "van-leer", "mc", "superbee"]


def jump(left, right):
    return lambda x: np.where(x < 0, left, right)


def osher(flux, left, right):
    """Osher's formula, by brute force: the value on the ray ξ makes f(u) − ξu extreme."""
    values = np.linspace(left, right, 4001)
    f = sp.lambdify(u, flux)(values)
    return lambda ray: values[(np.sign(right - left) * (f - ray[:, None] * values)).argmin(axis=1)]


@pytest.mark.parametrize("case", JUMPS)
def test_the_hull_gives_oshers_solution(case):
    rays = np.linspace(-6, 6, 400)
    np.testing.assert_allclose(
        conservation.riemann(*JUMPS[case])(2 * rays, 2), osher(*JUMPS[case])(rays), atol=1e-3
    )


def test_compound_waves_are_exact():
    shock, fan = conservation.riemann(CUBIC, 1, -1).waves
    assert (shock.kind, fan.kind) == ("shock", "rarefaction")
    assert (shock.right, *shock.speeds, *fan.speeds) == pytest.approx((-0.5, 0.25, 0.25, 0.25, 1), abs=1e-11)
    fan, shock = conservation.riemann(BUCKLEY, 1, 0).waves
    assert (shock.left, shock.speeds[0]) == pytest.approx((3**-0.5, (1 + 3**0.5) / 2), abs=1e-11)
    assert [wave.kind for wave in conservation.riemann(KINKED, -1, 0.3).waves] == ["shock", "shock"]


def test_a_riemann_solution_at_the_start_and_without_a_jump():
    assert conservation.riemann(BURGERS, -1, 2)([-1e-9, 1e-9], 0).tolist() == [-1, 2]
    assert conservation.riemann(BURGERS, 2, 2)(0.3, 1) == 2
    with pytest.raises(ValueError, match="negative"):
        conservation.riemann(BURGERS, 0, 1)(0, -1)


@pytest.mark.parametrize("scheme", [*MONOTONE, "roe-fixed"])
@pytest.mark.parametrize("case", JUMPS)
def test_convergence_to_the_entropy_solution(case, scheme):
    flux, left, right = JUMPS[case]

    def error(cells):
        run = conservation.solve(flux, jump(left, right), (-3, 3), cells, 0.5, scheme=scheme, snapshots=1)
        return run.final.error(conservation.riemann(flux, left, right))

    # Kuznetsov's bound, with the constant of the heat equation for the viscosity of Lax–Friedrichs.
    values, counts = np.linspace(left, right, 1001), np.array([200, 1600])
    speed = np.abs(np.gradient(sp.lambdify(u, flux)(values), values)).max()
    errors = np.array([error(cells) for cells in counts])
    assert (errors < abs(right - left) * np.sqrt(2 / (0.9 * np.pi) * speed * 0.5 * 6 / counts)).all()
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("scheme", ["roe", "lax-wendroff"])
@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_two_schemes_keep_an_expansion_shock(scheme):
    run = conservation.solve(BURGERS, jump(-1, 1), (-1, 1), 50, 0.5, scheme=scheme)
    np.testing.assert_array_equal(run.u, np.sign(run.x))


@pytest.mark.parametrize("flux", [BURGERS, UNSOLVABLE, KINKED], ids=str)
def test_fluxes_against_their_definitions(flux):
    left, right = np.random.default_rng(0).uniform(-2, 2, (2, 30))
    between = np.linspace(left, right, 40001)
    f = sp.lambdify(u, flux)(between)
    rises = np.diff(f, axis=0)
    speed = np.abs(rises / np.diff(between, axis=0)).max(axis=0)
    mean = (f[0] + f[-1]) / 2
    definitions = {
        "godunov": np.where(left < right, f.min(axis=0), f.max(axis=0)),
        "engquist-osher": mean - np.sign(right - left) * np.abs(rises).sum(axis=0) / 2,
        "rusanov": mean - speed * (right - left) / 2,
        "lax-friedrichs": mean - 5 * (right - left) / 2,
        "roe": mean - np.sign(right - left) * np.abs(f[-1] - f[0]) / 2,
    }
    for scheme, expected in definitions.items():
        found = conservation.numerical_flux(flux, left, right, scheme=scheme, dt=0.2)
        np.testing.assert_allclose(found, expected, atol=1e-3, err_msg=scheme)
        np.testing.assert_allclose(conservation.numerical_flux(flux, left, left, scheme=scheme), f[0])


@pytest.mark.parametrize("limiter", [None, *LIMITERS])
@pytest.mark.parametrize("scheme", [*MONOTONE, "roe", "roe-fixed"])
@pytest.mark.parametrize("flux", [BURGERS, UNSOLVABLE], ids=str)
@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_conservation_variation_and_bounds_at_every_step(flux, scheme, limiter):
    start = np.random.default_rng(1).uniform(-1, 1, 40)
    options = {"scheme": scheme, "limiter": limiter, "boundary": "periodic", "snapshots": 40}
    step = (0.24 if limiter is None else 0.12) / 40
    run = conservation.solve(flux, start, (0, 1), 40, 40 * step, dt=step, **options)
    assert max(abs(frame.integral() - start.mean()) for frame in run) < 1e-15
    assert np.diff([frame.total_variation() for frame in run]).max() < 1e-13
    assert np.diff([(frame.u.max(), -frame.u.min()) for frame in run], axis=0).max() < 1e-15


@pytest.mark.parametrize("scheme", MONOTONE)
def test_monotone_schemes_keep_two_solutions_in_order(scheme):
    low, gap = np.random.default_rng(2).uniform(0, 0.5, (2, 50))
    runs = [
        conservation.solve(BUCKLEY, v, (0, 1), 50, 0.09, scheme=scheme, dt=0.009) for v in (low, low + gap)
    ]
    assert (runs[0].u <= runs[1].u).all()


def test_the_step_follows_the_fastest_wave_between_the_cell_values():
    slope = sp.lambdify(u, BUCKLEY.diff(u))
    fastest = -optimize.minimize_scalar(lambda v: -slope(v), bounds=(0, 1), method="bounded").fun
    run = conservation.solve(BUCKLEY, jump(1, 0), (-1, 1), 400, 0.5, snapshots=1)
    assert slope(0) == slope(1) == 0 and run.steps == math.ceil(0.5 * fastest / (0.9 * 0.005))


@pytest.mark.parametrize(("limiter", "order"), [(None, 1), ("mc", 2), ("van-leer", 2), ((1 + r) / 2, 2)])
def test_order_before_the_wave_breaks(limiter, order):
    def exact(x, t):
        return optimize.newton(lambda v: v - 0.5 - np.sin(x - v * t), 0.5 + np.sin(x), tol=1e-13)

    def error(cells):
        options = {"limiter": limiter, "boundary": Periodic(), "snapshots": 1}
        return conservation.solve(
            BURGERS, 0.5 + sp.sin(x), (0, 2 * np.pi), cells, 0.5, **options
        ).final.error(exact)

    assert convergence_study(error, [400, 800, 1600]).order == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(("limiter", "order"), [(None, 1), ("mc", 2)])
def test_order_with_a_source_in_u_x_and_t(limiter, order):
    exact = 2 + sp.sin(x + t) * sp.exp(-t)
    source = exact.diff(t) + exact * exact.diff(x) + exact**2 - u**2

    def error(cells):
        options = {"limiter": limiter, "boundary": "periodic", "source": source}
        return conservation.solve(BURGERS, exact, (0, 2 * np.pi), cells, 1, **options).final.error(exact)

    assert convergence_study(error, [400, 800, 1600]).order == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("source", [sp.sin(t), lambda t: math.sin(t)])
def test_a_source_sets_a_state_at_rest_in_motion(source):
    run = conservation.solve(BURGERS, 0, (0, 1), 200, 2, source=source, limiter="mc", snapshots=1)
    np.testing.assert_allclose(run.u, 1 - math.cos(2), atol=2e-3)


def test_a_stiff_source_shortens_the_step():
    run = conservation.solve(BURGERS, 1, (0, 1), 10, 1, source=-1000 * (u - 0.5))
    np.testing.assert_allclose(run.u, 0.5)


@pytest.mark.parametrize("inflow", [sp.sin(3 * t) ** 2, Dirichlet(lambda t: math.sin(3 * t) ** 2)])
def test_an_inflow_is_carried_in(inflow):
    run = conservation.solve(-u, 0, (0, 1), 200, 2, boundary={"right": inflow, "left": 7}, limiter="mc")
    assert run.final.error(sp.sin(3 * (t + x - 1)) ** 2) < 1e-3


def test_an_inflow_drives_a_shock_into_a_state_at_rest():
    run = conservation.solve(BURGERS, 0, (0, 1), 200, 0.5, boundary={"left": 2})
    assert run.final.integral() == pytest.approx(1) and run.final.error(2 * sp.Heaviside(t - x)) < 0.01


@pytest.mark.parametrize("limiter", [None, "mc"])
def test_a_wall_is_a_mirror(limiter):
    start = sp.sin(3 * x) + x
    half = conservation.solve(
        BURGERS, -start, (0, 1), 50, 1, boundary={"left": "reflecting"}, limiter=limiter
    )
    whole = conservation.solve(BURGERS, -start, (-1, 1), 100, 1, limiter=limiter)
    np.testing.assert_allclose(half.u, whole.u[50:], atol=1e-12)


def test_own_formulas_reproduce_the_built_in_ones():
    def final(**options):
        return conservation.solve(BURGERS, 0.3 + sp.sin(x), (0, 6), 60, 2, dt=0.025, **options).u

    shortcut = sp.Max(sp.Max(u_l, 0) ** 2, sp.Min(u_r, 0) ** 2) / 2
    minmod = sp.Piecewise((0, r < 0), (r, r < 1), (1, True))
    np.testing.assert_allclose(final(scheme=shortcut, limiter=minmod), final(limiter="minmod"), atol=1e-13)
    wendroff = (u_l**2 + u_r**2) / 4 - dt / h * (u_r**2 - u_l**2) ** 2 / (8 * (u_r - u_l))  # 0/0 at the ends.
    np.testing.assert_allclose(final(scheme=wendroff), final(scheme="lax-wendroff"), atol=1e-12)


@pytest.mark.parametrize("limiter", [None, "mc"])
def test_blocks_do_not_show(limiter, monkeypatch):
    def finals():
        start = np.random.default_rng(3).uniform(0.5, 1, (40, 9))
        line = (start.ravel(), (0, 1), 360, 0.02)
        gas = conservation.euler((start, 1, -1, 1), [(0, 1), (0, 1)], (40, 9), 0.02, limiter=limiter)
        water = conservation.shallow_water(*line, limiter=limiter)
        return conservation.solve(BURGERS, *line, limiter=limiter).u, water.u, gas.u

    whole = finals()
    monkeypatch.setattr(_driver, "_BLOCK", 50)
    for one, other in zip(whole, finals(), strict=True):
        np.testing.assert_allclose(one, other, atol=1e-13)


@pytest.mark.parametrize("initial", [math.exp, lambda x: 1 if x < 0.3137 else 0, lambda x: abs(x - 0.011)])
def test_initial_data_become_cell_averages(initial):
    first = conservation.solve(BURGERS, initial, (0, 1), 5, 0.01)[0]
    expected = [5 * integrate.quad(initial, a, a + 0.2, points=[0.011, 0.3137])[0] for a in np.arange(5) / 5]
    np.testing.assert_allclose(first.u, expected, atol=1e-9)


def test_plain_cases_and_other_names():
    start = np.array([1, 2, 3])
    assert conservation.solve(0, start, (0, 1), 3, 1).u.tolist() == start.tolist() == [1, 2, 3]
    assert (
        conservation.solve(sp.Symbol("ρ") ** 2, 2, (0, 1), 3, 1, scheme="lax-friedrichs").u.tolist()
        == [2] * 3
    )
    run = conservation.solve(-u, [0, 0, 0, 1], (0, 4), 4, 2, courant=1, boundary="periodic", snapshots=[1])
    assert run.u.tolist() == [0, 1, 0, 0] and run.times.tolist() == [0, 1, 2]
    assert repr(run.final) == "Profile on 4 cells at t = 2"
    assert conservation.solve(u**1.5, jump(0, 1), (-1, 1), 50, 0.5).completed


@pytest.mark.parametrize(
    ("flux", "options"), [(-u, {"courant": 1.5}), (-u, {"dt": 0.03}), (BURGERS, {"dt": 0.03})], ids=str
)
def test_a_long_step_warns_and_stops(flux, options):
    with pytest.warns(StabilityWarning) as caught:
        run = conservation.solve(
            flux, 1 + sp.sin(2 * sp.pi * x), (0, 1), 50, 100, boundary="periodic", **options
        )
    assert "stability limit" in str(caught[0].message) and "blew up" in str(caught[-1].message)
    assert not run.completed and np.isfinite(run.u).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flux": sp.Symbol("a") * u}, "flux contains a"),
        ({"flux": x * u}, "not on x or t"),
        ({"flux": lambda u: u}, "flux must be a number or a sympy expression"),
        ({"flux": sp.sqrt(u)}, "not a finite real number"),
        ({"flux": sp.sqrt(u), "initial": jump(0, 1)}, "wave speed"),
        ({"flux": 1 / (u - 0.1234)}, "wave speed"),
        ({"flux": u + sp.Heaviside(u - 0.2)}, "continuous"),
        ({"scheme": "upwind"}, "'godunov'"),
        ({"scheme": max}, "u_l, u_r, h and dt"),
        ({"scheme": u}, "only u_l, u_r, h, dt"),
        ({"scheme": (u_l**2 + u_r**2) / 2}, "not consistent"),
        ({"limiter": "none"}, "'minmod'"),
        ({"limiter": u}, "only r"),
        ({"limiter": True}, "limiter must be"),
        ({"limiter": "mc", "scheme": "lax-wendroff"}, "slopes of its own"),
        ({"boundary": "wall"}, "'reflecting'"),
        ({"boundary": {"top": 1}}, "'left', 'right'"),
        ({"boundary": {"left": "periodic"}}, "both be periodic"),
        ({"boundary": "reflecting", "flux": CUBIC}, "even flux"),
        ({"boundary": (1, 2)}, "inflow at the left"),
        ({"source": lambda u: -u}, "sympy expression"),
        ({"source": r}, "source contains r"),
        ({"initial": [1, 2]}, "initial must have shape"),
        ({"initial": math.nan}, "initial contains NaN"),
        ({"domain": (1, 0)}, "lower end"),
        ({"domain": 1}, "domain must be"),
        ({"cells": 1}, "at least 2"),
        ({"cells": 10**12}, "GB"),
        ({"t_end": 0}, "t_end"),
        ({"t_end": 1e14}, "check the units"),
        ({"dt": 0.01, "courant": 0.5}, "either"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"flux": BURGERS, "initial": jump(1, -1), "domain": (-1, 1), "cells": 10, "t_end": 0.1}
    with pytest.raises(ValueError, match=message):
        conservation.solve(**arguments | change)
