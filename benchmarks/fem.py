"""Finite element assembly against scikit-fem and NGSolve, and a whole solve against scikit-fem with pyamg.

Run it as ``python benchmarks/fem.py``, or with the argument ``assembly`` or ``solve`` for one part.
Every time runs from the arrays of points and triangles to the result. NGSolve is also timed from a
finished mesh, and compared with our time from a finished mesh.
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numba
import numpy as np
import pyamg
import skfem
from _timing import best_time
from scipy import sparse
from scipy.sparse.linalg import cg
from skfem.models.poisson import laplace, unit_load

from coursetools import Dirichlet, Problem, fem, mesh
from coursetools.study import Table


def arrays(n: int) -> tuple[np.ndarray, np.ndarray]:
    """2n² triangles, no two of them alike."""
    m = mesh.rectangle(cells=n)
    steps = np.random.default_rng(0).uniform(-0.2, 0.2, m.points.shape) / n
    return m.points + steps, m.cells["triangle"].copy()


def our_stiffness(m: mesh.Mesh, degree: int) -> sparse.csr_array:
    V = fem.Space(m, degree)
    return fem.assemble_matrix(fem.grad(V.trial).dot(fem.grad(V.test)), V)


def skfem_basis(points: np.ndarray, triangles: np.ndarray, degree: int, order: int) -> Any:
    element = skfem.ElementTriP1() if degree == 1 else skfem.ElementTriP2()
    return skfem.Basis(skfem.MeshTri(points.T.copy(), triangles.T.copy()), element, intorder=order)


def ngsolve_mesh(points: np.ndarray, triangles: np.ndarray) -> Any:
    import netgen.meshing
    import ngsolve

    m = netgen.meshing.Mesh(dim=2)
    m.AddPoints(points)
    m.AddElements(dim=2, index=m.AddRegion("all", dim=2), data=triangles.astype(np.int32), base=0)
    return ngsolve.Mesh(m)


def ngsolve_stiffness(m: Any, degree: int) -> Any:
    import ngsolve

    u, v = ngsolve.H1(m, order=degree).TnT()
    return ngsolve.BilinearForm(ngsolve.grad(u) * ngsolve.grad(v) * ngsolve.dx).Assemble().mat


def change_of_basis(m: mesh.Mesh, ends: np.ndarray, *, hierarchical: bool) -> sparse.csr_array:
    """From a peer's P2 unknowns, whose edges have these ends, to our nodal values."""
    n, keys = len(m.points), [len(m.points), 1]
    place = np.empty(len(ends), dtype=int)
    place[np.argsort(m.edges @ keys)] = np.argsort(np.sort(ends, axis=1) @ keys)
    edges = sparse.eye_array(len(ends), format="csr")[place]
    if not hierarchical:
        return sparse.block_diag([sparse.eye_array(n), edges], format="csr")
    means = sparse.csr_array((np.full(m.edges.size, 0.5), m.edges.ravel(), 2 * np.arange(len(ends) + 1)))
    # NGSolve keeps the hat functions, and adds −½ λ₁λ₂ on each edge.
    return sparse.block_array([[sparse.eye_array(n), None], [means, -edges / 8]], format="csr")


def compare_assembly(n: int, degree: int) -> list[tuple[str, float, float, float]]:
    import ngsolve

    points, triangles = arrays(n)
    our_stiffness(mesh.rectangle(cells=2), degree)

    def our_mesh() -> mesh.Mesh:
        return mesh.Mesh(points, {"triangle": triangles})

    def with_skfem() -> tuple[Any, Any]:
        basis = skfem_basis(points, triangles, degree, order=2 * degree - 2)
        return laplace.assemble(basis), basis.mesh

    whole, K = best_time(lambda: our_stiffness(our_mesh(), degree), 7)
    fresh = [our_mesh() for _ in range(5)]  # A mesh remembers its edges.
    alone, _ = best_time(lambda: our_stiffness(fresh.pop(), degree), 5)
    by_skfem, (skfem_K, skfem_mesh) = best_time(with_skfem, 2)
    ngsolve.SetNumThreads(numba.get_num_threads())
    with ngsolve.TaskManager():
        meshing, ng_mesh = best_time(lambda: ngsolve_mesh(points, triangles), 2)
        by_ngsolve, ng_matrix = best_time(lambda: ngsolve_stiffness(ng_mesh, degree), 3)
    ng_K = sparse.csr_array(tuple(map(np.array, ng_matrix.CSR())))

    for theirs in (skfem_K, ng_K):
        expected = K
        if degree == 2:
            ng = theirs is ng_K
            ends = (
                np.array([[v.nr for v in e.vertices] for e in ng_mesh.edges]) if ng else skfem_mesh.facets.T
            )
            T = change_of_basis(our_mesh(), ends, hierarchical=ng)
            expected = T.T @ K @ T
        assert abs(expected - theirs).max() < 1e-9
    name = f"P{degree}, {len(triangles):,} triangles"
    pairs = {
        "scikit-fem": (whole, by_skfem),
        "NGSolve": (whole, meshing + by_ngsolve),
        "NGSolve, meshes given": (alone, by_ngsolve),
    }
    return [(f"{name}: {peer}", ours, theirs, theirs / ours) for peer, (ours, theirs) in pairs.items()]


def our_solution(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    return fem.solve(
        Problem(source=1, boundary=Dirichlet(0)), mesh.Mesh(points, {"triangle": triangles})
    ).values


def skfem_solution(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The peer gets the multigrid settings and the tolerance that `fem.solve` uses."""
    basis = skfem_basis(points, triangles, 1, order=1)
    A, b, x, free = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
    tuned = {"strength": ("classical", {"theta": 0.25, "norm": "min"}), "CF": ("RS", {"second_pass": True})}
    levels = pyamg.ruge_stuben_solver(A, **tuned)
    x[free], _ = cg(A, b, rtol=1e-12, maxiter=500, M=levels.aspreconditioner())
    return x


def timed_solve(peer: bool) -> tuple[float, float, np.ndarray]:
    """Seconds, the process's peak memory in GB, and the solution."""
    our_solution(*arrays(4))
    data = arrays(1001)
    seconds, x = best_time(lambda: skfem_solution(*data) if peer else our_solution(*data), 1)
    return (
        seconds,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
        x,
    )


def compare_solves() -> Table:
    methods = {"fem.solve": False, "scikit-fem with pyamg": True}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        runs = dict(zip(methods, pool.map(timed_solve, methods.values()), strict=True))
    ours, _, expected = runs["fem.solve"]
    for _, _, x in runs.values():
        np.testing.assert_allclose(x, expected, rtol=0, atol=1e-9)
    rows = [(name, seconds, seconds / ours, peak) for name, (seconds, peak, _) in runs.items()]
    return Table(["1,000,000 unknowns", "time (s)", "relative", "peak (GB)"], rows, digits=3)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["solve", "assembly"]
    if "solve" in parts:  # First, because a child process inherits its parent's record of peak memory.
        print(compare_solves())
    if "assembly" in parts:
        rows = [*compare_assembly(708, 1), *compare_assembly(500, 2)]
        print(Table(["stiffness matrix", "ours (s)", "peer (s)", "speed-up"], rows, digits=3))
