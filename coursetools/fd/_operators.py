"""Difference operators as sparse matrices that act on the values at all nodes.

Nodes are numbered like ``values.ravel()``. Each row is multiplied by its node's share of a cell
(1 inside, ½ on a wall, ¼ in a corner), which makes the diffusion matrix symmetric.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.diffusion import midpoint_diffusion
from .._support.validate import Array
from ..errors import StabilityWarning, warn
from ..symbolic import Data
from ._grid import Grid, cell_shares
from ._stencil import Stencil, stencil


def diffusion_matrix(grid: Grid, diffusion: Data = 1) -> sparse.csr_array:
    """The matrix of −∇·(κ∇u) on all nodes, with insulated walls: Dᵀ K D for each direction.

    Parameters
    ----------
    grid : Grid
    diffusion : data
        κ, which is sampled halfway between the nodes.

    Returns
    -------
    scipy.sparse.csr_array
        Symmetric, in units of κ per length². Nodes are numbered like ``values.ravel()``.

    Examples
    --------
    >>> diffusion_matrix(Grid(cells=2, size=2)).toarray()
    array([[ 1., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  1.]])
    """
    terms = []
    for axis, (n, h) in enumerate(zip(grid.cells, grid.spacing, strict=True)):
        slope = sparse.diags_array([-1 / h, 1 / h], offsets=[0, 1], shape=(n, n + 1))
        D = along(axis, slope, grid)  # from the nodes to the midpoints between them
        kappa = midpoint_diffusion(diffusion, axis, grid.axes)
        width = cell_shares(grid, skip=[axis])  # a face along a wall is half as wide
        K = sparse.diags_array((kappa * width).ravel())
        terms.append(D.T @ K @ D)
    return sparse.csr_array(sum(terms))


def along(axis: int, matrix: Any, grid: Grid) -> sparse.csr_array:
    """Extend a matrix for one line of nodes to all lines in that direction, by Kronecker products."""
    before, after = (sparse.eye_array(math.prod(n)) for n in (grid.shape[:axis], grid.shape[axis + 1 :]))
    return sparse.kron(before, sparse.kron(matrix, after, format="csr"), format="csr")


def convection_matrix(grid: Grid, velocity: list[Array]) -> sparse.csr_array:
    """The matrix of b·∇u by central differences, one-sided in the half cells at the walls."""
    terms = []
    for axis, (n, h) in enumerate(zip(grid.cells, grid.spacing, strict=True)):
        diagonals = [np.full(n, -0.5), np.r_[-0.5, np.zeros(n - 1), 0.5], np.full(n, 0.5)]
        slope = sparse.diags_array(diagonals, offsets=[-1, 0, 1]) / h
        speed = velocity[axis] * cell_shares(grid, skip=[axis])
        terms.append(sparse.diags_array(speed.ravel()) @ along(axis, slope, grid))
    return sparse.csr_array(sum(terms))


def stencil_matrix(grid: Grid, formula: Stencil, periodic: list[bool]) -> sparse.csr_array:
    """The matrix of −Δu from any stencil for u″. Rows on walls that are not periodic stay empty."""
    if not all(offset.is_integer for offset in formula.offsets):
        raise ValueError(f"stencil must have whole offsets to fit on a grid, not {list(formula.offsets)}.")
    _warn_if_unstable(formula)
    terms = [
        along(axis, _second_derivative(n, formula, wraps), grid) / h**2
        for axis, (n, h, wraps) in enumerate(zip(grid.cells, grid.spacing, periodic, strict=True))
    ]
    return sparse.csr_array(-sparse.diags_array(cell_shares(grid).ravel()) @ sum(terms))


def _warn_if_unstable(formula: Stencil) -> None:
    """−u″ has the sign of u for every wave. A consistent stencil that loses this need not converge."""
    angles = np.pi * np.arange(1, 721) / 720
    offsets, weights = (np.array(part, dtype=float) for part in (formula.offsets, formula.weights))
    if (bad := np.cos(np.outer(angles, offsets)) @ weights > -1e-12).any():
        warn(
            f"This stencil is unstable: it does not bend a wave of {2 * np.pi / angles[bad][-1]:.3g} cells "
            "back towards zero, so the solution may be wrong on every grid. Use centred, adjacent offsets.",
            StabilityWarning,
        )


def _second_derivative(cells: int, formula: Stencil, periodic: bool) -> sparse.coo_array:
    width = int(formula.order) + 2  # So many points give the same order off centre.
    if not periodic and cells + 1 < width:
        raise ValueError(f"A stencil of order {formula.order} needs at least {width - 1} cells, not {cells}.")

    @functools.cache
    def terms(first: int | None) -> list[tuple[int, float]]:
        chosen = formula if first is None else stencil(2, range(first, first + width))
        return [(int(s), float(w)) for s, w in zip(chosen.offsets, chosen.weights, strict=True)]

    entries = []
    for node in range(cells + 1) if periodic else range(1, cells):
        if periodic:
            entries += [(node, (node + s) % cells, w) for s, w in terms(None)]
        else:
            fits = all(0 <= node + s <= cells for s, _ in terms(None))
            first = None if fits else min(max(node - width // 2, 0), cells + 1 - width) - node
            entries += [(node, node + s, w) for s, w in terms(first)]
    rows, columns, weights = zip(*entries, strict=True)
    return sparse.coo_array((weights, (rows, columns)), shape=(cells + 1, cells + 1))
