"""In which order, and on which thread, the rows of a block are advanced."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support import threads
from ._kernels import sweep, sweep_in_threads, update_in_threads, update_rows
from ._walls import MagneticWall
from ._yee import Indices, Window

_OPERATIONS_PER_SITE = 8


class Schedule:
    """Most rows get their new H and E in one `sweep`. The *early* rows get their H beforehand.

    Those are the rows whose H must be sent to a neighbour, mirrored at a wall or changed by a current
    before E reads it, and those that border on the next thread's share. No order changes the numbers.
    The methods take the arguments of `update_rows`, without the rows.
    """

    def __init__(self, window: Window, driven: Sequence[tuple[Indices, ...]]) -> None:
        needed = np.zeros(window.sites, dtype=bool)
        for axis, (lower, upper) in enumerate(window.yee.walls):
            planes = np.moveaxis(needed, axis, 0)
            planes[0] |= window.touches_wall(axis, False) and isinstance(lower, MagneticWall)
            planes[-2:] |= window.touches_wall(axis, True) and isinstance(upper, MagneticWall)
            planes[-1] |= not window.touches_wall(axis, True)
        for sites in driven:
            needed[sites] = True
        self._early = np.ravel(needed.any(axis=-1))
        self._row_length = window.sites[-1]
        count = len(self._early)
        plane = math.prod(window.sites[1:-1])
        self._threads = min(threads.count(_OPERATIONS_PER_SITE * needed.size), count)
        self._cuts = np.arange(self._threads + 1) * count // self._threads
        for cut in self._cuts[1:-1]:
            self._early[max(cut - plane, 0) : cut] = True
        self._early_rows = np.flatnonzero(self._early)

    def update_early_rows(self, magnetic: tuple[Any, ...]) -> None:
        if len(self._early_rows):
            self._update(magnetic, self._early_rows)

    def update_all_rows(self, magnetic: tuple[Any, ...]) -> None:
        self._update(magnetic, np.arange(len(self._early)))

    def finish_step(self, magnetic: tuple[Any, ...], electric: tuple[Any, ...]) -> None:
        if self._threads == 1:
            sweep(magnetic, electric, self._early, 0, len(self._early))
        else:
            sweep_in_threads(magnetic, electric, self._early, self._cuts)

    def _update(self, arguments: tuple[Any, ...], rows: Indices) -> None:
        if self._threads == 1 or _OPERATIONS_PER_SITE * len(rows) * self._row_length < threads.PAY_FROM:
            update_rows(*arguments, rows)
        else:
            update_in_threads(arguments, rows, self._threads)
