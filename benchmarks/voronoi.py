"""Finite volume assembly on a million triangles against our own P1 assembly.

Run it as ``python benchmarks/voronoi.py``. Our time always covers the whole system: matrix, load and
boundary conditions. A mesh remembers its edges, so the rows say whether it is new or has been used.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from _timing import best_time

from coursetools import Dirichlet, Problem, Robin, fem, mesh, voronoi
from coursetools.study import Table
from coursetools.symbolic import x, y

SIDES = {"left": Dirichlet(0), "right": Robin(2, 1)}
CONSTANT = Problem(source=1, boundary=SIDES)
VARIABLE = Problem(diffusion=1 + x * y, source=x, boundary=SIDES)


def triangles(n: int) -> mesh.Mesh:
    """2n² triangles, no two of them alike."""
    m = mesh.rectangle(cells=n)
    return m.replace(points=m.points + np.random.default_rng(0).uniform(-0.2, 0.2, m.points.shape) / n)


def system_by(method: Any, problem: Problem) -> Callable[[mesh.Mesh], Any]:
    def job(m: mesh.Mesh) -> Any:
        system = method.assemble(problem, m)
        return system.full_matrix, system.load

    return job


def stiffness(m: mesh.Mesh) -> Any:
    V = fem.Space(m)
    return fem.assemble_matrix(fem.grad(V.trial).dot(fem.grad(V.test)), V)


def seconds(job: Callable[[mesh.Mesh], Any], m: mesh.Mesh, new: bool) -> float:
    job(triangles(2))
    meshes = [m.replace() if new else m for _ in range(3)]
    return best_time(lambda: job(meshes.pop()), 3)[0]


if __name__ == "__main__":
    m = triangles(708)
    assert abs(voronoi.assemble(Problem(), m).full_matrix - stiffness(m)).max() < 1e-9
    rows = []
    for name, problem, peer, new in [
        ("whole system, new mesh", CONSTANT, system_by(fem, CONSTANT), True),
        ("whole system, used mesh", CONSTANT, system_by(fem, CONSTANT), False),
        ("the same with variable κ and f", VARIABLE, system_by(fem, VARIABLE), False),
        ("stiffness matrix alone, used mesh", CONSTANT, stiffness, False),
    ]:
        ours, theirs = seconds(system_by(voronoi, problem), m, new), seconds(peer, m, new)
        rows.append((name, ours, theirs, ours / theirs))
    print(Table([f"P1 on {m.cell_count:,} triangles", "voronoi (s)", "fem (s)", "ratio"], rows, digits=3))
