import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

from coursetools import StabilityWarning, conservation, reference
from coursetools.convergence import convergence_study

x, y, t = sp.symbols("x y t")
TORO = reference.benchmark("riemann_toro")["tests"]
VACUUM = {"left": (1, -5, 0.4), "right": (0.5, 6, 0.3), "t_end": 0.05}
SQUARE = [(0, 1), (0, 1)]
schemes = pytest.mark.parametrize("scheme", ["godunov", "hllc", "hll"])
both_orders = pytest.mark.parametrize("limiter", [None, "mc"])


def conserved_and_flux(state, gamma):
    density, velocity, pressure = state
    energy = pressure / (gamma - 1) + density * velocity**2 / 2
    conserved = np.array([density, density * velocity, energy])
    return conserved, velocity * conserved + np.array([0 * pressure, pressure, pressure * velocity])


@pytest.mark.parametrize("test", TORO)
def test_toros_star_states(test):
    exact = conservation.euler_riemann(test["left"], test["right"])
    assert [exact.pressure, exact.velocity, *exact.densities] == pytest.approx(
        test["star"], rel=1e-5, abs=5e-6
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_exact_solution_balances_what_flows_in(seed):
    """Seeds with large velocities leave a vacuum."""
    rng = np.random.default_rng(seed)
    left, right = [(10 ** rng.uniform(-2, 2), rng.normal(0, 5), 10 ** rng.uniform(-3, 2)) for _ in range(2)]
    gamma = rng.uniform(1.1, 2)
    exact = conservation.euler_riemann(left, right, gamma=gamma)
    edges = np.array([exact.speeds[0] - 1, *exact.speeds, exact.speeds[-1] + 1])
    rays = np.linspace(edges[:-1], edges[1:], 20001)
    widths = np.diff(rays, axis=0)
    total = (conserved_and_flux(exact(rays[:-1] + widths / 2, 1), gamma)[0] * widths).sum(axis=(1, 2))
    (a, fa), (b, fb) = conserved_and_flux(left, gamma), conserved_and_flux(right, gamma)
    assert total == pytest.approx(edges[-1] * b - edges[0] * a + fa - fb, rel=1e-4)


def test_a_vacuum_opens():
    exact = conservation.euler_riemann(VACUUM["left"], VACUUM["right"])
    assert exact.pressure == 0 and exact(0, 1)[0] == 0 and "vacuum" in repr(exact)
    assert exact.speeds[1] == pytest.approx(-5 + 5 * 0.56**0.5)


@schemes
@both_orders
@pytest.mark.parametrize("test", [*TORO, VACUUM])
def test_shock_tubes_stay_positive_and_converge(test, scheme, limiter):
    exact = conservation.euler_riemann(test["left"], test["right"])

    def error(cells):
        start = exact(np.linspace(-1, 1, cells), 0)
        run = conservation.euler(start, (-0.5, 0.5), cells, test["t_end"], scheme=scheme, limiter=limiter)
        assert run.completed and all(gas.density.min() > 0 and gas.pressure.min() > 0 for gas in run)
        return np.abs(run.final.density - exact(run.x, test["t_end"])[0]).mean()

    assert convergence_study(error, [200, 800]).order > 0.45


@pytest.mark.parametrize(("scheme", "sharp"), [("godunov", True), ("hllc", True), ("hll", False)])
def test_a_contact_at_rest(scheme, sharp):
    run = conservation.euler((1 + sp.Heaviside(x), 0, 1), (-1, 1), 20, 1, scheme=scheme)
    assert np.allclose(run.u, run[0].u, atol=1e-13) == sharp


@schemes
@both_orders
def test_walls_keep_mass_energy_and_symmetry(scheme, limiter):
    pressure = 1 + 20 * sp.exp(-60 * ((x - 0.3) ** 2 + (y - 0.3) ** 2))
    options = {"scheme": scheme, "limiter": limiter, "boundary": "reflecting"}
    run = conservation.euler((1, 0, 0, pressure), SQUARE, 24, 0.5, **options)
    np.testing.assert_allclose(run.final.integral()[[0, 3]], run[0].integral()[[0, 3]], rtol=1e-13)
    np.testing.assert_allclose(run.u, run.u[[0, 2, 1, 3]].transpose(0, 2, 1), atol=1e-10)


@schemes
@both_orders
def test_a_plane_wave_along_y_is_the_wave_on_a_line(scheme, limiter):
    options = {"scheme": scheme, "limiter": limiter, "dt": 0.001}
    line = conservation.euler((2 - x, x, 1 + x**2), (0, 1), 30, 0.2, boundary="reflecting", **options)
    walls = {"bottom": "reflecting", "top": "reflecting"}
    plane = conservation.euler(
        (2 - y, 0, y, 1 + y**2), [(0, 7), (0, 1)], (3, 30), 0.2, boundary=walls, **options
    )
    np.testing.assert_allclose(plane.u[[0, 2, 3], 1], line.u, atol=1e-12)


@pytest.mark.parametrize("scheme", ["godunov", "hllc"])
def test_second_order_for_an_isentropic_vortex(scheme):
    swirl = sp.exp((1 - x**2 - y**2) / 2) / 2
    heat = 1 - swirl**2 / 7
    start = (heat**2.5, 1 - y * swirl, 0.5 + x * swirl, heat**3.5)
    density = sp.lambdify((x, y), start[0])

    def error(cells):
        options = {"scheme": scheme, "limiter": "mc", "boundary": "periodic", "snapshots": 1}
        gas = conservation.euler(start, [(-6, 6), (-6, 6)], cells, 0.5, **options).final
        return np.abs(gas.density - density(gas.x[:, None] - 0.5, gas.y - 0.25)).mean()

    # On coarse grids the error from flattened extrema still counts, and it falls faster.
    assert convergence_study(error, [60, 120]).order > 1.9


def test_a_supersonic_inflow_that_varies_along_its_side():
    inflow = (1 + y + sp.exp(-5 * t), 3, 0, 1)
    gas = conservation.euler((1, 3, 0, 1), SQUARE, (10, 8), 4, boundary={"left": inflow}).final
    np.testing.assert_allclose(gas.density - gas.y, 1, atol=1e-5)


def test_everything_draws_itself():
    u, figure = sp.Symbol("u"), Figure()
    plane = conservation.euler((1 + x, 0, 0, 1), SQUARE, (4, 3), 0.1)
    assert plane.plot(figure.add_subplot(), field="velocity").collections[0].get_array().shape == (3, 4)
    on_lines = {
        "density": conservation.euler((1, 0, 1), (0, 1), 4, 0.1),
        "height": conservation.shallow_water(1, (0, 1), 4, 0.1),
        "u": conservation.solve(u**2 / 2, 1, (0, 1), 4, 0.1),
    }
    exact = {
        "u": conservation.riemann(u**2 / 2, 1, 1),
        "density": conservation.euler_riemann((1, 0, 1), (1, 0, 1)),
    }
    for label, result in [*on_lines.items(), *exact.items()]:
        ax = result.plot(figure.add_subplot())
        assert ax.get_ylabel() == label and np.allclose(ax.lines[0].get_ydata(), 1)


def test_a_long_step_stops_at_a_negative_pressure():
    with pytest.warns(StabilityWarning):
        run = conservation.euler((1, 0, 1 + 9 * sp.Heaviside(x)), (-1, 1), 50, 1, dt=0.05, snapshots=20)
    assert not run.completed and run.final.pressure.min() > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial": (1, 0, x - 0.5)}, "pressure must be positive"),
        ({"initial": (0, 0, 1)}, "vacuum"),
        ({"initial": 1}, r"\(density, velocity, pressure\)"),
        ({"domain": SQUARE}, "y-velocity"),
        ({"cells": (4, 4)}, "the domain is 1D"),
        ({"gamma": 1}, "must exceed 1"),
        ({"scheme": "roe"}, "'hllc'"),
        ({"boundary": {"left": (-1, 0, 1)}}, "in the inflow"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        conservation.euler(**{"initial": (1, 0, 1), "domain": (0, 1), "cells": 4, "t_end": 1} | change)


def test_bad_riemann_states_are_named():
    with pytest.raises(ValueError, match="right state.*vacuum"):
        conservation.euler_riemann((1, 0, 1), (0, 0, 0))
    with pytest.raises(ValueError, match="left = "):
        conservation.euler_riemann((1, 1), (1, 0, 1))


def test_conditions_may_join_the_coordinates_and_time():
    corner = sp.Piecewise((2, (x < 0.5) & (y < 0.5) & (t < 1)), (1, True))
    assert conservation.euler((corner, 0, 0, 1), SQUARE, (4, 6), 0.1)[0].integral()[0] == pytest.approx(1.25)
