"""A collision table, turned into a kernel of AND, OR and XOR that updates 64 sites at once."""

import functools
import inspect
from collections import defaultdict
from typing import Any

from ..._numerics import random_streams
from ...symbolic import load_source
from ._geometry import GEOMETRIES
from ._model import Model

_TEMPLATE = """
@jit()
def update_row(old, new, solid, key, step, row):
    width, odd = old.shape[2] - 2, (row - 1) % 2
    first, wall = (step * old.shape[1] + row) * width, solid[row, 1:]
    {views}
    for i in range(width):
        {body}


@jit(parallel={parallel})
def update(old, new, solid, key, step):
    for row in numba.prange(1, old.shape[1] - 1):
        update_row(old, new, solid, key, step, numpy.int64(row))
"""


@functools.lru_cache(maxsize=32)
def compiled(model: Model, parallel: bool = False) -> Any:
    """A module whose ``update(old, new, solid, key, step)`` streams and then collides.

    Its source depends on the table alone, so all ways of writing one rule share one compilation.
    """
    channels = range(model.channels)
    moving = model.channels - model.rest
    views = [
        f"from{c}, to{c} = old[{c}, {source}:], new[{c}, row, 1:]" for c, source in enumerate(_sources(model))
    ]
    body = [f"{', '.join(f'n{c}' for c in channels)} = {', '.join(f'from{c}[i]' for c in channels)}"]
    circuit, flips = _circuit(model)
    body += circuit
    body.append("stop = wall[i]")
    for c, flip in enumerate(flips):
        reverse = (c + moving // 2) % moving if c < moving else c
        body.append(f"to{c}[i] = stop & n{reverse} | ~stop & " + (f"(n{c} ^ ({flip}))" if flip else f"n{c}"))
    # A copy of the generator, since numba's cache would not notice a change in another file.
    generator = inspect.getsource(random_streams.bits.py_func)
    sweep = _TEMPLATE.format(views="\n    ".join(views), body="\n        ".join(body), parallel=parallel)
    return load_source(f"import numpy as np\n\n\n{generator}\n{sweep}")


def _sources(model: Model) -> list[str]:
    """The row and the column from which each channel of a row's first site arrives."""
    geometry = GEOMETRIES[model.lattice]
    sources = []
    for dx, dy in geometry.whole_velocities(model.rest).tolist():
        if geometry.staggered and dy:
            column = "odd" if dx > 0 else "odd + 1"
        else:
            column = str(1 - (dx > 0) + (dx < 0))
        sources.append(f"{('row', 'row - 1', 'row + 1')[dy]}, {column}")
    return sources


def _circuit(model: Model) -> tuple[list[str], list[str]]:
    """Lines that recognise the colliding states, and for each channel the condition on which it flips.

    Collisions that flip the same channels share a line. A state is recognised in two halves, so that the
    compiler finds the products that states have in common.
    """
    cases: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    lines = []
    for state, (tails, heads) in enumerate(model.table.T.tolist()):
        if tails == heads == state:
            continue
        literals = [f"{'' if state >> c & 1 else '~'}n{c}" for c in range(model.channels)]
        name = "is" + "".join(str(c) for c in range(model.channels) if state >> c & 1)
        lines.append(f"{name} = ({' & '.join(literals[:3])}) & ({' & '.join(literals[3:])})")
        for coin, outcome in [("", heads)] if tails == heads else [("~xi & ", tails), ("xi & ", heads)]:
            if outcome != state:
                cases[state ^ outcome][coin].append(name)
    if (model.table[0] != model.table[1]).any():
        lines.append("xi = bits(key, first + i)")
    names = {mask: "flip" + "".join(str(c) for c in range(model.channels) if mask >> c & 1) for mask in cases}
    for mask, by_coin in cases.items():
        terms = [f"{coin}({' | '.join(states)})" for coin, states in by_coin.items()]
        lines.append(f"{names[mask]} = {' | '.join(terms)}")
    return lines, [" | ".join(names[mask] for mask in cases if mask >> c & 1) for c in range(model.channels)]
