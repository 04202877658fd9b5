"""Drawing a flow on the staggered grid."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from .._support import validate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._result import Flow

_COLOURS = {"speed": "viridis", "pressure": "RdBu_r", "vorticity": "RdBu_r", "temperature": "inferno"}


def draw(flow: "Flow", ax: "Axes | None", field: str, streamlines: int, style: dict[str, Any]) -> "Axes":
    """A field over the cells in colour, obstacles in grey, and level lines of the stream function."""
    from matplotlib import colormaps

    values = np.ma.masked_array(_over_cells(flow, validate.choice(field, "field", _COLOURS)), flow.solid)
    label, signed = style.pop("label", field), _COLOURS[field] == "RdBu_r"
    if signed and not {"vmin", "vmax", "norm"} & style.keys():
        # Corners are singular, and would leave no colour for the rest.
        reach = np.percentile(abs(values.compressed()), 98) or 1.0
        style |= {"vmin": -reach, "vmax": reach}
    style["cmap"] = colormaps.get_cmap(style.get("cmap", _COLOURS[field])).with_extremes(bad="0.55")
    ax, x, y = plots.axes(ax), flow.x_faces, flow.y_faces
    extent = (x[0], x[-1], y[0], y[-1])
    picture = ax.imshow(
        values.T, **{"origin": "lower", "extent": extent, "interpolation": "nearest", **style}
    )
    if streamlines and np.ptp(psi := flow.stream_function()) > 0:
        # Levels that enclose equal areas also show the weak eddies.
        wet = np.pad(~flow.solid, (0, 1), mode="edge")
        levels = np.quantile(psi[wet], (np.arange(streamlines) + 0.5) / streamlines)
        levels = np.unique(levels[abs(levels) > 1e-9 * np.ptp(psi)])
        if levels.size:
            ax.contour(x, y, psi.T, levels, colors="k" if signed else "w", linewidths=0.6, linestyles="-")
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    if label is not None:
        plots.colour_bar(ax, picture, label)
    return ax


def _over_cells(flow: "Flow", field: str) -> Any:
    if field == "vorticity":
        corners = flow.vorticity()
        return (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
    if field == "temperature":
        flow._require_heat()
        return flow.T
    return flow.p if field == "pressure" else flow.speed()
