"""When threads pay, and how work is shared among them.

Work is counted in *operations*, each about a load, a multiplication and an addition. A kernel states what
one of its items costs, and this module decides.
"""

import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

PAY_FROM = 2**17  # Operations in one numba.prange loop. Compiled code may compare with it.
_POOL_PAYS_FROM = 8 * PAY_FROM  # Python's threads sleep between jobs, and take longer to wake.


def count(operations: float) -> int:
    """The number of threads for a ``numba.prange`` loop."""
    return numba.get_num_threads() if operations >= PAY_FROM else 1


@contextlib.contextmanager
def limited(threads: int) -> Iterator[None]:
    """Let the kernels that are called inside use this many threads."""
    before = numba.get_num_threads()
    numba.set_num_threads(threads)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def cuts(load: Any, operations: float, fewest: int = 1) -> list[int]:
    """The bounds of a range of items for each thread of `share`, or of one range if they would not pay.

    `load` is the number of items, or the running total of their costs from zero. There is at most one
    range for every `fewest` items.
    """
    items = int(load) if np.ndim(load) == 0 else len(load) - 1
    threads = 1 if operations < _POOL_PAYS_FROM else max(min(numba.get_num_threads(), items // fewest), 1)
    if np.ndim(load) == 0:
        return [items * k // threads for k in range(threads + 1)]
    totals = (np.arange(1, threads) / threads * load[-1]).astype(load.dtype)
    return [0, *map(int, load.searchsorted(totals)), items]


def share(job: Callable[..., Any], bounds: Sequence[int], *arguments: Any) -> list[Any]:
    """Run ``job(first, last, *arguments)`` on all ranges at once. The job must release the GIL."""
    own, *rest = itertools.pairwise(bounds)
    others = [_pool(os.getpid()).submit(job, *ends, *arguments) for ends in rest]
    return [job(*own, *arguments), *(other.result() for other in others)]


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)
