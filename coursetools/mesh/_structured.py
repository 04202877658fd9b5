"""Meshes whose points form an array: intervals, rectangles, boxes and mapped blocks."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.box import NODES, Box
from .._numerics.reference_cells import CELL_TYPES, Indices
from .._numerics.sides import side_names
from .._support import validate
from .._support.validate import Array
from . import _checks
from ._curves import Curve, onto_nearest
from ._geometry import corner_determinants, round_off
from ._mesh import Mesh, require_memory
from ._subdivide import split
from ._topology import as_facets

_KINDS = {1: ["line"], 2: ["quad", "triangle"], 3: ["hexahedron", "tetrahedron", "prism"]}

Names = Mapping[str, str | None]


def interval(length: float = 1, cells: int = 1, *, origin: float = 0, size: float | None = None) -> Mesh:
    """Equal line cells from `origin` to ``origin + length``, with the ends left and right.

    For uneven cells, pass their nodes to `structured`.

    Parameters
    ----------
    length : float
        A length, such as m.
    cells : int
        The number of cells.
    origin : float
        The left end.
    size : float, optional
        Another name for `length`, as the solvers on boxes call it.

    Returns
    -------
    Mesh

    Examples
    --------
    >>> interval(2, cells=4)
    Mesh in 1D: 5 points, 4 lines; boundaries left, right
    """
    return _cartesian({"length": length}, cells, size, origin, "line")


def rectangle(
    width: float = 1,
    height: float = 1,
    cells: ArrayLike = 1,
    *,
    kind: str = "triangle",
    origin: ArrayLike = 0,
    size: ArrayLike | None = None,
) -> Mesh:
    """A rectangle with the sides left, right, bottom and top.

    Parameters
    ----------
    width, height : float
        The lengths in x and y, such as m.
    cells : int or pair of int
        The number of small rectangles in x and in y. Points are numbered with y running fastest.
    kind : {"triangle", "quad"}
        Triangles halve each small rectangle along its rising diagonal.
    origin : float or pair of float
        The lower left corner.
    size : float or pair of float, optional
        In place of `width` and `height`, as the solvers on boxes take them.

    Returns
    -------
    Mesh

    Examples
    --------
    >>> rectangle(0.6, 1.0, cells=(3, 5))
    Mesh in 2D: 24 points, 30 triangles; boundaries left, right, bottom, top
    """
    return _cartesian({"width": width, "height": height}, cells, size, origin, kind)


def box(
    width: float = 1,
    height: float = 1,
    depth: float = 1,
    cells: ArrayLike = 1,
    *,
    kind: str = "tetrahedron",
    origin: ArrayLike = 0,
    size: ArrayLike | None = None,
) -> Mesh:
    """A box with the sides left and right in x, bottom and top in y, back and front in z.

    Parameters
    ----------
    width, height, depth : float
        The lengths in x, y and z, such as m.
    cells : int or three ints
        The number of small boxes in each direction. Points are numbered with z running fastest.
    kind : {"tetrahedron", "prism", "hexahedron"}
        A small box is six tetrahedra around its diagonal, two prisms, or one hexahedron.
    origin : float or three floats
        The corner with the lowest coordinates.
    size : float or three floats, optional
        In place of `width`, `height` and `depth`, as the solvers on boxes take them.

    Returns
    -------
    Mesh

    Examples
    --------
    >>> box(2, 1, 1, cells=(2, 1, 1)).cell_count
    12
    """
    return _cartesian({"width": width, "height": height, "depth": depth}, cells, size, origin, kind)


def _cartesian(lengths: dict[str, float], cells: Any, size: Any, origin: Any, kind: str) -> Mesh:
    given = [validate.positive(length, name) for name, length in lengths.items()]
    if size is not None and set(given) != {1}:
        raise ValueError(f"Give either size or {', '.join(lengths)}, not both.")
    dim = len(lengths)
    axes = Box.checked(_cell_counts(cells, dim), given if size is None else size, origin, dim=dim).axes(NODES)
    return structured(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1), kind=kind)


def _cell_counts(cells: Any, dim: int) -> tuple[int, ...]:
    counts = validate.counts(cells, "cells", dim)
    require_memory(math.prod(counts), (2, 8, 32)[dim - 1])
    return counts


def structured(points: ArrayLike, *, kind: str | None = None, names: Names | None = None) -> Mesh:
    """One block of cells, from points indexed [i], [i, j] or [i, j, k]. A folded block is refused.

    Parameters
    ----------
    points : array
        Of shape (ni,), (ni, dim), (ni, nj, dim) or (ni, nj, nk, 3). The mesh keeps their order.
    kind : str, optional
        "line", "quad" and "hexahedron" are the defaults; "triangle", "tetrahedron" and "prism" cut them.
    names : mapping, optional
        The sides are left and right in i, bottom and top in j, back and front in k. This renames them:
        sides may share a name, and None leaves one unnamed.

    Returns
    -------
    Mesh

    Examples
    --------
    >>> r, angle = np.meshgrid([1, 1.5, 2], np.linspace(0, 1, 5), indexing="ij")
    >>> structured(np.stack([r * np.cos(angle), r * np.sin(angle)], axis=-1), names={"left": "inner"})
    Mesh in 2D: 15 points, 8 quads; boundaries inner, right, bottom, top
    """
    grid = validate.array(points, "points")
    grid = grid[:, None] if grid.ndim == 1 else grid
    shape = grid.shape[:-1]
    dim = grid.ndim - 1
    if not 1 <= dim <= 3 or not dim <= grid.shape[-1] <= 3 or min(shape) < 2:
        raise ValueError(
            "points must have shape (ni,), (ni, dim), (ni, nj, dim) or (ni, nj, nk, 3), with the "
            f"coordinates last and at least two points in each direction, not {grid.shape}."
        )
    plain = _KINDS[dim][0]
    kind = validate.choice(plain if kind is None else kind, "kind", _KINDS[dim])
    numbers = np.arange(math.prod(shape)).reshape(shape)
    flat = grid.reshape(-1, grid.shape[-1])
    cells = _lattice_cells(numbers)
    _refuse_folds(flat, cells, plain, shape)
    sides = {
        side: _lattice_cells(numbers.take(-(k % 2), axis=k // 2)) for k, side in enumerate(side_names(dim))
    }
    if kind == "prism":
        cells = cells[:, [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]].reshape(-1, 6)
        sides |= {side: sides[side][:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3) for side in ("back", "front")}
    groups = {name: as_facets(sides[side] for side in mine) for name, mine in _renamed(names, dim).items()}
    m = Mesh(flat, {"prism" if kind == "prism" else plain: cells}, boundaries=groups)
    return m if kind in m.cells else split(m)


def _lattice_cells(numbers: Any) -> Indices:
    if numbers.ndim == 0:
        return np.reshape(numbers, (1, 1))
    shifts = slice(None, -1), slice(1, None)
    corners = CELL_TYPES[_KINDS[numbers.ndim][0]].corners
    return np.stack([numbers[tuple(shifts[k] for k in corner)].ravel() for corner in corners], axis=1)


def _refuse_folds(points: Array, cells: Indices, kind: str, shape: tuple[int, ...]) -> None:
    """`Mesh` would mirror the cells that are upside down, and so hide that they overlap the others."""
    det = corner_determinants(points, cells, CELL_TYPES[kind])
    wrong = (det * (1 if det.sum() >= 0 else -1) < 0).any(axis=1)
    if wrong.any():
        index = [int(i) for i in np.unravel_index(wrong.argmax(), [n - 1 for n in shape])]
        raise ValueError(
            f"The grid folds: its Jacobian changes sign in {wrong.sum()} of {len(cells)} cells, first in "
            f"cell {index}. Points must advance along each index; cut a strongly bent block into several."
        )


def _renamed(names: Names | None, dim: int) -> dict[str, list[str]]:
    """Each name with the sides that bear it."""
    sides = side_names(dim)
    groups = dict[str, list[str]]()
    names = _checks.named(names, "names")
    for side in names:
        validate.choice(side, "side", sides)
    for side in sides:
        if (name := names.get(side, side)) is not None:
            groups.setdefault(_checks.text(name, f"names[{side!r}]"), []).append(side)
    return groups


def transfinite(
    *,
    bottom: Any,
    top: Any,
    left: Any = None,
    right: Any = None,
    cells: ArrayLike,
    kind: str = "quad",
    names: Names | None = None,
) -> Mesh:
    """Fill the region between four curves by transfinite interpolation.

    The point with the parameters (r, s) in the unit square is

        (1 − s) bottom(r) + s top(r) + (1 − r) left(s) + r right(s) − the corners' bilinear interpolant.

    Parameters
    ----------
    bottom, top, left, right : curves
        Each is two sympy expressions in one symbol, a function that returns (x, y), or a list of points
        joined by straight lines. The parameter runs from 0 to 1, in either direction, and its speed
        grades the cells. If left or right is omitted, it is straight.
    cells : int or pair of int
        Along the bottom, and along the left side.
    kind : {"quad", "triangle"}
    names : mapping, optional
        New names for the sides, as in `structured`.

    Returns
    -------
    Mesh
        `refine` follows its curved sides.

    Examples
    --------
    >>> roof = transfinite(bottom=[(0, 0), (1, 0)], top=lambda r: (r, 1 + r * (1 - r)), cells=(2, 1))
    >>> roof.measure(), list(roof.curved)
    (1.125, ['top'])
    """
    counts = _cell_counts(cells, 2)
    given = {"bottom": bottom, "top": top, "left": left, "right": right}
    curves = {
        side: Curve(curve, side)
        for side, curve in given.items()
        if curve is not None or side in ("bottom", "top")
    }
    r, s = (np.linspace(0, 1, count + 1) for count in counts)
    lower, upper, first, last = _closed_loop(
        {side: curve.at(r if side in ("bottom", "top") else s) for side, curve in curves.items()}, s
    )
    grid = _coons_patch(lower, upper, first, last)
    m = structured(grid, kind=kind, names=names)
    for side, line in {"left": first, "right": last}.items():
        curves.setdefault(side, Curve(line[[0, -1]], side))
    curved = {
        name: functools.partial(onto_nearest, [curves[side] for side in sides])
        for name, sides in _renamed(names, 2).items()
        if not all(curves[side].straight for side in sides)
    }
    return m.replace(curved=curved)


def _coons_patch(bottom: Array, top: Array, left: Array, right: Array) -> Array:
    r = np.linspace(0, 1, len(bottom))[:, None, None]
    s = np.linspace(0, 1, len(left))[None, :, None]
    upwards = (1 - s) * bottom[:, None] + s * top[:, None]
    return upwards + (1 - r) * (left - upwards[0]) + r * (right - upwards[-1])


def _closed_loop(lines: dict[str, Array], s: Array) -> Sequence[Array]:
    """Bottom, top, left and right, oriented so that they meet at the corners and run the same way."""
    size = np.ptp(np.concatenate(list(lines.values())), axis=0).max() or 1
    options = []
    for directions in itertools.product((1, -1), repeat=len(lines)):
        oriented = {side: line[::d] for (side, line), d in zip(lines.items(), directions, strict=True)}
        ends = {"left": 0, "right": -1}
        wanted = {side: np.array([oriented["bottom"][k], oriented["top"][k]]) for side, k in ends.items()}
        for side, (start, end) in wanted.items():
            oriented.setdefault(side, start + s[:, None] * (end - start))
        gaps = {
            f"{side} and {other}": np.linalg.norm(oriented[side][k] - wanted[side][k])
            for side in ends
            for k, other in ((0, "bottom"), (-1, "top"))
        }
        sides = [oriented[side] for side in ("bottom", "top", "left", "right")]
        # If both sides are left to us, the shorter pair is the one that does not cross.
        length = sum(np.linalg.norm(end - start) for start, end in wanted.values())
        options.append((round(sum(gaps.values()) / size, 6), round(length / size, 9), gaps, sides))
    _, _, gaps, sides = min(options, key=lambda option: option[:2])
    corner = max(gaps, key=gaps.__getitem__)
    if gaps[corner] > 1e-7 * size + round_off(np.concatenate(sides)):
        raise ValueError(
            f"The curves {corner} do not meet: their ends are {gaps[corner]:.3g} apart. "
            "Does each parameter run from 0 to 1?"
        )
    return sides
