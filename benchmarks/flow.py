"""The lid-driven cavity: flow.cavity against a numpy projection solver with a reused sparse LU.

Both start from rest on the same staggered grid, with the same stencils. Both stop when the largest
|∂u/∂t| is below 1e-5, and the fields are compared. flow.cavity gets there by Newton's method, and the peer
by Euler steps. The peer's step is close to the longest that it survives: at Re 1000 it is four times what
Fourier analysis guarantees, and 0.01 blows up. The last row times equal Euler steps in flow.simulate.
"""

import numpy as np
from _timing import best_time
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from coursetools import flow
from coursetools.study import Table

Array = NDArray[np.float64]
TOL = 1e-5


def with_numpy(reynolds: float, n: int, dt: float, steps: int = 10**6) -> Array:
    """u after so many steps, or once it is steady."""
    h, nu = 1 / n, 1 / reynolds
    slope = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) / h
    laplacian = -sparse.kronsum(slope.T @ slope, slope.T @ slope, format="lil")
    laplacian[0, 0] *= 2
    factors = splu(laplacian.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    u, v = np.zeros((n + 1, n + 2)), np.zeros((n + 2, n + 1))
    for _ in range(steps):
        u[:, 0], u[:, -1], v[0], v[-1] = -u[:, 1], 2 - u[:, -2], -v[1], -v[-2]
        uv = (u[:, 1:] + u[:, :-1]) * (v[1:] + v[:-1]) / 4
        xx = (u[1:, 1:-1] + u[:-1, 1:-1]) ** 2 / 4 - nu / h * np.diff(u[:, 1:-1], axis=0)
        yy = (v[1:-1, 1:] + v[1:-1, :-1]) ** 2 / 4 - nu / h * np.diff(v[1:-1], axis=1)
        xy, yx = (
            uv[1:-1] - nu / h * np.diff(u[1:-1], axis=1),
            uv[:, 1:-1] - nu / h * np.diff(v[:, 1:-1], axis=0),
        )
        du, dv = np.zeros((n + 1, n)), np.zeros((n, n + 1))
        du[1:-1] = -(np.diff(xx, axis=0) + np.diff(xy, axis=1)) / h
        dv[:, 1:-1] = -(np.diff(yx, axis=0) + np.diff(yy, axis=1)) / h
        p = factors.solve((np.diff(du, axis=0) + np.diff(dv, axis=1)).ravel() / h).reshape(n, n)
        du[1:-1] -= np.diff(p, axis=0) / h
        dv[:, 1:-1] -= np.diff(p, axis=1) / h
        if not max(abs(du).max(), abs(dv).max()) > TOL:
            break
        u[:, 1:-1] += dt * du
        v[1:-1] += dt * dv
    return u[:, 1:-1]


def steady_row(reynolds: float, n: int, dt: float, target: str) -> tuple[object, ...]:
    # Our residual is relative to U²/L + νU/L².
    our_time, ours = best_time(lambda: flow.cavity(reynolds, n, tol=TOL / (1 + 1 / reynolds)).u)
    their_time, theirs = best_time(lambda: with_numpy(reynolds, n, dt), repeats=1)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=100 * TOL)
    difference = f"{abs(ours - theirs).max():.0e}"
    return f"Re {reynolds}, {n}², steady", our_time, their_time, their_time / our_time, target, difference


def stepping_row() -> tuple[object, ...]:
    options = {"viscosity": 1e-3, "boundary": {"top": flow.Wall((1, 0))}, "scheme": "euler", "snapshots": 1}
    our_time, ours = best_time(lambda: flow.simulate(128, dt=1e-3, t_end=1, **options).final.u)
    their_time, theirs = best_time(lambda: with_numpy(1000, 128, 1e-3, steps=1000))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-11)
    difference = f"{abs(ours - theirs).max():.0e}"
    return "Re 1000, 128², 1000 steps", our_time, their_time, their_time / our_time, "", difference


def main() -> None:
    flow.cavity(100, 8)
    rows = [steady_row(100, 64, 0.006, "1 s"), steady_row(1000, 128, 0.008, "20 s, 5×"), stepping_row()]
    print(Table(["cavity", "ours (s)", "numpy (s)", "ratio", "target", "difference"], rows, digits=3))


if __name__ == "__main__":
    main()
