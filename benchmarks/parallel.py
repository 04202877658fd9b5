"""D2Q9 on 2048² cells: two single-threaded ranks against one, and against the serial solver on one thread.

The flow is a lid-driven cavity with a cylinder in it. Each time is that of a whole call, with its set-up
and its two snapshots, and the best of three. The three kinds of run take turns within one job, and a rank
that has nothing to do sleeps. It needs the mpi extra and two free cores.
"""

import sys
import time
from typing import Any

import numpy as np

from coursetools import lattice, parallel
from coursetools.study import Table

N, STEPS, REPEATS, TARGET = 2048, 120, 3, 1.6
OPTIONS: dict[str, Any] = {
    "tau": 0.6,
    "boundary": {"top": lattice.Wall((0.05, 0))},
    "solid": lambda x, y: np.hypot(x - N / 2, y - N / 2) < N / 16,
    "initial": (0.01, 0),
    "snapshots": 1,
}


def measure() -> None:
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    runs = {
        "lattice.simulate": (1, lattice.simulate, {}),
        "1 rank": (1, parallel.lattice_boltzmann, {"comm": MPI.COMM_SELF}),
        "2 ranks": (2, parallel.lattice_boltzmann, {}),
    }
    parallel.lattice_boltzmann((64, 64), t_end=2, **OPTIONS)
    seconds, fields = dict.fromkeys(runs, np.inf), {}
    for name, (ranks, solve, extra) in list(runs.items()) * REPEATS:
        world.Barrier()
        if world.rank < ranks:
            start = time.perf_counter()
            final = solve((N, N), t_end=STEPS, **OPTIONS, **extra).final
            seconds[name] = min(seconds[name], time.perf_counter() - start)
            fields[name] = final.gather("u") if extra or ranks > 1 else final.u
        finished = world.Ibarrier()
        while not finished.Test():
            time.sleep(0.05)
    if world.rank == 0:
        rows = []
        for name, taken in seconds.items():
            difference = np.abs(fields[name] - fields["lattice.simulate"]).max()
            assert difference < 1e-14 < np.abs(fields[name]).max()
            rate, ratio = round(N * N * STEPS / taken / 1e6), seconds["1 rank"] / taken
            rows.append((name, rate, ratio, TARGET if name == "2 ranks" else None, f"{difference:.0e}"))
        print(Table(["run", "MLUPS", "ratio to 1 rank", "target", "difference"], rows, digits=3))


if __name__ == "__main__":
    if sys.argv[1:] == ["--rank"]:
        measure()
    else:
        print(parallel.launch(__file__, "--rank", ranks=2, timeout=600), end="")
