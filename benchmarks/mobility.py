"""The mobility of 10,000 spheres times a vector, against numpy. Neither side stores the matrix.

The spheres are scattered at a volume fraction of 10%, so some overlap. Both sides use float64 and visit every
ordered pair. The peer takes a few rows at a time, and is timed with the number of rows that suits it best.
Set NUMBA_NUM_THREADS=1 for one thread.
"""

import functools
import tracemalloc

import numba
import numpy as np
from _timing import best_time
from numpy.typing import NDArray

from coursetools import particles
from coursetools.study import Table

Array = NDArray[np.float64]


def with_numpy(positions: Array, forces: Array, rows: int) -> Array:
    (x, y, z), (fx, fy, fz), result = positions.T.copy(), forces.T.copy(), np.empty_like(forces)
    for first in range(0, len(x), rows):
        some = slice(first, first + rows)
        dx, dy, dz = x[some, None] - x, y[some, None] - y, z[some, None] - z
        square = dx * dx + dy * dy + dz * dz
        near = np.nonzero(square < 4)
        r = np.sqrt(square[near])
        square[near] = 1
        per_square = 1 / square
        inverse = np.sqrt(per_square)
        f, g = inverse * (0.75 + 0.5 * per_square), inverse * per_square * (0.75 - 1.5 * per_square)
        f[near], g[near] = 1 - 9 / 32 * r, 3 / 32 / np.maximum(r, 1e-100)
        g *= dx * fx + dy * fy + dz * fz
        result[some] = f @ forces + np.column_stack([np.einsum("ij,ij->i", g, d) for d in (dx, dy, dz)])
    return result / (6 * np.pi)


def compare(count: int) -> tuple[str | float, ...]:
    rng = np.random.default_rng(0)
    positions = rng.uniform(0, (count * 4 / 3 * np.pi / 0.1) ** (1 / 3), (count, 3))
    forces = rng.standard_normal((count, 3))
    seconds, ours = best_time(lambda: particles.velocities(positions, forces), repeats=5)
    peers = [best_time(functools.partial(with_numpy, positions, forces, rows), 1) for rows in (1, 4, 16)]
    peer_seconds, theirs = min(peers, key=lambda peer: peer[0])
    difference = abs(ours - theirs).max() / abs(theirs).max()
    assert difference < 1e-12, f"the results differ by {difference:.1e}"
    tracemalloc.start()
    particles.velocities(positions, forces)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = 1e3 * seconds, 1e3 * peer_seconds, peer_seconds / seconds, 1e9 * seconds / count**2
    return f"{count:,}", *times, peak / 1e6, f"{72e-6 * count**2:,.0f}", f"{difference:.0e}"


if __name__ == "__main__":
    particles.velocities(np.eye(3), np.eye(3))
    columns = ["spheres", "ours (ms)", "numpy (ms)", "ratio", "ns/pair", "ours (MB)", "M (MB)", "difference"]
    print(f"threads: {numba.get_num_threads()}")
    print(Table(columns, [compare(count) for count in (1_000, 10_000)], digits=3))
