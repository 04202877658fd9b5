import os

import numpy as np
import pytest
import sympy as sp
from scipy.spatial import KDTree

from coursetools import Periodic
from coursetools._numerics import random_streams
from coursetools.lattice import Inflow, Outflow, Slip, Wall, gas
from coursetools.lattice.gas._kernel import compiled

MODELS = [gas.HPP, gas.FHP_I, gas.FHP_III]
x, y, t = sp.symbols("x y t")


def streamed(frame):
    """Move each particle to the site nearest to x + c, which knows nothing of rows, strips or words."""
    nx, ny = frame.states.shape
    box = np.array([nx, ny * (1 if frame.model.lattice == "square" else np.sqrt(3) / 2)])
    points = frame.positions.reshape(2, -1).T + 0.1
    tree, states = KDTree(points, boxsize=box), np.zeros(nx * ny, dtype=np.uint8)
    for channel, (c, particles) in enumerate(zip(frame.model.velocities, frame.occupied, strict=True)):
        distance, target = tree.query((points + c) % box)
        assert distance.max() < 1e-9
        states[target[particles.ravel()]] |= 1 << channel
    return states.reshape(nx, ny)


def reversed_states(model):
    opposite = [np.abs(model.velocities + c).sum(axis=1).argmin() for c in model.velocities]
    return (np.arange(2**model.channels)[:, None] >> np.array(opposite) & 1) @ 2 ** np.arange(model.channels)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("cells", [(1, 2), (37, 6), (5, 128), (3, 130), (9, 254), (2, 386), (70, 256)])
def test_the_packed_step_is_the_plain_one(model, cells):
    solid = np.random.default_rng(0).random(cells) < 0.1
    run = gas.simulate(model, cells=cells, density=model.channels / 2, solid=solid, t_end=4, snapshots=4)
    for before, after in zip(run, run[1:], strict=False):
        arrived = streamed(before)
        allowed = np.where(solid, reversed_states(model)[arrived], model.table[:, arrived])
        assert (after.states == allowed).any(axis=0).all()


@pytest.mark.parametrize("cells", [(4, 1), (5, 7), (3, 129), (3, 255)])
def test_a_square_lattice_may_have_an_odd_number_of_rows(cells):
    run = gas.simulate(gas.HPP, cells=cells, density=2, t_end=3, snapshots=3)
    assert (run[3].states == gas.HPP.table[0, streamed(run[2])]).all()


@pytest.mark.parametrize("model", MODELS)
def test_mass_and_momentum_are_exact(model):
    run = gas.simulate(model, cells=(101, 142), density=1.7, velocity=(0.1, -0.2), t_end=5000)
    assert len({(frame.mass(), *frame.momentum()) for frame in run}) == 1
    assert run[0].mass() == run[0].occupied.sum()
    np.testing.assert_allclose(run[0].momentum(), run[0].occupied.sum(axis=(1, 2)) @ model.velocities)


@pytest.mark.parametrize("model", MODELS)
def test_walls_keep_the_mass_and_let_nothing_through(model):
    run = gas.simulate(
        model,
        cells=(40, 30),
        density=lambda x: 2.0 * (x < 20),
        solid=(x >= 20) & (x < 21),
        boundary=Wall(),
        t_end=500,
    )
    assert {frame.mass() for frame in run} == {run[0].mass()}
    assert run.final.states[:20].any() and not run.final.states[21:].any()


def test_the_spurious_invariants():
    hpp = gas.simulate(gas.HPP, cells=20, density=2, t_end=33)
    assert len({tuple(frame.occupied[0].sum(axis=0) - frame.occupied[2].sum(axis=0)) for frame in hpp}) == 1
    fhp = gas.simulate(gas.FHP_I, cells=200, density=2, t_end=33)
    rising = [[0, 1, 1, 0, -1, -1] @ frame.occupied.sum(axis=1) for frame in fhp]
    assert (
        len({rows @ (-1) ** (np.arange(200) + time) for rows, time in zip(rising, fhp.times, strict=True)})
        == 1
    )


def test_hpp_runs_backwards_to_its_start():
    forth = gas.simulate(gas.HPP, cells=50, density=lambda x, y: 3.0 * (x + y < 30), t_end=300)
    turn = reversed_states(gas.HPP)[gas.HPP.table[0]]
    back = gas.simulate(gas.HPP, turn[forth.final.states] >> np.arange(4)[:, None, None] & 1, t_end=300)
    assert (turn[back.final.states] == forth[0].states).all()


def test_the_readers_own_rule_runs():
    leftwards = gas.Model("triangular", {(0, 3): (1, 4), (1, 4): (2, 5), (2, 5): (0, 3), (): ()})
    run = gas.simulate(leftwards, cells=20, density=2, t_end=1)
    assert (run[1].states == leftwards.table[0, streamed(run[0])]).all()
    assert (run[1].states != streamed(run[0])).any()


def test_the_kernel_tosses_its_coins_with_the_shared_generator():
    key, copy = np.uint64(2**64 - 1234567), compiled(gas.FHP_I).bits
    assert [copy(key, k) for k in range(4)] == [random_streams.bits(key, k) for k in range(4)]


def test_coins_are_fair_and_independent_in_space_and_time():
    # On a lattice full of head-on pairs, the first step shows every site's coin.
    pairs = np.zeros((6, 200, 256), dtype=bool)
    pairs[[0, 3]] = True
    run = gas.simulate(gas.FHP_I, pairs, t_end=2, snapshots=2)
    first = np.where(run[1].occupied[1], 1, -1)
    arrived = streamed(run[1])
    tails, heads = gas.FHP_I.table[:, arrived]
    second = (run[2].states == heads).astype(int) - (run[2].states == tails)
    neighbours = [first * np.roll(first, shift, axis=(0, 1)) for shift in [(1, 0), (0, 1), (0, 4), (1, -1)]]
    for signs in [first, second, first * second, *neighbours]:
        standard_error = np.sqrt(np.count_nonzero(signs))
        assert standard_error > 30 and abs(signs.sum()) < 4 * standard_error


def test_a_seed_fixes_the_run_whatever_the_snapshots():
    def final(**options):
        sides = {"left": Inflow((0.1, 0)), "right": Inflow((0.1, 0))}
        return gas.simulate(gas.FHP_I, cells=30, density=2, boundary=sides, t_end=99, **options).final.states

    assert (final(seed=3, snapshots=1) == final(seed=3, snapshots=99)).all()
    assert (final(seed=3) != final(seed=4)).any() and (final(seed=None) != final(seed=None)).any()


def test_threads_do_not_change_the_run(python):
    script = """
import numba
from coursetools.lattice import gas
from coursetools.lattice.gas._simulate import _SITES_PER_OPERATION, threads as rule
sites = _SITES_PER_OPERATION * rule.PAY_FROM
finals = set()
for threads in (1, 2, 3):
    numba.set_num_threads(threads)
    run = gas.simulate(gas.FHP_I, cells=(sites // 1024, 1026), density=2, t_end=9, snapshots=1)
    finals.add(run.final.states.tobytes())
print(len(finals), numba.threading_layer())
"""
    assert python("-c", script, env=os.environ | {"NUMBA_NUM_THREADS": "3"}).split()[0] == "1"


def test_a_run_continues_from_a_snapshot_or_an_array_and_leaves_it_alone():
    whole = gas.simulate(gas.HPP, cells=(12, 9), density=2, t_end=20, snapshots=2)
    for initial in (whole[1], whole[1].occupied, whole[1].occupied.astype(int).tolist()):
        assert (gas.simulate(gas.HPP, initial, t_end=10).final.states == whole[2].states).all()
    assert (whole[1].states == gas.simulate(gas.HPP, whole[0], t_end=10).final.states).all()


def test_a_solid_is_judged_at_the_true_positions():
    start = gas.simulate(gas.FHP_I, cells=20, density=2, t_end=1)[0]
    inside = np.hypot(start.positions[0] - 9, start.positions[1] - 8) < 5.1
    for solid in (inside, (x - 9) ** 2 + (y - 8) ** 2 < 5.1**2, lambda x, y: np.hypot(x - 9, y - 8) < 5.1):
        frame = gas.simulate(gas.FHP_I, cells=20, density=2, solid=solid, t_end=1)[0]
        assert (frame.solid == inside).all() and not frame.states[inside].any()


def test_a_reservoir_holds_its_equilibrium():
    sides = {"left": Inflow((0.2, y / 1000)), "bottom": Periodic(), "top": Periodic()}
    run = gas.simulate(gas.FHP_I, cells=(4, 140), density=2, boundary=sides, t_end=400, snapshots=400)
    mean = np.mean([frame.occupied[:, 0] for frame in run[1:]], axis=0)
    expected = gas.FHP_I.equilibrium(2, (0.2, run[0].positions[1, 0] / 1000))
    scores = (mean - expected) / np.sqrt(expected * (1 - expected) / 400)
    assert np.mean(scores**2) == pytest.approx(1, abs=4 * np.sqrt(2 / scores.size))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "fhp"}, "model must be gas.HPP"),
        ({"cells": None}, "Give cells"),
        ({"cells": (8, 7)}, "even number of rows"),
        ({"cells": (8, 8, 8)}, "one number or 2"),
        ({"cells": 0}, "cells must be at least 1"),
        ({"cells": 10**7}, "GB of memory"),
        ({"t_end": 2.5}, "number of steps"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"density": None}, "density.*is needed"),
        ({"density": 7}, "between 0 and 6"),
        ({"density": np.nan}, "density contains NaN"),
        ({"density": np.ones((3, 3))}, "density must have shape"),
        ({"density": sp.Symbol("a")}, "density contains a"),
        ({"velocity": 0.1}, "2 components"),
        ({"velocity": np.array(0.1)}, "2 components"),
        ({"velocity": (1, 0)}, "velocity is too large"),
        ({"solid": x - 3}, "solid must be true in the obstacle"),
        ({"solid": np.zeros((3, 3), bool)}, "solid must have shape"),
        ({"boundary": {"west": Wall()}}, "Unknown side"),
        ({"boundary": {"left": Periodic()}}, "both be periodic"),
        ({"boundary": {"right": Outflow()}}, "serves as an outlet"),
        ({"boundary": Slip()}, "a resting Wall"),
        ({"boundary": {"top": Wall((0.1, 0))}}, "sliding wall"),
        ({"boundary": Inflow((t, 0))}, "must be steady"),
        ({"boundary": Inflow((2, 0))}, "inflow's velocity is too large"),
        ({"initial": np.zeros((8, 8, 6))}, r"shape \(6, nx, ny\)"),
        ({"initial": np.full((6, 8, 8), 0.3)}, "0 or 1"),
        ({"initial": np.zeros((6, 4, 4))}, "Leave cells out"),
        ({"initial": np.zeros((6, 8, 8))}, "gives every particle"),
        ({"initial": np.zeros((6, 8, 8)), "density": None, "boundary": Inflow((0, 0))}, "for an Inflow"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        gas.simulate(**{"model": gas.FHP_I, "cells": 8, "density": 2, "t_end": 1} | options)


def test_a_snapshot_of_another_lattice_is_refused():
    with pytest.raises(ValueError, match="4 channels on a site, but the model has 6"):
        gas.simulate(gas.FHP_I, gas.simulate(gas.HPP, cells=4, density=1, t_end=1).final, t_end=1)
