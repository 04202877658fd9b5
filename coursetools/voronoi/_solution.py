"""The result of a finite volume solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import validate
from .._support.validate import Array
from ..fem import Function
from ..fem._shared import Boundary
from ._volumes import ControlVolumes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Function):
    """One value for each control volume, and the fluxes between them.

    It is a `fem.Function`: a call, `gradient`, `integral` and `error` interpolate linearly between the
    nodes. The integral of the piecewise constant function is ``u.control_volumes.volumes @ u.values``.

    Attributes
    ----------
    space : fem.Space
        The linear elements on the mesh.
    values : ndarray
        U_k at each point of the mesh.
    fluxes : ndarray
        For each of ``mesh.edges``, all that flows through its face from the first end to the second.
    residuals : ndarray
        The 2-norm of the imbalances at the start of Newton's method and after each step; empty without it.

    Examples
    --------
    >>> from coursetools import Dirichlet, Problem, mesh, voronoi
    >>> u = voronoi.solve(Problem(source=6, boundary=Dirichlet(0)), mesh.interval(1, cells=3))
    >>> round(u.outflow("left"), 12), round(u.outflow(), 12)
    (3.0, 6.0)
    """

    fluxes: Array
    residuals: Array
    _control_volumes: ControlVolumes
    _outflow: Callable[[Boundary], float]

    @property
    def control_volumes(self) -> ControlVolumes:
        """The cells in which u is balanced."""
        return self._control_volumes

    def outflow(self, boundary: Boundary = True) -> float:
        """All that leaves through one or several named boundaries, or through the whole outside.

        On a Dirichlet side it is what the balances of its nodes have left over. What the velocity b
        carries out is included. For a boundary inside the mesh, it is what the condition there removes.

        Parameters
        ----------
        boundary : str, sequence of str, or True
            The names; True is the whole outside.

        Returns
        -------
        float
            In the units of the source × volume, such as W.
        """
        return self._outflow(boundary)

    def plot(self, ax: Axes | None = None, *, piecewise: str = "linear", **style: Any) -> Axes:
        """Draw u as "linear" between the nodes, or in 1D and 2D as "constant" in each control volume.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        piecewise : {"linear", "constant"}
            Which of the two.
        **style
            `label` names the colour bar, and the rest goes to matplotlib.

        Returns
        -------
        matplotlib axes
        """
        if validate.choice(piecewise, "piecewise", ["linear", "constant"]) == "linear":
            return super().plot(ax, **style)
        return self.control_volumes.plot(ax, values=self.values, **{"label": "u", **style})

    def __repr__(self) -> str:
        extent = super().__repr__().rpartition(", from ")[2]
        return f"Solution on {np.count_nonzero(self.space._used):,} control volumes, from {extent}"
