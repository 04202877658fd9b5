"""Drawing a flow on the lattice."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from .._support import validate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._result import Flow

_FIELDS: dict[str, tuple[Any, str]] = {
    "speed": (lambda flow: flow.speed(), "viridis"),
    "pressure": (lambda flow: flow.p, "RdBu_r"),
    "density": (lambda flow: flow.rho, "Blues"),
    "vorticity": (lambda flow: flow.vorticity(), "RdBu_r"),
    "temperature": (lambda flow: flow._temperatures(), "inferno"),
}


def draw(flow: "Flow", ax: "Axes | None", field: str, streamlines: int, style: dict[str, Any]) -> "Axes":
    """A field over the cells in colour, with the obstacles in grey. In 1D, a curve."""
    from matplotlib import colormaps

    read, colours = _FIELDS[validate.choice(field, "field", _FIELDS)]
    values, label = np.ma.masked_array(read(flow), flow.solid), style.pop("label", field)
    if streamlines and values.ndim != 2:
        raise ValueError(f"streamlines are drawn in 2D only, and this flow is {values.ndim}D.")
    ax = plots.axes(ax)
    if values.ndim == 1:
        ax.plot(flow.x, values, **style)
        ax.set(xlabel="x", ylabel=label)
        return ax
    if values.ndim == 3:
        values = values[:, :, values.shape[2] // 2]
    signed = colours == "RdBu_r"
    if signed and not {"vmin", "vmax", "norm"} & style.keys():
        reach = np.percentile(abs(values.filled(0)), 99) or 1.0  # Corners would leave no colour for the rest.
        style |= {"vmin": -reach, "vmax": reach}
    style["cmap"] = colormaps.get_cmap(style.get("cmap", colours)).with_extremes(bad="0.55")
    half = flow._grid.spacing / 2
    extent = (flow.x[0] - half, flow.x[-1] + half, flow.y[0] - half, flow.y[-1] + half)
    picture = ax.imshow(
        values.T, **{"origin": "lower", "extent": extent, "interpolation": "nearest", **style}
    )
    if streamlines and np.ptp(psi := _stream_function(flow)) > 0:
        levels = np.unique(np.quantile(psi[~flow.solid], (np.arange(streamlines) + 0.5) / streamlines))
        wet = np.ma.masked_array(psi, flow.solid)
        ax.contour(
            flow.x, flow.y, wet.T, levels, colors="k" if signed else "w", linewidths=0.6, linestyles="-"
        )
    ax.set(xlabel="x", ylabel="y", aspect="equal", xlim=extent[:2], ylim=extent[2:])
    if label is not None:
        plots.colour_bar(ax, picture, label)
    return ax


def _stream_function(flow: "Flow") -> Any:
    """Of the mass flux, up to a factor: along the bottom row, and from there upwards."""
    along, across = flow.rho * flow.u, (flow.rho * flow.v)[:, :1]
    return along.cumsum(1) - (along + along[:, :1]) / 2 - across.cumsum(0) + across / 2
