"""Values on a box, which can be sampled, integrated, compared and drawn. Public results delegate to them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import plots
from .._support import validate
from .._support.validate import Array
from ..symbolic import Data, evaluate
from .box import NODES, Box, Staggering

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Indices: TypeAlias = NDArray[np.int64]
Neighbours: TypeAlias = list[tuple[Indices, Array]]

NORMS = ("L2", "max", "L1", "H1")


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """A function that is multilinear between its `values`, which have the shape ``box.shape(centred)``.

    `name` labels plots and errors, and `time` is the t of an exact solution. Between the last centre and a
    side, the field runs towards its mirror image: an even one, or an odd one at the sides named in `odd`.
    """

    box: Box
    values: Array
    centred: Staggering = NODES
    name: str = "u"
    time: float | None = None
    odd: tuple[str, ...] = ()

    @property
    def axes(self) -> tuple[Array, ...]:
        return self.box.axes(self.centred)

    def __call__(self, *point: ArrayLike) -> Any:
        """The value at a point, as a float, or at arrays of points."""
        return self.at(self.box.in_cells(point, name=self.name))

    def at(self, distances: Sequence[Array]) -> Any:
        """The same for points that are given as `Box.in_cells` returns them."""
        result = sum(weight * self.values[index] for index, weight in self.corners(distances))
        return result if np.ndim(result) else float(result)

    def corners(self, distances: Sequence[Array]) -> Iterator[tuple[tuple[Indices, ...], Array]]:
        """The indices and weights of multilinear interpolation, for one corner after another."""
        along = [neighbours(self.box, self.centred, k, d, self.odd) for k, d in enumerate(distances)]
        for corner in itertools.product(*along):
            indices, weights = zip(*corner, strict=True)
            yield indices, functools.reduce(np.multiply, weights)

    def with_values(self, values: Array) -> Field:
        """Another field at the same points."""
        return replace(self, values=values)

    def integral(self) -> float:
        """By the trapezoidal rule along an axis of nodes, and by the midpoint rule along one of centres."""
        return float(np.sum(self.box.cell_shares(self.centred) * self.values)) * self.box.cell_volume

    def derivative(self, axis: int) -> Field:
        """Central differences of neighbours, halfway between them. Centres repeat the nearest at a side."""
        centred = list(self.box.staggering(self.centred))
        if self.box.periodic[axis] and centred[axis]:
            differences = self.values - np.roll(self.values, 1, axis)
        elif self.box.periodic[axis]:
            differences = np.roll(self.values, -1, axis) - self.values
        else:
            differences = np.diff(self.values, axis=axis)
            if centred[axis]:
                differences = differences.take(np.arange(-1, self.box.cells[axis]), axis, mode="clip")
        centred[axis] = not centred[axis]
        return Field(self.box, differences / self.box.spacing[axis], centred, self.name, self.time)

    def norm(self, norm: str = "L2") -> float:
        """One of `NORMS`. "H1" is √(‖u‖² + ‖∇u‖²)."""
        validate.choice(norm, "norm", NORMS)
        if norm == "max":
            return float(np.abs(self.values).max())
        if norm == "L1":
            return self.with_values(np.abs(self.values)).integral()
        parts = [self]
        if norm == "H1":
            parts += [self.derivative(axis) for axis in range(self.box.dim)]
        return math.sqrt(sum(part.with_values(part.values**2).integral() for part in parts))

    def error(self, exact: Data, norm: str = "L2") -> float:
        """The distance from `exact`, measured where the values are."""
        expected = evaluate(exact, np.ix_(*self.axes), name="exact", time=self.time)
        return self.with_values(self.values - expected).norm(norm)

    def plot(self, ax: Axes | None = None, *, signed: bool = False, **style: Any) -> Axes:
        """Draw a curve in 1D, a colour map in 2D, and the slice at half depth in 3D.

        `signed` centres the colours on zero. `style` goes to matplotlib's ``plot`` or to `plots.field`.
        """
        x, *others = self.axes
        if not others:
            return plots.curve(x, self.values, ax, self.name, **style)
        plane = self._plane()
        if signed:
            style = _about_zero(style.get("vmax", np.abs(plane).max()), style)
        ax = plots.field(x, others[0], plane, ax=ax, **{"label": self.name, **style})
        if self.box.dim == 3:
            ax.set_title(f"z = {sum(self.box.ends[2]) / 2:g}")
        return ax

    def image(
        self, ax: Axes | None = None, *, solid: Any = False, signed: bool = False, **style: Any
    ) -> Axes:
        """Like `plot` for values at the centres: a pixel for each cell, and grey ones where it is `solid`.

        In 3D it shows the middle layer of cells. `label` names the colour bar, and None leaves it out. The
        rest of `style` goes to ``imshow``.
        """
        from matplotlib import colormaps

        values = np.ma.masked_array(self.values, solid)
        label = style.pop("label", self.name)
        if self.box.dim == 1:
            return plots.curve(self.axes[0], values, ax, label, **style)
        if self.box.dim == 3:
            values = values[:, :, values.shape[2] // 2]
        if signed and not {"vmin", "vmax"} & style.keys():
            # Corners are singular, and would leave no colour for the rest.
            reach = np.percentile(np.abs(values.compressed()), 98) if values.count() else 0
            style = _about_zero(float(reach), style)
        cmap = colormaps.get_cmap(style.get("cmap", "RdBu_r" if signed else "viridis"))
        style["cmap"] = cmap.with_extremes(bad="0.55")
        x_ends, y_ends = self.box.ends[:2]
        style = {"origin": "lower", "extent": (*x_ends, *y_ends), "interpolation": "nearest", **style}
        ax = plots.axes(ax)
        picture = ax.imshow(values.T, **style)
        ax.set(xlabel="x", ylabel="y", xlim=x_ends, ylim=y_ends, aspect="equal")
        if label is not None:
            plots.colour_bar(ax, picture, label)
        return ax

    def streamlines(self, ax: Axes, count: int, colour: str, solid: Any = False) -> None:
        """Draw level lines of a stream function. They enclose equal areas, so weak eddies show too."""
        psi = np.ma.masked_array(self.values, solid)
        if not count or not psi.count():
            return
        wet = psi.compressed()
        levels = np.quantile(wet, (np.arange(count) + 0.5) / count)
        levels = np.unique(levels[np.abs(levels) > 1e-9 * np.ptp(wet)])  # ψ = 0 runs along the walls.
        if levels.size and np.ptp(wet) > 0:
            ax.contour(*self.axes, psi.T, levels, colors=colour, linewidths=0.6, linestyles="-")

    def _plane(self) -> Array:
        if self.box.dim == 2:
            return self.values
        around = neighbours(self.box, self.centred, 2, np.array(self.box.cells[2] / 2))
        return np.sum([weight * self.values[:, :, index] for index, weight in around], axis=0)

    def __str__(self) -> str:
        when = "" if self.time is None else f" at t = {self.time:.4g}"
        return f"{self.name} on {self.box}{when}, from {self.values.min():.4g} to {self.values.max():.4g}"


def neighbours(
    box: Box, centred: Staggering, axis: int, distance: Array, odd: tuple[str, ...] = ()
) -> Neighbours:
    """The index and the weight of the two values along an axis between which a point is interpolated."""
    count = box.shape(centred)[axis]
    position = distance - box.staggering(centred)[axis] / 2
    # A point on a grid line gets that line's value, and nothing of its neighbours'.
    position = np.where(np.abs(position - np.rint(position)) < 1e-10, np.rint(position), position)
    below = np.floor(position).astype(np.int64)
    fraction = position - below
    pairs = [(below, 1 - fraction), (below + 1, fraction)]
    if box.periodic[axis]:
        return [(index % count, weight) for index, weight in pairs]
    signs = [-1 if side in odd else 1 for side in box.sides[2 * axis : 2 * axis + 2]]
    return [
        (np.clip(index, 0, count - 1), weight * np.select([index < 0, index >= count], signs, 1))
        for index, weight in pairs
    ]


def _about_zero(reach: float, style: dict[str, Any]) -> dict[str, Any]:
    scale = {} if "norm" in style else {"vmin": -(reach or 1), "vmax": reach or 1}
    return {"cmap": "RdBu_r", **scale, **style}
