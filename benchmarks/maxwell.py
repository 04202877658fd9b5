"""Yee's scheme on 128³ cells: maxwell.simulate against Devito and the fdtd package, and with materials.

All run in float64 from the same random H in the middle of the box. Their walls differ, so E is compared
after so few steps that nothing has reached them. Every rate is that of the stepping alone; ours
includes the test for a blow-up. Memory sets these rates, and its speed drifts on a shared machine, so all
take turns and each is judged by its best. Devito updates in place, and needs a C compiler; fdtd runs on
numpy. Name peers on the command line to run only those.
"""

import os
import sys
from collections.abc import Callable
from typing import Any

os.environ.setdefault("NUMBA_NUM_THREADS", "2")
os.environ["OMP_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"]

import numpy as np
from _timing import best_time
from numpy.typing import NDArray

from coursetools import maxwell
from coursetools.fd import Grid
from coursetools.maxwell._block import Block
from coursetools.maxwell._setup import checked_setup
from coursetools.study import Table
from coursetools.symbolic import x, y, z

Array = NDArray[np.float64]
Rate = Callable[[], float]  # Takes some steps, and returns the cell updates per second.
N, DT = 128, 0.5  # with h = c = 1
COMPARED, TIMED = 12, 20  # steps
ROUNDS = 10
MARGIN = COMPARED + 2
START = np.pad(np.random.default_rng(0).random((3, *[N - 2 * MARGIN] * 3)), [(0, 0)] + [(MARGIN, MARGIN)] * 3)
INITIAL = {f"H{'xyz'[c]}": np.pad(START[c], [(0, axis == c) for axis in range(3)]) for c in range(3)}


def in_ball(x: Array, y: Array, z: Array) -> Array:
    return (x - 64) ** 2 + (y - 64) ** 2 + (z - 64) ** 2 < 40**2


MEDIA = {
    "a lossy ball, and layers": maxwell.Medium(
        permittivity=lambda x, y, z: 1 + 3 * in_ball(x, y, z),
        permeability=lambda x, y, z: 1 + 0.5 * in_ball(x, y, z),
        conductivity=lambda x, y, z: 0.01 * in_ball(x, y, z),
    ),
    "ε and σ differ in every cell, and layers": maxwell.Medium(
        permittivity=1 + (x * 2**0.5 + y * 3**0.5 + z) / N, conductivity=(x * 3**0.5 + y * 2**0.5 + z) / N**2
    ),
}


def our_rate(medium: maxwell.Medium, wall: Any) -> Rate:
    """The block that maxwell.simulate sets up, stepped as it steps it."""
    options = {"boundary": wall, "solid": None, "initial": INITIAL, "sources": (), "probes": ()}
    block = Block(checked_setup(medium, Grid((N, N, N), N), **options), (0, 0, 0), (N, N, N))
    times = DT * np.arange(TIMED + 1)
    return lambda: N**3 * TIMED / best_time(lambda: np.isfinite(block.advance(times, DT)).all(), repeats=1)[0]


def with_devito() -> tuple[Rate, Array]:
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(shape=(N, N, N), extent=(N - 1.0,) * 3, dtype=np.float64)
    options = {"grid": grid, "space_order": 1, "save": devito.Buffer(1)}
    E, H = ([devito.TimeFunction(name=field + axis, **options) for axis in "xyz"] for field in "EH")

    def curl(field: list[Any], c: int, shift: int) -> Any:
        def difference(component: int, axis: int) -> Any:
            u, along = field[component % 3], grid.dimensions[axis % 3]
            return u - u.subs(along, along + shift * along.spacing)

        return difference(c + 2, c + 1) - difference(c + 1, c + 2)

    updates = [devito.Eq(E[c].forward, E[c] + DT * curl(H, c, -1)) for c in range(3)]
    updates += [devito.Eq(H[c].forward, H[c] + DT * curl([e.forward for e in E], c, 1)) for c in range(3)]
    tuning = ("advanced", {"par-dynamic-work": 10**6})  # A static schedule, as in heat.py.
    operator = devito.Operator(updates, language="openmp", opt=tuning)

    def run(steps: int) -> None:
        operator.apply(time_m=0, time_M=steps - 1, nthreads=int(os.environ["OMP_NUM_THREADS"]))

    for c in range(3):
        H[c].data[0] = START[c]
    run(COMPARED)
    field = np.array([component.data[0] for component in E])
    return lambda: N**3 * TIMED / best_time(lambda: run(TIMED), repeats=1)[0], field


def with_fdtd() -> tuple[Rate, Array]:
    import fdtd

    grid = fdtd.Grid((N, N, N), courant_number=DT)
    grid.H[:] = np.moveaxis(START, 0, -1)
    grid.run(COMPARED, progress_bar=False)
    return lambda: N**3 / best_time(grid.step, repeats=1)[0], np.moveaxis(grid.E, -1, 0)


def main() -> None:
    peers = {"Devito": (with_devito, 0.9), "fdtd": (with_fdtd, 15)}
    if unknown := set(sys.argv[1:]) - set(peers):
        sys.exit(f"Unknown peer {min(unknown)!r}: choose from {', '.join(peers)}.")
    options = {"t_end": COMPARED * DT, "dt": DT, "initial": INITIAL, "snapshots": 1}
    fields = maxwell.simulate(maxwell.Medium(), cells=(N, N, N), size=N, **options).final
    our_field = np.array([fields[name].values[:N, :N, :N] for name in ("Ex", "Ey", "Ez")])
    timers, differences = {"vacuum": our_rate(maxwell.Medium(), maxwell.ElectricWall())}, {}
    for name in sys.argv[1:] or peers:
        timers[name], field = peers[name][0]()
        np.testing.assert_allclose(our_field, field, rtol=0, atol=1e-12)
        differences[name] = f"{np.abs(our_field - field).max():.0e}"
    timers |= {name: our_rate(medium, maxwell.AbsorbingLayer(10)) for name, medium in MEDIA.items()}
    rounds = [[timer() / 1e6 for timer in timers.values()] for _ in range(ROUNDS)]
    best = dict(zip(timers, np.max(rounds, axis=0), strict=True))
    vacuum = best["vacuum"]
    rows = [
        ("vacuum", vacuum, name, best[name], vacuum / best[name], peers[name][1], difference)
        for name, difference in differences.items()
    ]
    rows += [(name, best[name], "ours in vacuum", vacuum, best[name] / vacuum, 0.5, "") for name in MEDIA]
    columns = ["case", "ours (Mcell/s)", "against", "theirs", "ratio", "target", "difference"]
    print(Table(columns, rows, digits=3))


if __name__ == "__main__":
    main()
