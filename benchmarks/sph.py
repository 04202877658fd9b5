"""An SPH step against the same step in numpy with scipy's cKDTree, and its cost from 10⁴ to 10⁶ particles.

A disc of water is squeezed into an ellipse at a tenth of the speed of sound, starting from a jittered
lattice. Both sides use float64, and their final states are compared. Our time is that of the whole call,
with its set-up, searches and snapshots. The peer visits each pair once, and searches either at every step
or only when its fastest particle may have made the list stale. We go by the relative motion of neighbours,
so in this smooth flow we rarely search. Set NUMBA_NUM_THREADS=1 for one thread.
"""

import dataclasses
import functools

import numba
import numpy as np
import sympy as sp
from _timing import best_time
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from coursetools.particles import sph
from coursetools.study import Table

Array = NDArray[np.float64]
SOUND, ALPHA, STEPS = 10.0, 0.1, 20


def drop(count: int) -> tuple[sph.Particles, float]:
    """About that many particles, and a time step for them."""
    x, y = sp.symbols("x y")
    spacing = np.sqrt(np.pi / count)
    disc = sph.block((2, 2), origin=-1, spacing=spacing, inside=x**2 + y**2 < 1, velocity=(-x, y))
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, disc.positions.shape) * spacing
    return dataclasses.replace(disc, positions=disc.positions + jitter), 0.4 * disc.h / SOUND


def with_coursetools(start: sph.Particles, dt: float) -> Array:
    water = sph.tait(density=1, sound_speed=SOUND)
    run = sph.simulate(
        start, pressure=water, artificial_viscosity=ALPHA, t_end=STEPS * dt, dt=dt, snapshots=1
    )
    return np.array([*run.final.positions.T, *run.final.velocity.T, run.final.density])


def with_numpy(start: sph.Particles, dt: float, skin: float) -> Array:
    """With a skin of 0 the tree is rebuilt at every step, with just the margin that this step needs."""
    (x, y), (u, v) = start.positions.T.copy(), start.velocity.T.copy()
    rho, m, h, n = start.density.copy(), start.mass[0], start.h, len(start)

    def search(margin: float) -> NDArray[np.int64]:
        tree = cKDTree(np.column_stack([x, y]), balanced_tree=False, compact_nodes=False)
        return tree.query_pairs(2 * h + margin, output_type="ndarray").T.copy()

    def geometry() -> tuple[Array, ...]:
        dx, dy = x[i] - x[j], y[i] - y[j]
        square = dx * dx + dy * dy
        rest = np.maximum(2 - np.sqrt(square) / h, 0)
        slope = -m * 35 / (32 * np.pi * h**4) * rest * rest * rest
        return dx, dy, square, slope, (u[i] - u[j]) * dx + (v[i] - v[j]) * dy

    def accelerations() -> list[Array]:
        dx, dy, square, slope, approach = geometry()
        P, c = SOUND**2 / 7 * (rho**7 - 1) / rho**2, SOUND * rho**3
        mu = np.minimum(h * approach / (square + 0.01 * h**2), 0)
        push = slope * (P[i] + P[j] + ALPHA * (4 * mu - c[i] - c[j]) * mu / (rho[i] + rho[j]))
        return [np.bincount(j, part, n) - np.bincount(i, part, n) for part in (push * dx, push * dy)]

    (i, j), gap = search(skin * h), skin * h
    ax, ay = accelerations()
    for _ in range(STEPS):
        u, v = u + dt / 2 * ax, v + dt / 2 * ay
        x, y = x + dt / 2 * u, y + dt / 2 * v
        closing = dt * np.sqrt((u * u + v * v).max())
        if (gap := gap - 2 * closing) < 0:
            (i, j), gap = search(max(skin * h, closing)), max(skin * h - closing, 0)
        rate = np.multiply(*geometry()[3:])
        rho += dt * (np.bincount(i, rate, n) + np.bincount(j, rate, n))
        x, y = x + dt / 2 * u, y + dt / 2 * v
        ax, ay = accelerations()
        u, v = u + dt / 2 * ax, v + dt / 2 * ay
    return np.array([x, y, u, v, rho])


def against_numpy() -> Table:
    start, dt = drop(100_000)
    seconds, ours = best_time(lambda: with_coursetools(start, dt))
    rows = []
    for name, skin in [("a search at every step", 0), ("lists reused", 0.3)]:
        peer_seconds, theirs = best_time(functools.partial(with_numpy, start, dt, skin), repeats=1)
        difference = np.abs(ours - theirs).max()
        assert difference < 1e-9, f"{name}: the results differ by {difference:.1e}"
        times = 1e3 * seconds / STEPS, 1e3 * peer_seconds / STEPS
        rows.append((name, *times, peer_seconds / seconds, f"{difference:.0e}"))
    return Table(["numpy with", "ours (ms/step)", "numpy (ms/step)", "ratio", "difference"], rows, digits=3)


def scaling() -> Table:
    costs = {}
    for count, repeats in [(10_000, 5), (100_000, 2), (1_000_000, 1)]:
        start, dt = drop(count)
        seconds, _ = best_time(functools.partial(with_coursetools, start, dt), repeats)
        costs[len(start)] = 1e9 * seconds / STEPS / len(start)
    rows = [(f"{count:,}", cost, cost / min(costs.values())) for count, cost in costs.items()]
    return Table(["particles", "ns per particle and step", "over the least"], rows, digits=3)


if __name__ == "__main__":
    with_coursetools(*drop(1000))
    print(f"threads: {numba.get_num_threads()}", against_numpy(), scaling(), sep="\n\n")
