"""One rank's place among the blocks, and the exchange of halos with its neighbours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.validate import Array
from ._decomposition import decompose
from ._job import Team, wait


class Halo:
    """The window of this rank, in a Cartesian communicator. As a context manager it frees that."""

    def __init__(self, team: Team, cells: Sequence[int], periodic: Sequence[bool], blocks: Any) -> None:
        self.team = team
        self.periodic = [bool(wraps) for wraps in periodic]
        self.decomposition = decompose(cells, team.size, blocks=blocks)
        self.window = self.decomposition.window(team.rank)
        self.offset = tuple(part.start for part in self.window)
        self.shape = tuple(part.stop - part.start for part in self.window)
        self._cart: Any = None

    def __enter__(self) -> "Halo":
        if self.team.size > 1:
            plan = hash((self.decomposition, *self.periodic)) % 2**50
            if self.team.largest(plan) != -self.team.largest(-plan):
                raise ValueError("All ranks must give the same cells, blocks and periodic sides.")
            self._cart = self.team.comm.Create_cart(self.decomposition.blocks, self.periodic, reorder=False)
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        # Freeing is collective, and after an error the others may not come.
        if self._cart is not None and kind is None:
            self._cart.Free()

    def shift(self, axis: int, upwards: bool, outgoing: Array) -> Array | None:
        """Send a layer one block up (or down). Return the layer that arrives, or None from a wall."""
        if self.decomposition.blocks[axis] == 1:
            return outgoing if self.periodic[axis] else None
        source, destination = self._cart.Shift(axis, 1 if upwards else -1)  # A wall is the null rank, < 0.
        outgoing = np.ascontiguousarray(outgoing)
        incoming = np.empty(outgoing.shape)
        wait(self._cart.Irecv(incoming, source), self._cart.Isend(outgoing, destination))
        return incoming if source >= 0 else None

    def exchange(self, axis: int, upwards: bool, outgoing: Array, ghosts: Array) -> None:
        """Send a layer, and fill the ghosts on the opposite side with the one that arrives."""
        if (incoming := self.shift(axis, upwards, outgoing)) is not None:
            ghosts[...] = incoming

    def closed(self, values: Array, axis: int) -> Array:
        """Values at the nodes along an axis, with those on the block's upper face, which the next owns."""
        incoming = self.shift(axis, False, values.take([0], axis))
        if incoming is None or values.shape[axis] > self.shape[axis]:
            return values
        return np.concatenate([values, incoming], axis)
