import dataclasses

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from coursetools import Periodic, StabilityWarning, reference
from coursetools._numerics.fluid_box import Outflow
from coursetools.convergence import Convergence
from coursetools.particles import sph

q, r, rho, t, x, y = sp.symbols("q r rho t x y")
WATER = sph.tait(density=1, sound_speed=20)
CHANNEL = {"left": Periodic(), "right": Periodic()}
OWN = (2 - q) ** 2 * (3 - q)  # Its slope does not vanish at q = 0.


def cloud(dim=2, count=12, kernel="wendland"):
    """Unequal particles in disorder, with a net drift and spin."""
    rng, start = np.random.default_rng(0), sph.block((1,) * dim, spacing=1 / count, kernel=kernel)
    noise = rng.uniform(-1, 1, (2, *start.positions.shape))
    return dataclasses.replace(
        start,
        positions=start.positions + 0.2 * noise[0] / count,
        velocity=1 + noise[1],
        mass=start.mass * rng.uniform(0.8, 1.2, len(start)),
    )


def all_pairs(start, dt, steps, scheme, alpha, nu, epsilon):
    """The documented equations for WATER, on dense arrays."""
    X, V, density, m, h = start.positions, start.velocity, start.density, start.mass, start.h

    def pairs():
        R = X[:, None] - X
        distance = np.linalg.norm(R, axis=2)
        grad = R * (start.kernel.slope(distance, h) / (distance + 1e-300))[..., None]
        return R, start.kernel(distance, h), grad

    def acceleration():
        R, _, grad = pairs()
        P, c = 400 / 7 * (density**7 - 1) / density**2, 20 * density**3
        mu = h * ((V[:, None] - V) * R).sum(axis=2) / ((R**2).sum(axis=2) + 0.01 * h**2)
        mean, square = (density[:, None] + density) / 2, (R**2).sum(axis=2)
        Pi = alpha * (mu < 0) * (2 * mu**2 - (c[:, None] + c) / 2 * mu) / mean
        friction = 2 * nu * m / mean * (R * grad).sum(axis=2) / (square + 1e-4 * h**2)
        viscous = np.einsum("ij,ijk->ik", friction, V[:, None] - V)
        return viscous - np.einsum("ij,ijk->ik", m * (P[:, None] + P + Pi), grad)

    density = pairs()[1] @ m if scheme == "summation" else density
    a = acceleration()
    for _ in range(steps):
        V = V + dt / 2 * a
        weights = 2 * m * pairs()[1] / (density[:, None] + density)
        motion = V + epsilon * (weights @ V - weights.sum(axis=1)[:, None] * V)
        X = X + dt / 2 * motion
        density = density + dt * ((motion[:, None] - motion) * pairs()[2]).sum(axis=2) @ m
        X = X + dt / 2 * motion
        density = pairs()[1] @ m if scheme == "summation" else density
        a = acceleration()
        V = V + dt / 2 * a
    return np.column_stack([X, V, density])


def table(particles):
    return np.column_stack([particles.positions, particles.velocity, particles.density])


@pytest.mark.parametrize(
    ("dim", "kernel", "scheme", "xsph"),
    [
        (2, "wendland", "continuity", 0.5),
        (2, "wendland", "summation", 0),
        (2, OWN, "continuity", 0),
        (3, "wendland", "continuity", 0),
    ],
)
@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_the_compiled_loops_are_the_documented_equations(dim, kernel, scheme, xsph):
    start = cloud(dim, 10 if dim == 2 else 5, kernel)
    options = {"scheme": scheme, "artificial_viscosity": 0.3, "viscosity": 0.01, "xsph": xsph}
    run = sph.simulate(start, pressure=WATER, t_end=0.12, dt=0.002, **options)
    assert abs(table(run.final) - all_pairs(start, 0.002, 60, scheme, 0.3, 0.01, xsph)).max() < 1e-9


@pytest.mark.parametrize(
    ("start", "options"),
    [
        (lambda: cloud(), {"attraction": r}),
        (lambda: cloud(), {"scheme": "summation"}),
        (lambda: cloud(3, 6), {}),
        (lambda: cloud(count=50), {}),  # several parts, whose shared pairs are listed twice
    ],
)
@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_momentum_and_angular_momentum_are_conserved(start, options):
    run = sph.simulate(start(), pressure=WATER, t_end=0.1, snapshots=1, **options)
    assert abs(run.final.velocity - run[0].velocity).max() > 0.5
    assert abs(run.final.momentum() - run[0].momentum()).max() < 1e-13
    assert abs(run.final.angular_momentum() - run[0].angular_momentum()).max() < 1e-13


@pytest.mark.parametrize("scheme", ["continuity", "summation"])
@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_the_order_of_the_particles_does_not_matter(scheme):
    def final(start):
        return table(
            sph.simulate(start, pressure=WATER, t_end=0.005, scheme=scheme, xsph=0.5, snapshots=1).final
        )

    start = cloud(count=50)
    expected = final(start)
    # A mirror image is cut into other parts.
    image = dataclasses.replace(start, positions=start.positions[:, ::-1], velocity=start.velocity[:, ::-1])
    assert abs(final(image)[:, [1, 0, 3, 2, 4]] - expected).max() < 1e-10


@pytest.mark.parametrize("scheme", ["continuity", "summation"])
def test_the_leapfrog_method_has_order_two_and_keeps_the_energy(scheme):
    def energy(gas):  # p = ρ² stores the energy ρ per unit mass
        return gas.kinetic_energy() + gas.mass @ gas.density

    options = {"pressure": rho**2, "t_end": 0.2, "artificial_viscosity": 0, "scheme": scheme, "snapshots": 1}
    steps = [0.004, 0.002, 0.001, 0.0005]
    runs = [sph.simulate(cloud(), dt=dt, **options) for dt in steps]
    changes = abs(np.diff([table(run.final) for run in runs], axis=0)).max(axis=(1, 2))
    assert Convergence(steps[:-1], changes).order == pytest.approx(2, abs=0.1)
    assert energy(runs[-1].final) == pytest.approx(energy(runs[-1][0]), rel=1e-5)


@pytest.mark.parametrize(
    ("size", "options"),
    [
        ((0.5, 1), {}),
        ((0.5, 1), {"boundary": sph.Slip(), "xsph": 0.5}),
        ((0.5, 1), {"boundary": CHANNEL}),
        ((0.5, 1), {"solid": (x > 0.25) & (y < 0.4)}),
        ((0.3, 1, 0.3), {}),
    ],
)
def test_hydrostatic_pressure(size, options):
    dim, inside = len(size), ~options["solid"] if "solid" in options else None
    water = sph.block(size, spacing=0.05, inside=inside)
    tank, force = np.add(size, (0, 0.25, 0)[:dim]), (0, -1, 0)[:dim]
    final = sph.simulate(
        water, pressure=WATER, size=tank, force=force, damping=40, t_end=0.5, **options
    ).final
    assert abs(final.pressure - (1 - final.positions[:, 1])).max() < 0.05


def aligned_front(count, boundary):
    """The shift that puts the front on the experiment's clock, and its relative errors after that."""
    measured = reference.benchmark("dam_break_martin_moyce")
    column = sph.block((1, 2), spacing=1 / count)
    options = {"size": (5, 2.5), "boundary": boundary, "force": (0, -1), "t_end": 3.4 / np.sqrt(2)}
    run = sph.simulate(column, pressure=WATER, snapshots=68, **options)
    times = np.sqrt(2) * run.times
    front = np.array([frame.positions[:, 0].max() + 0.5 / count for frame in run])
    shift = measured["aligned_time"] - np.interp(measured["aligned_front"], front, times)
    ours = np.interp(measured["time"], times + shift, front)
    error = ours / measured["front"] - 1
    print(f"{boundary}, {count} across: the clock is shifted by {shift:.3f}")
    for k in (0, 1 + abs(error[1:]).argmax()):
        print(f"T = {measured['time'][k]}: {ours[k]:.2f} against {measured['front'][k]}, {error[k]:+.1%}")
    return shift, error


@pytest.mark.parametrize(("count", "stated"), [(24, 0.22), pytest.param(60, 0.28, marks=pytest.mark.slow)])
def test_the_dam_break_of_martin_and_moyce(count, stated):
    """The shift is as in docs/sph.md. The first point falls just after our release, and lags."""
    shift, error = aligned_front(count, sph.Slip())
    assert shift == pytest.approx(stated, abs=0.01)
    assert abs(error[1:]).max() < 0.04
    assert -0.1 < error[0] < 0


@pytest.mark.parametrize(("count", "lag"), [(20, 0.09), pytest.param(60, 0.07, marks=pytest.mark.slow)])
def test_no_slip_walls_brake_a_dam_break_by_the_artificial_viscosity(count, lag):
    _, error = aligned_front(count, sph.Wall())
    assert error[1:].min() == pytest.approx(-lag, abs=0.01)


def test_a_squeezed_drop_stays_an_ellipse():
    """The half-axes a and 1/a of an ideal drop obey a′ = −A a, A′ = A² (a⁴ − 1) / (a⁴ + 1)."""

    def rates(_, state):
        a, A = state
        return -A * a, A**2 * (a**4 - 1) / (a**4 + 1)

    a = solve_ivp(rates, (0, 0.5), [1, 1], rtol=1e-8).y[0, -1]
    # The lattice is stretched with the drop, and a wider kernel must bridge its rows.
    drop = sph.block((2, 2), origin=-1, spacing=0.05, h=0.1, inside=x**2 + y**2 < 1, velocity=(-x, y))
    final = sph.simulate(drop, pressure=WATER, t_end=0.5, artificial_viscosity=0.01).final
    assert final.positions.std(axis=0) / drop.positions.std(axis=0) == pytest.approx([a, 1 / a], rel=0.01)


def test_sound_has_its_speed():
    gas = sph.block((1, 0.125), spacing=1 / 64, velocity=(1e-4 * sp.sin(2 * sp.pi * x), 0))
    options = {"size": (1, 0.125), "boundary": Periodic(), "artificial_viscosity": 0}
    final = sph.simulate(gas, pressure=WATER, t_end=0.25 / 20, **options).final
    # After a quarter of a period, all the energy is in the compression.
    assert final.kinetic_energy() < 1e-3 * gas.kinetic_energy()
    assert final.pressure == pytest.approx(-20e-4 * np.cos(2 * np.pi * final.positions[:, 0]), abs=2e-5)


def test_couette_and_poiseuille_flow():
    water = sph.block((0.4, 1), spacing=0.05)
    options = {"pressure": WATER, "size": (0.4, 1), "viscosity": 1, "artificial_viscosity": 0, "t_end": 0.6}
    sheared = sph.simulate(water, boundary={**CHANNEL, "top": sph.Wall((1, 0))}, **options).final
    assert abs(sheared.velocity[:, 0] - sheared.positions[:, 1]).max() < 0.02
    driven = sph.simulate(water, boundary=CHANNEL, force=(8, 0), **options).final
    height = driven.positions[:, 1]
    assert abs(driven.velocity[:, 0] - 4 * height * (1 - height)).max() < 0.02
    free = sph.simulate(
        water, boundary={**CHANNEL, "top": sph.Slip(), "bottom": sph.Slip()}, force=(2 * t, 0), **options
    )
    assert free.final.velocity[:, 0] == pytest.approx(0.36, rel=0.01)
    assert 0 <= free.final.positions.min() <= free.final.positions[:, 0].max() <= 0.4


def test_a_toy_star_settles_into_its_parabola():
    """With p = ρ² and the pull M r, a star of mass M = π/2 has the density (π/8) (R² − r²), R⁴ = 8/π."""
    gas = sph.block((2, 2), origin=-1, spacing=0.1, inside=x**2 + y**2 < 1, density=0.5)
    star = sph.simulate(gas, pressure=rho**2, attraction=r, scheme="summation", damping=3, t_end=8).final
    exact = gas.mass.sum() / 4 * (np.sqrt(8 / np.pi) - (star.positions**2).sum(axis=1))
    assert np.sqrt(np.mean((star.density - exact) ** 2)) < 0.05 * exact.max()


@pytest.mark.slow
def test_a_newtonian_star_is_the_polytrope_of_index_one():
    """With G = 1 and p = 2ρ²/π, the Lane–Emden equation gives ρ = M sin(πr) / (4r)."""
    gas = sph.block(
        (2, 2, 2), origin=-1, spacing=0.1, inside=lambda x, y, z: x**2 + y**2 + z**2 < 0.7, h=0.12
    )
    options = {"attraction": r / (r**2 + 0.03**2) ** 1.5, "scheme": "summation", "damping": 6, "t_end": 3}
    star = sph.simulate(gas, pressure=2 / sp.pi * rho**2, **options).final
    exact = np.pi * gas.mass.sum() / 4 * np.sinc(np.linalg.norm(star.positions, axis=1))
    error = np.sqrt(np.mean((star.density - exact) ** 2)) / exact.max()
    assert error < 0.05


@pytest.mark.parametrize("size", [None, (12, 3)])
def test_the_lists_notice_drops_that_meet_after_a_long_flight(size):
    """Each drop moves rigidly, which alone gives no reason for a new search."""
    drops = sph.block((9, 0.5), spacing=0.125, inside=abs(x - 4.5) > 4, velocity=(5 * sp.sign(4.5 - x), 0))
    box = {} if size is None else {"size": size, "boundary": Periodic()}
    final = sph.simulate(drops, pressure=WATER, t_end=0.9, dt=0.003, artificial_viscosity=1, **box).final
    expected = all_pairs(drops, 0.003, 300, "continuity", 1, 0, 0)
    assert final.kinetic_energy() < drops.kinetic_energy() / 2
    assert abs(table(final)[:, 2:] - expected[:, 2:]).max() < 1e-6


def test_a_fast_drop_stays_in_the_box():
    drop = sph.Particles([[0.5, 0.5]], mass=0.01, density=1, h=0.15, velocity=(-30, 17))
    run = sph.simulate(
        drop, pressure=rho / 100, size=(1, 1), t_end=0.3, artificial_viscosity=0, scheme="summation"
    )
    assert run.completed and all(abs(frame.positions - 0.5).max() <= 0.5 for frame in run)


@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_particles_in_one_place_and_the_input_survive():
    twins = sph.Particles([[0, 0], [0, 0], [1, 0]], mass=1, density=1, h=1, velocity=(x, 0), kernel=OWN)
    before = table(twins)
    assert sph.simulate(twins, pressure=WATER, t_end=0.1, attraction=r, viscosity=0.1).completed
    assert np.array_equal(table(twins), before)


def test_the_estimated_limit_is_stable_and_a_much_longer_step_is_not():
    for alpha, viscosity in [(0.1, 0), (1, 0), (0, 1)]:
        options = {"artificial_viscosity": alpha, "viscosity": viscosity, "courant": 1, "snapshots": 1}
        run = sph.simulate(cloud(), pressure=WATER, t_end=0.5, size=(1, 1), **options)
        assert run.completed and run.final.kinetic_energy() < run[0].kinetic_energy()
    with pytest.warns(StabilityWarning) as caught:
        run = sph.simulate(cloud(), pressure=WATER, t_end=2, dt=0.02, size=(1, 1), snapshots=100)
    assert "above the stability limit" in str(caught[0].message) and "blew up" in str(caught[1].message)
    assert not run.completed and np.isfinite(table(run.final)).all()


def test_warnings():
    with pytest.warns(StabilityWarning, match="courant = 1.1"):
        sph.simulate(cloud(), pressure=WATER, t_end=0.01, courant=1.1)
    with pytest.warns(UserWarning, match="h = 0.01 too small"):
        sph.simulate(sph.block((1, 1), spacing=0.1, h=0.01), pressure=WATER, t_end=0.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pressure": x * rho}, "contains x"),
        ({"pressure": lambda rho: rho}, "sympy expression"),
        ({"pressure": -rho}, "grow with the density"),
        ({"pressure": sph.tait(density=1000, sound_speed=20)}, "the same density"),
        ({"pressure": sph.tait(density=0.001, sound_speed=20)}, "the same density"),
        ({"t_end": 1e12}, "check the units"),
        ({"size": (0.5, 1)}, "start outside the box"),
        ({"size": (1, 1, 1)}, "size must have shape"),
        ({"size": (1e12, 1)}, "GB of memory"),
        ({"boundary": sph.Slip()}, "give its size"),
        ({"size": (1, 1), "boundary": {"floor": sph.Slip()}}, "choose from 'left'"),
        ({"size": (1, 1), "boundary": {"top": Outflow()}}, "no open sides"),
        ({"size": (1, 1), "boundary": {"top": sph.Wall((0, 1))}}, "slide along itself"),
        ({"size": (1, 1), "boundary": Periodic()}, "at least 4h"),
        ({"size": (1, 1), "solid": x < 0.5}, "inside solid"),
        ({"force": -9.81}, "force must have 2 components"),
        ({"force": (0, np.nan)}, "force must be finite"),
        ({"attraction": x * r}, "attraction contains x"),
        ({"viscosity": -1}, "viscosity must not be negative"),
        ({"xsph": 2}, "between 0 and 1"),
        ({"scheme": "sum"}, "choose from 'continuity'"),
        ({"dt": 0.1, "courant": 0.1}, "not both"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        sph.simulate(sph.block((1, 1), spacing=0.25), **{"pressure": WATER, "t_end": 1, **options})
