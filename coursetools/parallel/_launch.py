"""Starting ranks on this machine, from a notebook or a test."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from .._support import validate
from ._job import HOW_TO_INSTALL

_THREAD_COUNTS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def available() -> bool:
    """Whether mpi4py and mpiexec are installed, so that `launch` can work.

    Returns
    -------
    bool
    """
    return importlib.util.find_spec("mpi4py") is not None and _mpiexec() is not None


def launch(script: str | os.PathLike[str], *arguments: object, ranks: int = 2, timeout: float = 300) -> str:
    """Run ``mpiexec -n ranks python script arguments`` on this machine, and return what it printed.

    The ranks have one thread each, and talk within this machine. Their warnings go to ``sys.stderr``.

    Parameters
    ----------
    script : path
    *arguments
        They become the script's ``sys.argv[1:]``.
    ranks : int
        More than there are cores will work, but slowly.
    timeout : float
        Seconds, after which the ranks are stopped with a `TimeoutError`.

    Returns
    -------
    str
        What the ranks wrote to their standard output.

    Raises
    ------
    RuntimeError
        If the job fails, with its messages; or if MPI is not installed.
    """
    ranks = validate.integer(ranks, "ranks", minimum=1)
    timeout = validate.positive(timeout, "timeout")
    if not isinstance(script, str | os.PathLike) or not os.path.isfile(script):
        raise ValueError(f"script must be the path of a Python file, and {validate.brief(script)} is none.")
    if not available():
        raise RuntimeError(f"Starting ranks needs mpi4py and mpiexec. {HOW_TO_INSTALL}")
    command = [_mpiexec(), "-n", ranks, sys.executable, Path(script).absolute(), *arguments]
    settings = (
        dict.fromkeys(_THREAD_COUNTS, "1") | _this_machine_only(sys.platform) | {"PYTHONIOENCODING": "utf-8"}
    )
    with subprocess.Popen(
        list(map(str, command)),
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    ) as job:
        try:
            printed, messages = job.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"{script} was stopped after {timeout:g} s. Raise timeout.") from None
        finally:
            _stop(job)
    if job.returncode:
        raise RuntimeError(f"{script} failed with exit status {job.returncode}.\n{printed}{messages}")
    sys.stderr.write(messages)
    return printed


def _this_machine_only(system: str) -> dict[str, str]:
    """The settings that keep the ranks' messages off the network."""
    if system == "win32":
        return {"MSMPI_DISABLE_SOCK": "1", "MSMPI_DISABLE_ND": "1", "I_MPI_FABRICS": "shm"}
    settings = {"UCX_TLS": "self,sm", "HYDRA_LAUNCHER": "fork"}
    if system == "linux":
        return settings | {"FI_PROVIDER": "shm"}
    # On macOS libfabric has no shared memory, so its sockets are bound to the loopback interface.
    return settings | dict.fromkeys(["HYDRA_IFACE", "FI_TCP_IFACE", "FI_SOCKETS_IFACE"], "lo0")


def _stop(job: subprocess.Popen[str]) -> None:
    """Ask first: mpiexec then ends its ranks, which it cannot do if it is killed."""
    job.terminate()
    try:
        job.wait(10)
    except subprocess.TimeoutExpired:
        job.kill()


def _mpiexec() -> str | None:
    """The one beside this Python matches its mpi4py, whether or not the environment is activated."""
    return shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
