"""Build a search structure, locate random points and interpolate, against matplotlib.

Usage: python benchmarks/interpolation.py [--triangles N] [--no-peer]

Every time runs from the arrays of points and triangles to the interpolated values.
"""

import argparse
import math
from functools import partial

import numpy as np
from _timing import best_time
from matplotlib.tri import LinearTriInterpolator, Triangulation
from numpy.typing import NDArray

from coursetools import mesh
from coursetools.study import Table

Array = NDArray[np.float64]


def ours(points: Array, triangles: NDArray, values: Array, targets: Array) -> Array:
    return mesh.interpolate(mesh.Mesh(points, {"triangle": triangles}), values, targets)


def peer(points: Array, triangles: NDArray, values: Array, targets: Array) -> Array:
    return LinearTriInterpolator(Triangulation(*points.T, triangles), values)(*targets.T).filled(np.nan)


def cases(count: int) -> dict[str, tuple[mesh.Mesh, Array]]:
    """Meshes of the unit square with about `count` triangles, and as many points in each."""
    rng = np.random.default_rng(0)
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    even = mesh.polygon(square, h=math.sqrt(3.58 / count))
    slope = math.sqrt(74 / count)
    corner = mesh.polygon(square, h=lambda x, y: slope * (np.hypot(x, y) + 1e-6))
    lattice = mesh.rectangle(cells=round(math.sqrt(count / 2)))
    stretched = mesh.Mesh(lattice.points**4, lattice.cells)

    def in_cells(m: mesh.Mesh) -> Array:
        corners = m.points[rng.choice(m.cells["triangle"], count)]
        return np.einsum("pk,pkd->pd", rng.dirichlet([1, 1, 1], count), corners)

    uniform = rng.random((count, 2))
    return {
        "even": (even, uniform),
        "graded to a corner": (corner, uniform),
        "the same, points graded too": (corner, in_cells(corner)),
        "lattice": (lattice, uniform),
        "lattice stretched by x⁴, y⁴": (stretched, uniform),
        "the same, points stretched too": (stretched, in_cells(stretched)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triangles", type=int, default=1_000_000)
    parser.add_argument("--no-peer", action="store_true", help="leave out matplotlib, which is slow")
    options = parser.parse_args()
    rows, times = [], []
    for name, (m, targets) in cases(options.triangles).items():
        values = np.sin(3 * m.points[:, 0]) * np.cos(2 * m.points[:, 1])
        job = m.points, m.cells["triangle"], values, targets
        ours(*job)
        seconds, result = best_time(partial(ours, *job))
        times.append(seconds)
        row = [name, m.cell_count, m.cell_measures.max() / m.cell_measures.min(), seconds, seconds / times[0]]
        if name in ("even", "lattice") and not options.no_peer:
            peer_seconds, expected = best_time(partial(peer, *job), repeats=1)
            np.testing.assert_allclose(result, expected, atol=1e-10)
            rows.append([*row, peer_seconds, peer_seconds / seconds])
        else:
            np.testing.assert_allclose(
                result, np.sin(3 * targets[:, 0]) * np.cos(2 * targets[:, 1]), atol=0.02
            )
            rows.append([*row, None, None])
    columns = ["mesh", "triangles", "area ratio", "ours (s)", "over even", "matplotlib (s)", "speed-up"]
    print(Table(columns, rows, digits=3))


if __name__ == "__main__":
    main()
