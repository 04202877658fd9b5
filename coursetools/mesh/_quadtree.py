"""Quadtrees: a rectangle cut into quarters, and those again, wherever there is need."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.reference_cells import CELL_TYPES, Indices, frozen
from .._support import validate
from .._support.validate import Array
from ._geometry import round_off
from ._locate import as_points
from ._mesh import Mesh, require_memory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEEPEST = 30
_CORNERS = np.array(CELL_TYPES["quad"].corners)
_OUTWARDS = np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])  # Across the side that starts at each corner.
_QUARTERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


class Quadtree:
    """A square whose cells can be quartered again and again. Cells that are not cut are the leaves.

    A tree never changes: `refine` and `balance` return new ones.

    Parameters
    ----------
    size : float
        The side of the square.
    origin : pair of float
        Its lower left corner.

    Examples
    --------
    >>> tree = Quadtree().refine(lambda x, y, h: x + y < 1.5 * h, depth=3)
    >>> tree
    Quadtree with 10 leaves on levels 1 to 3
    >>> float(tree.sizes[tree.locate((0.1, 0.2))])
    0.125
    """

    def __init__(self, size: float = 1, *, origin: ArrayLike = (0, 0)) -> None:
        self.size = validate.positive(size, "size")
        self.origin = frozen(validate.array(origin, "origin", (2,)).copy())
        # For each node of the tree: its level, its indices on that level, and its first child or 0.
        self._level = np.zeros(1, int)
        self._index = np.zeros((1, 2), int)
        self._child = np.zeros(1, int)

    def __len__(self) -> int:
        return len(self._leaves)

    @property
    def levels(self) -> Indices:
        """How often the square was quartered to give each leaf."""
        return self._level[self._leaves]

    @property
    def sizes(self) -> Array:
        """The side of each leaf."""
        return self.size / 2.0**self.levels

    @property
    def centres(self) -> Array:
        """The centre of each leaf."""
        return self.origin + (self._index[self._leaves] + 0.5) * self.sizes[:, None]

    def refine(self, where: Callable[[Array, Array, Array], ArrayLike], depth: int) -> Quadtree:
        """Quarter the leaves for which ``where(x, y, h)`` is true, and their quarters, down to level `depth`.

        Parameters
        ----------
        where : function
            It gets the centres and sides of leaves, as arrays or else one at a time.
        depth : int
            The deepest level, at most 30. Its leaves have the side ``size / 2**depth``.

        Returns
        -------
        Quadtree
        """
        if validate.integer(depth, "depth") > _DEEPEST:
            raise ValueError(f"depth must be at most {_DEEPEST}, not {depth}.")
        if not callable(where):
            raise ValueError(f"where must be a function of (x, y, h), not {validate.brief(where)}.")
        tree = self
        fresh = 0
        while (open_ := (tree._leaves >= fresh) & (tree.levels < depth)).any():
            arguments = [*tree.centres[open_].T, tree.sizes[open_]]
            try:
                wanted = np.broadcast_to(np.asarray(where(*arguments), dtype=bool), open_.sum())
            except (TypeError, ValueError):  # It takes scalars only; a real mistake shows again.
                wanted = np.array([bool(where(*leaf)) for leaf in zip(*arguments, strict=True)])
            fresh = len(tree._level)
            tree = tree._quartered(tree._leaves[open_][wanted])
        return tree

    def balance(self) -> Quadtree:
        """Quarter as few leaves as possible so that those which share a side differ by at most one level.

        Returns
        -------
        Quadtree
        """
        tree = self
        while True:
            beside = tree._beside()
            coarse = (beside >= 0) & (tree._level[beside] < tree.levels[:, None] - 1)
            if not coarse.any():
                return tree
            tree = tree._quartered(np.unique(beside[coarse]))

    def locate(self, points: ArrayLike) -> Any:
        """The number of the leaf that holds each point, or -1 outside the square.

        Parameters
        ----------
        points : array of shape (..., 2)
            In the unit of `size`.

        Returns
        -------
        int or ndarray of int
            Rows of `centres`, `sizes` and `levels`.
        """
        targets, shape = as_points(points, 2)
        slack = round_off(self.origin + self.size * _CORNERS) / self.size
        nodes = self._descend((targets - self.origin) / self.size, slack)
        return np.where(nodes < 0, -1, np.searchsorted(self._leaves, nodes)).reshape(shape)[()]

    def triangulate(self) -> Mesh:
        """A conforming mesh of the balanced tree, with the sides left, right, bottom and top.

        Each leaf is a fan of right isosceles triangles around its centre.

        Returns
        -------
        Mesh
        """
        tree = self.balance()
        beside = tree._beside()
        unit = 2 ** (_DEEPEST - tree.levels)[:, None, None]
        start = (tree._index[tree._leaves, None] + _CORNERS) * 2 * unit
        end = np.roll(start, -1, axis=1)
        middle = (start + end) // 2
        centre = np.broadcast_to(start[:, :1] + unit, start.shape)
        cut = (beside >= 0) & (tree._level[beside] > tree.levels[:, None])
        first = np.stack([start, np.where(cut[..., None], middle, end), centre], axis=2)
        corners = np.concatenate([first.reshape(-1, 3, 2), np.stack([middle, end, centre], axis=2)[cut]])
        width = 2 ** (_DEEPEST + 1)
        keys, nodes = np.unique(corners @ [width + 1, 1], return_inverse=True)
        points = self.origin + np.column_stack(np.divmod(keys, width + 1)) / width * self.size
        sides = nodes[: beside.size, :2].reshape(-1, 4, 2)
        names = {"left": 3, "right": 1, "bottom": 0, "top": 2}
        boundaries = {name: sides[beside[:, k] < 0, k] for name, k in names.items()}
        return Mesh(points, {"triangle": nodes}, boundaries=boundaries)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the leaves.

        Parameters
        ----------
        ax : matplotlib axes, optional
        **options
            Those of `Mesh.plot`, with one of the `values` for each leaf.

        Returns
        -------
        matplotlib axes
        """
        corners = self.centres[:, None] + (_CORNERS - 0.5) * self.sizes[:, None, None]
        return Mesh(corners.reshape(-1, 2), {"quad": np.arange(4 * len(self)).reshape(-1, 4)}).plot(
            ax, **options
        )

    def __repr__(self) -> str:
        leaves = f"{len(self):,} {'leaf' if len(self) == 1 else 'leaves'}"
        return f"Quadtree with {leaves} on levels {self.levels.min()} to {self.levels.max()}"

    @property
    def _leaves(self) -> Indices:
        return np.flatnonzero(self._child == 0)

    def _quartered(self, nodes: Indices) -> Quadtree:
        require_memory(len(self._level) + 4 * len(nodes), 16)
        tree = copy.copy(self)
        tree._level = np.concatenate([self._level, (self._level[nodes] + 1).repeat(4)])
        tree._index = np.concatenate([self._index, (2 * self._index[nodes, None] + _QUARTERS).reshape(-1, 2)])
        tree._child = np.pad(self._child, (0, 4 * len(nodes)))
        tree._child[nodes] = len(self._child) + 4 * np.arange(len(nodes))
        return tree

    def _descend(self, unit_points: Array, slack: float = 0) -> Indices:
        """From the root, step into the quarter that holds the point, until that is a leaf."""
        nodes = np.where(((unit_points >= -slack) & (unit_points <= 1 + slack)).all(axis=1), 0, -1)
        active = np.flatnonzero(nodes == 0)
        while len(active := active[self._child[nodes[active]] > 0]):
            here = nodes[active]
            centres = (self._index[here] + 0.5) / 2.0 ** self._level[here, None]
            nodes[active] = self._child[here] + (unit_points[active] >= centres) @ [2, 1]
        return nodes

    def _beside(self) -> Indices:
        """For each leaf and side, a leaf that touches the side near its middle, or -1."""
        steps = 2.0 ** -self.levels[:, None, None]
        middles = (self._index[self._leaves, None] + 0.5 + _OUTWARDS / 2) * steps
        return self._descend((middles + _OUTWARDS * 2.0 ** -(_DEEPEST + 1)).reshape(-1, 2)).reshape(-1, 4)
