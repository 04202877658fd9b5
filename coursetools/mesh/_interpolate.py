"""Carrying values from a mesh or a Cartesian grid to other points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numerics.reference_cells import CELL_TYPES, Indices, frozen
from .._support import validate
from .._support.validate import Array
from . import _checks, _search
from ._geometry import round_off
from ._locate import Location, as_points, by_type, complete, locate
from ._mesh import Mesh, field_of, require_mesh

_OUTSIDE = ("raise", "nan", "nearest")


def interpolate(
    m: Mesh,
    values: str | ArrayLike,
    points: ArrayLike,
    *,
    outside: str = "raise",
    tolerance: float = 0,
    on: str | None = None,
) -> Any:
    """Evaluate a field of a mesh at any points, such as those of another mesh.

    Values at the nodes are weighted with the shape functions of the cell, so linear fields are exact.
    Values in the cells are constant in each.

    Parameters
    ----------
    m : Mesh
    values : str or array
        A field's name, or one row for each point or cell.
    points : array of shape (..., dim)
    outside : {"raise", "nan", "nearest"}
        A point outside the mesh or in a hole is an error, gets NaN, or gets the value at the nearest
        point of the mesh.
    tolerance : float
        A point within this distance of the mesh counts as inside.
    on : {"points", "cells"}, optional
        Where the values are. It matters only if both would fit, and then points are assumed.

    Returns
    -------
    float or ndarray
        One value or row for each point, in the unit of `values`.

    Examples
    --------
    >>> from coursetools import mesh
    >>> m = mesh.rectangle(1, 1, cells=4)
    >>> interpolate(m, m.points @ [2, 1], [(0.3, 0.4), (1.5, 0)], outside="nan")
    array([ 1., nan])
    """
    validate.choice(outside, "treatment of points outside", _OUTSIDE)
    field, on = field_of(require_mesh(m), values, on)
    where = locate(m, points, nearest=outside == "nearest", tolerance=tolerance)
    _report(where.inside, as_points(points, m.dim)[0], outside, "mesh, or in a hole")
    return _evaluate(where, field, on)


def to_grid(
    m: Mesh,
    values: str | ArrayLike,
    axes: Sequence[ArrayLike],
    *,
    outside: str = "raise",
    tolerance: float = 0,
    on: str | None = None,
) -> Array:
    """Evaluate a field of a mesh on a Cartesian grid: each cell tries the grid points in its bounding box.

    Parameters
    ----------
    m : Mesh
    values : str or array
        A field's name, or one row for each point or cell.
    axes : list of arrays
        The increasing coordinates along each direction.
    outside, tolerance, on
        As in `interpolate`.

    Returns
    -------
    ndarray
        Indexed [i, j, k] like the axes, in the unit of `values`.

    Examples
    --------
    >>> from coursetools import mesh
    >>> m = mesh.rectangle(1, 1, cells=3)
    >>> to_grid(m, m.points[:, 0], [[0.5, 2], [0, 1]], outside="nearest")
    array([[0.5, 0.5],
           [1. , 1. ]])
    """
    validate.choice(outside, "treatment of points outside", _OUTSIDE)
    field, on = field_of(require_mesh(m), values, on)
    lines = _clean_axes(axes, minimum=1)
    if len(lines) != m.dim:
        raise ValueError(f"axes needs one array for each of the mesh's {m.dim} directions, not {len(lines)}.")
    shape = tuple(map(len, lines))
    validate.memory(200 * math.prod(shape), f"A grid of {math.prod(shape):.2g} points")
    targets = frozen(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, m.dim))

    def search(kind: str, targets: Array, found: Indices, reference: Array) -> None:
        cell = CELL_TYPES[kind]
        nodes = m.cells[kind]
        spans = np.tile([0, 1], (len(nodes), 3, 1))
        for axis, line in enumerate(lines):
            spans[:, axis, 0] = np.searchsorted(line, m.points[:, axis], side="left")[nodes].min(axis=1)
            spans[:, axis, 1] = np.searchsorted(line, m.points[:, axis], side="right")[nodes].max(axis=1)
        counts = np.array(shape + (1,) * (3 - m.dim))
        _search.through_boxes(
            m.points, nodes, cell.coefficients, cell.simplex, spans, counts, targets, found, reference
        )

    where = complete(m, targets, shape, search, outside == "nearest", tolerance)
    _report(where.inside, targets, outside, "mesh, or in a hole")
    return _evaluate(where, field, on)


def from_grid(
    axes: Sequence[ArrayLike], values: ArrayLike, points: ArrayLike, *, outside: str = "raise"
) -> Any:
    """Evaluate ``values[i, j, k]``, given on a Cartesian grid, at any points, multilinearly in each cell.

    On an evenly spaced axis a point's cell is found by index arithmetic, and otherwise by bisection.

    Parameters
    ----------
    axes : list of arrays
        The increasing coordinates along each direction.
    values : array
        One value or row for each grid point.
    points : array of shape (..., dim)
    outside : {"raise", "nan", "nearest"}
        As in `interpolate`.

    Returns
    -------
    float or ndarray
        One value or row for each point, in the unit of `values`.

    Examples
    --------
    >>> from_grid([[0, 1, 2], [0, 1]], [[0, 0], [0, 1], [0, 2]], (1.5, 0.5))
    0.75
    """
    validate.choice(outside, "treatment of points outside", _OUTSIDE)
    lines = _clean_axes(axes, minimum=2)
    field = _checks.clean_field(values, "values", len(lines[0]), "grid line")
    if field.shape[: len(lines)] != (counts := tuple(map(len, lines))):
        raise ValueError(f"values must have shape {counts}, indexed like the axes, not {field.shape}.")
    targets, shape = as_points(points, len(lines))
    clipped = targets.clip([line[0] for line in lines], [line[-1] for line in lines])
    inside = (np.abs(clipped - targets) <= [round_off(line) for line in lines]).all(axis=1)
    _report(inside, targets, outside, "grid")
    cells, fractions = zip(*map(_cell_on_axis, lines, clipped.T), strict=True)
    result = np.zeros((len(targets), *field.shape[len(lines) :]))
    for corner in itertools.product((0, 1), repeat=len(lines)):
        weight = math.prod(r if upper else 1 - r for upper, r in zip(corner, fractions, strict=True))
        result += (field[tuple(map(np.add, cells, corner))].T * weight).T
    if outside == "nan":
        result[~inside] = np.nan
    return _shaped(result, shape)


def _cell_on_axis(line: Array, x: Array) -> tuple[Indices, Array]:
    h = (line[-1] - line[0]) / (len(line) - 1)
    if np.abs(np.linspace(line[0], line[-1], len(line)) - line).max() <= 1e-12 * h * len(line):
        i = np.floor((x - line[0]) / h).astype(np.int64)
    else:
        i = np.searchsorted(line, x, side="right") - 1
    i = np.minimum(i, len(line) - 2)
    return i, (x - line[i]) / (line[i + 1] - line[i])


def _clean_axes(axes: Any, minimum: int) -> list[Array]:
    if not np.iterable(axes) or not 1 <= len(axes := list(axes)) <= 3 or not all(map(np.ndim, axes)):
        raise ValueError(
            "axes must be a list of one to three arrays, such as [x, y]: one for each direction."
        )
    lines = [validate.array(line, f"axes[{k}]", (None,)) for k, line in enumerate(axes)]
    for k, line in enumerate(lines):
        if len(line) < minimum or (np.diff(line) <= 0).any():
            raise ValueError(f"axes[{k}] must increase, and have at least {minimum} entries.")
    return lines


def _report(inside: NDArray[np.bool_], targets: Array, outside: str, what: str) -> None:
    if outside == "raise" and not inside.all():
        first = ", ".join(f"{x:.10g}" for x in targets[inside.argmin()])
        raise ValueError(
            f"{np.count_nonzero(~inside)} of {inside.size} points lie outside the {what}; the first is "
            f"({first}). Pass outside='nan' to mark them, or outside='nearest' to take the nearest value."
        )


def _evaluate(where: Location, field: NDArray, on: str) -> Any:
    m = where.mesh
    cells = where.cells.ravel()
    result = np.full((len(cells), *field.shape[1:]), np.nan)
    for kind, pick, rows in by_type(m, cells):
        if on == "cells":
            result[pick] = field[cells[pick]]
        else:
            weights = CELL_TYPES[kind].shape_functions(where.reference.reshape(-1, m.cell_dim)[pick])
            at_corners = field.take(m.cells[kind].take(rows, axis=0), axis=0)
            result[pick] = np.einsum("pk,pk...->p...", weights, at_corners)
    return _shaped(result, where.cells.shape)


def _shaped(result: Array, shape: tuple[int, ...]) -> Any:
    result = result.reshape(shape + result.shape[1:])
    return result if result.ndim else float(result)
