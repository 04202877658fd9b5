"""The immersed boundary method: what it conserves, its orders, and an independent Stokes solution."""

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

from coursetools import Periodic, flow, reference
from coursetools.errors import StabilityWarning
from coursetools.flow._body import loads
from coursetools.flow._delta import Delta
from coursetools.flow._grid import StaggeredGrid
from coursetools.symbolic import y


def oval(a, b, count, centre=(0, 0), tilt=0):
    turn = 2 * np.pi * np.arange(count) / count
    z = (a * np.cos(turn) + 1j * b * np.sin(turn)) * np.exp(1j * tilt)
    return np.c_[z.real, z.imag] + centre


def small_body(**options):
    return flow.Body(
        oval(0.25, 0.15, 48, (0.5, 0.5), 0.5), **{"stiffness": 50, "force": (0, -0.2), **options}
    )


@pytest.mark.parametrize("delta", ["peskin", "hat"])
def test_spreading_keeps_force_and_torque_and_interpolation_is_exact_for_planes(delta):
    grid, rng = StaggeredGrid((12, 20), (3, 2), (-1, 5), None), np.random.default_rng(0)
    markers, forces = rng.uniform((0, 5.5), (1, 6.5), (9, 2)), rng.standard_normal((9, 2))
    stencils, (on_u, on_v) = Delta(delta, grid).at(markers), (np.ix_(*grid.axes(k)) for k in (0, 1))
    fx, fy = (part * np.prod(grid.spacing) for part in stencils.spread(forces))
    np.testing.assert_allclose([fx.sum(), fy.sum()], forces.sum(axis=0))
    torque = markers[:, 0] @ forces[:, 1] - markers[:, 1] @ forces[:, 0]
    assert (on_v[0] * fy).sum() - (on_u[1] * fx).sum() == pytest.approx(torque)
    planes = stencils.interpolate(on_u[0] + 2 * on_u[1], 3 * on_v[0] - on_v[1])
    np.testing.assert_allclose(planes, markers @ [[1, 3], [2, -1]])


@pytest.mark.parametrize("side", [flow.Wall(), flow.Slip(), flow.Outflow(), Periodic()])
def test_both_sides_of_the_coupling_see_the_same_power_even_at_the_sides(side):
    grid, rng = StaggeredGrid((6, 5), 1, 0, side), np.random.default_rng(1)
    stencils, forces = Delta("peskin", grid).at(rng.uniform(-0.2, 1.2, (50, 2))), rng.random((50, 2))
    u, v = rng.random((7, 5)), rng.random((6, 6))
    fx, fy = stencils.spread(forces)
    assert ((fx * u).sum() + (fy * v).sum()) / 30 == pytest.approx(
        (forces * stencils.interpolate(u, v)).sum()
    )


def test_markers_on_a_wall_rest():
    result = flow.stokes(8, viscosity=1, force=(y, 0))
    stencils = Delta("peskin", result._grid).at(np.array([[0, 0.3], [1, 0.6], [0.4, 0], [0.7, 1]]))
    assert abs(stencils.interpolate(result.u, result.v)).max() < 1e-12 * abs(result.u).max()


@pytest.mark.parametrize("order", [1, -1])
def test_a_body_knows_its_shape_and_its_weight_acts_through_the_centroid(order):
    triangle = flow.Body([(0, 0), (1, 0), (6, 0), (0, 3)][::order], stiffness=1, force=(1, -2))
    assert triangle.area() == pytest.approx(9) and triangle.centroid() == pytest.approx([2, 1])
    np.testing.assert_allclose(loads(triangle).sum(axis=0), [1, -2])
    np.testing.assert_allclose(triangle.positions.T @ loads(triangle), np.outer([2, 1], [1, -2]))
    assert small_body().angle() == pytest.approx(0.5)


def test_the_fluid_gains_the_momentum_of_the_loads_alone_and_periodic_sides_are_invisible():
    def run(shift):
        bodies = [
            flow.Body(oval(0.15, 0.1, 30, np.add(centre, shift), 1), stiffness=20, force=force)
            for centre, force in [((0.3, 0.5), (0.1, -0.2)), ((0.7, 0.4), (0, 0.5))]
        ]
        return flow.immersed(bodies, 16, viscosity=0.05, boundary=Periodic(), t_end=0.2, dt=0.01).final

    inside, across = run(0), run(-0.375)
    np.testing.assert_allclose([across.u[1:].mean(), across.v[:, 1:].mean()], [0.02, 0.06])
    np.testing.assert_allclose(across.body_velocity, inside.body_velocity, atol=1e-12)
    assert len(across.plot(Figure().subplots()).patches) == 2 and repr(across).endswith("and 2 bodies")


def test_order_two_in_time():
    ends = [
        flow.immersed(small_body(), 16, viscosity=0.02, t_end=0.4, dt=dt).final.bodies[0].positions
        for dt in (0.004, 0.002, 0.001)
    ]
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=(1, 2))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


def test_a_disc_in_shear_turns_at_half_the_shear_rate():
    walls = {"top": flow.Wall((1, 0)), "bottom": flow.Wall((-1, 0)), "left": Periodic(), "right": Periodic()}
    disc = flow.Body(oval(0.15, 0.15, 32), stiffness=300)
    run = flow.immersed(disc, 32, 2, -1, viscosity=0.2, boundary=walls, initial=(y, 0), t_end=1, snapshots=2)
    before, after = (frame.bodies[0].positions @ [1, 1j] for frame in run[1:])
    assert np.angle(after / before).mean() / 0.5 == pytest.approx(-0.5, rel=0.05)


def fundamental_solutions(count=160):
    """The disc's speed from point forces outside the fluid, fitted to the boundary values."""
    s = (np.arange(count) + 0.5) / count
    ring, q = np.exp(2j * np.pi * s), 2 * s - 1

    def box(w, h):
        return np.r_[w + 1j * h * q, -w + 1j * h * q, w * q + 1j * h, w * q - 1j * h]

    d = np.r_[0.25 * ring, box(1, 2)][:, None] - np.r_[0.15 * ring, box(1.3, 2.3)][::4]
    e, log = d / abs(d), np.log(abs(d))
    matrix = np.block([[e.real**2 - log, e.real * e.imag], [e.real * e.imag, e.imag**2 - log]]) / (4 * np.pi)
    wanted = np.r_[np.zeros(len(d)), np.ones(count), np.zeros(4 * count)]
    forces = np.linalg.lstsq(matrix, wanted, rcond=None)[0].reshape(2, -1)
    return 1 / forces[1, : count // 4].sum()


@pytest.mark.parametrize(
    ("counts", "rtol"), [((16, 24, 36), 0.05), pytest.param((32, 64, 128), 0.01, marks=pytest.mark.slow)]
)
def test_a_sinking_disc_keeps_its_area_and_converges_to_the_rigid_one(counts, rtol):
    exact, speeds = fundamental_solutions(), []
    assert exact == pytest.approx(reference.benchmark("disc_between_walls").recomputed["speed"], abs=1e-6)
    for n in counts:
        disc = flow.Body(oval(0.25, 0.25, 2 * n), stiffness=5000, force=(0, -1))
        end = flow.immersed(disc, (n, 2 * n), (2, 4), (-1, -2), viscosity=1, t_end=0.6, scheme="euler").final
        assert end.bodies[0].area() == pytest.approx(disc.area(), rel=0.02)
        assert abs(end.body_velocity[0, 0]) < 1e-12
        speeds.append(-end.body_velocity[0, 1])
    print("speeds", speeds)
    order = -np.polyfit(np.log(counts), np.log(exact - np.array(speeds)), 1)[0]
    assert order >= 1  # It falls to 1 from above: 1.17 on the coarse grids, 1.12 on the fine ones.
    assert np.polyfit(1 / np.array(counts[1:]), speeds[1:], 1)[1] == pytest.approx(exact, rel=rtol)


@pytest.mark.slow
def test_a_platelet_settles_broadside_and_it_takes_inertia_to_turn_it():
    def fall(weight, t_end):
        body = flow.Body(oval(0.5, 0.125, 76, (0, 18), np.pi / 3), stiffness=3e4, force=(0, -weight))
        sides = {"left": flow.Slip(), "right": flow.Slip()}
        run = flow.immersed(body, (60, 264), (5, 22), (-2.5, 0), viscosity=0.1, boundary=sides, t_end=t_end)
        return [frame.bodies[0] for frame in run]

    def turn_per_distance(shapes):
        return (shapes[0].angle() - shapes[1].angle()) / (shapes[0].centroid() - shapes[1].centroid())[1]

    heavy, light = fall(1, 28), fall(0.01, 10)
    print("tilts", [round(np.degrees(b.angle()), 1) for b in heavy], heavy[-1].area() / heavy[0].area())
    print("turn", turn_per_distance(heavy), turn_per_distance(light[::10]))
    assert max(abs(shape.angle()) for shape in heavy[-4:]) < np.radians(5)
    assert heavy[-1].area() == pytest.approx(heavy[0].area(), rel=0.02)
    assert abs(turn_per_distance(light[::10])) < 0.1 * turn_per_distance(heavy)


def test_a_body_lands_on_the_floor_and_stays_above_it():
    run = flow.immersed(small_body(force=(0, -1)), 16, viscosity=0.05, t_end=6)
    assert 0 < run.final.bodies[0].positions[:, 1].min() < 1 / 16


@pytest.mark.parametrize(("viscosity", "scheme"), [(0, "rk3"), (0.2, "rk3"), (0.2, "euler"), (0.01, "euler")])
def test_the_default_step_copes_with_stiff_springs(viscosity, scheme):
    body = small_body(stiffness=1e4)
    run = flow.immersed(body, 16, viscosity=viscosity, t_end=0.3, scheme=scheme)
    assert run.final.bodies[0].area() == pytest.approx(body.area(), rel=1e-3) and run.final.speed().max() < 1


def test_too_long_a_step_warns_and_keeps_the_snapshots():
    with pytest.warns(StabilityWarning) as caught:
        run = flow.immersed(small_body(stiffness=1e5), 16, viscosity=0.01, t_end=2, dt=0.01, snapshots=200)
    assert "stability limit" in str(caught[0].message) and not run.completed and len(run) > 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bodies": []}, "bodies must be a flow.Body"),
        ({"bodies": oval(0.2, 0.2, 30)}, "bodies must be a flow.Body"),
        ({"origin": 0.5}, "outside the box"),
        ({"cells": 128}, "cells apart"),
        ({"delta": "gauss"}, "'peskin', 'hat'"),
        ({"delta": sp.Symbol("q")}, "contains q"),
        ({"delta": 2 - sp.Symbol("r")}, "must sum to 1"),
        ({"viscosity": 0, "scheme": "euler"}, "unstable for every dt"),
        ({"bodies": small_body(stiffness=1e30)}, "stiffness"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        flow.immersed(**{"bodies": small_body(), "cells": 16, "viscosity": 1, "t_end": 1} | change)


def test_bad_bodies_are_refused():
    for positions in ([(0, 0), (1, 1)], [(0, 0), (1, 1), (2, 2)], np.zeros((5, 3))):
        with pytest.raises(ValueError, match="positions must"):
            flow.Body(positions, stiffness=1)
    with pytest.raises(ValueError, match="stiffness must be positive"):
        small_body(stiffness=0)
    with pytest.raises(ValueError, match="force must have shape"):
        small_body(force=1)
