"""One mesh from the pieces of a data set, without the cells that are ghosts or blanked."""

import numpy as np
from numpy.typing import NDArray

from .._topology import components, number_sets
from ._content import Block, Content, check_nodes, corner_count, join, within
from ._notes import columns
from ._seams import coincident_pairs

# The bits of vtkGhostType. The two older arrays are nonzero on every ghost.
_DUPLICATE = 1
_HIDDEN_POINT = 2
_REFINED_CELL = 8
_HIDDEN_CELL = 32
_OLDER_ARRAYS = ("vtkGhostLevels", "avtGhostZones")


def merge(pieces: list[Content]) -> Content:
    """Points that several pieces have become one, and a cell that several have is kept once."""
    ghost_points = np.concatenate([_remove_ghosts(piece) for piece in pieces]) != 0
    if len(pieces) == 1:
        return pieces[0]
    point_owners = np.repeat(np.arange(len(pieces)), [len(piece.points) for piece in pieces])
    cell_owners = np.repeat(np.arange(len(pieces)), [piece.cell_count for piece in pieces])
    whole = join(pieces)
    if not whole.cell_count or not np.isfinite(whole.points).all():
        return whole  # It is refused later, with the line.
    nodes = [block.nodes for block in whole.blocks]
    places = components(
        len(whole.points), coincident_pairs(whole.points.astype(float), nodes, whole.points.dtype)
    )

    # Where one piece has two points, it means a crack, and nothing says which side the others are on.
    keys, counts = np.unique(places * len(pieces) + point_owners, return_counts=True)
    cracked = np.isin(places, keys[counts > 1] // len(pieces))
    places[cracked] = len(places) + np.flatnonzero(cracked)
    by_priority = np.argsort(ghost_points, kind="stable")  # A ghost's values may be out of date.
    _, first, place_of = np.unique(places[by_priority], return_index=True, return_inverse=True)
    survivor = np.empty_like(places)
    survivor[by_priority] = by_priority[first][place_of]

    for values in whole.point_data.values():
        if values.dtype.kind == "f":  # The survivor's piece may lack the field.
            known = ~np.isnan(columns(values)).all(axis=1)
            donors = np.flatnonzero(known & ~known[survivor])
            values[survivor[donors]] = values[donors]
    for block in whole.blocks:
        block.nodes = survivor[block.nodes]
    shared = np.bincount(survivor, minlength=len(survivor)) > 1
    _keep(whole, survivor == np.arange(len(survivor)), ~_repeated_cells(whole, shared, cell_owners))
    return whole


def _remove_ghosts(piece: Content) -> NDArray:
    """Returns which of the remaining points belong to another piece."""
    check_nodes(piece)
    point_flags = _take_flags(piece.point_data, len(piece.points))
    unwanted = (
        _take_flags(piece.cell_data, piece.cell_count) & (_DUPLICATE | _REFINED_CELL | _HIDDEN_CELL) != 0
    )
    if (hidden := point_flags & _HIDDEN_POINT != 0).any():
        for block in piece.blocks:
            unwanted[block.rows] |= hidden[block.nodes].any(axis=1)
    if unwanted.any():
        used = np.zeros(len(piece.points), dtype=bool)
        for block in piece.blocks:
            used[block.nodes[~unwanted[block.rows]]] = True
        _keep(piece, used, ~unwanted)
        point_flags = point_flags[used]
    return point_flags & _DUPLICATE


def _take_flags(fields: dict[str, NDArray], count: int) -> NDArray:
    flags = np.zeros(count, dtype=np.uint8)
    for name in ("vtkGhostType", *_OLDER_ARRAYS):
        if name in fields and fields[name].ndim == 1:
            values = fields.pop(name)
            flags |= values != 0 if name in _OLDER_ARRAYS else values.astype(np.uint8)
    return flags


def _repeated_cells(whole: Content, shared: NDArray, owners: NDArray) -> NDArray:
    """Which cells an earlier piece has too, as where the extents of structured pieces overlap."""
    repeated = np.zeros(whole.cell_count, dtype=bool)
    for kind in {block.kind for block in whole.blocks}:
        blocks = [block for block in whole.blocks if block.kind == kind]
        corners = np.concatenate([block.nodes[:, : corner_count(kind)] for block in blocks])
        suspects = shared[corners].all(axis=1)
        rows = np.concatenate([block.rows for block in blocks])[suspects]
        numbers, first = number_sets(corners[suspects])
        repeated[rows] = owners[rows] != owners[rows[first[numbers]]]
    return repeated


def _keep(content: Content, points: NDArray, cells: NDArray) -> None:
    """Reduce the content to the points and cells of two masks."""
    point_numbers = np.cumsum(points) - 1
    cell_numbers = np.cumsum(cells) - 1
    content.blocks = [
        Block(block.kind, point_numbers[block.nodes[kept]], cell_numbers[block.rows[kept]])
        for block in content.blocks
        if (kept := cells[block.rows]).any()
    ]
    content.groups = [(name, cell_numbers[rows[cells[rows]]]) for name, rows in content.groups]
    content.points = content.points[points]
    content.point_place = within(content.point_place, np.flatnonzero(points))
    content.cell_place = within(content.cell_place, np.flatnonzero(cells))
    content.point_data = {name: values[points] for name, values in content.point_data.items()}
    content.cell_data = {name: values[cells] for name, values in content.cell_data.items()}
