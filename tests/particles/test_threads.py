"""Any number of threads gives the same bits. A process of its own has three, whatever runs the tests."""

import os

SCRIPT = """
import numba, numpy as np
from coursetools import particles
from coursetools._support import threads
from coursetools.particles import dpd, dsmc, sph, srd
from coursetools.symbolic import x, y

threads.PAY_FROM = 0
fluid, few = srd.maxwellian((20, 16, 16), density=10), dpd.maxwellian((9, 9, 9), density=3)
drop = sph.block((1, 1), spacing=1 / 96, velocity=(x * y, x - y))  # Enough for four parts.
positions, forces = 50 * np.random.default_rng(0).random((2, 1000, 3))

def results(count):
    numba.set_num_threads(count)
    options = dict(t_end=0.6, dt=0.2, boundary=srd.Wall(), snapshots=1)
    gas = dsmc.simulate(fluid, cells=10, diameter=0.1, **options).final
    liquid = dpd.simulate(few, t_end=0.06, dt=0.02).final
    found = {
        "srd": srd.simulate(fluid, **options).final.velocity,
        "dsmc": np.r_[gas.velocity.ravel(), gas.impulse["top"], gas.collisions],
        "dpd": np.r_[liquid.velocity.ravel(), liquid.pressure],
        "stokesian": particles.velocities(positions, forces),
    }
    for scheme in ("continuity", "summation"):
        water = sph.tait(density=1, sound_speed=20, exponent=1)
        end = sph.simulate(drop, pressure=water, t_end=1e-3, scheme=scheme, xsph=0.5, snapshots=1).final
        found[scheme] = np.c_[end.positions, end.velocity, end.density]
    assert numba.get_num_threads() == count
    return found

one, three = results(1), results(3)
print(*(name for name in one if np.array_equal(one[name], three[name])))
"""


def test_one_thread_and_three_give_the_same_bits(python):
    agreeing = python("-c", SCRIPT, env=os.environ | {"NUMBA_NUM_THREADS": "3"}).split()
    assert agreeing == ["srd", "dsmc", "dpd", "stokesian", "continuity", "summation"]
