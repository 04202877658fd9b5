import numpy as np
import pytest
import sympy as sp

from coursetools import ConvergenceError, Dirichlet, Neumann, Periodic, Robin, flow, reference
from coursetools.flow import Heat, Inflow, Outflow, Slip, Wall
from coursetools.flow._equations import Equations
from coursetools.flow._grid import StaggeredGrid
from coursetools.flow._jacobian import jacobian
from coursetools.symbolic import evaluate, t, x, y

LID = {"top": Wall((1, 0))}
ALONG_X = {"left": Periodic(), "right": Periodic()}
CHANNEL = {"left": Inflow((4 * y * (1 - y), 0)), "right": Outflow()}


@pytest.mark.parametrize("reynolds, cells, bound", [(100, 64, 0.012), (1000, 128, 0.025)])
def test_ghias_cavity(reynolds, cells, bound):
    ghia, key, result = reference.benchmark("cavity_ghia"), str(reynolds), flow.cavity(reynolds, cells)
    assert abs(result.velocity(0.5, ghia["y"])[0] - ghia["u"][key]).max() < bound
    assert abs(result.velocity(ghia["x"], 0.5)[1] - ghia["v"][key]).max() < bound
    assert result.stream_function().min() == pytest.approx(ghia["primary_vortex"][key]["psi"], rel=0.01)
    assert abs(result.divergence()).max() < 1e-12 and result.residuals[-1] <= 1e-8


@pytest.mark.parametrize(
    "case, cells", [(0, 32), (1, 48), (2, 64), pytest.param(3, 192, marks=pytest.mark.slow)]
)
def test_de_vahl_davis_cavity(case, cells):
    published = reference.benchmark("heated_cavity_de_vahl_davis")
    result = flow.heated_cavity(published["rayleigh"][case], cells)
    print(f"Nusselt number {result.heat_flux('left'):.3f}")
    assert result.heat_flux("left") == pytest.approx(published["nusselt"][case], rel=0.02)
    assert result.u[cells // 2].max() == pytest.approx(published["u_max"][case], rel=0.02)
    assert result.v[:, cells // 2].max() == pytest.approx(published["v_max"][case], rel=0.02)
    assert result.heat_flux("right") == pytest.approx(-result.heat_flux("left"), rel=1e-6)
    np.testing.assert_allclose(result.T + result.T[::-1, ::-1], 1, atol=1e-7)


def test_kovasznay_flow_has_order_two():
    rate = 20 - sp.sqrt(400 + 4 * sp.pi**2)
    wake = sp.exp(rate * x)
    exact = 1 - wake * sp.cos(2 * sp.pi * y), rate / (2 * sp.pi) * wake * sp.sin(2 * sp.pi * y)
    errors = []
    for n in (32, 64):
        result = flow.steady(n, (1.5, 1), -0.5, viscosity=1 / 40, boundary=Inflow(exact))
        u, p = (
            evaluate(exact[0], np.ix_(result.x_faces, result.y)),
            evaluate(-(wake**2) / 2, np.ix_(result.x, result.y)),
        )
        errors.append([(result.u - u).std(), (result.p - p).std()])
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2], abs=0.15)


def test_stokes_has_order_two():
    psi, p = (sp.sin(sp.pi * x) * sp.sin(sp.pi * y)) ** 2, sp.cos(sp.pi * x) * y
    exact = psi.diff(y), -psi.diff(x)
    force = [p.diff(s) - 3 * (w.diff(x, 2) + w.diff(y, 2)) for w, s in zip(exact, (x, y), strict=True)]
    errors = []
    for n in (16, 32):
        result = flow.stokes((n, 2 * n), viscosity=3, force=force)
        v = evaluate(exact[1], np.ix_(result.x, result.y_faces))
        errors.append(
            [abs(result.v - v).max(), abs(result.p - evaluate(p, np.ix_(result.x, result.y))).max()]
        )
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("boundary", [LID, CHANNEL])
def test_the_penalty_error_is_proportional_to_epsilon(boundary):
    options = {"cells": 12, "viscosity": 2, "boundary": boundary, "solid": x + y < 0.3}
    exact, errors = flow.stokes(**options), []
    for epsilon in (1e-4, 1e-5):
        result = flow.stokes(penalty=epsilon, **options)
        np.testing.assert_allclose(result.divergence(), -epsilon * result.p, atol=1e-11)
        errors.append([abs(result.u - exact.u).max(), abs(result.p - exact.p).max()])
    assert np.divide(*errors) == pytest.approx([10, 10], rel=0.01)


@pytest.mark.parametrize("solver", [flow.steady, flow.stokes])
def test_poiseuille_flow_passes_through_an_outflow(solver):
    result = solver((24, 32), (3, 1), viscosity=0.05, boundary=CHANNEL)
    assert result.u[-1] == pytest.approx(4 * result.y * (1 - result.y), abs=2e-3)
    assert result.u[-1].mean() == pytest.approx(2 / 3, rel=1e-12)
    assert result.pressure([1, 3], 0.5) == pytest.approx([0.8, 0], abs=3e-3)


@pytest.mark.parametrize("solver", [flow.steady, flow.stokes])
def test_a_very_long_channel(solver):
    result = solver((50, 16), (1000, 1), viscosity=1, boundary=CHANNEL)
    assert result.pressure(100, 0.5) == pytest.approx(8 * 900, rel=0.01)


def test_drag_of_a_periodic_array_of_cylinders():
    published = reference.benchmark("cylinders_sangani_acrivos")
    disc = (x - 0.5) ** 2 + (y - 0.5) ** 2 < published["solid_fraction"][2] / np.pi
    result = flow.stokes(64, viscosity=1, boundary=Periodic(), force=(1, 0), solid=disc)
    assert 1 / result.u[0].mean() == pytest.approx(published["drag"][2], rel=0.03)


@pytest.mark.slow
def test_strouhal_number_of_a_cylinder_in_a_channel():
    boundary = {"left": Inflow((6 * y * (0.41 - y) / 0.41**2, 0)), "right": Outflow()}
    disc, times = (x - 0.2) ** 2 + (y - 0.2) ** 2 < 0.05**2, np.linspace(5, 7, 101)
    run = flow.simulate(
        (440, 82), (2.2, 0.41), viscosity=1e-3, boundary=boundary, solid=disc, t_end=7, snapshots=times
    )
    v = np.array([frame.velocity(0.4, 0.2)[1] for frame in run[1:]])
    rising = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
    period = np.diff(times[rising] - v[rising] * 0.02 / np.diff(v)[rising]).mean()
    published = np.mean(reference.benchmark("cylinder_schaefer_turek")["2D-2"]["strouhal"])
    print(f"Strouhal number {0.1 / period:.4f}")
    assert 0.1 / period == pytest.approx(published, rel=0.03)


def test_an_obstacle_with_flat_sides_acts_like_a_wall():
    options = {"viscosity": 0.02, "heat": Heat(0.1, buoyancy=(1, 2), boundary=Robin(3, x * y), source=1)}
    plain = flow.steady(8, boundary=LID, **options)
    framed = flow.steady(
        (11, 9), (11 / 8, 9 / 8), -1 / 8, boundary=LID, solid=(x < 0) | (x > 1) | (y < 0), **options
    )
    for ours, theirs in [(framed.speed(), plain.speed()), (framed.p, plain.p), (framed.T, plain.T)]:
        np.testing.assert_allclose(ours[1:9, 1:], theirs, atol=1e-7)
    np.testing.assert_allclose(framed.vorticity()[1:10, 1:-1], plain.vorticity()[:, :-1], atol=1e-6)


def test_conduction_with_each_thermal_condition():
    heat = Heat(2, boundary={"left": Neumann(3), "right": Robin(6, 1)})
    result = flow.steady((5, 4), viscosity=1, heat=heat)
    assert result.temperature([0, 0.4, 1], [0, 0.5, 1]) == pytest.approx([3, 2.4, 1.5])
    assert [result.heat_flux(side) for side in ("left", "right", "top")] == pytest.approx([3, -3, 0])
    balanced = flow.steady(4, viscosity=1, heat=Heat(1, boundary={"left": Neumann(1), "right": Neumann(-1)}))
    assert balanced.temperature([0, 1], 0.5) == pytest.approx([0.5, -0.5], abs=1e-6)


@pytest.mark.parametrize("flux", ["central", "upwind"])
def test_time_stepping_ends_at_newtons_solution(flux):
    options = {"cells": (14, 6), "size": (2, 1), "viscosity": 0.05, "boundary": CHANNEL, "flux": flux}
    options["solid"] = lambda x, y: 0.5 < x < 0.8 and y < 0.5
    newton, marched = flow.steady(**options), flow.simulate(t_end=15, **options).final
    np.testing.assert_allclose([newton.speed(), newton.p], [marched.speed(), marched.p], atol=1e-6)


@pytest.mark.parametrize("cells", [(2, 3), (4, 5), (7, 6)])
@pytest.mark.parametrize("boundary", [Periodic(), Outflow(), LID | ALONG_X])
def test_the_jacobian_gives_directional_derivatives(cells, boundary):
    rng = np.random.default_rng(0)
    grid = StaggeredGrid(cells, 1, 0, boundary, solid=(x < 0.3) & (y < 0.3))
    equations = Equations(grid, viscosity=0.3, heat=Heat(0.2, buoyancy=(1, 2), boundary=Dirichlet(1)))
    point, direction = rng.standard_normal((2, equations.free.sum()))

    def rate(values):
        equations.state[equations.free] = values
        equations.boundary.fill(equations.state)
        return equations.rate()[equations.free]

    expected = (rate(point + direction) - rate(point - direction)) / 2
    rate(point)
    np.testing.assert_allclose(jacobian(equations, [1, 1, 1]) @ direction, expected, atol=1e-11)


@pytest.mark.parametrize("length, speed", [(1e-6, 1e-4), (1e3, 1e-9), (1e-3, 1e4)])
def test_units_do_not_matter(length, speed):
    result = flow.steady(12, length, viscosity=length * speed / 400, boundary={"top": Wall((speed, 0))})
    np.testing.assert_allclose(result.u / speed, flow.cavity(400, 12).u, atol=1e-6)


def test_fluid_at_rest():
    heavy = flow.steady(8, viscosity=1e-3, force=(0, -9.81), solid=abs(x - 0.5) < 0.1)
    assert heavy.speed().max() < 1e-12 and heavy.pressure([0.2, 0.8], 0) == pytest.approx([4.905] * 2)
    assert flow.steady(8, viscosity=0.1, initial=(y, 0)).speed().max() < 1e-10
    assert not flow.stokes(4, viscosity=1).u.any() and not flow.stokes(4, viscosity=1, penalty=1).u.any()


def test_a_periodic_box_takes_a_balanced_force_only():
    result = flow.stokes(32, 2 * np.pi, viscosity=1, boundary=Periodic(), force=(sp.sin(y), 0))
    assert result.u[0] == pytest.approx(np.sin(result.y), abs=4e-3) and abs(result.u[0].mean()) < 1e-14
    with pytest.raises(ValueError, match="along x has the mean 2"):
        flow.steady(8, viscosity=1, boundary=Periodic(), force=(2, 0))
    with pytest.raises(ValueError, match="along y has the mean"):
        flow.steady(3, viscosity=1, boundary=Periodic(), heat=Heat(1, buoyancy=(0, 1), initial=1))


def test_a_failure_raises():
    with pytest.raises(ConvergenceError, match="larger tol"):
        flow.cavity(10, 4, tol=1e-30)
    with pytest.raises(ConvergenceError, match="too coarse"):
        flow.cavity(1e9, 6)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: flow.cavity(-1), "reynolds must be positive"),
        (lambda: flow.cavity(100, 2.5), "cells must be a whole number"),
        (lambda: flow.cavity(100, 8000), "GB of memory"),
        (lambda: flow.heated_cavity(1e3, prandtl=0), "prandtl must be positive"),
        (lambda: flow.steady(4, viscosity=0), "viscosity must be positive"),
        (lambda: flow.steady(4, viscosity=1, tol=0), "tol must be positive"),
        (lambda: flow.steady(4, viscosity=1, force=(t, 0)), "contains t"),
        (lambda: flow.steady(4, viscosity=1, heat=Heat(1, source=2)), "net rate 2"),
        (
            lambda: flow.steady(4, 2, viscosity=1, initial=flow.cavity(1, 4)),
            "new grid at x = 1.5 lies outside",
        ),
        (lambda: flow.stokes(4, viscosity=1, penalty=0), "penalty must be positive"),
        (lambda: flow.stokes(4, viscosity=1, penalty=1e-30), "round-off"),
        (
            lambda: flow.stokes(
                4, viscosity=1, boundary=ALONG_X | {"top": Slip(), "bottom": Slip()}, penalty=1
            ),
            "drift",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
