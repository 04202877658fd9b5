import itertools

import numpy as np
import pytest
import sympy as sp

from coursetools import Dirichlet, Neumann, Periodic, Robin, StabilityWarning, flow, spectral
from coursetools.flow import Heat, Inflow, Outflow, Slip, Wall
from coursetools.flow._equations import Equations
from coursetools.flow._grid import StaggeredGrid
from coursetools.flow._stepper import Projection
from coursetools.symbolic import evaluate, t, x, y

LID = {"top": Wall((1, 0))}
ALONG_X = {"left": Periodic(), "right": Periodic()}
PAIRS = [(Wall(), Slip()), (Wall(), Outflow()), (Outflow(), Slip()), (Outflow(),) * 2, (Periodic(),) * 2]


def error(result, exact, time):
    places = (result.x_faces, result.y), (result.x, result.y_faces)
    return max(
        abs(values - evaluate(formula, np.ix_(*axes), time=time)).max()
        for values, formula, axes in zip((result.u, result.v), exact, places, strict=True)
    )


def noise(nx, ny, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((nx + 1, ny)), rng.standard_normal((nx, ny + 1))


@pytest.mark.parametrize("boundary", [Periodic(), Slip()])
def test_taylor_green_has_order_two_in_velocity_and_pressure(boundary):
    decay = sp.exp(-t / 10)
    exact = sp.sin(x) * sp.cos(y) * decay, -sp.cos(x) * sp.sin(y) * decay
    pressure = (sp.cos(2 * x) + sp.cos(2 * y)) / 4 * decay**2
    errors = []
    for n in (32, 64):
        options = {"viscosity": 0.05, "boundary": boundary, "initial": exact, "t_end": 1}
        end = flow.simulate((n, 3 * n // 2), 2 * np.pi, **options).final
        errors.append(
            [error(end, exact, 1), abs(end.p - evaluate(pressure, np.ix_(end.x, end.y), time=1)).max()]
        )
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2], abs=0.1)


def test_sides_that_change_in_time_keep_order_two():
    X, Y = x - t, y - t / 2
    decay = sp.exp(-t / 10)
    exact = 1 + sp.sin(X) * sp.cos(Y) * decay, sp.S.Half - sp.cos(X) * sp.sin(Y) * decay
    pressure = (sp.cos(2 * X) + sp.cos(2 * Y)) / 4 * decay**2
    errors = []
    for n in (24, 48):
        end = flow.simulate(
            n, 1, (0.3, 1), viscosity=0.05, boundary=Inflow(exact), initial=exact, t_end=0.2
        ).final
        p = evaluate(pressure, np.ix_(end.x, end.y), time=0.2)
        errors.append([error(end, exact, 0.2), (end.p - p).std()])
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2], abs=0.15)


@pytest.mark.parametrize("scheme, order", [("euler", 1), ("rk3", 3)])
def test_order_in_time(scheme, order):
    options = {"viscosity": 0.02, "boundary": LID, "force": (sp.sin(5 * t) * y, 0), "scheme": scheme}
    ends = [flow.simulate(8, t_end=0.4, dt=dt, **options).final.u for dt in (0.01, 0.005, 0.0025)]
    assert np.log2(abs(ends[0] - ends[1]).max() / abs(ends[1] - ends[2]).max()) == pytest.approx(
        order, abs=0.1
    )


def test_agrees_with_the_spectral_solver():
    psi = sp.sin(x) * sp.cos(y) + sp.cos(2 * x + y) / 2
    options = {"size": 2 * np.pi, "viscosity": 0.05, "t_end": 1}
    theirs = spectral.vorticity(-psi.diff(x, 2) - psi.diff(y, 2), 48, **options).final
    errors = []
    for n in (32, 64):
        ours = flow.simulate(n, boundary=Periodic(), initial=(psi.diff(y), -psi.diff(x)), **options).final
        errors.append(
            abs(ours.u - theirs.velocity(*np.meshgrid(ours.x_faces, ours.y, indexing="ij"))[0]).max()
        )
    assert errors[1] < 0.01 and np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("obstacles", [False, True])
@pytest.mark.parametrize("in_x, in_y", list(itertools.product(PAIRS, PAIRS)))
def test_divergence_is_round_off_for_all_sides(in_x, in_y, obstacles):
    boundary = dict(zip(["left", "right", "bottom", "top"], in_x + in_y, strict=True))
    solid = np.random.default_rng(1).random((9, 8)) < 0.3 * obstacles
    options = {"viscosity": 0.1, "boundary": boundary, "solid": solid, "initial": noise(9, 8)}
    for frame in flow.simulate((9, 8), (1, 1.3), t_end=0.002, dt=0.001, **options):
        assert abs(frame.divergence()).max() < 1e-12 and frame.kinetic_energy() > 0.01
        assert not frame.u[1:][solid].any() and not frame.v[:, :-1][solid].any()


@pytest.mark.parametrize("boundary", [Periodic(), Slip()])
def test_euler_equations_lose_energy_only_through_the_time_step(boundary):
    options = {"viscosity": 0, "boundary": boundary, "initial": noise(12, 10), "t_end": 0.1}
    runs = [flow.simulate((12, 10), dt=dt, **options) for dt in (0.002, 0.001)]
    losses = [1 - run.final.kinetic_energy() / run[0].energy() for run in runs]
    assert 0 < losses[1] < 1e-5 and np.log2(losses[0] / losses[1]) == pytest.approx(3, abs=0.1)


def test_momentum_and_heat_are_conserved():
    heat = Heat(0.01, initial=np.random.default_rng(2).random((12, 10)))
    run = flow.simulate(
        (12, 10), viscosity=0.01, boundary=Periodic(), initial=noise(12, 10), heat=heat, t_end=0.3
    )
    totals = [(frame.u[1:].sum(), frame.v[:, 1:].sum(), frame.T.sum()) for frame in (run[0], run.final)]
    assert totals[1] == pytest.approx(totals[0], abs=1e-11) and run.final.T.std() < 0.8 * run[0].T.std()


def test_a_channel_is_the_same_in_all_four_directions():
    solid = np.zeros((16, 8), dtype=bool)
    solid[4:6, 2:5] = True
    ends, results = ["left", "bottom", "right", "top"], []
    for k, velocity in enumerate([(1, 0), (0, 1), (-1, 0), (0, -1)]):
        turned = np.rot90(solid, k)
        boundary = {ends[k]: Inflow(velocity), ends[k - 2]: Outflow(), ends[k - 1]: Slip()}
        heat = Heat(0.1, boundary={"solid": Robin(2, 1), ends[k]: Dirichlet(0)}, buoyancy=velocity)
        options = {"viscosity": 0.05, "boundary": boundary, "solid": turned, "heat": heat}
        end = flow.simulate(turned.shape, np.divide(turned.shape, 8), t_end=0.5, dt=0.02, **options).final
        results.append([np.rot90(field, -k) for field in (end.speed(), end.p, end.T)])
    np.testing.assert_allclose(results[1:], [results[0]] * 3, atol=1e-11)


def test_an_oscillating_wall_makes_a_stokes_layer():
    exact = sp.exp(-5 * y) * sp.cos(t - 5 * y), 0
    boundary = ALONG_X | {"bottom": Wall(exact), "top": Wall(exact)}
    errors = [
        error(
            flow.simulate((2, n), viscosity=0.02, boundary=boundary, initial=exact, t_end=2).final, exact, 2
        )
        for n in (32, 64)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def test_an_inflow_that_speeds_up_raises_the_pressure():
    boundary = {"left": Inflow((lambda t: t**2, 0)), "right": Outflow(), "top": Slip(), "bottom": Slip()}
    end = flow.simulate((8, 2), viscosity=0, boundary=boundary, t_end=1).final
    assert end.velocity(0.5, 0.5)[0] == pytest.approx(1) and end.pressure(0, 0.5) == pytest.approx(
        2, rel=1e-5
    )


@pytest.mark.parametrize("rayleigh, grows", [(640, False), (675, True)])
def test_convection_between_free_plates_sets_in_at_rayleighs_number(rayleigh, grows):
    start = 1 - y + 1e-4 * sp.cos(sp.pi * x / sp.sqrt(2)) * sp.sin(sp.pi * y)
    heat = Heat(
        1, buoyancy=(0, rayleigh), boundary={"bottom": Dirichlet(1), "top": Dirichlet(0)}, initial=start
    )
    run = flow.simulate(16, (2**0.5, 1), viscosity=1, boundary=Slip(), heat=heat, t_end=0.6, snapshots=3)
    assert (run[3].kinetic_energy() > run[2].energy()) == grows


def test_a_heated_obstacle_adds_its_flux():
    heat = Heat(0.05, buoyancy=(0, 20), boundary={"solid": Neumann(2 * t)})
    block = (abs(x - 0.5) < 0.25) & (abs(y - 0.25) < 0.125)
    end = flow.simulate(16, viscosity=0.02, solid=block, heat=heat, t_end=1).final
    assert end.T.mean() == pytest.approx(1.5, rel=1e-10) and end.velocity(0.5, 0.7)[1] > 0.1


@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_upwinding_keeps_a_dye_within_its_bounds_and_your_own_flux_runs():
    a, left, right = sp.symbols("a q_l q_r")
    options = {"viscosity": 0, "boundary": Periodic(), "initial": (1, -0.5), "t_end": 0.5, "dt": 0.02}
    central, upwind, own = (
        flow.simulate(16, heat=Heat(1e-9, initial=lambda x, y: x + y < 1), flux=flux, **options).final.T
        for flux in ("central", "upwind", a * (left + right) / 2 - abs(a) * (right - left) / 2)
    )
    assert central.min() < -0.05 and upwind.min() >= 0 and upwind.max() <= 1
    np.testing.assert_allclose(own, upwind, atol=1e-13)


@pytest.mark.parametrize("scheme", ["euler", "rk3"])
@pytest.mark.parametrize("flux, upwinding", [("central", 0), ("upwind", 1)])
@pytest.mark.parametrize("viscosity", [1e-4, 0.01, 0.03, 0.1, 10])
def test_the_limit_is_safe_and_nearly_sharp(scheme, flux, upwinding, viscosity):
    grid = StaggeredGrid((10, 20), 1, 0, Periodic())
    limit = Projection(Equations(grid, viscosity=viscosity, initial=(1, -2), flux=flux), scheme).limit()
    angles = np.geomspace(1e-3, np.pi, 200)
    symbols = [
        -(viscosity + upwinding * speed * h / 2) * (2 / h * np.sin(angles / 2)) ** 2
        - 1j * speed / h * np.sin(angles)
        for speed, h in ((1, 0.1), (2, 0.05))
    ]
    polynomial = [1, 1] if scheme == "euler" else [1 / 6, 1 / 2, 1, 1]
    safe, longer = (
        abs(np.polyval(polynomial, dt * np.add.outer(*symbols))).max() for dt in (limit, 1.45 * limit)
    )
    assert safe <= 1 + 1e-9 < longer


def test_a_step_past_the_limit_warns_and_keeps_the_snapshots():
    with pytest.warns(StabilityWarning) as caught:
        run = flow.simulate(16, viscosity=1, boundary=LID, scheme="euler", dt=0.002, t_end=1, snapshots=500)
    assert "0.0009766" in str(caught[0].message) and "blew up" in str(caught[-1].message)
    assert not run.completed and len(run) > 3 and np.isfinite(run.final.u).all()


def test_euler_steps_without_viscosity_have_no_stable_step():
    options = {"viscosity": 0, "boundary": Periodic(), "initial": (1, 0), "scheme": "euler", "t_end": 0.1}
    with pytest.raises(ValueError, match="every dt"):
        flow.simulate(8, **options)
    with pytest.warns(StabilityWarning, match="every dt"):
        flow.simulate(8, dt=0.01, **options)


def test_forces_given_step_by_step_act_like_the_argument():
    force = noise(8, 6)
    kept = [part.copy() for part in force]
    whole = flow.simulate((8, 6), viscosity=0.1, boundary=ALONG_X, force=force, dt=0.01, t_end=0.05).final
    stepper = Projection(Equations(StaggeredGrid((8, 6), 1, 0, ALONG_X), viscosity=0.1))
    for k in range(5):
        stepper.step(0.01 * k, 0.01, force)
    end = stepper.snapshot(0.05, force)
    np.testing.assert_allclose(end.u, whole.u, atol=1e-14)
    np.testing.assert_allclose(end.p, whole.p, atol=1e-14)
    assert all(map(np.array_equal, force, kept))


def test_a_run_continues_from_its_last_flow():
    heat = Heat(0.1, buoyancy=(0, 5), boundary={"left": Dirichlet(1)})
    options = {"viscosity": 0.1, "boundary": LID, "heat": heat, "solid": x + y < 0.5, "dt": 0.01}
    whole = flow.simulate(8, t_end=0.2, snapshots=2, **options)
    rest = flow.simulate(8, t_end=0.1, initial=whole[1], **options).final
    np.testing.assert_allclose([rest.speed(), rest.T], [whole.final.speed(), whole.final.T], atol=1e-13)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"cells": (4, 4, 4)}, "the domain is 2D"),
        ({"cells": 1}, "cells must be at least 2"),
        ({"cells": 10**6}, "GB of memory"),
        ({"size": -1}, "size must be positive"),
        ({"viscosity": -1}, "viscosity must not be negative"),
        ({"viscosity": np.nan}, "viscosity must be finite"),
        ({"viscosity": 1e12}, "check the units"),
        ({"t_end": 0}, "t_end must be positive"),
        ({"scheme": "rk4"}, "'rk3', 'euler'"),
        ({"flux": "quick"}, "'central', 'upwind'"),
        ({"flux": sp.Symbol("w")}, "only a, q_l, q_r"),
        ({"flux": sp.Symbol("q_l")}, "must equal a·q"),
        ({"boundary": {"lid": Wall()}}, "'left', 'right', 'bottom', 'top'"),
        ({"boundary": Dirichlet(0)}, "must be Wall"),
        ({"boundary": {"left": Wall((1, 0))}}, "only slide along itself"),
        ({"boundary": {"left": Inflow((1, 0))}}, "1 enters and 0 leaves"),
        ({"boundary": {"left": Inflow((t, 0))}}, "does not balance at t ="),
        ({"boundary": {"left": Inflow((1, 0)), "right": Outflow()}, "solid": abs(x - 0.5) < 0.1}, "balance"),
        ({"solid": np.ones((8, 8), dtype=bool)}, "covers every cell"),
        ({"solid": np.zeros((8, 9), dtype=bool)}, r"solid must have shape \(8, 8\)"),
        ({"force": 1}, "force must be a pair"),
        ({"force": (np.zeros((8, 8)), 0)}, r"force\[0\] must have shape \(9, 8\)"),
        ({"initial": (np.nan, 0)}, "NaN"),
        ({"initial": lambda x, y: (y, x)}, "initial must be a pair"),
        ({"heat": 1}, "flow.Heat"),
        ({"heat": Heat(1, boundary={"solid": Dirichlet(1)})}, "no cell is solid"),
        ({"heat": Heat(1, boundary={"left": Dirichlet(1)}), "boundary": ALONG_X}, "periodic"),
        ({"heat": Heat(1, boundary=Periodic())}, "periodic"),
        ({"heat": Heat(1, boundary=Robin(x - 2))}, "must not be negative"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        flow.simulate(**{"cells": 8, "viscosity": 1, "t_end": 0.1, **options})


@pytest.mark.parametrize(
    "options, message",
    [
        ({"diffusivity": 0}, "diffusivity must be positive"),
        ({"buoyancy": 9.81}, "buoyancy must have shape"),
        ({"boundary": {"lid": Dirichlet(1)}}, "'top', 'solid'"),
        ({"boundary": {"top": 1}}, "needs Dirichlet"),
    ],
)
def test_bad_heat_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        Heat(**{"diffusivity": 1, **options})
