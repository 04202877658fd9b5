"""CG against scipy's: the time per iteration of a whole call, with its checks of the input.

Run it as ``python benchmarks/linalg.py``.
"""

from typing import Any

import numpy as np
from _timing import best_time
from scipy import sparse
from scipy.sparse.linalg import cg

from coursetools import Dirichlet, Problem, fd, linalg
from coursetools.study import Table

ITERATIONS = 100


def compare(name: str, A: Any, *, jacobi: bool = False) -> tuple[str, ...]:
    b = np.random.default_rng(0).normal(size=A.shape[0])
    inverse = sparse.diags_array(1 / A.diagonal()) if jacobi else None

    def run_ours() -> np.ndarray:
        kind = "jacobi" if jacobi else None
        return linalg.cg(A, b, preconditioner=kind, tol=0, max_iterations=ITERATIONS).x

    def run_theirs() -> np.ndarray:
        return cg(A, b, M=inverse, rtol=0, maxiter=ITERATIONS)[0]

    run_ours()
    repeats = 3 if b.size > 100_000 else 15
    (ours, x), (theirs, expected) = best_time(run_ours, repeats), best_time(run_theirs, repeats)
    np.testing.assert_allclose(x, expected, rtol=0, atol=1e-7 * np.abs(expected).max())
    return name, *(f"{1e6 * time / ITERATIONS:.0f}" for time in (ours, theirs)), f"{theirs / ours:.2f}"


def poisson(*cells: int) -> sparse.csr_array:
    return fd.assemble(Problem(source=1, boundary=Dirichlet(0)), cells).matrix


if __name__ == "__main__":
    rows = [compare(f"Poisson {n}²", poisson(n, n)) for n in (32, 64, 256, 1024)]
    rows.append(compare("Poisson 64³", poisson(64, 64, 64)))
    rows.append(compare("Poisson 256², Jacobi", poisson(256, 256), jacobi=True))
    rows.append(compare("Poisson 40², dense", poisson(40, 40).toarray()))
    print(Table(["matrix", "ours (µs)", "scipy (µs)", "speed-up"], rows))
