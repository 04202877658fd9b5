"""BGK in a periodic box, D2Q9 on 2048² cells and D3Q19 on 128³: lattice against lbmpy.

Both take the same steps in float64 from the same random flow, and the velocities are compared. Each is timed
on its stepping alone, ghost cells included, in turns, and judged by its best turn. lbmpy needs a C compiler,
and runs with its explicit vectorisation, which beat both its default and its non-temporal stores.

A step must read and write every population once. "Of copy" is that traffic as a share of what two threads
reach when they copy one array into another. It can pass 100%, since a copy also fetches what it overwrites.
The obstacles are 64 balls with curved surfaces that fill a tenth of the box; only fluid cells are counted.
"Copies" is all the memory that our stepper holds, obstacles included, in sets of populations.
Name a lattice on the command line to run only that one.
"""

import os
import sys

os.environ.setdefault("NUMBA_NUM_THREADS", "2")
os.environ["OMP_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"]
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import math
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from _timing import best_time
from numpy.typing import NDArray

from coursetools import Periodic
from coursetools.lattice._block import Block
from coursetools.lattice._setup import Setup
from coursetools.lattice._snapshot import velocities
from coursetools.study import Table

Array = NDArray[np.float64]
THREADS = int(os.environ["NUMBA_NUM_THREADS"])
TAU, STEPS, TURNS = 0.8, 32, 3
CASES = {"D2Q9": ((2048, 2048), 1.1), "D3Q19": ((128, 128, 128), 1.0)}


def copy_bandwidth() -> float:
    """Bytes read and written per second."""
    source, target = np.ones((THREADS, 2**25 // THREADS)), np.zeros((THREADS, 2**25 // THREADS))
    with ThreadPoolExecutor(THREADS) as pool:
        seconds, _ = best_time(lambda: list(pool.map(np.copyto, target, source)), repeats=8)
    return 2 * source.nbytes / seconds


def balls(cells: tuple[int, ...]) -> Callable[..., Any]:
    dim = len(cells)
    period = cells[0] / round(64 ** (1 / dim))
    radius = period * (0.1 / (math.pi if dim == 2 else 4 * math.pi / 3)) ** (1 / dim)
    return lambda *point: sum((x % period - period / 2) ** 2 for x in point) < radius**2


def ours(cells: tuple[int, ...], start: Array, solid: Any = None) -> Block:
    """The stepper that `lattice.simulate` runs."""
    return Block(Setup(cells, tau=TAU, boundary=Periodic(), initial=start, solid=solid))


def with_lbmpy(name: str, start: Array) -> Any:
    import pystencils
    from lbmpy import LBMConfig, LBStencil, Method
    from lbmpy.scenarios import create_fully_periodic_flow

    equilibrium = {"compressible": True, "continuous_equilibrium": False}  # The textbook polynomial.
    method = LBMConfig(stencil=LBStencil(name), method=Method.SRT, relaxation_rate=1 / TAU, **equilibrium)
    config = pystencils.CreateKernelConfig(target=pystencils.Target.CurrentCPU)
    config.cpu.openmp.enable, config.cpu.openmp.num_threads = True, THREADS
    config.cpu.vectorize.enable = config.cpu.vectorize.assume_inner_stride_one = True
    return create_fully_periodic_flow(np.moveaxis(start, 0, -1), lbm_config=method, config=config)


def compare(name: str, bandwidth: float) -> tuple[Any, ...]:
    cells, target = CASES[name]
    count, dim = math.prod(cells), len(cells)
    start = np.random.default_rng(0).uniform(-0.02, 0.02, (dim, *cells))
    block, peer = ours(cells, start), with_lbmpy(name, start)
    tracemalloc.start()
    obstructed = ours(cells, start, balls(cells))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    jobs = (
        lambda: block.advance(STEPS),
        lambda: [peer.time_step() for _ in range(STEPS)],
        lambda: obstructed.advance(STEPS),
    )
    seconds = np.min([[best_time(job, repeats=1)[0] for job in jobs] for _ in range(TURNS)], axis=0)
    peer.post_run()
    difference = np.abs(velocities(block) - np.moveaxis(peer.velocity[(slice(None),) * dim], -1, 0)).max()
    assert difference < 1e-12, f"{name}: the velocities differ by {difference:.1e}"
    rates = np.array([count, count, obstructed.fluid.sum()]) * STEPS / seconds
    set_bytes = 8 * len(block.setup.lattice)
    shares = [f"{2 * set_bytes * rate / bandwidth:.0%}" for rate in rates[:2]]
    speeds = *(round(rate / 1e6) for rate in rates[:2]), rates[0] / rates[1], target
    return name, *speeds, *shares, f"{rates[2] / rates[0]:.0%}", held / set_bytes / count, f"{difference:.0e}"


def main() -> None:
    if unknown := set(sys.argv[1:]) - CASES.keys():
        sys.exit(f"Unknown lattice {unknown.pop()!r}: choose from {', '.join(CASES)}.")
    bandwidth = copy_bandwidth()
    columns = ["lattice", "ours (Mcell/s)", "lbmpy", "ratio", "target", "ours, of copy", "lbmpy, of copy"]
    rows = [compare(name, bandwidth) for name in sys.argv[1:] or CASES]
    print(f"Copy bandwidth on {THREADS} threads: {bandwidth / 1e9:.0f} GB/s")
    print(Table([*columns, "with obstacles", "copies", "difference"], rows, digits=3))


if __name__ == "__main__":
    main()
