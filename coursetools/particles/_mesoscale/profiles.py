"""From particles back to fields: averages over slabs and snapshots."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import plots
from ..._numerics.box import Box
from ..._support import validate
from ..._support.validate import Array
from .state import Particles

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """Averages over equal slabs across one axis.

    Attributes
    ----------
    axis : int
    centres : ndarray
        The middle of each slab.
    density : ndarray
        Particles per unit of area or volume.
    velocity : array of shape (slabs, d)
        Momentum over mass. NaN where no particle was seen.
    temperature : ndarray
        Of the motion relative to `velocity`. NaN where fewer than two particles were seen.
    """

    axis: int
    centres: Array
    density: Array
    velocity: Array
    temperature: Array

    def plot(self, ax: Axes | None = None, *, component: int = 0, **style: Any) -> Axes:
        """Draw one component of the velocity.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        component : int
            0 for x, 1 for y, 2 for z.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        component = int(validate.choice(component, "component", range(self.velocity.shape[1])))
        ax = plots.axes(ax)
        ax.plot(self.centres, self.velocity[:, component], **{"marker": "o", "linestyle": "", **style})
        ax.set(xlabel="xyz"[self.axis], ylabel=f"velocity along {'xyz'[component]}")
        return ax

    def __repr__(self) -> str:
        return f"Profile of {len(self.centres)} slabs along {'xyz'[self.axis]}"


def profile(frames: Particles | Iterable[Particles], *, cells: int, axis: int = 1) -> Profile:
    """Average one or many snapshots over `cells` slabs across an axis, by default y.

    Sums are taken over all snapshots before they are divided, since a mean of ratios would be biased.

    Parameters
    ----------
    frames : Particles, or several
        For example ``run[50:]``.
    cells : int
        The number of slabs.
    axis : int
        0 for x, 1 for y, 2 for z.

    Returns
    -------
    Profile

    Examples
    --------
    >>> three = Particles([[0, 0.5], [0, 0.7], [0, 1.5]], [[1, 0], [3, 0], [5, 0]], size=(1, 2))
    >>> profile(three, cells=2).velocity[:, 0]
    array([2., 5.])
    """
    listed = list(frames) if isinstance(frames, Iterable) else [frames]
    if not listed or not all(isinstance(frame, Particles) for frame in listed):
        raise ValueError(f"frames must be one or more snapshots of particles, not {validate.brief(frames)}.")
    size = listed[0].size
    cells = validate.integer(cells, "cells", minimum=1)
    if any(frame.size != size for frame in listed):
        raise ValueError("frames must all have the same box.")
    axis = int(validate.choice(axis, "axis", range(len(size))))
    dim = len(size)
    validate.memory(200 * cells, f"A profile of {cells:,} slabs")
    sums = np.zeros((3 + dim, cells))
    for frame in listed:
        slab = np.minimum((frame.positions[:, axis] * (cells / size[axis])).astype(int), cells - 1)
        m = frame.mass
        v = frame.velocity
        terms = (None, m, m * np.einsum("ij,ij->i", v, v), *(m * component for component in v.T))
        sums += [np.bincount(slab, term, cells) for term in terms]
    count, mass, twice_energy = sums[:3]
    velocity = (sums[3:] / np.where(count > 0, mass, np.nan)).T
    heat = twice_energy - mass * np.sum(velocity**2, axis=1)
    return Profile(
        axis,
        centres=Box.checked(cells, size[axis]).centres(0),
        density=count * cells / (len(listed) * np.prod(size)),
        velocity=velocity,
        temperature=heat / np.where(count > 1, dim * (count - 1), np.nan),
    )
