"""Elements: shape functions on a reference cell, written in sympy."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._numerics.reference_cells import CELL_TYPES, CellType, frozen
from .._support import validate
from .._support.validate import Array
from ..symbolic import as_expression
from ._quadrature import CELLS

REFERENCE = sp.symbols("xi eta zeta", real=True)
_LETTERS = sp.symbols("ξ η ζ", real=True)
QUADRATIC_CELLS = ("line", "triangle", "quad", "tetrahedron")


class Element:
    """Polynomials on a reference cell, each of which is 1 at its own node and 0 at the others.

    Parameters
    ----------
    cell : str
        "line", "triangle", "quad", "tetrahedron", "hexahedron" or "prism". The reference cells lie in
        the unit cube; ``mesh.CELL_TYPES`` lists their corners and edges.
    functions : sequence of sympy expressions
        The shape functions, in symbols named xi, eta, zeta.
    nodes : array of shape (len(functions), dim), optional
        Their nodes, in the same order. They may be left out if they are corners, midpoints of edges or
        the centre. Cells share the nodes at their corners and on their edges.

    Attributes
    ----------
    degree : int
        The highest degree; on quadrilaterals and hexahedra, in any one coordinate.

    Examples
    --------
    >>> xi, eta = sp.symbols("xi eta")
    >>> linear = Element("triangle", [1 - xi - eta, xi, eta])
    >>> linear, linear.values([0.25, 0.5])
    (Element of degree 1 on a triangle, with 3 nodes, array([0.25, 0.25, 0.5 ]))
    """

    def __init__(self, cell: str, functions: Sequence[Any], nodes: ArrayLike | None = None) -> None:
        self.cell = validate.choice(cell, "cell", CELLS)
        shape = CELL_TYPES[cell]
        self._symbols = REFERENCE[: shape.dim]
        if not isinstance(functions, list | tuple | sp.MatrixBase) or not len(functions):
            raise ValueError(f"functions must be a list of expressions, not {validate.brief(functions)}.")
        self.functions = tuple(self._polynomial(function) for function in functions)
        self._tables: dict[tuple[int, ...], tuple[Array, Array]] = {}
        self.degree = max(_degree(shape, powers) for powers in self._table(())[0].astype(int).tolist())
        if nodes is None:
            nodes = self._find_nodes(shape)
        elif shape.dim == 1 and np.ndim(nodes) == 1:
            nodes = np.reshape(nodes, (-1, 1))
        self.nodes = frozen(validate.array(nodes, "nodes", (len(self.functions), shape.dim)).copy())
        at_nodes = self.values(self.nodes)
        for node, k in np.argwhere(np.abs(at_nodes - np.eye(len(at_nodes))) > 1e-9)[:1]:
            raise ValueError(
                f"Each shape function must be 1 at its own node and 0 at the others, but function {k} is "
                f"{at_nodes[node, k]:.3g} at node {node}, {self.nodes[node].tolist()}."
            )

    def values(self, points: ArrayLike, derivative: Sequence[int] = ()) -> Array:
        """The shape functions at points of the reference cell.


        Parameters
        ----------
        points : array_like of shape (..., dim)
            ξ, η and ζ.
        derivative : sequence of int
            The axes along which to differentiate: (0,) is ∂/∂ξ, and (0, 1) is ∂²/∂ξ∂η.

        Returns
        -------
        ndarray of shape (..., nodes)
            One value for each shape function.
        """
        powers, coefficients = self._table(tuple(sorted(derivative)))
        return (np.asarray(points, dtype=float)[..., None, :] ** powers).prod(axis=-1) @ coefficients

    def gradients(self, points: ArrayLike) -> Array:
        """The gradients on the reference cell.

        Parameters
        ----------
        points : array_like of shape (..., dim)
            ξ, η and ζ.

        Returns
        -------
        ndarray of shape (..., nodes, dim)
            The derivatives by ξ, η and ζ.
        """
        return np.stack([self.values(points, [axis]) for axis in range(len(self._symbols))], axis=-1)

    def _table(self, derivative: tuple[int, ...]) -> tuple[Array, Array]:
        """The exponents of the monomials, and their coefficients in each function."""
        if derivative not in self._tables:
            if derivative:
                powers, coefficients = self._table(derivative[:-1])
                lowered = np.maximum(powers - np.eye(len(self._symbols))[derivative[-1]], 0)
                self._tables[derivative] = lowered, coefficients * powers[:, derivative[-1], None]
            else:
                terms = [sp.Poly(function, *self._symbols).as_dict() for function in self.functions]
                monomials = sorted(set().union(*terms)) or [(0,) * len(self._symbols)]
                rows = [[float(term.get(monomial, 0)) for term in terms] for monomial in monomials]
                self._tables[()] = np.array(monomials, dtype=float), np.array(rows)
        return self._tables[derivative]

    def _polynomial(self, function: Any) -> sp.Expr:
        letters = _LETTERS[: len(self._symbols)]
        function = as_expression(function, "A shape function", self._symbols + letters)
        function = function.xreplace(dict(zip(letters, self._symbols, strict=True)))
        if not function.is_polynomial(*self._symbols):
            raise ValueError(f"A shape function must be a polynomial, but one is {function}.")
        return function

    def _find_nodes(self, shape: CellType) -> Array:
        places = np.array(list(dict.fromkeys(_usual_nodes(shape))), dtype=float)
        values = self.values(places)
        is_node = (np.abs(values - 1) < 1e-9) & (np.abs(values).sum(axis=1, keepdims=True) < 1 + 1e-9)
        for k in np.flatnonzero(~is_node.any(axis=0))[:1]:
            raise ValueError(
                f"At no corner, midpoint or centre is {self.functions[k]} equal to 1 and every other shape "
                "function 0. Correct the functions, or give their nodes."
            )
        return places[is_node.argmax(axis=0)]

    def __repr__(self) -> str:
        return f"Element of degree {self.degree} on a {self.cell}, with {len(self.nodes)} nodes"


def lagrange(cell: str, degree: int = 1) -> Element:
    """The element P1 or P2 on a line, triangle or tetrahedron, Q1 or Q2 on a quadrilateral, Q1 on a
    hexahedron, or the linear prism.

    The nodes are the corners, then the midpoints of the edges, then the centre of Q2.

    Parameters
    ----------
    cell : str
        "line", "triangle", "quad", "tetrahedron", "hexahedron" or "prism".
    degree : {1, 2}
        Hexahedra and prisms have degree 1 only.

    Returns
    -------
    Element
        With its shape functions in sympy.

    Examples
    --------
    >>> lagrange("line", 2).functions
    ((xi - 1)*(2*xi - 1), xi*(2*xi - 1), -4*xi*(xi - 1))
    """
    if cell == "pyramid":
        raise ValueError("There is no element for pyramids: cut the mesh into tetrahedra with mesh.split(m).")
    validate.choice(cell, "cell", CELLS)
    if (degree := validate.integer(degree, "degree", 1)) > 2:
        raise ValueError(f"degree must be 1 or 2, not {degree}. For more, pass an Element of your own.")
    if degree == 2 and cell not in QUADRATIC_CELLS:
        raise ValueError(f"A {cell} has degree 1 only. For degree 2, make tetrahedra with mesh.split(m).")
    return _lagrange(cell, degree)


@functools.cache
def _lagrange(cell: str, degree: int) -> Element:
    shape = CELL_TYPES[cell]
    exponents = itertools.product(range(degree + 1), repeat=shape.dim)
    powers = [power for power in exponents if _degree(shape, power) <= degree]
    nodes = _usual_nodes(shape)[: len(powers)]

    def monomials(point: Sequence[Any]) -> list[sp.Expr]:
        return [sp.prod(a**k for a, k in zip(point, power, strict=True)) for power in powers]

    functions = sp.Matrix([monomials(REFERENCE[: shape.dim])]) * sp.Matrix(list(map(monomials, nodes))).inv()
    return Element(cell, list(map(sp.factor, functions)), np.array(nodes, dtype=float))


def _degree(shape: CellType, powers: Sequence[int]) -> int:
    return max([sum(powers[: shape.simplex]), *powers[shape.simplex :]])


def _usual_nodes(shape: CellType) -> list[tuple[sp.Rational, ...]]:
    groups = [*((k,) for k in range(shape.size)), *shape.edges, range(shape.size)]
    return [
        tuple(
            sp.Rational(sum(shape.corners[k][axis] for k in group), len(group)) for axis in range(shape.dim)
        )
        for group in groups
    ]
