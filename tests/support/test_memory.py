import sys

import pytest

from coursetools import Problem, fd
from coursetools._support.memory import control_group_limits

UNDER_ULIMIT = """
import resource, psutil
from coursetools import Dirichlet, Problem, fd
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, resource.RLIM_INFINITY))
print(round(fd.solve(Problem(source=8, boundary=Dirichlet(0)), 4)(0.5), 9))
try:
    fd.solve(Problem(source=8, boundary=Dirichlet(0)), (3000, 3000))
except ValueError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("membership", "files", "limits"),
    [
        ("0::/", {"memory.max": "2147483648\n"}, [2**31]),
        ("0::/", {"memory.max": "max\n"}, []),
        ("0::/hub/user", {"hub/user/memory.max": "max\n", "hub/memory.max": "1000\n"}, [1000]),
        ("5:cpu:/docker/1a\n4:memory:/docker/1a", {"memory/memory.limit_in_bytes": "3000\n"}, [3000]),
    ],
)
def test_the_limits_of_control_groups(tmp_path, membership, files, limits):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert control_group_limits(tmp_path) == limits


def test_a_system_without_control_groups(tmp_path):
    assert control_group_limits(tmp_path) == []


def test_jupyterhubs_limit(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", "500000000")
    with pytest.raises(ValueError, match="this JupyterHub allows 0.5 GB"):
        fd.solve(Problem(), (3000, 3000))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_ulimit(python):
    small, large = python("-c", UNDER_ULIMIT).splitlines()
    assert small == "1.0"
    assert "ulimit -v leaves" in large
