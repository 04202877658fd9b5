"""Two-point fluxes, the built-in ones and a reader's own, and the matrix that they make."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.special import exprel

from .._support.validate import Array
from ..fem._shared import add_up
from ..mesh import Mesh
from ..symbolic import as_expression, compile_kernel, derivative
from ._volumes import neighbourhood

# Each linear flux is g = W(−P) u_k − W(P) u_l. These are the functions W.
WEIGHTS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda P: 1 / exprel(P),  # Bernoulli's P / (exp P − 1), safe at 0 and at ±∞.
    "upwind": lambda P: 1 + np.maximum(-P, 0),
    "central": lambda P: 1 - P / 2,
}
ARGUMENTS = sp.symbols("u_k u_l P h", real=True)

_OUT_OF_ONE_AND_INTO_THE_OTHER = np.array([[[1.0, 0], [0, -1]], [[-1, 0], [0, 1]]])
_DIFFERENCES = np.array([[[0.0, 1], [0, -1]], [[-1, 0], [1, 0]]])
_NEGLIGIBLE = 1e-8


def balance_matrix(m: Mesh, slopes: Array, diagonal: Array, *, advective: bool = False) -> sparse.csr_array:
    """The matrix of the net outflows, if each edge (k, l) carries slopes[:, 0] U_k − slopes[:, 1] U_l.

    The `advective` form leaves out what a constant U_k would carry off. It is a sum of differences, so no
    large terms cancel on its diagonal.
    """
    size = len(m.points)
    pattern = _DIFFERENCES if advective else _OUT_OF_ONE_AND_INTO_THE_OTHER
    matrix = add_up(m.edges, m.edges, slopes, pattern, np.array([[[0, 2]]]), (size, size))
    if (nodes := np.flatnonzero(diagonal)).size:
        matrix[nodes, nodes] += diagonal[nodes]
    return matrix


def severed_edges(m: Mesh, weights: Array, conductances: Array, anchored: Array, load: Array) -> np.ndarray:
    """The edges on which weights W(∓P) ≈ 0 cut a group of nodes off from every `anchored` one.

    That happens where a flow enters through an insulated side. Round-off would then set the group's level.
    A group with a load does not count: its values are huge indeed, and the linear solver says so.
    """
    faint = (weights.min(axis=1) < _NEGLIGIBLE) & (conductances > 0)
    if not (faint.any() and anchored.any()):
        return np.zeros_like(faint)
    has_face = conductances > _NEGLIGIBLE * neighbourhood(m, conductances)
    felt = (weights >= _NEGLIGIBLE) & has_face[:, None]  # Whether an end's value reaches the other end.
    links = (np.ones(felt.sum()), (m.edges[felt], m.edges[:, ::-1][felt]))
    graph = sparse.csr_matrix(links, shape=(len(m.points),) * 2)
    stranded = np.isinf(dijkstra(graph, indices=np.flatnonzero(anchored), min_only=True))
    return faint & stranded[m.edges].any(axis=1) & (not load[stranded].any())


class OwnFlux:
    """A reader's g(u_k, u_l, P, h), compiled together with its two derivatives."""

    def __init__(self, expression: Any) -> None:
        if not isinstance(expression, sp.Expr):
            raise ValueError(
                f"flux must be one of {', '.join(map(repr, WEIGHTS))}, or a sympy expression in symbols "
                "named u_k and u_l, such as u_k**2 - u_l**2."
            )
        u_k, u_l, P, _ = ARGUMENTS
        g = as_expression(expression, "flux", ARGUMENTS).doit()
        if not (g.has(u_k) and g.has(u_l)):
            raise ValueError(f"flux must depend on both u_k and u_l, but it is {g}.")
        self.convects = g.has(P)
        slopes = [derivative(g, u_k), -derivative(g, u_l)]
        self._kernel = compile_kernel(_on_edges, flux=([g, *slopes], ARGUMENTS))

    def __call__(self, first: Array, second: Array, P: Array, h: Array) -> tuple[Array, Array]:
        """g, and the columns ∂g/∂u_k and −∂g/∂u_l."""
        g = np.empty(len(h))
        slopes = np.empty((len(h), 2))
        self._kernel(first, second, P, h, g, slopes)
        return g, slopes

    def require_conservative(self, values: Array, P: Array, h: Array) -> None:
        """Try on numbers of the size of `values` that what leaves one volume enters the other."""
        low = values.min()
        width = np.ptp(values) or 1
        first, second = low + width * np.random.default_rng(0).random((2, 64))
        P, h = (np.resize(data[:: max(1, len(data) // 64)], 64) for data in (P, h))
        there = self(first, second, P, h)[0]
        back = self(second, first, -P, h)[0]
        known = np.flatnonzero(np.isfinite(there) & np.isfinite(back))
        gaps = np.abs(there[known] + back[known])
        for k in known[gaps > 1e-6 * np.abs(there[known]).max(initial=0)][:1]:
            raise ValueError(
                "flux must change its sign when u_k and u_l change places (and P its sign), or it does not "
                f"conserve u. Between {first[k]:.3g} and {second[k]:.3g} it is {there[k]:.3g} one way "
                f"and {back[k]:.3g} the other."
            )


def _on_edges(flux: Any, first: Array, second: Array, P: Array, h: Array, g: Array, slopes: Array) -> None:
    for edge in range(len(g)):
        g[edge], slopes[edge, 0], slopes[edge, 1] = flux(first[edge], second[edge], P[edge], h[edge])
