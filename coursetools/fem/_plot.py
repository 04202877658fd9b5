"""Drawings of finite element functions. This module loads matplotlib, so `Function.plot` imports it late."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .. import plots
from .._support.validate import Array
from ..mesh import CELL_TYPES, Mesh
from ._geometry import Patch, subdivided
from ._interfaces import Expansion


def draw(u: Expansion, ax: Axes | None, style: dict[str, Any]) -> Axes:
    """The work of `Function.plot`."""
    m = u.space.mesh
    space = u.space
    if m.dim == 1:
        return _curve(u, plots.axes(ax), style)
    style = {"label": "u" if space.components is None else "|u|", "edges": False, **style}
    plain = space.degree == 1 and set(m.cells) == {"triangle"} and space.node_count == len(m.points)
    if m.dim == 3 or m.cell_count > (100 if plain else 20_000):
        return m.plot(ax, values=_at_points(u), **style)

    # Matplotlib blends the corners' colours, so each cell of a coarse mesh is drawn as several triangles.
    points = []
    values = []
    triangles = []
    outlines = []
    count = 0
    for patch in space._geometry.patches():
        small = subdivided(patch.kind, 2 if m.cell_count < 100 else int(m.cell_count < 500))
        points.append(np.stack(patch.coordinates(small.points), axis=-1).reshape(-1, 2))
        values.append(_shown(u, patch, small.points).ravel())
        offsets = count + len(small.points) * np.arange(len(patch.cells))
        triangles.append((small.cells["triangle"] + offsets[:, None, None]).reshape(-1, 3))
        count += len(points[-1])
        corners = np.array(CELL_TYPES[patch.kind].corners, dtype=float)
        around = np.linspace(corners, np.roll(corners, -1, axis=0), 5, axis=1).reshape(-1, 2)
        outlines += list(np.stack(patch.coordinates(around), axis=-1))
    edges = style.pop("edges")
    boundaries = style.pop("boundaries", False)
    lines = {"color": style.pop("edgecolor", "0.25"), "linewidth": style.pop("linewidth", 0.4)}
    fine = Mesh(np.concatenate(points), {"triangle": np.concatenate(triangles)})
    ax = fine.plot(ax, values=np.concatenate(values), edges=False, **style)
    if edges:
        ax.add_collection(LineCollection(outlines, **lines))
    if boundaries:
        m.plot(ax, edges=False, boundaries=True, facecolor="none")
    return ax


def _curve(u: Expansion, ax: Axes, style: dict[str, Any]) -> Axes:
    (patch,) = u.space._geometry.patches()
    reference = np.linspace(0, 1, 2 if u.space.degree < 2 else 17)[:, None]
    x = patch.coordinates(reference)[0]
    y = _shown(u, patch, reference)
    order = np.argsort(x[:, 0])
    x = x[order]
    y = y[order]
    gaps = (1 + np.flatnonzero(x[1:, 0] - x[:-1, -1] > 1e-9 * np.ptp(x))) * len(reference)
    ax.plot(np.insert(x.ravel(), gaps, np.nan), np.insert(y.ravel(), gaps, np.nan), **style)
    ax.set(xlabel="x", ylabel="u")
    return ax


def _shown(u: Expansion, patch: Patch, reference: Array) -> Array:
    values = u._in_cells(patch, reference)
    return values[..., 0] if u.space.components is None else np.linalg.norm(values, axis=-1)


def _at_points(u: Expansion) -> Array:
    """The values at the mesh's points. One that is in no cell gets a value that leaves the scale alone."""
    values = np.full(len(u.space.mesh.points), np.nan)
    for patch in u.space._geometry.patches():
        corners = np.array(CELL_TYPES[patch.kind].corners, dtype=float)
        values[u.space.mesh.cells[patch.kind][patch.rows]] = _shown(u, patch, corners)
    return np.nan_to_num(values, nan=np.nanmin(values))
