"""Edges, facets and neighbours, derived from the cells' corners."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._numerics.reference_cells import CELL_TYPES, FACET_TYPES, Indices, frozen
from .._support.jit import jit

Blocks = Mapping[str, Indices]


def as_facets(arrays: Iterable[Indices]) -> dict[str, Indices]:
    """Arrays of facets' corners, gathered by type."""
    by_type: dict[str, list[Indices]] = {}
    for corners in arrays:
        by_type.setdefault(FACET_TYPES[corners.shape[1]], []).append(corners)
    return {kind: np.concatenate(parts) for kind, parts in by_type.items()}


def halved_quads(quads: Indices) -> Indices:
    """Two triangles for each quadrilateral, cut through its lowest node so that neighbours agree."""
    odd = quads.argmin(axis=1) % 2 == 1
    return np.where(odd[:, None, None], quads[:, [[1, 2, 3], [1, 3, 0]]], quads[:, [[0, 1, 2], [0, 2, 3]]])


def number_sets(rows: Indices) -> tuple[Indices, Indices]:
    """Number the distinct sets of nodes, in the order in which they first appear.

    Returns each row's number, and each number's first row.
    """
    if rows.shape[1] > 4:  # The corners of solids are rarely asked for, and need no kernel.
        _, first, numbers = np.unique(np.sort(rows, axis=1), axis=0, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[numbers.ravel()], np.sort(first)
    numbers, first = np.empty((2, len(rows)), dtype=np.int64)
    count = _number_sets(frozen(rows), numbers, first, np.full(len(rows), -1), np.empty_like(first))
    return numbers, first[:count]


def find_sets(rows: Indices, among: Indices) -> Indices:
    """For each row, the first row of `among` that has the same nodes, or -1."""
    numbers, first = number_sets(np.concatenate([among, rows]))
    found = first[numbers[len(among) :]]
    return np.where(found < len(among), found, -1)


def components(count: int, pairs: Indices) -> Indices:
    """For each of so many nodes, the number of the group that these pairs link it to."""
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


@jit()
def _ordered(a: int, b: int) -> tuple[int, int]:
    return min(a, b), max(a, b)


@jit()
def _sorted_row(rows: Indices, row: int) -> tuple[int, int, int, int]:
    last = rows.shape[1] - 1
    a = rows[row, 0]
    b = rows[row, min(1, last)]
    c = rows[row, min(2, last)]
    d = rows[row, last]
    if last < 3:  # Short rows are filled up with their largest node, which does not depend on the order.
        d = max(a, b, c)
        c = d if last < 2 else c
    a, b = _ordered(a, b)
    c, d = _ordered(c, d)
    a, c = _ordered(a, c)
    b, d = _ordered(b, d)
    return a, min(b, c), max(b, c), d


@jit()
def _number_sets(rows: Indices, numbers: Indices, first: Indices, head: Indices, chain: Indices) -> int:
    count = 0
    for row in range(len(rows)):
        a, b, c, d = key = _sorted_row(rows, row)
        # A hash table in which sets that are shifts of one another lie side by side, for the cache's sake.
        slot = (a + 1_000_003 * (b - a) + 7_368_787 * (c - b) + 15_485_863 * (d - c)) % len(head)
        number = head[slot]
        while number >= 0 and _sorted_row(rows, first[number]) != key:
            number = chain[number]
        if number < 0:
            number = count
            count = count + 1
            first[number] = row
            chain[number] = head[slot]
            head[slot] = number
        numbers[row] = number
    return count


def parts_of_cells(cells: Blocks, part: str, size: int) -> tuple[Indices, Indices]:
    """The "edges" or "facets" with `size` corners, cell by cell with repeats, and the cell of each."""
    rows = [np.empty((0, size), dtype=np.int64)]
    owners = [np.empty(0, dtype=np.int64)]
    start = 0
    for kind, nodes in cells.items():
        if local := [corners for corners in getattr(CELL_TYPES[kind], part) if len(corners) == size]:
            rows.append(nodes.take(local, axis=1).reshape(-1, size))
            owners.append(np.repeat(np.arange(start, start + len(nodes)), len(local)))
        start += len(nodes)
    return np.concatenate(rows), np.concatenate(owners)


def outer_facets(cells: Blocks, marked: NDArray[np.bool_], size: int) -> Indices:
    """The facets with `size` corners that have a single cell, and whose corners are all marked."""
    flags = marked.view(np.uint8)
    near = {kind: n[flags[n] @ np.ones(n.shape[1], np.uint8) >= size] for kind, n in cells.items()}
    facets, _ = parts_of_cells(near, "facets", size)
    facets = facets[marked[facets].all(axis=1)]
    numbers, first = number_sets(facets)
    return facets[first[np.bincount(numbers) == 1]]


@dataclass(frozen=True)
class Parts:
    """The distinct edges or facets of a mesh."""

    corners: Blocks  # By type, each as its first cell lists it.
    of_cells: Blocks  # By cell type, the numbers of each cell's parts.
    cells: Indices  # The first and the last cell that has the part.
    counts: Indices  # How many cells have it.


def distinct_parts(cells: Blocks, part: str) -> Parts:
    """Number the "edges" or the "facets" of the cells, through their types."""
    sizes = {kind: np.array([len(corners) for corners in getattr(CELL_TYPES[kind], part)]) for kind in cells}
    of_cells = {kind: np.empty((len(cells[kind]), len(sizes[kind])), dtype=np.int64) for kind in cells}
    corners = {}
    ends = []
    counts = []
    offset = 0
    for size in np.unique(np.concatenate(list(sizes.values()))):
        rows, owners = parts_of_cells(cells, part, size)
        numbers, first = number_sets(rows)
        corners[FACET_TYPES[size]] = frozen(rows.take(first, axis=0))
        last = np.zeros_like(first)
        np.maximum.at(last, numbers, owners)
        ends.append(np.column_stack([owners[first], last]))
        counts.append(np.bincount(numbers))
        start = 0
        for kind, table in of_cells.items():
            columns = sizes[kind] == size
            stop = start + len(table) * columns.sum()
            table[:, columns] = offset + numbers[start:stop].reshape(len(table), columns.sum())
            start = stop
        offset += len(first)
    tables = {kind: frozen(table) for kind, table in of_cells.items()}
    return Parts(corners, tables, np.concatenate(ends), np.concatenate(counts))
