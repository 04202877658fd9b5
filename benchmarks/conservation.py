"""First-order finite volumes against PyClaw: Burgers' equation on 10⁶ cells, and a gas on 512² cells.

Both sides use one thread and float64, and the fields are compared. Our time is that of the whole call,
set-up included. PyClaw is timed on the steps of its classic solver alone, with its Fortran kernels.
The last row is a race to the same final time: splitting the axes lets PyClaw take steps twice as long.
"""

import contextlib
import sys
import tempfile
import time
from typing import Any

import numpy as np
import sympy as sp
from _timing import best_time
from numpy.typing import NDArray

from coursetools import conservation
from coursetools.study import Table

try:
    # Importing PyClaw opens pyclaw.log in the current folder.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        from clawpack import pyclaw, riemann
except ImportError:
    sys.exit(
        "This benchmark needs PyClaw, which is built from source and is in none of the extras. Install "
        "gfortran, and then, in an environment of its own:\n\n"
        "    python -m venv ../claw && ../claw/bin/pip install clawpack -e .\n"
        "    ../claw/bin/python benchmarks/conservation.py"
    )

Array = NDArray[np.float64]
LINE, SIDE, STEPS = 1_000_000, 512, 100


def with_pyclaw(solver: Any, start: Array, boundary: int, dt: float, steps: int) -> tuple[float, Array]:
    solver.order, solver.all_bcs, solver.dt_variable = 1, boundary, False
    domain = pyclaw.Domain([0.0] * (start.ndim - 1), [1.0] * (start.ndim - 1), start.shape[1:])
    state = pyclaw.State(domain, len(start))
    state.problem_data.update(efix=True, gamma=1.4)
    solution, seconds = pyclaw.Solution(state, domain), []
    solver.setup(solution)
    for _ in range(2):
        state.q[...], solution.t, solver.dt = start, 0.0, dt
        begun = time.perf_counter()
        for _ in range(steps):
            solver.evolve_to_time(solution)
        seconds.append(time.perf_counter() - begun)
    return min(seconds), state.q


def row(name: str, ours: tuple[float, Array], theirs: tuple[float, Array], allowed: float) -> tuple[Any, ...]:
    difference = np.abs(ours[1] - theirs[1]).sum() / np.abs(theirs[1]).sum()
    assert difference < allowed, f"{name}: the results differ by {difference:.1e}"
    return name, ours[0], theirs[0], theirs[0] / ours[0], f"{difference:.0e}"


def burgers() -> list[tuple[Any, ...]]:
    """Sines with jumps between them, so that there are shocks and sonic rarefactions from the start."""
    x = (np.arange(LINE) + 0.5) / LINE
    start, dt = np.sin(2 * np.pi * x) / 2 + np.sign(np.sin(200 * np.pi * x)) / 2, 0.9 / LINE

    def run(steps: int = STEPS) -> Array:
        options: dict[str, Any] = {"boundary": "periodic", "dt": dt, "snapshots": 1}
        return conservation.solve(sp.Symbol("u") ** 2 / 2, start, (0, 1), LINE, steps * dt, **options).u

    run(1)
    theirs = with_pyclaw(pyclaw.ClawSolver1D(riemann.burgers_1D), start[None], pyclaw.BC.periodic, dt, STEPS)
    return [row("Burgers, Godunov", best_time(run), theirs, 1e-12)]


def blast() -> list[tuple[Any, ...]]:
    """A disc of high pressure in a closed box."""
    x = (np.arange(SIDE) + 0.5) / SIDE
    pressure = np.where(np.hypot(x[:, None] - 0.3, x - 0.22) < 0.2, 5.0, 1.0)
    start, dt = np.array([1 + 0 * pressure, 0 * pressure, 0 * pressure, pressure / 0.4]), 0.14 / SIDE

    def ours(scheme: str) -> tuple[float, Array]:
        def run(steps: int = STEPS) -> Array:
            options: dict[str, Any] = {"scheme": scheme, "boundary": "reflecting", "dt": dt, "snapshots": 1}
            return conservation.euler((1, 0, 0, pressure), [(0, 1), (0, 1)], SIDE, steps * dt, **options).u

        run(1)
        return best_time(run)

    def theirs(kernel: Any, split: bool) -> tuple[float, Array]:
        solver = pyclaw.ClawSolver2D(kernel)
        solver.dimensional_split, solver.transverse_waves = split, 0
        solver.cfl_max = 1.0 if split else 0.5
        return with_pyclaw(solver, start, pyclaw.BC.wall, dt * (1 + split), STEPS // (1 + split))

    hllc = ours("hllc")
    return [
        row("Euler, HLL against HLLE", ours("hll"), theirs(riemann.euler_hlle_2D, False), 1e-3),
        row("Euler, HLLC against Roe", hllc, theirs(riemann.euler_4wave_2D, False), 1e-2),
        row("Euler, HLLC against split Roe", hllc, theirs(riemann.euler_4wave_2D, True), 1e-2),
    ]


if __name__ == "__main__":
    print(Table(["case", "ours (s)", "PyClaw (s)", "ratio", "L¹ difference"], burgers() + blast(), digits=3))
