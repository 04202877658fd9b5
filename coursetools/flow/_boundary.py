"""Boundary conditions as rules for ghost values: ghost = factor × neighbour + offset."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.fluid_box import Inflow, Outflow, Wall, check_wall
from .._numerics.sides import SIDES
from .._support.validate import Array
from ..problem import Dirichlet, Neumann, Periodic
from ..symbolic import depends_on_time, evaluate
from ._grid import StaggeredGrid, T, U, V
from ._heat import Heat, thermal_conditions
from ._pressure import PressureSolver

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_QUADRATURE_ERROR = 1e-3  # An imbalance below this share of the flow through the sides is removed.

Coefficients = Callable[[float | None], tuple[Any, Any]]


@dataclass
class Rule:
    """Entries of the flattened state, the entries that they follow, and their factor and offset in time."""

    targets: Any
    sources: Any
    coefficients: Coefficients
    changes: bool = False


class Rules:
    """Several rules, joined so that they are applied at once."""

    def __init__(self, rules: Sequence[Rule], time: float | None) -> None:
        self.targets = np.concatenate([np.empty(0, dtype=int), *(rule.targets for rule in rules)])
        self.sources = np.concatenate([np.empty(0, dtype=int), *(rule.sources for rule in rules)])
        self.factors, self.offsets = np.zeros((2, self.targets.size))
        ends = np.cumsum([0, *(len(rule.targets) for rule in rules)])
        self._parts = list(zip(rules, itertools.starmap(slice, itertools.pairwise(ends)), strict=True))
        self.changes = any(rule.changes for rule in rules)
        self.update(time, everything=True)

    def update(self, time: float | None, everything: bool = False) -> None:
        for rule, part in self._parts:
            if everything or rule.changes:
                self.factors[part], self.offsets[part] = rule.coefficients(time)

    def values(self, flat: Array) -> Array:
        return self.factors * flat[self.sources] + self.offsets


class Boundary:
    """The conditions on the sides and obstacles of a grid, at one time. None is the time of a steady flow.

    Attributes
    ----------
    given : Rules
        The faces on closed sides, whose velocity is the offset.
    obstacles : Rules
        An obstacle holds zeros, as a thin one has no room for ghosts. These rules give what the
        Laplacian of its neighbours lacks for that reason.
    reference : float
        The temperature that a state's T = 0 stands for.
    """

    def __init__(
        self, grid: StaggeredGrid, heat: Heat | None, pressure: PressureSolver, time: float | None
    ) -> None:
        self._grid = grid
        self._heat = heat
        self._pressure = pressure
        self.time = time
        self.thermal = {} if heat is None else thermal_conditions(heat, grid)
        self.reference = 0.0
        self._imposed: dict[Any, Array] = {}
        self._numbers = np.arange(grid.free.size).reshape(grid.free.shape)
        places = [(axis, upper) for axis in (0, 1) for upper in (False, True)]
        given = [rule for place in places for rule in self._given_faces(*place)]
        beyond = [rule for place in places for rule in self._faces_beyond(*place)]
        ghosts = [self._sliding(*place) for place in places]
        ghosts += [self._temperature(*place) for place in places if heat is not None]
        self.given = Rules(given, time)
        self._beyond = Rules(beyond, time)
        self._ghosts = Rules(ghosts, time)
        self.obstacles = Rules([rule for place in places for rule in self._around_obstacles(*place)], time)
        self.changes = any(rules.changes for rules in (self.given, self._ghosts, self.obstacles))
        outflows = grid.divergence[:, self.given.targets].tocsc()  # Each given face borders on one cell.
        self._outward = outflows.data
        self._bodies = pressure.body.ravel()[outflows.indices]
        self._balance()

    def set_time(self, time: float) -> None:
        """Evaluate the data that depend on time."""
        if self.changes and time != self.time:
            for rules in (self.given, self._ghosts, self.obstacles):
                rules.update(time)
            self.time = time
            self._balance()

    def imposed_temperatures(self) -> Array:
        """The present values of the Dirichlet conditions, and the ambient ones of the Robin conditions."""
        return np.concatenate([np.empty(0), *self._imposed.values()])

    def count_from(self, reference: float) -> None:
        """Choose the `reference`."""
        self.reference = reference
        for rules in (self._ghosts, self.obstacles):
            rules.update(self.time, everything=True)

    def fill(self, state: Array) -> None:
        """Set the given faces and the ghosts of a state. The order matters in the corners."""
        flat = state.reshape(-1)
        flat[self.given.targets] = self.given.offsets
        for rules in (self._beyond, self._ghosts):
            flat[rules.targets] = rules.values(flat)

    def _balance(self) -> None:
        """What enters a closed body of fluid must leave it, or the pressure equation has no solution."""
        closed = self._pressure.closed
        faces = self.given.offsets
        outflow = faces * self._outward * self._grid.box.cell_volume
        net, gross = (np.bincount(self._bodies, flux, closed.size) for flux in (outflow, abs(outflow)))
        excess = np.divide(net, gross, out=np.zeros(closed.size), where=closed & (gross > 0))
        worst = abs(excess).argmax()
        if abs(excess[worst]) > _QUADRATURE_ERROR and abs(faces).max() > 1e-6 * self._sliding_speed():
            when = f" at t = {self.time:.4g}" if self.given.changes else ""
            raise ValueError(
                f"The flow through the sides does not balance{when}: {(gross - net)[worst] / 2:.4g} enters "
                f"and {(gross + net)[worst] / 2:.4g} leaves. An incompressible fluid needs equal amounts, "
                "or a way to a side that is Outflow()."
            )
        faces *= 1 - np.sign(outflow) * excess[self._bodies]

    def _sliding_speed(self) -> float:
        """Along the sides. Beside it, the round-off that a formula leaves across them is no imbalance."""
        velocities = self._ghosts.targets < self._numbers[T, 0, 0]
        return abs(self._ghosts.offsets[velocities]).max() / 2

    def _line(self, field: int, axis: int, index: int, count: int | None = None) -> Any:
        """The numbers of a field's entries along a side: the first `count` inside, or all with the rim."""
        return self._numbers[field].take(index, axis)[slice(None) if count is None else slice(1, count + 1)]

    def _on_side(self, axis: int, upper: bool, along: Array) -> tuple[list[Any], list[float]]:
        """The coordinates of points on a side, and its outward normal."""
        level = self._grid.box.ends[axis][upper]
        order = -1 if axis else 1
        return [level, along][::order], [1.0 if upper else -1.0, 0.0][::order]

    def _given_faces(self, axis: int, upper: bool) -> list[Rule]:
        grid = self._grid
        name = SIDES[axis][upper]
        side = grid.sides[name]
        if isinstance(side, Outflow | Periodic):
            return []
        data = side.velocity[axis] if isinstance(side, Wall | Inflow) and side.velocity else 0
        wet = ~grid.solid.take(-upper, axis)
        along = grid.axes(T)[1 - axis][wet, None] + _GAUSS_POINTS * grid.spacing[1 - axis] / 2
        points, normal = self._on_side(axis, upper, along)

        def mean_over_faces(time: float | None) -> tuple[float, Array]:
            if isinstance(side, Wall):
                check_wall(side, name, points, grid.spacing[axis], time=time, normal=normal)
                return 0, np.zeros(len(along))
            values = evaluate(data, points, name=f"The velocity at {name!r}", time=time, normal=normal)
            return 0, values @ _GAUSS_WEIGHTS / 2

        faces = self._line(axis, axis, -2 if upper else 1, wet.size)[wet]
        return [Rule(faces, faces, mean_over_faces, depends_on_time(data))]

    def _faces_beyond(self, axis: int, upper: bool) -> list[Rule]:
        if self._grid.periodic[axis]:
            target, source = (-2, 1) if upper else (0, -3)
        elif self._grid.open[axis][upper]:
            target, source = (-1, -2) if upper else (0, 1)
        else:
            return []
        return [Rule(self._line(axis, axis, target), self._line(axis, axis, source), lambda time: (1, 0))]

    def _ghost_rule(self, field: int, axis: int, upper: bool, how: Coefficients, changes: bool) -> Rule:
        count = self._grid.cells[1 - axis] + (field != T)
        source = -3 if upper != self._grid.periodic[axis] else 1
        lines = (self._line(field, axis, index, count) for index in (-2 if upper else 0, source))
        return Rule(next(lines), next(lines), how, changes)

    def _sliding(self, axis: int, upper: bool) -> Rule:
        field = 1 - axis
        name = SIDES[axis][upper]
        side = self._grid.sides[name]
        if not isinstance(side, Wall | Inflow):
            return self._ghost_rule(field, axis, upper, lambda time: (1, 0), False)
        data = side.velocity[field] if side.velocity else 0
        points, normal = self._on_side(axis, upper, self._grid.axes(field)[field])

        def mirror(time: float | None) -> tuple[float, Array]:
            return -1, 2 * evaluate(data, points, name=f"The velocity at {name!r}", time=time, normal=normal)

        return self._ghost_rule(field, axis, upper, mirror, depends_on_time(data))

    def _temperature(self, axis: int, upper: bool) -> Rule:
        name = SIDES[axis][upper]
        if self._grid.periodic[axis]:
            return self._ghost_rule(T, axis, upper, lambda time: (1, 0), False)
        points, normal = self._on_side(axis, upper, self._grid.axes(T)[1 - axis])
        return self._ghost_rule(T, axis, upper, *self._thermal_ghost(name, axis, points, normal))

    def _thermal_ghost(self, name: str, axis: int, points: Any, normal: Any) -> tuple[Coefficients, bool]:
        assert self._heat is not None
        condition = self.thermal[name]
        resistance = self._grid.spacing[axis] / self._heat.diffusivity
        data = list(vars(condition).values())

        def coefficients(time: float | None) -> tuple[Any, Any]:
            label = f"The thermal condition at {name!r}"
            values = [evaluate(datum, points, name=label, time=time, normal=normal) for datum in data]
            if isinstance(condition, Dirichlet):
                self._imposed[name, *normal] = values[0]
                return -1, 2 * (values[0] - self.reference)
            if isinstance(condition, Neumann):
                return 1, resistance * values[0]
            if (biot := values[0] * resistance / 2).min(initial=0) < 0:
                raise ValueError(f"Robin alpha at {name!r} must not be negative.")
            self._imposed[name, *normal] = values[1][biot > 0]
            return (1 - biot) / (1 + biot), 2 * biot * (values[1] - self.reference) / (1 + biot)

        return coefficients, any(map(depends_on_time, data))

    def _around_obstacles(self, axis: int, upper: bool) -> list[Rule]:
        grid = self._grid
        field = 1 - axis
        h = self._grid.spacing[axis]
        if not grid.solid.any():
            return []
        ahead = np.roll(grid.padded(grid.solid), -1 if upper else 1, axis)
        faces = self._numbers[field][grid.free[field] & ahead & np.roll(ahead, 1, field)]
        rules = [Rule(faces, faces, lambda time: (-1 / h**2, 0))]
        if self._heat is not None and (touching := grid.free[T] & ahead).any():
            normal = [(1.0 if upper else -1.0) * (k == axis) for k in (U, V)]
            places = zip(grid.axes(T), np.nonzero(touching), normal, strict=True)
            points = [centres[index - 1] + n * h / 2 for centres, index, n in places]
            ghost, changes = self._thermal_ghost("solid", axis, points, normal)

            def per_area(time: float | None) -> tuple[Any, Any]:
                factor, offset = ghost(time)
                return factor / h**2, offset / h**2

            cells = self._numbers[T][touching]
            rules.append(Rule(cells, cells, per_area, changes))
        return rules
