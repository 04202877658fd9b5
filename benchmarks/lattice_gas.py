"""Site updates per second on a periodic 2048² lattice: gas.simulate against numpy.

The baselines keep a byte for each site and look its collision up in the table, or keep a Boolean array for
each channel. Our time is that of the whole call from given particles, packing and unpacking included.
The coins differ, so for some steps each of our sites is compared with the baseline's outcomes for both coins.
"""

import os

os.environ.setdefault("NUMBA_NUM_THREADS", "2")

from collections.abc import Callable

import numba
import numpy as np
from _timing import best_time
from numpy.typing import NDArray

from coursetools.lattice import gas
from coursetools.study import Table

Sites = NDArray[np.uint8]
Step = Callable[[gas.Model, np.ndarray, Sites], np.ndarray]
N, OUR_STEPS, THEIR_STEPS = 2048, 4000, 10
TARGET = 500  # Million sites a second.


def hop(model: gas.Model, channel: int, particles: np.ndarray) -> np.ndarray:
    cx, cy = model.velocities[channel]
    if model.lattice == "square" or cy == 0:
        return np.roll(particles, (round(cx), round(cy)), axis=(0, 1))
    risen = np.roll(particles, (int(cx > 0), round(cy)), axis=(0, 1))
    return np.where(np.arange(N) % 2 == 0, risen, np.roll(risen, -1, axis=0))


def by_table(model: gas.Model, states: Sites, coins: Sites) -> Sites:
    arrived = coins << model.channels
    for channel in range(model.channels):
        arrived |= hop(model, channel, states & 1 << channel)
    return model.table.ravel().take(arrived)


def by_logic(model: gas.Model, occupied: np.ndarray, coins: Sites) -> np.ndarray:
    """FHP-I only."""
    n, heads = [hop(model, channel, occupied[channel]) for channel in range(6)], coins.view(bool)
    triple = (n[0] ^ n[1]) & (n[1] ^ n[2]) & (n[2] ^ n[3]) & (n[3] ^ n[4]) & (n[4] ^ n[5])
    pair = [n[i] & n[i + 3] & ~(n[i + 1] | n[i + 2] | n[i - 2] | n[i - 1]) for i in range(3)]
    flip = [triple | pair[i] | heads & pair[i - 1] | ~heads & pair[i - 2] for i in range(3)]
    return np.array([n[i] ^ flip[i % 3] for i in range(6)])


def state(frame: gas.Snapshot, step: Step) -> np.ndarray:
    return frame.states if step is by_table else frame.occupied


def ours(start: gas.Snapshot, threads: int) -> int:
    numba.set_num_threads(threads)
    gas.simulate(start.model, start, t_end=1)
    seconds, run = best_time(
        lambda: gas.simulate(start.model, start, t_end=OUR_STEPS, snapshots=1), repeats=2
    )
    assert run.final.mass() == start.mass() and (run.final.momentum() == start.momentum()).all()
    return round(N * N * OUR_STEPS / seconds / 1e6)


def theirs(start: gas.Snapshot, step: Step) -> int:
    rng, first = np.random.default_rng(0), state(start, step)

    def run() -> None:
        particles = first
        for _ in range(THEIR_STEPS):
            coins = np.unpackbits(np.frombuffer(rng.bytes(N * N // 8), np.uint8)).reshape(N, N)
            particles = step(start.model, particles, coins)

    return round(N * N * THEIR_STEPS / best_time(run, repeats=2)[0] / 1e6)


def differing_sites(start: gas.Snapshot, step: Step) -> int:
    run, count = gas.simulate(start.model, start, t_end=3, snapshots=3), 0
    for before, after in zip(run, run[1:], strict=False):
        outcomes = [
            step(start.model, state(before, step), np.full((N, N), coin, np.uint8)) for coin in (0, 1)
        ]
        tails, heads = ((outcome != state(after, step)).reshape(-1, N, N).any(axis=0) for outcome in outcomes)
        count += int(np.count_nonzero(tails & heads))
    return count


def main() -> None:
    cases: list[tuple[str, gas.Model, Step]] = [
        ("HPP", gas.HPP, by_table),
        ("FHP-I", gas.FHP_I, by_table),
        ("FHP-I", gas.FHP_I, by_logic),
        ("FHP-III", gas.FHP_III, by_table),
    ]
    threads, rows = numba.get_num_threads(), []
    for name, model, step in cases:
        start = gas.simulate(model, cells=N, density=2, t_end=1)[0]
        one, several, baseline = ours(start, 1), ours(start, threads), theirs(start, step)
        differing = differing_sites(start, step)
        assert differing == 0, f"{name}: {differing} sites differ from the baseline"
        label = step.__name__.replace("_", " ")
        rows.append((name, one, several, TARGET, label, baseline, round(several / baseline), differing))
    columns = ["model", "1 thread (Msite/s)", f"{threads} threads", "target", "numpy", "its rate", "ratio"]
    print(Table([*columns, "sites that differ"], rows))


if __name__ == "__main__":
    main()
