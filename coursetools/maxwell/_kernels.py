"""Half a Yee step, compiled. One kernel serves E and H, every dimension and every medium.

A field is an array (3, n) whose components hold the padded block, flattened. Both of Maxwell's curls are
made of differences v[here] − v[here + shift]: the shift points back for E, and ahead for H, which gives
Faraday's minus sign. A direction that the grid lacks has the shift 0.
"""

from typing import Any

import numba
import numpy as np

from .._validate import Array

_OPTIONS: dict[str, Any] = {"cache": True, "fastmath": {"contract"}, "error_model": "numpy"}


@numba.njit(inline="always", **_OPTIONS)
def update_row(u: Array, inertia: Array, loss: Array, first: Any, second: Any, per_dt: float) -> None:
    """One step of  inertia ∂u/∂t + loss u = first difference − second difference,  along a row."""
    (v, v_beside, per_h1), (w, w_beside, per_h2) = first, second
    for k in range(u.size):
        curl = (v[k] - v_beside[k]) * per_h1 - (w[k] - w_beside[k]) * per_h2
        u[k] += (curl - loss[k] * u[k]) / (inertia[k] * per_dt + loss[k] / 2)


@numba.njit(inline="always", **_OPTIONS)
def stretch(difference: float, memory: float, damping: float) -> tuple[float, float]:
    """The stretched difference D in  D + γ∫D dt = difference,  and the new γ∫D dt. `damping` is γΔt."""
    stretched = (difference - memory) / (1 + damping / 2)
    return stretched, memory + damping * stretched


@numba.njit(nogil=True, **_OPTIONS)
def update_rows(
    field: Array, other: Array, stencil: Any, layers: Any, dt: float, low: int, high: int
) -> None:
    """Advance the rows from `low` up to `high` of one field, by the curl of the other."""
    components, starts, shifts, per_h, rows, numbers = stencil
    slabs, scales, rates, memory, row_count = layers
    n, per_dt = rows.shape[1], 1 / dt
    for row in range(low, high):
        start = starts[row]
        for c in components:
            a, b = (c + 1) % 3, (c + 2) % 3
            first = other[b, start:], other[b, start + shifts[a] :], per_h[a]
            second = other[a, start:], other[a, start + shifts[b] :], per_h[b]
            inertia, loss = rows[numbers[c, 0, row]], rows[numbers[c, 1, row]]
            update_row(field[c, start : start + n], inertia, loss, first, second, per_dt)

        # In a layer, trade the plain difference for the stretched one, while the row is in the cache.
        i, j = divmod(row, row_count)
        for s in range(len(slabs)):
            i0, i1, j0, j1, k0, k1, c, source, shift, across, rate_start, memory_start = slabs[s]
            if not (i0 <= i < i1 and j0 <= j < j1):
                continue
            u, scale = field[c, start + k0 : start + k1], scales[s]
            v, v_beside = other[source, start + k0 :], other[source, start + k0 + shift :]
            inertia, loss = rows[numbers[c, 0, row], k0:], rows[numbers[c, 1, row], k0:]
            past = memory[memory_start + ((i - i0) * (j1 - j0) + j - j0) * (k1 - k0) :]
            rate = rates[rate_start + (i - i0, j - j0, 0)[across] * (k1 - k0) :]
            for k in range(u.size):
                plain = (v[k] - v_beside[k]) * scale
                stretched, past[k] = stretch(plain, past[k], rate[k] * dt)
                u[k] += (stretched - plain) / (inertia[k] * per_dt + loss[k] / 2)


@numba.njit(parallel=True, **_OPTIONS)
def _update_in_threads(field: Array, other: Array, cuts: Any, dt: float, *tables: Any) -> None:
    components, starts, shifts, per_h, rows, numbers, slabs, scales, rates, memory, row_count = tables
    for part in numba.prange(len(cuts) - 1):  # numba cannot pass tuples of arrays into a parallel loop.
        stencil, layers = (components, starts, shifts, per_h, rows, numbers), (slabs, scales, rates, memory)
        update_rows(field, other, stencil, (*layers, row_count), dt, cuts[part], cuts[part + 1])


_THREADS_PAY_FROM = 128**2


def half_step(field: Array, other: Array, stencil: Any, layers: Any, dt: float) -> None:
    """Advance all sites of one field. The ghosts of the other are read, and are the caller's to fill."""
    count = len(stencil[1])
    if field.shape[1] < _THREADS_PAY_FROM or (threads := min(numba.get_num_threads(), count)) == 1:
        update_rows(field, other, stencil, layers, dt, 0, count)
    else:
        _update_in_threads(field, other, np.arange(threads + 1) * count // threads, dt, *stencil, *layers)
