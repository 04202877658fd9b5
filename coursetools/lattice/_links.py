"""The links that a surface cuts, and the bounce-back along them."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.logic.boolalg import Boolean

from .._boxes import SIDES
from .._fluid import Inflow, Slip, Wall
from .._validate import Array
from ..symbolic import depends_on_time, evaluate
from . import _kernels
from ._kernels import Index
from ._populations import Populations
from ._setup import Setup

Mask = NDArray[np.bool_]
_BISECTIONS = 24


class Links:
    """Pairs of a fluid cell and a direction in which its population comes back from a surface.

    It comes back as ``sign * leaving + push``, and `slope` interpolates to a surface that is not halfway.
    """

    def __init__(self, populations: Populations, cells: Sequence[Index]) -> None:
        counts = [len(part) for part in cells]
        self.populations = populations
        self.cells = np.concatenate(cells).astype(np.int64)
        self.bounds = np.cumsum([0, *counts], dtype=np.int64)
        self.directions = np.repeat(np.arange(len(cells), dtype=np.uint8), counts)
        self.sign = 1.0
        self.slope, self.push, self._returned = np.zeros((3, len(self.cells)))
        self._exchanged = np.zeros(len(cells))
        self._at_rest = 2 * populations.weights * counts
        self._hitting = -populations.lattice.velocities.astype(float)

    def __len__(self) -> int:
        return len(self.cells)

    def bounce_back(self) -> None:
        """To be called between the collision and the streaming, once the ghosts are filled."""
        f = self.populations
        where = f.buffer, f.starts, f.steps, f.lattice.opposite, self.bounds, self.cells
        _kernels.bounce_back(*where, self.slope, self.sign, self.push, self._returned, self._exchanged)

    def force(self) -> Array:
        """The momentum that the surface took in the last step, beyond that of a fluid at zero pressure."""
        return (self._exchanged - self._at_rest) @ self._hitting

    def forces(self) -> Array:
        """The same for each link, shaped (links, dim). To be called after the streaming."""
        f, i = self.populations, self.directions
        left = f.buffer[f.starts[f.lattice.opposite[i]] + self.cells - f.steps[i]]
        return (left + self._returned - 2 * f.weights[i])[:, None] * self._hitting[i]


class Surface(Links):
    """Links that know where they are cut, in cells from the corner of the whole grid, and what moves there."""

    def __init__(self, setup: Setup, populations: Populations, offset: Sequence[int], cells: Sequence[Index]):
        super().__init__(populations, cells)
        self.setup = setup
        self._c = setup.lattice.velocities[self.directions].T.astype(np.int8)
        self.points = np.add(np.unravel_index(self.cells, populations.padded), np.c_[np.array(offset)] - 0.5)
        self.points -= self._c / 2
        self._motions: list[tuple[str, Sequence[Any], Index, Array, Array]] = []
        self.varies = False

    def on_side(self, axis: int, upper: bool) -> Index:
        """The links that end on a side of the box."""
        return np.flatnonzero(self.points[axis] == upper * self.setup.cells[axis])

    def follow_sides(self) -> None:
        """Take the velocities of the moving walls and the inflows."""
        for axis, upper in itertools.product(range(self.setup.dim), (False, True)):
            side = self.setup.side(axis, upper)
            if isinstance(side, Wall | Inflow) and side.velocity is not None:
                name = f"The velocity at the side {SIDES[axis][upper]!r}"
                self._add_motion(name, side.velocity, self.on_side(axis, upper))

    def follow_solid(self, closed: Mask) -> None:
        """Find the true surface of an obstacle that is given by a formula, and take its velocity."""
        solid = self.setup.solid
        if not isinstance(solid, np.ndarray):
            # Interpolation needs a second fluid cell, behind the first.
            steps, fits = self.populations.steps[self.directions], np.zeros(len(self), dtype=bool)
            for i, (first, last) in enumerate(itertools.pairwise(self.bounds)):
                back = self.populations.lattice.opposite[i]
                squeezed = self.cells[self.bounds[back] : self.bounds[back + 1]]
                fits[first:last] = ~np.isin(self.cells[first:last], squeezed)
            fits &= closed.ravel()[self.cells - steps]
            c = self._c[:, fits]
            centres = self.points[:, fits] + c / 2
            fraction = self._crossing(solid, centres, c)
            self.points[:, fits] = centres - fraction * c
            self.slope[fits] = (1 - 2 * fraction) / (1 + 2 * fraction)
        if self.setup.solid_velocity is not None:
            self._add_motion("solid_velocity", self.setup.solid_velocity, np.arange(len(self)))

    def move(self, time: float) -> None:
        """Set the push of the moving surfaces, 2 w c·u / c_s². At a corner the faster side counts."""
        velocity = np.zeros(self.points.shape)
        for name, parts, links, points, signs in self._motions:
            given = signs * [evaluate(part, points, name=name, time=time) for part in parts]
            faster = (given**2).sum(0) > (velocity[:, links] ** 2).sum(0)
            velocity[:, links[faster]] = given[:, faster]
        along = (self._c * velocity).sum(0) / self.setup.speed_unit
        self.push[:] = 6 * self.populations.weights[self.directions] * (1 + self.slope) * along

    def _add_motion(self, name: str, velocity: Sequence[Any], links: Index) -> None:
        if len(links):
            self._motions.append((name, velocity, links, *self._folded(self.points[:, links])))
            self.varies |= any(map(depends_on_time, velocity))
            self.move(0.0)

    def _crossing(self, solid: Any, centres: Array, c: NDArray[np.int8]) -> Array:
        """How far along each link the solid begins, by bisection."""
        if isinstance(solid, Boolean) and not isinstance(solid, sp.Expr):
            solid = sp.Piecewise((1, solid), (0, True))
        fraction = np.full(c.shape[1], 0.5)
        for halving in range(2, _BISECTIONS + 2 if fraction.size else 0):
            inside = evaluate(solid, list(self._folded(centres - fraction * c)[0]), name="solid")
            fraction += np.where(inside, -1, 1) / 2**halving
        return fraction

    def _folded(self, points: Array) -> tuple[Array, Array]:
        """The images in the box of points beyond it, in the user's units, and the signs of their velocity."""
        points, signs = points.copy(), np.ones(points.shape)
        for axis, n in enumerate(self.setup.cells):
            if self.setup.is_periodic(axis):
                points[axis] %= n
            for upper, beyond in ((False, points[axis] < 0), (True, points[axis] > n)):
                points[axis, beyond] = 2 * n * upper - points[axis, beyond]
                signs[axis, beyond] = -1 if isinstance(self.setup.side(axis, upper), Slip) else 1
        return self.setup.origin[:, None] + points * self.setup.spacing, signs


def cut_links(populations: Populations, solid: Mask, wall: Mask) -> tuple[list[Index], list[Index]]:
    """For each direction, the fluid cells whose population comes from a wall, and those from an obstacle.

    A diagonal link between two fluid cells is cut too if no path through faces joins them. Otherwise fluid
    would leak between solid cells that touch at an edge.
    """
    fluid = ~(solid | wall)

    def at(mask: Mask, offset: Any) -> Mask:
        return mask[tuple(slice(1 + o, n - 1 + o) for o, n in zip(offset, mask.shape, strict=True))]

    def flat(mask: Mask) -> Index:
        return np.flatnonzero(np.pad(mask, 1))

    here, obstacles = fluid[populations.inner], solid.any()
    from_walls, from_solids = [], []
    for c in populations.lattice.velocities:
        from_walls.append(flat(here & at(wall, -c)))
        joined = np.zeros_like(here)
        for order in itertools.permutations(np.flatnonzero(c)) if obstacles else ():
            path = np.cumsum(np.diag(-c)[list(order)], axis=0)
            joined |= np.all([at(fluid, offset) for offset in path], axis=0)
        from_solids.append(flat(here & ~joined & ~at(wall, -c)) if obstacles else np.zeros(0, np.int64))
    return from_walls, from_solids
