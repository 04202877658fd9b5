"""Stochastic rotation dynamics with a million particles against numpy, and the cost per particle by size.

The numpy step keeps each component in an array of its own, and sums over cells with bincount. It is given
the same shifts and rotation axes, whose cost is left out of its time, and the particles are compared.
Our time is that of the whole call, set-up and snapshots included.
"""

import os

os.environ.setdefault("NUMBA_NUM_THREADS", "2")

import functools
from collections.abc import Callable

import numba
import numpy as np
from _timing import best_time
from numpy.typing import NDArray

from coursetools._numerics import random_streams
from coursetools._numerics.vectors import random_direction
from coursetools.particles import dpd, dsmc, srd
from coursetools.study import Table

Array = NDArray[np.float64]
DT, ANGLE, DENSITY = 0.1, np.radians(130), 10
OUR_STEPS, NUMPY_STEPS = 200, 5


@numba.njit(cache=True)
def drawn(key: int, dim: int, cells: int) -> tuple[Array, Array]:
    """The shift and the rotation axes that srd.simulate draws from the key of a step."""
    shift = np.array([random_streams.uniform(random_streams.stream(key, 0), axis) for axis in range(dim)])
    axes, for_rotation = np.zeros((3, cells)), random_streams.stream(key, 3)
    for c in range(cells):
        if dim == 3:
            axes[0, c], axes[1, c], axes[2, c] = random_direction(random_streams.stream(for_rotation, c))
        else:
            axes[2, c] = 1 if random_streams.uniform(for_rotation, c) >= 0.5 else -1
    return shift, axes


def numpy_step(x: Array, v: Array, side: int, shift: Array, axes: Array) -> None:
    dim = len(x)
    x += DT * v
    x -= side * np.floor(x / side)
    cell = np.zeros(x.shape[1], dtype=np.intp)
    for axis in range(dim):
        layer = (x[axis] + shift[axis]).astype(np.intp)
        layer[layer == side] = 0
        cell *= side
        cell += layer
    count = np.maximum(np.bincount(cell, minlength=side**dim), 1)
    mean = [(np.bincount(cell, component, side**dim) / count)[cell] for component in v]
    w = [v[axis] - mean[axis] for axis in range(dim)]
    cos, sin = np.cos(ANGLE), np.sin(ANGLE)
    if dim == 2:
        signed = (sin * axes[2])[cell]
        v[0], v[1] = mean[0] + cos * w[0] - signed * w[1], mean[1] + cos * w[1] + signed * w[0]
        return
    n = [component[cell] for component in axes]
    along = (1 - cos) * (n[0] * w[0] + n[1] * w[1] + n[2] * w[2])
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        v[i] = mean[i] + cos * w[i] + sin * (n[j] * w[k] - n[k] * w[j]) + along * n[i]


def cube(dim: int, count: int, density: float) -> srd.Particles:
    return srd.maxwellian([round((count / density) ** (1 / dim))] * dim, density=density)


def nanoseconds(simulate: Callable[..., object], start: srd.Particles, steps: int, dt: float) -> float:
    """Per particle and step."""
    seconds, _ = best_time(lambda: simulate(start, t_end=steps * dt, dt=dt, snapshots=1), repeats=2)
    return seconds / steps / len(start) * 1e9


def against_numpy(dim: int, ours: float) -> tuple:
    start = cube(dim, 10**6, DENSITY)
    side = int(start.size[0])
    draws = [
        drawn(random_streams.stream(random_streams.key_from(0), k), dim, side**dim)
        for k in range(NUMPY_STEPS)
    ]
    x, v = start.positions.T.copy(), start.velocity.T.copy()
    seconds = min(best_time(functools.partial(numpy_step, x, v, side, *draw), 1)[0] for draw in draws)
    final = srd.simulate(start, t_end=NUMPY_STEPS * DT, dt=DT, snapshots=1).final
    difference = max(np.abs(final.positions - x.T).max(), np.abs(final.velocity - v.T).max())
    assert difference < 1e-10, difference
    theirs = seconds / len(start) * 1e9
    return f"SRD {dim}D", len(start), ours, theirs, theirs / ours, 5, f"{difference:.0e}"


def rarefied(start: srd.Particles, **options: float) -> object:
    """Twenty particles in a cell that is a third of the mean free path wide."""
    return dsmc.simulate(start, cells=int(start.size[0]), diameter=0.061, **options)


def main() -> None:
    methods = {
        "SRD 2D": (srd.simulate, 2, DENSITY, DT, OUR_STEPS),
        "SRD 3D": (srd.simulate, 3, DENSITY, DT, OUR_STEPS),
        "DSMC": (rarefied, 3, 20, 0.4, 100),
        "DPD 3D": (dpd.simulate, 3, 3, 0.02, 5),
    }
    costs = {}
    for name, (simulate, dim, density, dt, steps) in methods.items():
        simulate(cube(dim, 1000, density), t_end=dt, dt=dt)
        sizes = ((10**4, 10 * steps), (10**5, steps), (10**6, steps))
        costs[name] = [nanoseconds(simulate, cube(dim, n, density), count, dt) for n, count in sizes]
    rows = [(name, *ns, max(ns) / min(ns), "≤ 2") for name, ns in costs.items()]
    print(Table(["ns per particle and step", "10⁴", "10⁵", "10⁶", "spread", "target"], rows, digits=3))
    rows = [against_numpy(dim, costs[f"SRD {dim}D"][-1]) for dim in (2, 3)]
    print(Table(["", "particles", "ours (ns)", "numpy", "ratio", "target", "difference"], rows, digits=3))


if __name__ == "__main__":
    main()
