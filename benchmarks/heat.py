"""Explicit Euler for the heat equation on 1024² unknowns: fd.heat against py-pde and Devito.

All three take the same steps in float64 on a periodic or a cold-walled square, and the fields are compared.
Our time is that of the whole call, set-up included. The peers are timed on their compiled stepping alone.
Devito needs a C compiler, and its rate varies from run to run: judge by its best.
Name a peer on the command line to run only that one.
"""

import os
import sys

os.environ.setdefault("NUMBA_NUM_THREADS", "2")
os.environ["OMP_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"]

import numpy as np
from _timing import best_time
from numpy.typing import NDArray

from coursetools import Dirichlet, Periodic, Problem, fd
from coursetools.study import Table

Array = NDArray[np.float64]
N = 1024
RATIO = 0.2  # Δt/h², with h = 1
START = np.random.default_rng(0).random((N, N))


def ours(steps: int, periodic: bool) -> tuple[float, Array]:
    problem = Problem(boundary=Periodic() if periodic else Dirichlet(0))
    initial = np.pad(START, (0, 1), mode="wrap") if periodic else np.pad(START, 1)
    cells = len(initial) - 1

    def run(count: int) -> Array:
        options = {"t_end": count * RATIO, "dt": RATIO, "theta": 0, "snapshots": 1}
        return fd.heat(problem, initial, (cells, cells), size=cells, **options).final.values

    run(1)
    seconds, values = best_time(lambda: run(steps))
    return seconds, values[:-1, :-1] if periodic else values[1:-1, 1:-1]


def with_py_pde(steps: int) -> tuple[float, Array]:
    """Its unknowns are cell centres, so only periodic sides give the same scheme as ours."""
    import pde

    field = pde.ScalarField(pde.UnitGrid([N, N], periodic=True), START)
    stepper = pde.EulerSolver(pde.DiffusionPDE(), backend="numba", adaptive=False).make_stepper(field, RATIO)
    stepper(field.copy(), 0, RATIO)

    def run() -> Array:
        state = field.copy()
        stepper(state, 0, steps * RATIO)
        return state.data

    return best_time(run, repeats=1)


def with_devito(steps: int) -> tuple[float, Array]:
    """Its halo stays zero, which is a cold wall."""
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(shape=(N, N), extent=(N - 1.0, N - 1.0), dtype=np.float64)
    u = devito.TimeFunction(name="u", grid=grid, space_order=2)
    tuning = ("advanced", {"par-dynamic-work": 10**6})  # A static schedule, which is faster here.
    operator = devito.Operator(devito.Eq(u.forward, u + RATIO * u.laplace), language="openmp", opt=tuning)
    threads = int(os.environ["OMP_NUM_THREADS"])

    def run(count: int) -> Array:
        u.data[0] = START
        operator.apply(time_m=0, time_M=count - 1, nthreads=threads)
        return np.array(u.data[count % 2])

    run(1)
    return best_time(lambda: run(steps))


def main() -> None:
    peers = {"Devito": (with_devito, 2000, False, 1.2), "py-pde": (with_py_pde, 1000, True, 15)}
    rows = []
    for name in sys.argv[1:] or peers:
        if name not in peers:
            sys.exit(f"Unknown peer {name!r}: choose from {', '.join(peers)}.")
        peer, steps, periodic, target = peers[name]
        (our_time, our_field), (their_time, their_field) = ours(steps, periodic), peer(steps)
        np.testing.assert_allclose(our_field, their_field, rtol=0, atol=1e-12)
        rates = [round(N * N * steps / seconds / 1e6) for seconds in (our_time, their_time)]
        difference = f"{np.abs(our_field - their_field).max():.0e}"
        rows.append((name, steps, *rates, their_time / our_time, target, difference))
    print(
        Table(["peer", "steps", "ours (Mcell/s)", "theirs", "ratio", "target", "difference"], rows, digits=3)
    )


if __name__ == "__main__":
    main()
