"""Boundary conditions, as two layers of ghost cells beyond each side."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._numerics.box import Box
from .._numerics.fluid_box import Inflow, Outflow, Slip, Wall
from .._numerics.resolution import GridSamples, check_resolved
from .._numerics.sides import by_side, require_periodic_pairs, side_names
from .._support import validate
from .._support.validate import Array
from ..problem import Dirichlet, Neumann, Periodic, Robin
from ..symbolic import check_data, depends_on_time, evaluate

GHOSTS = 2
_KINDS = ("outflow", "periodic", "reflecting")
_KIND_OF: dict[type, str] = {Outflow: "outflow", Periodic: "periodic", Wall: "reflecting", Slip: "reflecting"}


class Side:
    """One side, whose `kind` is a name from above or "inflow". `given` names the values of an inflow."""

    def __init__(self, name: str, condition: Any, box: Box, given: Sequence[str]) -> None:
        self.axis, self._upper = divmod(side_names(2).index(name), 2)
        self._name = f"the inflow at the {name}"
        self._data = []
        if isinstance(condition, Wall) and condition.velocity is not None:
            raise ValueError(f"The wall at the {name} cannot drag a fluid without viscosity: use Wall().")
        if isinstance(condition, Dirichlet):
            condition = condition.value
        condition = _KIND_OF.get(type(condition), condition)
        if isinstance(condition, str | Neumann | Robin | Inflow):
            if condition not in _KINDS:
                raise ValueError(
                    f"Unknown boundary {condition!r}: choose from {', '.join(map(repr, _KINDS))}, "
                    f"or give the inflow itself, as ({', '.join(given)})."
                )
            self.kind = str(condition)
        else:
            self.kind = "inflow"
            self._data = list(condition) if isinstance(condition, list | tuple | np.ndarray) else [condition]
            if len(self._data) != len(given):
                raise ValueError(
                    f"{self._name} must be ({', '.join(given)}), not {validate.brief(condition)}."
                )
            for value in self._data:
                check_data(value, self._name)
        self.varies = any(map(depends_on_time, self._data))
        self._points = [
            box.ends[axis][self._upper] if axis == self.axis else np.pad(box.centres(axis), GHOSTS, "edge")
            for axis in range(box.dim)
        ]
        self._steady = None if self.varies else self._evaluated(0)

    def values(self, t: float) -> Array:
        """The inflow at a time: one row for each given quantity."""
        return self._evaluated(t) if self._steady is None else self._steady

    def inflows(self, t_end: float) -> Array:
        """The inflow at times throughout a run, along the first axis."""
        return np.array([self.values(t) for t in np.linspace(0, t_end, 65 if self.varies else 1)])

    def check_inflow(self, samples: GridSamples) -> None:
        """Warn of a pulse or a jet that the box's samples miss."""
        for value in self._data:
            check_resolved(value, self._name, samples.side(self.axis, bool(self._upper)), "value")

    def _evaluated(self, t: float) -> Array:
        return np.array([evaluate(value, self._points, name=self._name, time=t) for value in self._data])

    def filler(
        self, state: Array, mirrored: int, impose: Callable[[Array, Array], None]
    ) -> Callable[[float], None]:
        """A function of t that fills this side's ghosts. A wall changes the sign of the row `mirrored`."""
        layers = np.moveaxis(state, 1 + self.axis, 1)[:, :: -1 if self._upper else 1]
        ghosts = layers[:, :2]
        originals = {"periodic": layers[:, -4:-2], "reflecting": layers[:, 3:1:-1]}.get(
            self.kind, layers[:, 2:3]
        )

        def fill(t: float) -> None:
            ghosts[:] = originals
            if self.kind == "reflecting":
                ghosts[mirrored] *= -1
            elif self.kind == "inflow":
                impose(ghosts, self.values(t)[:, None])

        return fill


def sides_of(boundary: Any, box: Box, given: Sequence[str]) -> list[Side]:
    """The user's `boundary`: one condition, or a mapping in which the sides left out have outflow."""
    conditions = by_side(boundary, box.dim, "outflow")
    sides = [Side(name, condition, box, given) for name, condition in conditions.items()]
    require_periodic_pairs([side.kind == "periodic" for side in sides])
    return sides
