"""The elastic stiffness matrix against scikit-fem and NGSolve, and multigrid on 300,000 unknowns.

Run it as ``python benchmarks/elasticity.py``, or with the argument ``assembly`` or ``solve`` for one part.
Assembly is timed from a finished mesh of distorted hexahedra to the sparse matrix, with 2 × 2 × 2 Gauss
points in every library.
"""

import resource
import sys
import time
from typing import Any

import numba
import numpy as np
from _timing import best_time
from scipy import sparse

from coursetools import elasticity, mesh
from coursetools.linalg._automatic import solve_by_multigrid
from coursetools.study import Table

LAM, MU, MATERIAL = 1.5, 1.0, elasticity.Material(young=2.6, poisson=0.3)


def cube(n: int) -> mesh.Mesh:
    """n³ hexahedra, no two of them alike."""
    m = mesh.box(cells=n, kind="hexahedron")
    return m.replace(points=m.points + np.random.default_rng(0).uniform(-0.15, 0.15, m.points.shape) / n)


def with_skfem(m: mesh.Mesh) -> tuple[float, Any]:
    import skfem
    from skfem.models.elasticity import linear_elasticity

    corners = mesh.CELL_TYPES["hexahedron"].corners
    order = [corners.index(tuple(corner)) for corner in skfem.MeshHex.elem.refdom.p.T]
    theirs = skfem.MeshHex(m.points.T.copy(), m.cells["hexahedron"][:, order].T.copy())
    element, form = skfem.ElementVector(skfem.ElementHex1()), linear_elasticity(LAM, MU)
    return best_time(lambda: form.assemble(skfem.Basis(theirs, element, intorder=3)), 1)


def with_ngsolve(m: mesh.Mesh, *, in_blocks: bool) -> tuple[float, Any]:
    """With a matrix of numbers, or of 3 × 3 blocks."""
    import netgen.meshing
    import ngsolve as ng

    raw = netgen.meshing.Mesh(dim=3)
    raw.AddPoints(m.points.copy())
    raw.AddElements(
        dim=3, index=raw.AddRegion("all", dim=3), data=m.cells["hexahedron"].astype(np.int32), base=0
    )
    theirs, rule = ng.Mesh(raw), ng.IntegrationRule(ng.HEX, 3)

    def assemble() -> Any:
        space = ng.H1(theirs, order=1, dim=3) if in_blocks else ng.VectorH1(theirs, order=1)
        e, d = (ng.Sym(ng.Grad(f)) for f in space.TnT())
        integrand = LAM * ng.Trace(e) * ng.Trace(d) + 2 * MU * ng.InnerProduct(e, d)
        return ng.BilinearForm(integrand * ng.dx(intrules={ng.HEX: rule})).Assemble().mat

    ng.SetNumThreads(numba.get_num_threads())
    with ng.TaskManager():
        seconds, matrix = best_time(assemble, 4)
    data, indices, indptr = map(np.array, matrix.CSR())
    if in_blocks:
        return seconds, sparse.bsr_array((data.reshape(-1, 3, 3), indices, indptr)).tocsr()
    by_node = np.arange(m.points.size).reshape(3, -1).T.ravel()
    return seconds, sparse.csr_array((data, indices, indptr))[by_node][:, by_node]


def compare_assembly(n: int = 32) -> Table:
    m = cube(n)
    elasticity.stiffness(cube(2), MATERIAL)
    ours, K = best_time(lambda: elasticity.stiffness(m, MATERIAL), 7)
    peers = {
        "NGSolve, VectorH1": with_ngsolve(m, in_blocks=False),
        "NGSolve, H1 with dim=3": with_ngsolve(m, in_blocks=True),
        "scikit-fem": with_skfem(m),
    }
    for _, theirs in peers.values():
        assert abs(K - theirs).max() < 1e-12
    rows = [(name, ours, seconds, seconds / ours) for name, (seconds, _) in peers.items()]
    return Table([f"{n}³ hexahedra", "ours (s)", "peer (s)", "speed-up"], rows, digits=3)


def scale_up(counts: tuple[int, ...] = (12, 23, 46)) -> Table:
    """A cube that is fixed on one side, under its own weight, by the solver that `solve` takes."""
    rows, loads = [], {"boundary": {"left": elasticity.Fixed()}, "body_force": (0, -1, 0)}
    elasticity.solve(cube(2), MATERIAL, **loads)
    for n in counts:
        m, start = cube(n), time.perf_counter()
        system = elasticity.assemble(m, MATERIAL, **loads)
        x, iterations = solve_by_multigrid(system.matrix, system.rhs, near_kernel=system.near_kernel, block=3)
        seconds = time.perf_counter() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        residual = np.linalg.norm(system.rhs - system.matrix @ x) / np.linalg.norm(system.rhs)
        assert residual < 1e-10
        rows.append((f"{x.size:,}", iterations, residual, seconds, peak))
    return Table(["unknowns", "iterations", "residual", "time (s)", "peak (GB)"], rows, digits=3)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["solve", "assembly"]
    if "solve" in parts:  # First, so that the peak memory is its own.
        print(scale_up())
    if "assembly" in parts:
        print(compare_assembly())
