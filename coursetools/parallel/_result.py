"""What a rank gets back: its own part of each snapshot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._numerics.box import Box
from .._numerics.field import Field
from .._support import validate
from .._support.validate import Array
from ..maxwell import Probe
from ..stepping import History
from ._decomposition import Decomposition, times
from ._job import Team

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Layout(NamedTuple):
    """Where a run's fields live on the whole grid."""

    box: Box
    at_nodes: Mapping[str, tuple[bool, ...]]  # For each field and axis; otherwise at the cell centres.
    vectors: Mapping[str, tuple[str, ...]]  # The fields that are components of a vector.


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """One rank's share of a snapshot. ``part["u"]`` is the array of a field there, without ghosts.

    Attributes
    ----------
    time : float
    names : tuple of str
        "u" for `heat`; "u", "v", "w", "p" and "solid" for `lattice_boltzmann`; "Ex" to "Hz" for `fdtd`.
        Only those that the run has.
    decomposition : Decomposition
    """

    time: float
    decomposition: Decomposition
    _values: Mapping[str, Array]
    _layout: Layout
    _team: Team

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._values)

    def __getitem__(self, name: str) -> Array:
        return self._values[validate.choice(name, "field", self.names)]

    def window(self, name: str) -> tuple[slice, ...]:
        """Where this rank's values lie in the serial solver's array. The ranks' windows tile it.

        Parameters
        ----------
        name : str
            One of `names`.

        Returns
        -------
        tuple of slices
        """
        cells = self.decomposition.window(self._team.rank)
        return tuple(slice(c.start, c.start + n) for c, n in zip(cells, self[name].shape, strict=True))

    def axes(self, name: str) -> tuple[Array, ...]:
        """The coordinates of this rank's values along each direction.

        Parameters
        ----------
        name : str
            One of `names`.

        Returns
        -------
        tuple of 1D arrays
            In the unit of `size`.
        """
        return self._field(name).axes

    def gather(self, name: str) -> Array | None:
        """A field on the whole grid on rank 0, and None on the others. Every rank must call it.

        This is for grids that fit on one machine. Larger ones go to files, with `output`.

        Parameters
        ----------
        name : str
            One of `names`.

        Returns
        -------
        ndarray or None
            Indexed like the serial solver's array.
        """
        team = self._team
        cells = self.decomposition.cells
        with team.failing_together():
            piece = self.window(name), self[name]
            if team.rank == 0:
                validate.memory(16 * np.prod(cells, dtype=float), f"Gathering {name} on {times(cells)} cells")
        pieces = [piece] if team.size == 1 else team.comm.gather(piece)
        if team.rank:
            return None
        whole = np.empty([part.stop for part in pieces[-1][0]], dtype=piece[1].dtype)
        for window, values in pieces:
            whole[window] = values
        return whole

    def plot(self, ax: Axes | None = None, *, field: str | None = None, **style: Any) -> Axes:
        """Draw this rank's share of a field, by default the first; in 3D, halfway along z.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        field : str, optional
            One of `names`.
        **style
            For matplotlib's ``plot``, or for `coursetools.plots.field`.

        Returns
        -------
        matplotlib axes
        """
        return self._field(self.names[0] if field is None else field).plot(ax, **style)

    def _field(self, name: str) -> Field:
        cells = self.decomposition.window(self._team.rank)
        centred = [not nodal for nodal in self._layout.at_nodes[validate.choice(name, "field", self.names)]]
        return Field(self._layout.box.block(cells), self[name], centred, name)

    def __repr__(self) -> str:
        return (
            f"Part {self._team.rank} of {self.decomposition} at t = {self.time:.4g}: {', '.join(self.names)}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Run(History[Part]):
    """A `History` of this rank's `Part`s. With `output`, only the first and the last stay in memory.

    Attributes
    ----------
    times, frames, steps, dt, completed
        As for `coursetools.stepping.History`.
    forces : ndarray of shape (steps, dim), or None
        From `lattice_boltzmann`: on the obstacles of the whole grid, and the same on every rank.
    probes : tuple of maxwell.Probe
        From `fdtd`, and the same on every rank.
    """

    forces: Array | None = None
    probes: tuple[Probe, ...] = ()
