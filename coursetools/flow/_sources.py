"""The force and the heat source on the grid. What the pressure alone balances is split off the force."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..symbolic import depends_on_time, evaluate
from ._grid import StaggeredGrid, T, U, V
from ._pressure import PressureSolver

_STEADY_RULE = np.polynomial.legendre.leggauss(6)
_UNSTEADY_RULE = np.polynomial.legendre.leggauss(3)  # It is applied at every stage.


class Sources:
    """The terms of the rate that do not depend on the state.

    `data` has an entry for each field, and the vector `uniform` is added to the force.

    Gravity can exceed all that moves a fluid by ten orders of magnitude. Left in the rate, it would set the
    scale of the stopping test and of the time step, and its round-off would stir the fluid.

    Attributes
    ----------
    values : ndarray
        Shaped like a state: the force less G `hydrostatic`, and the heat source.
    gravity : ndarray
        The part of the force that acts alike everywhere.
    """

    def __init__(
        self,
        grid: StaggeredGrid,
        poisson: PressureSolver,
        data: Sequence[Any],
        uniform: Array,
        time: float | None,
    ) -> None:
        self._grid = grid
        self.data = data
        self._uniform = uniform
        self.gravity = np.zeros(2)
        self.values = np.zeros((len(data), *grid.shape))
        self.changing = [field for field, part in enumerate(data) if depends_on_time(part)]
        self._slopes = np.zeros(2)
        self._potential = np.zeros(grid.solid.size)
        self._evaluate(range(len(data)), time)
        if not {U, V} & set(self.changing) and self.values[:T].any():
            self._remove_gradient(poisson)

    def set_time(self, time: float) -> None:
        """Evaluate the data that depend on time."""
        self._evaluate(self.changing, time)

    def absorb(self, uniform: Array) -> bool:
        """Add a uniform force, if the pressure alone can balance it. True if it can."""
        grid = self._grid
        if uniform.any() and (np.any(grid.open) or uniform[list(grid.periodic)].any()):
            return False
        self._uniform = self._uniform + uniform
        self._slopes += uniform
        return True

    @property
    def hydrostatic(self) -> Array:
        """The pressure that balances the rest of the force, flattened over the cells."""
        x, y = (np.arange(n) * h for n, h in zip(self._grid.cells, self._grid.spacing, strict=True))
        return self._potential + np.add.outer(self._slopes[U] * x, self._slopes[V] * y).ravel()

    def _evaluate(self, fields: Sequence[int], time: float | None) -> None:
        grid = self._grid
        for field in fields:
            if field == T:
                values = evaluate(self.data[T], np.ix_(*grid.axes(T)), name="source", time=time)
            else:
                values = self._line_means(field, time)
                self.gravity[field] = np.clip(0, values.min(), values.max()) + self._uniform[field]
                if grid.periodic[field] or np.any(grid.open):
                    values += self._uniform[field]
                else:  # A constant is the gradient of a linear function, with no round-off.
                    constant = (values.min() + values.max()) / 2
                    values -= constant
                    self._slopes[field] = constant + self._uniform[field]
            self.values[grid.inside(field)] = values

    def _line_means(self, axis: int, time: float | None) -> Array:
        """A component's mean from centre to centre, so that a gradient is one on the grid too."""
        grid = self._grid
        data = self.data[axis]
        name = f"force[{axis}]"
        axes = grid.axes(axis)
        if isinstance(data, sp.Expr):
            varies = "xy"[axis] in map(str, data.free_symbols)
        else:
            varies = callable(data) and not validate.is_array(data)
        if not varies:
            return evaluate(data, np.ix_(*axes), name=name, time=time)
        ends = np.r_[axes[axis][0], grid.axes(T)[axis], axes[axis][-1]]
        nodes, weights = _UNSTEADY_RULE if axis in self.changing else _STEADY_RULE
        axes[axis] = (ends[:-1, None] + np.diff(ends)[:, None] * (1 + nodes) / 2).ravel()
        samples = evaluate(data, np.ix_(*axes), name=name, time=time).swapaxes(0, axis)
        samples = samples.reshape(len(ends) - 1, len(nodes), -1)
        means = samples[:, 0] + weights / 2 @ (samples - samples[:, :1])  # A constant stays exact.
        if grid.periodic[axis]:
            means[[0, -1]] = (means[0] + means[-1]) / 2
        return means.swapaxes(0, axis)

    def _remove_gradient(self, poisson: PressureSolver) -> None:
        force = self.values[:T]
        force *= self._grid.free[:T]
        round_off = 1e-15 * max(self._grid.cells) * abs(force).max()
        for _ in range(2):  # The second pass removes the first one's error.
            self._potential += poisson.remove_gradient(force)
        if abs(force).max() < round_off:
            force[:] = 0
