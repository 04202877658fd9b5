"""Multigrid for Poisson's equation on the unit square, against pyamg and scipy's sine transform.

    python benchmarks/multigrid.py [pyamg] [full] [scaling] [memory]

Without arguments it runs all four. Our times include the set-up and the checks on the input.
"""

import sys
import tracemalloc
from functools import partial

import numba
import numpy as np
import pyamg
from _timing import best_time
from numpy.typing import NDArray
from scipy import fft, sparse

from coursetools import multigrid
from coursetools.study import Table

Array = NDArray[np.float64]
Row = tuple[str, str, str, str, str]
CELLS = 2048


def by_sine_transform(f: Array) -> Array:
    """The exact solution of the 5-point equations, with as many threads as we use."""
    n, workers = len(f) + 1, numba.get_num_threads()
    eigenvalues = (2 * n * np.sin(np.pi * np.arange(1, n) / (2 * n))) ** 2
    modes = fft.dstn(f, type=1, workers=workers)
    modes /= eigenvalues[:, None] + eigenvalues
    return fft.idstn(modes, type=1, workers=workers, overwrite_x=True)


def distance(u: Array, reference: Array) -> float:
    return float(np.abs(u - reference).max() / np.abs(reference).max())


def against_pyamg() -> list[Row]:
    f = np.ones((CELLS - 1, CELLS - 1))
    matrix = sparse.csr_matrix(pyamg.gallery.poisson(f.shape, format="csr") * CELLS**2)
    ours, result = best_time(lambda: multigrid.solve(f, tol=1e-8))
    theirs, x = best_time(lambda: pyamg.ruge_stuben_solver(matrix).solve(f.ravel(), tol=1e-8), repeats=1)
    gap = distance(result.x.ravel(), x)
    assert gap < 1e-7, gap
    outcome = f"{theirs / ours:.0f}× as fast; solutions differ by {gap:.0e}"
    return [("2047² to 1e-8; pyamg Ruge-Stüben", f"{ours:.3f} s", f"{theirs:.2f} s", outcome, "≥ 25×")]


def against_sine_transform() -> list[Row]:
    x, y = np.ix_(*[np.arange(1, CELLS) / CELLS] * 2)
    exact = np.sin(np.pi * x) * np.sin(2 * np.pi * y) + 4 * (x - x**4) * (y - y**2)
    f = 5 * np.pi**2 * np.sin(np.pi * x) * np.sin(2 * np.pi * y) + 48 * x**2 * (y - y**2) + 8 * (x - x**4)
    ours, u = best_time(lambda: multigrid.Hierarchy((CELLS, CELLS)).full_multigrid(f), repeats=9)
    theirs, discrete = best_time(lambda: by_sine_transform(f), repeats=9)
    share = distance(u, discrete) / distance(discrete, exact)
    assert share < 1, share
    outcome = f"{theirs / ours:.2f}× as fast; differs by {share:.2f} discretisation errors"
    return [("2047², full multigrid; scipy DST", f"{ours:.3f} s", f"{theirs:.3f} s", outcome, "≥ 1×")]


def scaling() -> list[Row]:
    rows, costs = [], []
    for n in (511, 1023, 2047, 4095):
        f = np.ones((n, n))
        seconds, result = best_time(partial(multigrid.solve, f, tol=1e-8), repeats=3 if n > 2000 else 9)
        assert distance(result.x, by_sine_transform(f)) < 1e-7
        costs.append(1e9 * seconds / f.size)
        outcome = f"{costs[-1]:.1f} ns per unknown, {result.iterations} cycles"
        rows.append((f"{n}² to 1e-8", f"{seconds:.3f} s", "", outcome, ""))
    return [*rows, ("time per unknown", "", "", f"varies by {max(costs) / min(costs):.2f}×", "≤ 2×")]


def memory() -> list[Row]:
    tracemalloc.start()
    f = np.ones((CELLS - 1, CELLS - 1))
    multigrid.solve(f, tol=1e-8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [("2047², peak memory with f", f"{peak / 1e6:.0f} MB", "", f"{peak / f.nbytes:.1f} arrays", "≤ 8")]


if __name__ == "__main__":
    parts = {"pyamg": against_pyamg, "full": against_sine_transform, "scaling": scaling, "memory": memory}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {unknown.pop()!r}: choose from {', '.join(parts)}.")
    multigrid.solve(np.ones((511, 511)))  # Compiles the kernels.
    rows = [row for name in sys.argv[1:] or parts for row in parts[name]()]
    print(f"{numba.get_num_threads()} threads")
    print(Table(["job; peer", "ours", "peer", "result", "target"], rows))
