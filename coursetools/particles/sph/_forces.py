"""Forces that do not come from the neighbours: a given field, and the attraction of all other particles."""

import math
from typing import Any

import sympy as sp

from ..._numerics.fluid_box import components
from ..._numerics.resolution import GridSamples, check_resolved
from ..._support.validate import Array
from ...symbolic import as_expression, compile_kernel, evaluate

r = sp.Symbol("r", positive=True)


class BodyForce:
    """The force per unit mass, at positions that are measured from `origin`."""

    def __init__(self, force: Any, attraction: Any, origin: Array) -> None:
        dim = len(origin)
        self._origin = origin
        self._parts = components((0,) * dim if force is None else force, "force", dim)
        self._attract = None
        if attraction is not None:
            law = as_expression(attraction, "attraction", [r])
            self._attract = compile_kernel(_attract, attraction=(law / r, [r]))
        self.varies = attraction is not None or any(
            callable(part) or getattr(part, "free_symbols", None) for part in self._parts
        )

    def fill(self, x: Array, m: Array, t: float, g: Array) -> None:
        """Write it into g."""
        coordinates = [axis + start for axis, start in zip(x.T, self._origin, strict=False)]
        g[:] = 0
        for axis, part in enumerate(self._parts):
            if callable(part) or part != 0:
                g[:, axis] = evaluate(part, coordinates, name="force", time=t)
        if self._attract is not None:
            self._attract(x, m, g)

    def check_pulses(self, point: Array, t_end: float, dt: float) -> None:
        """Warn of a force that comes and goes between two steps, as seen at one point."""
        for part in self._parts:
            check_resolved(part, "force", GridSamples(list(point[:, None])).during(t_end, dt))


def _attract(attraction: Any, x: Array, m: Array, g: Array) -> None:
    """Add the pull between all pairs. `attraction` has been divided by the distance."""
    for i in range(len(x)):
        gx = gy = gz = 0.0
        for j in range(i):
            dx = x[j, 0] - x[i, 0]
            dy = x[j, 1] - x[i, 1]
            dz = x[j, 2] - x[i, 2]
            distance = math.sqrt(dx * dx + dy * dy + dz * dz)
            pull = attraction(distance) if distance > 0 else 0.0
            on_i = m[j] * pull
            on_j = m[i] * pull
            gx += on_i * dx
            gy += on_i * dy
            gz += on_i * dz
            g[j, 0] -= on_j * dx
            g[j, 1] -= on_j * dy
            g[j, 2] -= on_j * dz
        g[i, 0] += gx
        g[i, 1] += gy
        g[i, 2] += gz
