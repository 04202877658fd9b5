"""A job ends with the message of the rank that failed. A hang would be a TimeoutError here."""

import os
import subprocess
import sys

import psutil
import pytest

from coursetools import parallel

PRELUDE = """
import sys
from coursetools import Problem, parallel
def source(x, t):
    if t > 0.002 and parallel.rank() == 1:
        raise KeyError("no data after 0.002")
    return x
"""
SOLVE = "parallel.heat(Problem(source=source), 0, 20, t_end=0.01)"
FAILURES = {
    "before the run": (f"1 / (1 - parallel.rank())\n{SOLVE}", "ZeroDivisionError"),
    "between halos": (f"try:\n    {SOLVE}\nexcept Exception:\n    pass", "no data after 0.002"),
    "by leaving": (
        f"parallel.rank() and sys.exit()\ntry:\n    {SOLVE}\nexcept RuntimeError:\n    {SOLVE}",
        "On rank 1: The script has ended",
    ),
}


@pytest.mark.parametrize("case", FAILURES)
def test_one_failing_rank_ends_the_job(case, launch, tmp_path):
    code, message = FAILURES[case]
    (script := tmp_path / "my script.py").write_text(PRELUDE + code)
    with pytest.raises(RuntimeError, match=message) as failure:
        launch(script, ranks=2, timeout=120)
    assert str(failure.value).count("which ends the job") == 1


def test_a_timeout_leaves_no_rank_behind(launch, tmp_path):
    (script := tmp_path / "slow.py").write_text(
        "import os, pathlib, sys, time\n"
        "pathlib.Path(sys.argv[1], f'{os.getpid()}.pid').touch()\ntime.sleep(60)"
    )
    with pytest.raises(TimeoutError, match="after 2 s"):
        launch(script, tmp_path, timeout=2)
    started = [int(path.stem) for path in tmp_path.glob("*.pid")]
    left = [process for process in psutil.process_iter() if process.pid in started]
    _, alive = psutil.wait_procs(left, timeout=5)
    assert started and all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


def test_without_mpi4py_launch_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert not parallel.available()
    with pytest.raises(RuntimeError, match="course.py setup mpi"):
        parallel.launch(__file__)


def test_ranks_without_mpi4py_do_not_each_solve_everything():
    command = [sys.executable, "-c", "import sys; sys.modules['mpi4py'] = None; import coursetools.parallel"]
    done = subprocess.run(command, env=os.environ | {"PMI_RANK": "0"}, capture_output=True, text=True)
    assert done.returncode and "course.py setup mpi" in done.stderr
