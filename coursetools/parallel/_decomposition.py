"""Cutting a grid into one block for each rank."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from .._support import validate
from ..lattice._shared import cell_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Decomposition:
    """A grid of `cells`, cut into so many `blocks` along each axis. `decompose` makes it.

    Along an axis the blocks differ by at most one cell. Ranks are numbered as in a Cartesian
    communicator, with the last axis running fastest.

    Attributes
    ----------
    cells, blocks : tuple of int
        The numbers of cells and of blocks along each axis.
    """

    cells: tuple[int, ...]
    blocks: tuple[int, ...]

    @property
    def ranks(self) -> int:
        """The number of blocks in all."""
        return math.prod(self.blocks)

    def window(self, rank: int) -> tuple[slice, ...]:
        """The cells of one rank, as an index into an array over the whole grid.

        Parameters
        ----------
        rank : int
            From 0.

        Returns
        -------
        tuple of slices
        """
        if (rank := validate.integer(rank, "rank")) >= self.ranks:
            raise ValueError(f"The ranks are numbered from 0 to {self.ranks - 1}, so there is no {rank}.")
        place = map(int, np.unravel_index(rank, self.blocks))
        return tuple(
            slice(k * n // p, (k + 1) * n // p)
            for k, n, p in zip(place, self.cells, self.blocks, strict=True)
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the blocks with their ranks; in 3D, those at the back.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.

        Returns
        -------
        matplotlib axes
        """
        from matplotlib.patches import Rectangle

        ax = plots.axes(ax)
        for rank in range(0, self.ranks, math.prod(self.blocks[2:])):
            x, y = (*self.window(rank), slice(0, 1))[:2]
            width = x.stop - x.start
            height = y.stop - y.start
            ax.add_patch(Rectangle((x.start, y.start), width, height, fc=f"C{rank}", ec="k", alpha=0.4))
            ax.text(x.start + width / 2, y.start + height / 2, str(rank), ha="center", va="center")
        ax.set(xlim=(0, self.cells[0]), ylim=(0, (*self.cells, 1)[1]), xlabel="i", ylabel="j", aspect="equal")
        return ax

    def __repr__(self) -> str:
        return f"{times(self.cells)} cells in {times(self.blocks)} blocks"


def decompose(
    cells: int | Sequence[int], ranks: int, *, blocks: int | Sequence[int] | None = None
) -> Decomposition:
    """Cut a grid into one block for each rank, so that the cuts have the smallest area Σ (pᵢ − 1)/nᵢ.

    Parameters
    ----------
    cells : int or sequence of int
        nᵢ, along each axis.
    ranks : int
    blocks : int or sequence of int, optional
        pᵢ, if you want to choose them. Their product must be `ranks`.

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> cut = decompose((100, 70), 6)
    >>> cut
    100 × 70 cells in 3 × 2 blocks
    >>> cut.window(5)
    (slice(66, 100, None), slice(35, 70, None))
    """
    counts = cell_counts(cells)
    ranks = validate.integer(ranks, "ranks", minimum=1)
    if blocks is None:
        choices = list(_factorisations(ranks, len(counts)))
    else:
        given: Any = blocks if validate.is_array(blocks) else [blocks]
        choices = [tuple(validate.integer(p, "blocks", minimum=1) for p in given)]
        if len(choices[0]) != len(counts) or math.prod(choices[0]) != ranks:
            raise ValueError(
                f"blocks needs one number for each of the {len(counts)} axes, and their product must be the "
                f"number of ranks, {ranks}. It is {validate.brief(blocks)}."
            )
    fitting = [choice for choice in choices if all(p <= n for p, n in zip(choice, counts, strict=True))]
    if not fitting:
        raise ValueError(
            f"{times(counts)} cells cannot be cut into {ranks if blocks is None else times(choices[0])} "
            "blocks that each have a cell. Use fewer ranks, or more cells."
        )

    def area(choice: tuple[int, ...]) -> int:
        return sum((p - 1) * math.prod(counts) // n for p, n in zip(choice, counts, strict=True))

    # A tie goes to cuts across the first axis, whose faces are contiguous in memory.
    return Decomposition(counts, min(sorted(fitting, reverse=True), key=area))


def times(counts: Sequence[int]) -> str:
    return " × ".join(map(str, counts))


def _factorisations(number: int, factors: int) -> Iterator[tuple[int, ...]]:
    if factors == 1:
        yield (number,)
        return
    small = [k for k in range(1, math.isqrt(number) + 1) if number % k == 0]
    for first in {*small, *(number // k for k in small)}:
        for rest in _factorisations(number // first, factors - 1):
            yield first, *rest
