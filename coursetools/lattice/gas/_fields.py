"""The gas seen from afar: averages over blocks of sites."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ... import plots
from ..._support import validate
from ..._support.validate import Array
from ._model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fields:
    """Averages over the fluid sites of each block, from `Snapshot.average`. They are 0 in a solid block.

    Attributes
    ----------
    model : Model
    x, y : 1D arrays
        The centres of the blocks, in lattice spacings.
    distributions : ndarray of shape (channels, len(x), len(y))
        The mean occupations f_i.
    solid : ndarray of bool
        The blocks without a fluid site.

    Examples
    --------
    >>> from coursetools.lattice import gas
    >>> fields = gas.simulate(gas.FHP_I, cells=64, density=2, t_end=1).final.average(16)
    >>> fields.density.shape, fields.velocity.shape
    ((4, 4), (2, 4, 4))
    """

    model: Model
    x: Array
    y: Array
    distributions: Array
    solid: NDArray[np.bool_]

    @property
    def density(self) -> Array:
        """ρ = Σ f_i, in particles per site."""
        return self.distributions.sum(axis=0)

    @property
    def momentum(self) -> Array:
        """ρu = Σ c_i f_i, with the component first."""
        return np.tensordot(self.model.velocities.T, self.distributions, axes=1)

    @property
    def velocity(self) -> Array:
        """u in spacings per step, with the component first. It is 0 where there is no particle."""
        density = self.density
        return self.momentum / np.where(density > 0, density, 1)

    def vorticity(self) -> Array:
        """∂v/∂x − ∂u/∂y by central differences, which are one-sided at the edges.

        Returns
        -------
        ndarray of shape (len(x), len(y))
            Per step.
        """
        u, v = self.velocity
        dv_dx = np.gradient(v, self.x, axis=0) if self.x.size > 1 else np.zeros_like(v)
        du_dy = np.gradient(u, self.y, axis=1) if self.y.size > 1 else np.zeros_like(u)
        return dv_dx - du_dy

    def plot(self, ax: Axes | None = None, *, field: str = "speed", **style: Any) -> Axes:
        """Draw a field in colour. A single row or column of blocks gives a curve.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        field : {"speed", "density", "vorticity"}
            What to show.
        **style
            For `coursetools.plots.field`, or for a curve matplotlib's ``plot``.

        Returns
        -------
        matplotlib axes
        """
        if validate.choice(field, "field", ("speed", "density", "vorticity")) == "speed":
            values = np.hypot(*self.velocity)
        else:
            values = self.density if field == "density" else self.vorticity()
        shown = np.where(self.solid, np.nan, values)
        if 1 in shown.shape:
            name = "y" if self.x.size == 1 else "x"
            ax = plots.axes(ax)
            ax.plot(getattr(self, name), shown.ravel(), **style)
            ax.set(xlabel=name, ylabel=field)
            return ax
        defaults: dict[str, Any] = {"label": field}
        if field == "vorticity":
            defaults["cmap"] = "RdBu_r"
            if "norm" not in style:
                defaults |= {"vmin": -np.abs(values).max(), "vmax": np.abs(values).max()}
        ax = plots.field(self.x, self.y, shown, ax=ax, **defaults | style)
        ax.set_facecolor("0.4")  # It shows where the solid is.
        return ax

    def __repr__(self) -> str:
        return (
            f"Fields on {self.x.size} × {self.y.size} blocks, "
            f"with speeds up to {np.hypot(*self.velocity).max():.3g}"
        )
