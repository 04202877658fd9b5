"""Flows with exact solutions, conservation and symmetry."""

import numpy as np
import pytest
import sympy as sp

from coursetools import Periodic, lattice
from coursetools.convergence import convergence_study
from coursetools.lattice import Inflow, Outflow, Slip, Wall

x, y, z, t = sp.symbols("x y z t")
CHANNEL = {"left": Periodic(), "right": Periodic()}


@pytest.mark.parametrize("tau", [0.55, 1.2])
@pytest.mark.parametrize(
    "name, collision",
    [(name, "bgk") for name in ("D2Q9", "D3Q15", "D3Q19", "D3Q27")]
    + [(name, collision) for name in ("D2Q9", "D3Q19") for collision in ("trt", "mrt")],
)
def test_an_oblique_shear_wave_decays_with_the_viscosity(name, collision, tau):
    k, dim = 2 * np.pi / 64, int(name[1])
    wave = 0.01 * sp.sin(k * (x + y))
    options = {"lattice": name, "collision": collision, "initial": (wave, -wave, wave)[:dim]}
    run = lattice.simulate((64, 64, 1)[:dim], t_end=300, tau=tau, boundary=Periodic(), snapshots=2, **options)
    measured = np.log(run[1].energy() / run[2].energy()) / (4 * k**2 * 150)
    assert measured == pytest.approx((tau - 0.5) / 3, rel=0.01)


def test_sound_in_one_dimension_has_its_speed_and_damping():
    k = 2 * np.pi / 64
    run = lattice.simulate(64, t_end=1000, viscosity=0.1, boundary=Periodic(), initial=[1e-5 * sp.sin(k * x)],
                           snapshots=50)  # fmt: skip
    rightwards = np.array([(flow.u + flow.p * np.sqrt(3)) @ np.exp(-1j * k * flow.x) for flow in run[1:]])
    rate = np.polyfit(run.times[1:], np.log(abs(rightwards)) + 1j * np.unwrap(np.angle(rightwards)), 1)[0]
    assert -rate.real / k**2 == pytest.approx(0.1, rel=0.01)
    assert -rate.imag / k == pytest.approx(1 / np.sqrt(3), rel=1e-3)


@pytest.mark.parametrize("collision", ["bgk", "mrt"])
def test_taylor_green_has_order_two(collision):
    def error(n):
        start = {"initial": (sp.sin(x) * sp.cos(y), -sp.cos(x) * sp.sin(y))}
        start["initial_pressure"] = (sp.cos(2 * x) + sp.cos(2 * y)) / 4
        options = {"viscosity": 0.5, "tau": 0.6, "boundary": Periodic(), "collision": collision}
        flow = lattice.simulate((n, n), 2 * np.pi, t_end=0.5, snapshots=1, **start, **options).final
        return abs(flow.u - np.exp(-flow.time) * np.outer(np.sin(flow.x), np.cos(flow.y))).max()

    assert convergence_study(error, [16, 32, 64]).order == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("tau", [0.6, 1, 3])
@pytest.mark.filterwarnings("ignore:.*slips at walls")
def test_poiseuille_is_exact_with_trt_and_slips_by_a_known_amount_with_bgk(tau):
    nu, g = (tau - 0.5) / 3, 1e-5
    for collision, slip in (("trt", 0), ("bgk", g / (24 * nu) * (16 * (tau - 0.5) ** 2 - 3))):
        flow = lattice.steady((1, 8), tau=tau, force=(g, 0), boundary=CHANNEL, collision=collision, tol=1e-10)
        np.testing.assert_allclose(flow.u[0], g / (2 * nu) * flow.y * (8 - flow.y) + slip, rtol=1e-7)
        np.testing.assert_allclose(flow.stress(0.5, [0, 3, 8])[:, 0, 1], [4 * g, g, -4 * g], rtol=1e-6)


def test_a_slip_side_is_a_plane_of_symmetry():
    options = {"t_end": 60, "tau": 0.7, "solid": (x - 8) ** 2 + y**2 < 11, "solid_velocity": (0, 0.01 * y)}
    sides = {"left": Inflow((0.05, 0)), "right": Outflow()}
    whole = lattice.simulate((24, 16), origin=(0, -8), boundary=sides, **options).final
    half = lattice.simulate((24, 8), boundary=sides | {"bottom": Slip()}, **options).final
    np.testing.assert_allclose([half.u, half.v], [whole.u[:, 8:], whole.v[:, 8:]], rtol=0, atol=1e-13)
    assert 2 * half.force[0] == pytest.approx(whole.force[0]) and abs(whole.force[1]) < 1e-13


def test_an_oscillating_wall_drives_stokes_layer_with_order_two():
    def error(n):
        depth = np.sqrt(1j * 2 * np.pi / 0.5)
        sides = CHANNEL | {"bottom": Wall((0.01 * sp.sin(2 * sp.pi * t), 0))}
        flow = lattice.simulate((1, n), (1 / n, 1), t_end=2, viscosity=0.5, tau=0.8, boundary=sides).final
        exact = np.exp(2j * np.pi * flow.time) * np.sinh(depth * (1 - flow.y)) / np.sinh(depth)
        return np.sqrt(np.mean((100 * flow.u[0] - exact.imag) ** 2))

    assert convergence_study(error, [8, 16, 24]).order == pytest.approx(2, abs=0.1)


def test_a_force_that_varies_in_time_is_integrated():
    run = lattice.simulate((2, 2), 1, t_end=1, viscosity=1, dt=0.005, boundary=Periodic(), force=(t, 1))
    np.testing.assert_allclose([flow.u[0, 0] for flow in run], run.times**2 / 2, atol=1e-12)
    np.testing.assert_allclose([flow.v[0, 0] for flow in run], run.times, atol=1e-12)


def test_a_parabola_passes_through_an_open_channel_with_its_pressure_drop():
    sides = {"left": Inflow((4 * y * (1 - y), 0)), "right": Outflow()}
    flow = lattice.steady((48, 16), (3, 1), viscosity=0.1, dt=1e-3, boundary=sides, collision="trt")
    np.testing.assert_allclose(flow.u, np.tile(4 * flow.y * (1 - flow.y), (48, 1)), atol=0.01)
    np.testing.assert_allclose(flow.pressure([1, 2, 3], 0.5), [1.6, 0.8, 0], atol=0.01)


@pytest.fixture(scope="module")
def couette():
    """Between a spinning cylinder of radius 1 and a resting one of radius 2: u_θ = (4/r − r)/3."""
    inner = sp.Piecewise((1, x**2 + y**2 < 2), (0, True))
    options = {"solid": (x**2 + y**2 < 1) | (x**2 + y**2 > 4), "solid_velocity": (-y * inner, x * inner)}
    options |= {"viscosity": 10, "tau": 0.8, "collision": "trt"}
    return {n: lattice.steady((n, n), 4.4, -2.2, **options) for n in (22, 44, 88)}


def test_curved_moving_walls_have_order_two(couette):
    def error(n):
        flow = couette[n]
        r2 = np.add.outer(flow.x**2, flow.y**2)
        return np.sqrt(np.mean((flow.v - flow.x[:, None] * (4 / r2 - 1) / 3)[~flow.solid] ** 2))

    assert convergence_study(error, list(couette)).order == pytest.approx(2, abs=0.2)


def test_the_stress_on_a_curved_surface(couette):
    angle = np.linspace(0, 2 * np.pi, 50)
    normal, tangent = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    shear = np.einsum("ak,kab,bk->k", tangent, couette[88].stress(*normal), normal)
    np.testing.assert_allclose(shear, -80 / 3, rtol=0.03)
    np.testing.assert_allclose(couette[88].velocity(*normal), tangent, atol=0.005)


def test_the_torque_on_an_obstacle_balances_that_of_the_force():
    swirl = 1e-5 * sp.exp(-((sp.sqrt(x**2 + y**2) - 6) ** 2))
    ring = (x**2 + y**2 < 9) | (x**2 + y**2 > 100)
    flow = lattice.steady((24, 24), origin=-12, tau=0.9, solid=ring, force=(-y * swirl, x * swirl), tol=1e-9)
    r = np.hypot(flow.x[:, None], flow.y)
    applied = (1e-5 * r**2 * np.exp(-((r - 6) ** 2)))[~flow.solid].sum()
    assert flow.torque((0, 0)) == pytest.approx(applied, rel=1e-6)


@pytest.mark.parametrize("cells", [(12, 10), (6, 5, 7)])
def test_mass_is_conserved_and_the_grains_take_the_lost_momentum(cells):
    rng = np.random.default_rng(1)
    solid, start = rng.random(cells) < 0.3, rng.normal(0.02, 0.01, (len(cells), *cells))
    run = lattice.simulate(cells, t_end=50, tau=0.8, boundary=Periodic(), solid=solid, initial=start)
    assert run.final.rho.sum() == pytest.approx(run[0].rho.sum(), rel=1e-13)
    momentum = [(flow.rho * flow.u).sum() for flow in run]
    lost = np.r_[0, np.cumsum(run.forces[:, 0])][::5]
    np.testing.assert_allclose(momentum + lost, momentum[0], rtol=1e-11)
    np.testing.assert_allclose([flow.force for flow in run[1:]], run.forces[4::5], atol=1e-13)


def test_a_cavity_keeps_its_mass_and_turns_with_the_lid():
    def run(side, velocity):
        return lattice.simulate((12, 12), t_end=200, tau=0.6, boundary={side: Wall(velocity)}).final

    top, left = run("top", (0.1, 0)), run("left", (0, 0.1))
    assert top.rho.mean() == pytest.approx(1, abs=1e-13)
    np.testing.assert_allclose([left.u, left.v], [-np.rot90(top.v), np.rot90(top.u)], atol=1e-14)


def test_physical_units_only_scale_the_result():
    h, dt = 0.002, 0.05

    def run(h, dt):
        speed, disc = h / dt, (x - 8 * h) ** 2 + (y - 5 * h) ** 2 < 7 * h**2
        options = {"boundary": {"left": Inflow((0.05 * speed, 0)), "right": Outflow()}, "solid": disc}
        options |= {"viscosity": 0.1 * h * speed, "force": (0, 1e-4 * speed / dt), "t_end": 40 * dt}
        return lattice.simulate((20, 12), (20 * h, 12 * h), dt=dt, **options).final

    plain, scaled = run(1, 1), run(h, dt)
    np.testing.assert_allclose(scaled.u, plain.u * h / dt, atol=1e-12)
    np.testing.assert_allclose(scaled.rho, plain.rho)
    np.testing.assert_allclose(scaled.force, plain.force * h**3 / dt**2)
    np.testing.assert_allclose(scaled.stress(3 * h, 2 * h), plain.stress(3, 2) * (h / dt) ** 2)
    assert scaled.torque((h, 0)) == pytest.approx(plain.torque((1, 0)) * h**4 / dt**2)
