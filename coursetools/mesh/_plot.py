"""Drawings of meshes and their fields. This module loads matplotlib, so `Mesh.plot` imports it late."""

from collections.abc import Mapping
from typing import Any, Protocol

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from .. import plots
from .._numerics.reference_cells import Indices
from .._support.validate import Array
from ._topology import Blocks, Parts, halved_quads


class Drawable(Protocol):
    """What a drawing needs of a mesh."""

    points: Array
    cells: Blocks
    boundaries: Mapping[str, Blocks]

    @property
    def dim(self) -> int: ...
    @property
    def cell_dim(self) -> int: ...
    @property
    def boundary_facets(self) -> Blocks: ...
    @property
    def _facets(self) -> Parts: ...
    def facet_numbers(self, boundary: str | None = None) -> Indices: ...
    def boundary_nodes(self, boundary: str | None = None) -> Indices: ...


def draw(
    m: Drawable,
    ax: Axes | None,
    field: Array | None,
    on: str,
    label: str | None,
    edges: bool | None,
    boundaries: bool,
    style: dict[str, Any],
) -> Axes:
    """The work of `Mesh.plot`."""
    if field is not None and field.ndim > 1:
        rows = field.reshape(len(field), -1)
        field = rows[:, 0] if rows.shape[1] == 1 else np.linalg.norm(rows, axis=1)
    if m.dim == 3 and ax is None:
        ax = plt.figure().add_subplot(projection="3d")
    ax = plots.axes(ax)
    if (m.dim == 3) != (ax.name == "3d"):
        raise ValueError(
            f"A mesh in {m.dim}D needs axes {'with' if m.dim == 3 else 'without'} projection='3d'."
        )
    names = [name for name, group in m.boundaries.items() if group and boundaries]
    if m.dim == 1:
        _on_a_line(m, ax, field, on, label, names, style)
    else:
        limits = style.pop("vmin", None), style.pop("vmax", None)
        picture = (_in_space if m.dim == 3 else _in_the_plane)(m, ax, field, on, edges, names, style)
        if field is not None:
            picture.set_clim(*limits)
            if label is not None and m.dim == 2:
                plots.colour_bar(ax, picture, label)
            elif label is not None:
                ax.figure.colorbar(picture, ax=ax, label=label, shrink=0.7, pad=0.12)
    if names:
        handles = [Patch(color=_colour(k)) for k in range(len(names))]
        beside = 1.4 if field is not None and m.dim > 1 and label is not None else 1.15 if m.dim == 3 else 1
        ax.legend(handles, list(map(literal, names)), loc="center left", bbox_to_anchor=(beside, 0.5))
    return ax


def literal(name: str) -> str:
    """A user's name, safe from matplotlib's reading of dollars as mathematics."""
    return name.replace("$", r"\$")


def _colour(number: int) -> str:
    return f"C{number}"


def _padded(blocks: Blocks) -> Indices:
    """All polygons in one array, triangles among quadrilaterals with their last corner twice."""
    width = max(nodes.shape[1] for nodes in blocks.values())
    return np.concatenate(
        [np.pad(n, [(0, 0), (0, width - n.shape[1])], mode="edge") for n in blocks.values()]
    )


def _on_a_line(
    m: Drawable,
    ax: Axes,
    field: Array | None,
    on: str,
    label: str | None,
    names: list[str],
    style: dict[str, Any],
) -> None:
    nodes = m.cells["line"]
    x = m.points[nodes, 0]
    y = 0 * x if field is None else field[nodes] if on == "points" else np.column_stack([field, field])
    gaps = np.full((len(x), 1), np.nan)
    ax.plot(np.hstack([x, gaps]).ravel(), np.hstack([y, gaps]).ravel(), **{"marker": ".", **style})
    for k, name in enumerate(names):
        for position in m.points[m.boundary_nodes(name), 0]:
            ax.axvline(position, color=_colour(k))
    ax.set(xlabel="x", ylabel=label)
    if field is None:
        ax.set_yticks([])


def _in_the_plane(
    m: Drawable,
    ax: Any,
    field: Array | None,
    on: str,
    edges: bool | None,
    names: list[str],
    style: dict[str, Any],
) -> Any:
    nodes = _padded(m.cells)
    polygons: Any = m.points[nodes]
    look = plots.cell_style(style, len(nodes), field is not None, edges)
    if m.cell_dim == 1:
        colours = field[nodes].mean(axis=1) if field is not None and on == "points" else field
        picture = ax.add_collection(LineCollection(polygons, array=colours, **style))
    elif on == "points":
        lines = {key: look.pop(key) for key in ("edgecolor", "linewidth")}
        triangles = np.concatenate(
            [halved_quads(n).reshape(-1, 3) if kind == "quad" else n for kind, n in m.cells.items()]
        )
        picture = ax.tripcolor(*m.points.T, field, triangles=triangles, shading="gouraud", **look)
        if not (isinstance(lines["edgecolor"], str) and lines["edgecolor"] == "face"):
            ax.add_collection(PolyCollection(polygons, facecolor="none", **lines))
    else:
        picture = ax.add_collection(PolyCollection(polygons, array=field, **look))
    for k, name in enumerate(names):
        corners = m.points[_padded(m.boundaries[name])]
        if m.cell_dim == 1:
            ax.plot(*corners[:, 0].T, "o", color=_colour(k))
        else:
            ax.add_collection(
                LineCollection(list(corners), color=_colour(k), linewidth=2.5, capstyle="round")
            )
    ax.margins(0.02)
    ax.autoscale_view()
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    return picture


def _in_space(
    m: Drawable,
    ax: Any,
    field: Array | None,
    on: str,
    edges: bool | None,
    names: list[str],
    style: dict[str, Any],
) -> Any:
    solid = m.cell_dim == 3
    nodes = _padded(m.boundary_facets if solid else m.cells)
    corners = m.points[nodes]
    if field is not None and on == "points":
        field = field[nodes].mean(axis=1)
    elif field is not None and solid:
        field = field[m._facets.cells[m.facet_numbers(), 0]]
    if m.cell_dim == 1:
        picture = Line3DCollection(corners, array=field, **style)
    else:
        look = plots.cell_style(style, len(nodes), field is not None, edges)
        if field is None:
            colours = np.tile(to_rgb(look["facecolor"]), (len(nodes), 1))
            for k, name in enumerate(names if solid else []):
                colours[np.isin(m.facet_numbers(), m.facet_numbers(name))] = to_rgb(_colour(k))
            normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
            light = np.abs(normals @ [0.27, -0.53, 0.8]) / np.linalg.norm(normals, axis=1)
            look["facecolor"] = colours * (0.65 + 0.35 * light[:, None]).clip(0, 1)
        if isinstance(look["edgecolor"], str) and look["edgecolor"] == "face":
            look["edgecolor"] = "none"  # In 3D, matplotlib cannot resolve "face" before there are axes.
        picture = Poly3DCollection(corners, array=field, **look)
    ax.add_collection3d(picture)
    if field is not None or not solid:
        for k, name in enumerate(names):
            ax.plot(*m.points[m.boundary_nodes(name)].T, ".", color=_colour(k), zorder=5)
    low = m.points.min(axis=0)
    high = m.points.max(axis=0)
    extent = np.maximum(high - low, 0.1 * (high - low).max())
    for axis, middle, length in zip("xyz", (low + high) / 2, extent, strict=True):
        ax.set(**{f"{axis}lim": (middle - length / 2, middle + length / 2), f"{axis}label": axis})
        ax.locator_params(axis=axis, nbins=max(1, round(4 * length / extent.max())))
    ax.set_box_aspect(extent, zoom=0.9)
    return picture
