"""Drawings of control volumes. This module loads matplotlib, so `ControlVolumes.plot` imports it late."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike

from .. import plots
from .._numerics.reference_cells import Indices
from .._support import validate
from .._support.validate import Array
from ..mesh import Mesh


def draw(
    m: Mesh, ax: Axes | None, values: ArrayLike | None, label: str | None, style: dict[str, Any]
) -> Axes:
    """The work of `ControlVolumes.plot`."""
    if m.dim == 3:
        raise ValueError("Control volumes are drawn in 1D and 2D only. In 3D, u.plot() shows the surface.")
    field = None if values is None else validate.array(values, "values", (len(m.points),))
    ax = plots.axes(ax)
    if m.dim == 1:
        return _steps(m, ax, field, label, style)
    nodes, polygons = outlines(m)
    limits = (style.pop("vmin", None), style.pop("vmax", None))
    edges = style.pop("edges", None)
    plain = {"facecolor": "none", "edgecolor": "C1", "linewidth": 1.2} if field is None else {}
    look = plots.cell_style(
        plain | normalize_kwargs(style, PolyCollection), len(nodes), field is not None, edges
    )
    picture = PolyCollection(polygons, array=None if field is None else field[nodes], **look)
    ax.add_collection(picture)
    if field is not None:
        picture.set_clim(*limits)
        if label is not None:
            plots.colour_bar(ax, picture, label)
    ax.margins(0.02)
    ax.autoscale_view()
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    return ax


def outlines(m: Mesh) -> tuple[Indices, list[Array]]:
    """The nodes of a plane mesh, and for each the corners of its control volume, anticlockwise."""
    z = m.points @ [1, 1j]
    parts = []  # Each part: nodes, corners, and directions to sort them by.
    for corners in m.cells.values():
        a, b = (z[corners[:, k]] - z[corners[:, 0]] for k in (1, 2))
        centres = z[corners[:, 0]] + (abs(a) ** 2 * b - abs(b) ** 2 * a) / (2j * (a.conj() * b).imag)
        parts += [(k, centres, z[corners].mean(axis=1) - z[k]) for k in corners.T]
    # At the boundary, go from the middle of one segment to the node, and on to the middle of the next.
    start, end = m.boundary_facets["line"].T
    middles = (z[start] + z[end]) / 2
    back = z[start] - z[end]
    rotation = np.exp(1e-9j)
    parts += [(end, middles, back), (end, z[end], back * rotation), (start, middles, -back * rotation**2)]
    owners, points, directions = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((np.angle(directions), owners))
    nodes, first = np.unique(owners[order], return_index=True)
    return nodes, np.split(np.column_stack([points.real, points.imag])[order], first[1:])


def _steps(m: Mesh, ax: Axes, field: Array | None, label: str | None, style: dict[str, Any]) -> Axes:
    ends = m.cells["line"]
    left, right = m.points[ends.T, 0]
    gap = np.full(len(ends), np.nan)
    middle = (left + right) / 2
    if field is None:
        walls = np.concatenate([middle, m.points[m.boundary_nodes(), 0]])
        ax.plot(
            walls, 0 * walls, **{"marker": "|", "markersize": 20, "linestyle": "", "color": "C1", **style}
        )
        ax.set(xlabel="x", yticks=[])
    else:
        x = np.column_stack([left, middle, middle, right, gap])
        y = field[ends[:, [0, 0, 1, 1, 1]]]
        ax.plot(x.ravel(), y.ravel(), **{"label": label, **style})
        ax.set(xlabel="x", ylabel="u")
    return ax
