"""Drawings of deformed bodies and trusses. This module loads matplotlib, so it is imported late."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._numerics.reference_cells import FACET_TYPES, Indices
from .._support import validate
from .._support.validate import Array
from ..fem import Function
from ..fem._shared import Patch, subdivided
from ..mesh import CELL_TYPES, Mesh
from ..mesh._shared import CellError
from ._material import von_mises
from ._recovery import Field

_COMPONENTS = ["xx", "yy", "zz", "xy", "xz", "yz"]


def draw_body(
    u: Function, stress_in: Field, ax: Axes | None, field: str, scale: float | None, style: dict[str, Any]
) -> Axes:
    """The work of `Solution.plot`."""
    validate.choice(field, "field", ["von_mises", "displacement", *_COMPONENTS])
    m = u.mesh
    factor = _magnification(scale, m.points, u.values)

    def deformed(patch: Patch, reference: Array) -> Array:
        return np.stack(patch.coordinates(reference), axis=-1) + factor * u._in_cells(patch, reference)

    def shown(patch: Patch, reference: Array) -> Array:
        if field == "displacement":
            return np.linalg.norm(u._in_cells(patch, reference), axis=-1).ravel()
        stress = stress_in(patch, reference).reshape(-1, 3, 3)
        if field == "von_mises":
            return von_mises(stress)
        return stress[:, "xyz".index(field[0]), "xyz".index(field[1])]

    # Each cell or facet gets points of its own, so that the field can jump.
    points = []
    values = []
    outlines = []
    count = 0
    cells: dict[str, list[Any]] = {"triangle": [], "quad": []}
    geometry = u.space._geometry
    for patch in geometry.patches() if m.dim == 2 else geometry.facet_patches(m.facet_numbers()):
        if m.dim == 2:
            small = subdivided(patch.kind, (m.cell_count < 100) + (m.cell_count < 1000))
            kind = "triangle"
            pattern = small.cells["triangle"]
            reference = small.points
            corners = np.array(CELL_TYPES[patch.kind].corners, dtype=float)
            around = np.linspace(corners, np.roll(corners, -1, axis=0), 5, axis=1).reshape(-1, 2)
            outlines += list(deformed(patch, around))
        else:
            reference = patch._facet_corners
            kind = FACET_TYPES[len(reference)]
            pattern = np.arange(len(reference))[None]
        points.append(deformed(patch, reference).reshape(-1, m.dim))
        values.append(shown(patch, reference))
        offsets = count + len(reference) * np.arange(len(patch.cells))
        cells[kind].append((pattern + offsets[:, None, None]).reshape(-1, pattern.shape[1]))
        count += len(points[-1])
    colours = np.concatenate(values)
    label = {"von_mises": "von Mises stress", "displacement": "|u|"}.get(field, rf"$\sigma_{{{field}}}$")
    style = {"label": label} | (_signed(colours) if field in _COMPONENTS else {"vmin": 0}) | style
    blocks = {kind: np.concatenate(parts) for kind, parts in cells.items() if parts}
    shape = _drawable(np.concatenate(points), blocks, factor)
    if m.dim == 3:
        return _titled(shape.plot(ax, values=colours, **style), factor)
    lines = {"color": style.pop("edgecolor", "0.25"), "linewidth": style.pop("linewidth", 0.3)}
    edges = style.pop("edges", None)
    ax = shape.plot(ax, values=colours, edges=False, **style)
    if m.cell_count <= 1000 if edges is None else edges:
        ax.add_collection(LineCollection(outlines, **lines))
    return _titled(ax, factor)


def draw_truss(
    points: Array,
    bars: Indices,
    displacements: Array,
    forces: Array,
    ax: Axes | None,
    scale: float | None,
    style: dict[str, Any],
) -> Axes:
    """The work of `TrussSolution.plot`."""
    factor = _magnification(scale, points, displacements)
    deformed = points + factor * displacements
    look = {"label": "force (tension > 0)", "linewidth": 3, **_signed(forces), "cmap": "coolwarm", **style}
    # Points of its own for each bar keep the forces from being mistaken for values at the joints.
    shape = _drawable(deformed[bars.ravel()], {"line": np.arange(bars.size).reshape(-1, 2)}, factor)
    ax = shape.plot(ax, values=forces, **look)
    ends = np.insert(points[bars], 2, np.nan, axis=1).reshape(-1, points.shape[1])
    ax.plot(*ends.T, color="0.6", linewidth=0.7, linestyle="--", zorder=0)
    ax.plot(*deformed.T, "ko", markersize=4, clip_on=False)
    return _titled(ax, factor)


def _drawable(points: Array, cells: dict[str, Any], factor: float) -> Mesh:
    try:
        return Mesh(points, cells)
    except CellError:
        raise ValueError(
            f"At scale={factor:g} the displacement crushes a cell. Take a smaller one."
        ) from None


def _signed(values: Array) -> dict[str, Any]:
    limit = np.abs(values).max() or 1
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _magnification(scale: float | None, points: Array, displacements: Array) -> float:
    if scale is not None:
        return validate.number(scale, "scale")
    largest = np.linalg.norm(displacements, axis=1).max()
    return float(f"{0.1 * np.ptp(points, axis=0).max() / largest:.1g}") if largest else 1.0


def _titled(ax: Axes, factor: float) -> Axes:
    if factor not in (0, 1):
        ax.set_title(f"displacement × {factor:g}")
    return ax
