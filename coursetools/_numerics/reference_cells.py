"""The reference cells: corners, edges, facets and the functions that map them onto real cells."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.validate import Array

Indices = NDArray[np.int64]

# Every shape function is a combination of 1, r, s, rs, t, rt, st, rst. These are their exponents.
_POWERS = np.array([[(k >> axis) & 1 for axis in range(3)] for k in range(8)])


@dataclass(frozen=True, eq=False, repr=False)
class CellType:
    """A reference cell inside the unit square or cube.

    Attributes
    ----------
    name : str
    corners : tuple
        The corners' reference coordinates, in the order in which a mesh lists them.
    edges, facets : tuple
        Their corners. A facet's corners run anticlockwise as seen from outside.
    mirror : tuple
        The order of corners that reverses the orientation.
    simplex : int
        So many leading coordinates sum to at most one: 2 for triangles and prisms, 3 for tetrahedra.
    """

    name: str
    corners: tuple[tuple[int, ...], ...]
    edges: tuple[tuple[int, ...], ...]
    facets: tuple[tuple[int, ...], ...]
    mirror: tuple[int, ...]
    simplex: int = 0

    @property
    def dim(self) -> int:
        """The number of reference coordinates."""
        return len(self.corners[0])

    @property
    def size(self) -> int:
        """The number of corners."""
        return len(self.corners)

    @property
    def affine(self) -> bool:
        """Whether the map to a real cell has a constant Jacobian, whatever that cell's shape."""
        return self.size == self.dim + 1

    @functools.cached_property
    def coefficients(self) -> Array:
        """Row k holds the weight of the k-th monomial in each corner's shape function."""
        if self.name == "pyramid":  # A cube whose top face has shrunk to the apex.
            cube = CELL_TYPES["hexahedron"].coefficients
            return np.column_stack([cube[:, :4], cube[:, 4:].sum(axis=1)])
        used = (_POWERS[:, self.dim :].sum(axis=1) == 0) & (_POWERS[:, : self.simplex].sum(axis=1) <= 1)
        table = np.zeros((8, self.size))
        table[used] = np.linalg.inv(self._monomials(self.corners, _POWERS[used])).round()
        return table

    def shape_functions(self, reference: ArrayLike) -> Array:
        """The corners' weights.

        Parameters
        ----------
        reference : array of shape (..., dim)
            Points in the reference cell.

        Returns
        -------
        ndarray of shape (..., size)
        """
        reference = np.asarray(reference, dtype=float)
        if self.affine:
            return np.concatenate([1 - reference.sum(axis=-1, keepdims=True), reference], axis=-1)
        return self._monomials(reference, _POWERS) @ self.coefficients

    def shape_gradients(self, reference: ArrayLike) -> Array:
        """The shape functions' derivatives.

        Parameters
        ----------
        reference : array of shape (..., dim)
            Points in the reference cell.

        Returns
        -------
        ndarray of shape (..., size, dim)
        """
        derivatives = [
            (self._monomials(reference, _POWERS * (1 - unit)) * (_POWERS @ unit)) @ self.coefficients
            for unit in np.eye(3, dtype=int)[: self.dim]
        ]
        return np.stack(derivatives, axis=-1)

    @functools.cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """Points and weights that integrate the Jacobian determinant exactly."""
        in_simplex = max(self.simplex, 1) if self.affine else self.simplex
        gauss = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
        axes = [[1 / (in_simplex + 1)]] * in_simplex + [list(gauss)] * (self.dim - in_simplex)
        points = np.array(list(itertools.product(*axes)))
        return points, np.full(len(points), 1 / len(points) / (1, 1, 2, 6)[in_simplex])

    def _monomials(self, reference: ArrayLike, powers: Indices) -> Array:
        reference = np.asarray(reference, dtype=float)[..., None, :]
        return np.where(powers[:, : self.dim], reference, 1.0).prod(axis=-1)

    def __repr__(self) -> str:
        return f"CellType({self.name!r})"


def _digits(text: str) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(map(int, word)) for word in text.split())


def _cell(name: str, corners: str, edges: str, facets: str, mirror: str, simplex: int = 0) -> CellType:
    return CellType(name, _digits(corners), _digits(edges), _digits(facets), _digits(mirror)[0], simplex)


# Corners are in VTK's order, with a positive Jacobian: the base of a solid runs anticlockwise as seen from
# the other corners. That holds for the prism too, as in Gmsh: 0, 1, 2 run anticlockwise as seen from
# 3, 4, 5, and corner k + 3 lies above corner k.
CELL_TYPES = {
    cell.name: cell
    for cell in [
        _cell("line", "0 1", "01", "0 1", "10"),
        _cell("triangle", "00 10 01", "01 12 20", "01 12 20", "021", simplex=2),
        _cell("quad", "00 10 11 01", "01 12 23 30", "01 12 23 30", "0321"),
        _cell("tetrahedron", "000 100 010 001", "01 12 20 03 13 23", "021 013 123 203", "0213", simplex=3),
        _cell(
            "hexahedron",
            "000 100 110 010 001 101 111 011",
            "01 12 23 30 45 56 67 74 04 15 26 37",
            "0321 4567 0154 1265 2376 3047",
            "03214765",
        ),
        _cell(
            "prism",
            "000 100 010 001 101 011",
            "01 12 20 34 45 53 03 14 25",
            "021 345 0143 1254 2035",
            "021354",
            simplex=2,
        ),
        _cell("pyramid", "000 100 110 010 001", "01 12 23 30 04 14 24 34", "0321 014 124 234 304", "03214"),
    ]
}

# A facet's type follows from its number of corners.
FACET_TYPES = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}


def facet_sizes(dim: int) -> dict[str, int]:
    """The types of facet that cells of this dimension have, with their numbers of corners."""
    return {FACET_TYPES[size]: size for size in ([3, 4] if dim == 3 else [dim])}


def frozen(array: NDArray) -> NDArray:
    """A read-only view in C order. Kernels are given only these, so that each compiles once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
