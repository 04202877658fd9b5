"""Every particle of a lattice gas at one time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ... import plots
from ..._support import validate
from ..._support.validate import Array
from ._fields import Fields
from ._geometry import GEOMETRIES, channel_bits
from ._model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SITES_DRAWN = 1024
_ARROWS = {"color": "C0", "units": "xy", "width": 0.07, "scale_units": "xy", "scale": 2, "zorder": 3}


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """The particles just after a step's collisions, from `simulate`.

    Attributes
    ----------
    model : Model
    states : ndarray of uint8
        Bit k of ``states[i, j]`` is channel k of site (i, j).
    solid : ndarray of bool
        Obstacles and walls. A particle on such a site has just been turned back.
    time : float

    Examples
    --------
    >>> from coursetools.lattice import gas
    >>> run = gas.simulate(gas.HPP, cells=(8, 6), density=4, t_end=5)
    >>> run.final
    192 particles on 8 × 6 sites of the square lattice, at t = 5
    >>> run.final.momentum()
    array([0., 0.])
    """

    model: Model
    states: NDArray[np.uint8]
    solid: NDArray[np.bool_]
    time: float

    @property
    def occupied(self) -> NDArray[np.bool_]:
        """The occupations n_k, of shape (channels, nx, ny)."""
        return channel_bits(self.states, self.model.channels).view(np.bool_)

    @property
    def positions(self) -> Array:
        """x and y of the sites, of shape (2, nx, ny)."""
        return np.array(np.broadcast_arrays(*GEOMETRIES[self.model.lattice].coordinates(self.states.shape)))

    def mass(self) -> int:
        """The number of particles.

        Returns
        -------
        int
            Those on solid sites included.
        """
        return int(self._counts().sum())

    def momentum(self) -> Array:
        """The total momentum. It is counted in integers, so equal momenta compare equal.

        Returns
        -------
        ndarray of shape (2,)
            In particles × spacings per step.
        """
        geometry = GEOMETRIES[self.model.lattice]
        return self._counts() @ geometry.whole_velocities(self.model.rest) * np.array(geometry.units)

    def _counts(self) -> NDArray[np.int64]:
        return np.array([np.count_nonzero(self.states & 1 << k) for k in range(self.model.channels)])

    def average(self, block: int | Sequence[int]) -> Fields:
        """Coarse-grain over blocks of sites.

        Parameters
        ----------
        block : int or (int, int)
            The sites in a block along x and y. Where it does not divide the lattice, the last blocks
            are smaller.

        Returns
        -------
        Fields
            The means over each block's fluid sites.
        """
        sizes = validate.counts(block, "block", 2)
        starts = [np.arange(0, n, min(size, n)) for n, size in zip(self.states.shape, sizes, strict=True)]

        def total(values: np.ndarray) -> Array:
            columns = np.add.reduceat(values, starts[1], axis=1, dtype=np.int32)
            return np.add.reduceat(columns, starts[0], axis=0, dtype=float)

        sites = total(~self.solid)
        states = self.states * ~self.solid
        counts = np.array([total(states >> k & 1) for k in range(self.model.channels)])
        geometry = GEOMETRIES[self.model.lattice]
        i, j = ((s + np.r_[s[1:], n] - 1) / 2 for s, n in zip(starts, self.states.shape, strict=True))
        x = i + geometry.staggered / 4
        y = j * geometry.units[1]
        return Fields(self.model, x, y, counts / np.maximum(sites, 1), sites == 0)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw each particle as an arrow, or above 1024 sites the averages over about 1000 blocks.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        **style
            For matplotlib's ``quiver``, or for `Fields.plot`.

        Returns
        -------
        matplotlib axes
        """
        if self.states.size > _MOST_SITES_DRAWN:
            return self.average(max(4, round(math.sqrt(self.states.size / 1000)))).plot(ax, **style)
        ax = plots.axes(ax)
        x, y = self.positions
        occupied = self.occupied
        ax.plot(x[~self.solid], y[~self.solid], ".", color="0.7")
        ax.plot(x[self.solid], y[self.solid], "s", color="0.4")
        moving = self.model.channels - self.model.rest
        channel, i, j = np.nonzero(occupied[:moving])
        arrows: dict[str, Any] = _ARROWS | style
        if channel.size:
            velocities = self.model.velocities[channel].T
            ax.quiver(x[i, j], y[i, j], *velocities, **arrows)
        resting = occupied[moving:].any(axis=0)
        ax.plot(x[resting], y[resting], "o", color=arrows["color"])
        ax.set(xlabel="x", ylabel="y", aspect="equal", xlim=(-0.7, x.max() + 0.7), ylim=(-0.7, y.max() + 0.7))
        return ax

    def __repr__(self) -> str:
        nx, ny = self.states.shape
        where = f"{nx} × {ny} sites of the {self.model.lattice} lattice"
        return f"{self.mass():,} particles on {where}, at t = {self.time:.0f}"
