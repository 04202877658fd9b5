"""The warning for a problem's data that fall between the nodes or the steps."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._numerics.box import CENTRES, NODES
from .._numerics.resolution import GridSamples, check_resolved
from .._numerics.short_waves import warn_of_short_waves
from .._support import validate
from ..problem import Problem, is_number
from ..symbolic import evaluate
from ._boundary import Boundary

_BOUNDARY_DATA: dict[str, tuple[str, Any]] = {
    "value": ("Dirichlet value", "value"),
    "flux": ("Neumann flux", "density"),
    "alpha": ("Robin alpha", "density"),
    "ambient": ("Robin ambient value", "value"),
}


def check_resolution(
    problem: Problem,
    boundary: Boundary,
    steps: tuple[float, float] | None = None,
    capacity: Any = 1,
    **initial: Any,
) -> None:
    """Check all data. A run gives its `steps` as (t_end, dt), its capacity, and its initial data by name."""
    box = boundary.grid._box
    lower, upper = zip(*box.ends, strict=True)
    nodes = GridSamples(box.axes(NODES))
    timed = nodes.during(*map(validate.positive, steps, ("t_end", "dt"))) if steps else nodes
    check_resolved(
        problem.diffusion, "diffusion", GridSamples(box.axes(CENTRES), lower, upper), "conductivity"
    )
    check_resolved(problem.source, "source", timed)
    check_resolved(problem.reaction, "reaction", nodes)
    if steps is None and not (is_number(problem.reaction) and problem.reaction >= 0):
        some = np.ix_(*(axis[:: 1 + len(axis) // 16] for axis in box.axes(CENTRES)))
        ratio = evaluate(problem.reaction, some, name="reaction") / evaluate(problem.diffusion, some)
        warn_of_short_waves(ratio, max(box.spacing), max(box.size))
    check_resolved(capacity, "capacity", nodes)
    for component in problem.convection or ():
        check_resolved(component, "convection", nodes)
    for name, data in initial.items():
        check_resolved(data, name, nodes, "value")
    if steps is None and box.dim == 1:
        return  # The ends are points, which hide nothing.
    for side in boundary.sides:
        for field, data in vars(side.condition).items():
            what, kind = _BOUNDARY_DATA[field]
            check_resolved(data, f"the {what} on side {side.name!r}", timed.side(side.axis, side.upper), kind)
