"""How much memory this process may use."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil


def memory_limit() -> tuple[float, str]:
    """The tightest limit in bytes, and who sets it, as in "this machine has"."""
    limits = [(float(psutil.virtual_memory().total), "this machine has")]
    limits += [(size, "this container allows") for size in control_group_limits(Path("/"))]
    if (promised := os.environ.get("MEM_LIMIT", "")).isdecimal() and int(promised):
        limits.append((float(promised), "this JupyterHub allows"))
    if sys.platform != "win32":
        import resource

        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space != resource.RLIM_INFINITY:
            limits.append((max(address_space - psutil.Process().memory_info().vms, 0), "ulimit -v leaves"))
    return min(limits)


@functools.cache
def control_group_limits(root: Path) -> list[float]:
    """The limits of Linux's control group for this process, and of the groups above it."""
    limits = []
    for path in _limit_files(root):
        with contextlib.suppress(OSError, ValueError):  # A group without a limit has no file, or says "max".
            limits.append(float(path.read_text()))
    return limits


def _limit_files(root: Path) -> Iterator[Path]:
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        # In a container, the top folder is the container's own group.
        for folder in (group, *group.parents):
            if not controllers:
                yield root / "sys/fs/cgroup" / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes"
