"""Compiled kernels after an update, with a bad cache, in forked processes and in Python's threads."""

import multiprocessing
import os

import pytest

HELPERS = """
from coursetools._support.jit import jit

FACTOR = 2

@jit()
def shift(value):
    return value + 1
"""
KERNELS = """
import helpers
from helpers import FACTOR
from coursetools._support.jit import jit

@jit()
def kernel(value):
    return FACTOR * helpers.shift(value)

print(kernel(10), "cached" if kernel.stats.cache_hits else "compiled")
"""
SWEEP = """
import multiprocessing, sys
from concurrent.futures import ThreadPoolExecutor
import numba
from coursetools import Dirichlet, Problem, fd

def centre(height):
    problem = Problem(boundary=Dirichlet(0))
    return fd.heat(problem, height, (160, 160), t_end=0.004, dt=4e-6, theta=0).final(0.5, 0.1)

if __name__ == "__main__":
    alone = [centre(height) for height in (1, 2, 3, 4)]
    assert numba.get_num_threads() == 2 and 0.7 < alone[0] < 0.75
    if sys.argv[1] == "fork":
        with multiprocessing.get_context("fork").Pool(2) as pool:
            together = pool.map_async(centre, (1, 2, 3, 4)).get(timeout=120)
    else:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(centre, (1, 2, 3, 4)))
    print(max(abs(a - b) for a, b in zip(alone, together)) < 1e-12)
"""


@pytest.fixture
def run(python, tmp_path):
    (tmp_path / "helpers.py").write_text(HELPERS)
    (tmp_path / "kernels.py").write_text(KERNELS)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return lambda **settings: python("-B", tmp_path / "kernels.py", env=environment | settings).strip()


def test_an_update_to_a_helper_or_a_constant_in_another_file_is_seen(run, tmp_path):
    assert run() == "22 compiled"
    assert run() == "22 cached"
    (tmp_path / "helpers.py").write_text(HELPERS.replace("+ 1", "+ 5"))
    assert run() == "30 compiled"
    (tmp_path / "helpers.py").write_text(HELPERS.replace("+ 1", "+ 5").replace("= 2", "= 3"))
    assert run() == "45 compiled"


def test_a_damaged_cache_is_replaced(run, tmp_path):
    run()
    first, second = sorted(tmp_path.glob("__pycache__/*.nb?"))
    first.write_bytes(b"")
    content = second.read_bytes()
    second.write_bytes(content[:1000] + bytes(500) + content[1500:])
    assert run() == "22 compiled"
    assert run() == "22 cached"


def test_no_folder_to_cache_in_does_no_harm(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file in the folder's place, which stops an administrator too")
    assert run(XDG_CACHE_HOME=str(blocked), HOME=str(blocked), LOCALAPPDATA=str(blocked)) == "22 compiled"


@pytest.mark.parametrize("layer", ["default", "workqueue"])
@pytest.mark.parametrize("way", ["fork", "threads"])
def test_a_sweep_after_a_threaded_solve(python, tmp_path, way, layer):
    if way == "fork" and way not in multiprocessing.get_all_start_methods():
        pytest.skip("this system cannot fork")
    (tmp_path / "sweep.py").write_text(SWEEP)
    settings = {"NUMBA_NUM_THREADS": "2", "NUMBA_THREADING_LAYER": layer, "OMP_WAIT_POLICY": "passive"}
    assert python(tmp_path / "sweep.py", way, env=os.environ | settings, timeout=300).strip() == "True"
