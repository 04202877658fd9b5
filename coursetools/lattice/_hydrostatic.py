"""The pressure that a lattice need not carry: what balances gravity, and the level in a closed box.

On the lattice a pressure is a density. That of a metre of water would compress a slow flow many times over.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._numerics.box import CENTRES, Box
from .._numerics.fluid_box import Outflow, Side
from .._numerics.potential import Polynomial, dominant_potential
from .._support import validate
from .._support.validate import Array
from ..problem import is_number
from ..symbolic import evaluate

_PROBES = 600
_HIGH_LEVEL = 0.01  # A level that changes the density by less stays on the lattice.


class Hydrostatics:
    """Splits a force into ∇φ and the rest. Equal arguments give the same split in every process.

    Attributes
    ----------
    pressure : Polynomial or None
        φ, which every result adds to the lattice's own pressure.
    force : tuple or None
        The force, without a uniform gradient.
    slopes : list of Polynomial
        What is yet to be subtracted from each component; empty if nothing is.
    gravity : ndarray
        The part of the whole force that acts alike everywhere.
    driving_force : float
        About the largest value of the rest, at t = 0.
    """

    def __init__(self, box: Box, sides: Mapping[str, Side], force: Sequence[Any] | None) -> None:
        generator = np.random.default_rng(0)
        self._box = box
        self._cells = tuple(generator.integers(n, size=_PROBES) for n in box.cells)
        self._points = np.array([box.centres(axis)[cells] for axis, cells in enumerate(self._cells)])
        self._open = [divmod(k, 2) for k, side in enumerate(sides.values()) if isinstance(side, Outflow)]
        self.force = force
        self.pressure: Polynomial | None = None
        self.slopes: list[Polynomial] = []
        values = np.array([self._probe(part, "force") for part in force or [0] * box.dim])
        self.gravity = np.clip(0, values.min(axis=1), values.max(axis=1))
        largest = abs(values).max()
        if force is not None:
            self._split(force, values)
        self.driving_force = float(abs(values).max() * (abs(values).max() > 1e-12 * largest))

    def take_level_from(self, initial_pressure: Any, pressure_unit: float) -> None:
        """Without an open side, a constant in the pressure means nothing."""
        if initial_pressure is None or self._open:
            return
        pressure = self.pressure or Polynomial(np.zeros(self._box.dim), np.ones(self._box.dim), {})
        level = float(np.median(self._probe(initial_pressure, "initial_pressure") - pressure(*self._points)))
        if 3 * abs(level) > _HIGH_LEVEL * pressure_unit:
            self.pressure = pressure.plus(level)

    def _probe(self, data: Any, name: str) -> Array:
        if validate.is_array(data):
            return validate.array(data[self._cells], name)
        return evaluate(data, list(self._points), name=name, time=0)

    def _split(self, force: Sequence[Any], values: Array) -> None:
        """Find φ, and take its gradient from the probed `values`. It must vanish on an open side."""
        box = self._box
        axes = [axis for axis in range(box.dim) if not box.periodic[axis]]
        if self._open:
            axes = [self._open[0][0]] if len(self._open) == 1 else []
        potential = (
            dominant_potential(
                self._points, values, axes, degree=max(1, min(box.cells[a] for a in axes) // 2)
            )
            if axes
            else None
        )
        if potential is None:
            return
        where = list(box.axes(CENTRES))
        for axis, upper in self._open:
            where[axis] = np.array([box.ends[axis][upper]])
        self.pressure = potential.plus(-potential.mean(where))
        if all(not validate.is_array(force[axis]) and is_number(force[axis]) for axis in axes):
            self.force = tuple(0 if axis in axes else part for axis, part in enumerate(force))
            values[axes] = 0
        else:
            self.slopes = [potential.derivative(axis) for axis in range(box.dim)]
            for part, slope in zip(values, self.slopes, strict=True):
                part -= slope(*self._points)
