"""The course's plot style, and drawings of plain arrays. Matplotlib is loaded on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._support import validate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["field", "use_style"]

# The palette of Okabe and Ito, which stays distinct under the common kinds of colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_EDGE = "0.25"
CELL_COLOUR = "#DCEBF5"
_MANY = 3000  # The edges of more cells than this would hide the values.


def use_style() -> None:
    """Make the course's style matplotlib's default. Importing `coursetools.study` does this."""
    import matplotlib
    from cycler import cycler

    matplotlib.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=_COLOURS),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 11,
            "figure.constrained_layout.use": True,
            "figure.dpi": 100,
            "figure.facecolor": "white",  # Opaque, so that labels can be read in a dark theme.
            "figure.figsize": (7.5, 3.3),
            "font.size": 10,
            "image.cmap": "viridis",
            "legend.fontsize": 9,
            "legend.frameon": False,
            "lines.linewidth": 1.8,
            "lines.markersize": 5,
        }
    )


def axes(ax: Axes | None = None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots()
    return ax


def curve(x: ArrayLike, values: ArrayLike, ax: Axes | None, name: str | None, /, **style: Any) -> Axes:
    """Draw values over x, and write their name on the vertical axis."""
    values, name, style = _drawable(values, name, style)
    ax = axes(ax)
    ax.plot(x, values, **style)
    ax.set(xlabel="x", ylabel=name)
    return ax


def dots(x: ArrayLike, y: ArrayLike, ax: Axes | None, names: str, /, **style: Any) -> Axes:
    """Draw points, to scale unless that leaves no picture. `names` has a letter for each axis."""
    x, x_name, _ = _drawable(x, names[0], {})
    y, y_name, _ = _drawable(y, names[1], {})
    ax = axes(ax)
    ax.scatter(x, y, **style)
    narrow, wide = sorted(abs(high - low) for low, high in (ax.get_xlim(), ax.get_ylim()))
    to_scale = narrow > 1e-6 * wide and (x_name == names[0]) == (y_name == names[1])
    ax.set(xlabel=x_name, ylabel=y_name, aspect="equal" if to_scale else "auto")
    return ax


def field(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    ax: Axes | None = None,
    label: str | None = "u",
    **style: Any,
) -> Axes:
    """Draw ``values[i, j]``, given at the points ``(x[i], y[j])``, in colour and to scale.

    Parameters
    ----------
    x, y : 1D arrays
        The coordinates along each axis.
    values : array of shape (len(x), len(y))
        NaN is left blank.
    ax : matplotlib axes, optional
        By default those of a new figure.
    label : str or None
        Names the colour bar; None leaves it out.
    **style
        For ``pcolormesh``: `vmin`, `vmax`, `cmap` and so on.

    Returns
    -------
    matplotlib axes
    """
    x = validate.array(x, "x", (None,))
    y = validate.array(y, "y", (None,))
    values = np.asanyarray(values, dtype=float)
    if values.shape != (x.size, y.size):
        raise ValueError(f"values must have shape (len(x), len(y)) = {x.size, y.size}, not {values.shape}.")
    values, label, style = _drawable(values, label, style)
    ax = axes(ax)
    picture = ax.pcolormesh(x, y, values.T, **{"shading": "nearest", **style})
    ax.set(xlabel="x", ylabel="y", xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), aspect="equal")
    if label is not None:
        colour_bar(ax, picture, label)
    return ax


def colour_bar(ax: Axes, picture: Any, label: str) -> None:
    """Attach a colour bar that is as tall as the axes, whatever their aspect."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    inches = ax.figure.dpi_scale_trans + ScaledTranslation(1, 0, ax.transAxes)  # type: ignore[arg-type]
    beside = ax.inset_axes((0.1, 0, 0.13, 1), transform=blended_transform_factory(inches, ax.transAxes))
    ax.figure.colorbar(picture, cax=beside, label=label)


def cell_style(style: dict[str, Any], count: int, coloured: bool, edges: bool | None) -> dict[str, Any]:
    """The look of `count` polygons, which may be `coloured` by values. The user's `style` overrules it."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.collections import PolyCollection

    shown = (not coloured or count <= _MANY) if edges is None else edges
    width = float(np.clip(12 / np.sqrt(count), 0.1, 0.8)) * (0.5 if coloured else 1)
    look = {"edgecolor": _EDGE if shown else "face", "linewidth": width if shown else 0.3}
    return look | ({} if coloured else {"facecolor": CELL_COLOUR}) | normalize_kwargs(style, PolyCollection)


def _drawable(values: Any, name: str | None, style: dict[str, Any]) -> tuple[Any, str | None, dict[str, Any]]:
    """Scale down the end of a blow-up, on which matplotlib's ticks would overflow."""
    sizes = np.abs(np.asarray(values, dtype=float))
    if not ((sizes > 1e300) & np.isfinite(sizes)).any():
        return values, name, style
    limits = {key: style[key] / 1e300 for key in ("vmin", "vmax") if style.get(key) is not None}
    return np.divide(values, 1e300), name and f"{name} / 1e300", style | limits
