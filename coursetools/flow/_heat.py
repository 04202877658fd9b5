"""A temperature that the flow carries, and that drives the flow by buoyancy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._numerics.sides import side_names
from .._support import validate
from ..problem import Dirichlet, Neumann, Periodic, Robin
from ..symbolic import Data, check_data
from ._grid import StaggeredGrid

_SURFACES = [*side_names(2), "solid"]


@dataclass(frozen=True)
class Heat:
    """A temperature with ∂T/∂t + ∇·(uT) = κΔT + s, which adds the force b T per mass to the flow.

    Parameters
    ----------
    diffusivity : float
        κ, in m²/s.
    buoyancy : pair of float
        b, in m/(s² K). It is (0, gβ) for gravity g along −y and the expansion coefficient β; T is then
        counted from a reference temperature. The default makes T a dye that does not act on the flow.
    boundary : condition, or mapping from names to conditions
        `Dirichlet`, `Neumann` or `Robin`, whose fluxes are κ ∂T/∂n. The names are the four sides, and
        "solid" for the obstacles. Surfaces that are not named are insulated, and a single condition holds
        on all of them. T is periodic where the flow is.
    initial : data, or an array over the cells
        T at t = 0, in K; for a steady flow, a first guess.
    source : data
        s, in K/s.

    Examples
    --------
    >>> from coursetools import Dirichlet, flow
    >>> heat = Heat(1.0, boundary={"left": Dirichlet(1), "right": Dirichlet(0)})
    >>> round(flow.steady(8, viscosity=1, heat=heat).temperature(0.25, 0.5), 6)
    0.75
    """

    diffusivity: float
    _: KW_ONLY
    buoyancy: Sequence[float] = (0.0, 0.0)
    boundary: Any = None
    initial: Any = 0
    source: Data = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "diffusivity", validate.positive(self.diffusivity, "diffusivity"))
        object.__setattr__(self, "buoyancy", tuple(validate.array(self.buoyancy, "buoyancy", (2,)).tolist()))
        check_data(self.source, "source")
        for name, condition in _named(self.boundary).items():
            validate.choice(name, "surface", _SURFACES)
            if not isinstance(condition, Dirichlet | Neumann | Robin | Periodic):
                raise ValueError(
                    f"The temperature at {name!r} needs Dirichlet(value), Neumann(flux) or "
                    f"Robin(alpha, ambient), not {validate.brief(condition)}."
                )


def thermal_conditions(heat: Heat, grid: StaggeredGrid) -> dict[str, Any]:
    """The condition on each side of the grid, and on its obstacles."""
    conditions = dict.fromkeys(_SURFACES, Neumann(0)) | _named(heat.boundary)
    listed = heat.boundary if isinstance(heat.boundary, Mapping) else {}
    if not grid.solid.any():
        if "solid" in listed:
            raise ValueError("The temperature has a condition at 'solid', but no cell is solid.")
        del conditions["solid"]
    for name, condition in conditions.items():
        glued = isinstance(grid.sides.get(name), Periodic)
        if isinstance(condition, Periodic) != glued and (name in listed or not glued):
            raise ValueError(f"At {name!r}, the temperature must be periodic exactly if the flow is.")
        if glued:
            conditions[name] = Periodic()
    return conditions


def _named(boundary: Any) -> dict[str, Any]:
    if boundary is None:
        return {}
    return dict(boundary) if isinstance(boundary, Mapping) else dict.fromkeys(_SURFACES, boundary)
