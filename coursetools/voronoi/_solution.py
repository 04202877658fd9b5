"""The result of a finite volume solve."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import validate
from .._support.validate import Array
from ..fem import Function
from ..fem._space import Boundary, facets_of
from ._boundary import outflows
from ._volumes import ControlVolumes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._system import System


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Function):
    """One value for each control volume, and the fluxes between them.

    It is a `fem.Function`: a call, `gradient`, `integral` and `error` interpolate linearly between the
    nodes. The integral of the piecewise constant function is ``u.control_volumes.volumes @ u.values``.

    Attributes
    ----------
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
    _surplus: Array
    _system: "System"

    @property
    def control_volumes(self) -> ControlVolumes:
        """The cells in which u is balanced."""
        return self._system.control_volumes

    def outflow(self, boundary: Boundary = True) -> float:
        """All that leaves through one or several named boundaries, or through the whole outside.

        On a Dirichlet side it is what the balances of its nodes have left over. What the velocity b
        carries out is included. For a boundary inside the mesh, it is what the condition there removes.
        """
        m, system, total = self.mesh, self._system, 0.0
        chosen = facets_of(m, boundary)
        if not np.isin(chosen, np.concatenate([part.facets for part in system._faces])).all():
            raise ValueError(
                "This boundary lies inside the mesh and has no condition, so nothing leaves through it. "
                "The flows inside are in .fluxes."
            )
        for part, flow in zip(
            system._faces, outflows(system._faces, self.values, self._surplus), strict=True
        ):
            outer = m.facet_cells[part.facets, 1:] < 0
            carried = outer * part.shares * system._normal_velocity(part.patch) * self.values[part.nodes]
            total += (flow + carried)[np.isin(part.facets, chosen)].sum()
        return float(total)

    def plot(self, ax: "Axes | None" = None, *, piecewise: str = "linear", **style: Any) -> "Axes":
        """Draw u as "linear" between the nodes, or in 1D and 2D as "constant" in each control volume.

        `label` names the colour bar, and the rest of `style` goes to matplotlib.
        """
        if validate.choice(piecewise, "piecewise", ["linear", "constant"]) == "linear":
            return super().plot(ax, **style)
        return self.control_volumes.plot(ax, values=self.values, **{"label": "u", **style})

    def __repr__(self) -> str:
        extent = super().__repr__().rpartition(", from ")[2]
        return f"Solution on {np.count_nonzero(self.space._used):,} control volumes, from {extent}"
