"""Blocks that exchange their ghosts, and threads, give the serial result."""

import itertools
import os

import numpy as np
import pytest

from coursetools import Periodic
from coursetools.lattice import Inflow, Outflow, Slip, Wall
from coursetools.lattice._block import Block
from coursetools.lattice._setup import Setup
from coursetools.lattice._snapshot import snapshot

RNG = np.random.default_rng(0)
CASES = {
    "porous": {"boundary": Periodic(), "solid": RNG.random((11, 8)) < 0.3, "force": (1e-3, 5e-4)},
    "channel": {
        "boundary": {"left": Inflow((lambda y, t: 1e-4 * y * t, 0)), "right": Outflow(), "bottom": Slip()},
        "solid": lambda x, y: ((x - 4) ** 2 + (y - 1) ** 2 < 5) | (x + y > 17.2),
        "solid_velocity": (lambda y: 0.01 * (1 - y), lambda x: 0.01 * (x - 4)),
    },
    "open corner": {
        "boundary": {"right": Outflow(), "top": Outflow(), "bottom": Wall((0.05, 0))},
        "initial": RNG.normal(0, 0.01, (2, 11, 8)),
        "force": (lambda x, t: 1e-5 * np.sin(x + t), 0),
    },
    "3D": {
        "cells": (5, 6, 7),
        "boundary": {
            "back": Periodic(),
            "front": Periodic(),
            "top": Wall((0.02, 0, 0.05)),
            "left": Outflow(),
        },
        "solid": lambda x, y, z: (x - 2) ** 2 + (y - 3) ** 2 + (z - 1) ** 2 < 4,
    },
}


@pytest.mark.parametrize("parts", [(2, 1, 2), (1, 3, 1), (3, 2, 3)])
@pytest.mark.parametrize("case", CASES)
def test_blocks_equal_the_whole(case, parts):
    setup = Setup(**{"cells": (11, 8), **CASES[case]}, t_end=30, tau=0.7)
    whole, parts = Block(setup), parts[: setup.dim]
    forces = whole.advance(30)
    edges = [np.linspace(0, n, p + 1).astype(int) for n, p in zip(setup.cells, parts, strict=True)]
    blocks = {}
    for place in itertools.product(*map(range, parts)):
        low, high = np.array([edge[k : k + 2] for edge, k in zip(edges, place, strict=True)]).T
        blocks[place] = Block(setup, low, high - low)
    for _ in range(30):
        for block in blocks.values():
            block.collide()
        for axis in range(setup.dim):
            for (place, block), upper in itertools.product(blocks.items(), (False, True)):
                block.fill_ghosts(axis)
                if (axis, upper) in block.shared:
                    beside = (place + np.eye(setup.dim, dtype=int)[axis] * (1 if upper else -1)) % parts
                    block.receive(axis, upper, blocks[tuple(beside)].outgoing(axis, not upper))
        for block in blocks.values():
            block.stream()
    expected, pieces = snapshot(whole), [snapshot(block) for block in blocks.values()]
    assert expected.speed().max() > 1e-3
    for block, piece in zip(blocks.values(), pieces, strict=True):
        for name in ("u", "v", "p"):
            part = getattr(expected, name)[np.ix_(*block.indices)]
            np.testing.assert_allclose(getattr(piece, name), part, rtol=0, atol=1e-14)
    np.testing.assert_allclose(sum(piece.force for piece in pieces), forces[-1], rtol=0, atol=1e-13)


def test_a_window_of_a_huge_grid_is_cheap():
    setup = Setup((10**6, 10**6), tau=1, solid=lambda x, y: np.hypot(x - 5e5, y - 5e5) < 3, initial=(0.01, 0))
    block = Block(setup, (499_990, 499_990), (20, 20))
    assert (~block.fluid).sum() == 32 and len(block.shared) == 4


def test_threads_change_nothing(python):
    script = """
import numba, numpy as np
from coursetools import lattice
def run(threads):
    numba.set_num_threads(threads)
    return lattice.simulate((256, 150), t_end=20, tau=0.6, boundary={"top": lattice.Wall((0.1, 0))},
                            initial=(0, 0.01), solid=lambda x, y: np.hypot(x - 128, y - 70) < 30)
one, three = run(1), run(3)
print(abs(one.final.u - three.final.u).max(), abs(one.forces - three.forces).max(), abs(one.forces).max())
"""
    velocity, force, scale = map(
        float, python("-c", script, env=os.environ | {"NUMBA_NUM_THREADS": "3"}).split()
    )
    assert velocity < 1e-15 and force < 1e-12 < 0.1 < scale
