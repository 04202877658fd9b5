"""Local matrices added into a CSR matrix, row by row, so that no two threads write to the same place."""

from typing import Any

import numba
import numpy as np
from scipy import sparse

from .._numerics.reference_cells import Indices, frozen
from .._support import threads, validate
from .._support.jit import jit
from .._support.validate import Array


def add_up(
    rows: Indices, columns: Indices, factors: Array, tables: Array, spans: Indices, nodes: tuple[int, int]
) -> sparse.csr_array:
    """The sum of the local matrices Σ_k factors[cell, k] tables[i, j, k].

    Entry (i, j) belongs to the nodes rows[cell, i] and columns[cell, j], of which there are `nodes`.
    Between component a of the one and b of the other, k runs from spans[a, b, 0] up to spans[a, b, 1].
    """
    # With unsigned indices numba leaves out its test for negative ones.
    same = columns is rows
    rows = rows.astype(np.uint32)
    columns = rows if same else columns.astype(np.uint32)
    height, width = spans.shape[:2]
    starts = np.zeros(nodes[0] + 2, dtype=np.uint32)
    cells = np.empty(rows.size, dtype=np.uint32)
    places = np.empty(rows.size, dtype=np.uint16)
    _cells_at_nodes(rows, starts, cells, places)

    counts = np.zeros(nodes[0] + 1, dtype=np.int64)
    operations = 4 * rows.size * columns.shape[1]

    def count(first: int, last: int) -> None:
        _count_columns(starts, cells, columns, np.full(nodes[1], -1, dtype=np.int32), counts, first, last)

    threads.share(count, threads.cuts(starts[:-1], operations))
    longest = int(counts.max())
    pointers = np.cumsum(counts, out=counts)
    entries = int(pointers[-1]) * height * width
    validate.memory(12 * entries, f"A matrix with {entries:.2g} entries")
    if entries >= 2**31:
        raise ValueError(f"A matrix with {entries:.2g} entries is too large for 32-bit indices.")
    indptr = np.full(nodes[0] * height + 1, entries, dtype=np.int32)
    indices = np.empty(entries, dtype=np.int32)
    data = np.zeros(entries)
    local = columns, frozen(factors), frozen(tables), spans.astype(np.uint32)

    def fill(first: int, last: int) -> None:
        scratch = np.full(nodes[1], -1, dtype=np.int32), np.empty(longest, dtype=np.uint32)
        fill_rows((starts, cells, places), local, scratch, (pointers, indptr, indices, data), first, last)

    threads.share(fill, threads.cuts(starts[:-1], operations * tables.shape[2]))
    matrix = sparse.csr_array((data, indices, indptr), shape=(nodes[0] * height, nodes[1] * width))
    matrix.has_canonical_format = True
    return matrix


@jit()
def _cells_at_nodes(rows: Any, starts: Any, cells: Any, places: Any) -> None:
    """A counting sort: node n is number places[k] in cells[k], for k from starts[n] up to starts[n + 1]."""
    for cell in range(len(rows)):
        for i in range(rows.shape[1]):
            starts[rows[cell, i] + 2] += 1
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for cell in range(len(rows)):
        for i in range(rows.shape[1]):
            k = starts[rows[cell, i] + 1]
            cells[k] = cell
            places[k] = i
            starts[rows[cell, i] + 1] = k + 1


@jit(nogil=True)
def _count_columns(
    starts: Any, cells: Any, columns: Any, seen: Any, counts: Any, first: int, last: int
) -> None:
    for row in range(first, last):
        count = 0
        for k in range(starts[row], starts[row + 1]):
            cell = cells[k]
            for j in range(columns.shape[1]):
                count += seen[columns[cell, j]] != row
                seen[columns[cell, j]] = row
        counts[row + 1] = count


@jit(inline="always")
def _find_columns(row: int, starts: Any, cells: Any, columns: Any, slot: Any, found: Any) -> int:
    """Put a row's columns into `found` in ascending order, and their places there into `slot`."""
    count = 0
    mark = -2 - row
    for k in range(starts[row], starts[row + 1]):
        cell = cells[k]
        for j in range(columns.shape[1]):
            column = columns[cell, j]
            if slot[column] != mark:
                slot[column] = mark
                n = count
                while n > 0 and found[numba.uint64(n - 1)] > column:
                    found[numba.uint64(n)] = found[numba.uint64(n - 1)]
                    n -= 1
                found[numba.uint64(n)] = column
                count += 1
    for n in range(count):
        slot[found[n]] = n
    return count


@jit(nogil=True, fastmath={"reassoc", "contract"})
def fill_rows(at_nodes: Any, local: Any, scratch: Any, result: Any, first: int, last: int) -> None:
    """The rows of the nodes from `first` up to `last`."""
    starts, cells, places = at_nodes
    columns, factors, tables, spans = local
    slot, found = scratch
    pointers, indptr, indices, data = result
    height, width = spans.shape[:2]  # The numbers of components: 1 and 1 for a scalar equation.
    for row in range(first, last):
        count = _find_columns(row, starts, cells, columns, slot, found)
        for a in range(height):
            begin = indptr[row * height + a] = (pointers[row] * height + a * count) * width
            for b in range(width):
                for n in range(count):
                    indices[numba.uint64(begin + n * width + b)] = found[n] * width + b
                low = spans[a, b, 0]
                high = spans[a, b, 1]
                for k in range(starts[row], starts[row + 1]):  # The cells around this node.
                    cell = cells[k]
                    i = places[k]
                    for j in range(columns.shape[1]):
                        entry = 0.0
                        for term in range(low, high):  # c₁S₁ + c₂S₂ + ...
                            entry += factors[cell, term] * tables[i, j, term]
                        data[numba.uint64(begin + slot[columns[cell, j]] * width + b)] += entry
