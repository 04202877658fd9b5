"""The ranks of a job: how they agree on a number, and how one rank's error ends them all.

A rank that simply died would leave the others waiting for its messages for ever. So each agreement also
asks whether anyone has failed, and a rank that fails or exits joins the next one to say so. Between two
halo exchanges there is no agreement to join, and there a failure aborts the job.
"""

import atexit
import contextlib
import functools
import os
import sys
import time
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._support import validate
from .._support.validate import Array

HOW_TO_INSTALL = "Install the mpi extra: run `python course.py setup mpi` in the course's folder."

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_LAUNCHER_SIGNS = (*_LAUNCHER_SIZES, "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")
_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))


def rank() -> int:
    """This process's number in the job, from 0 on. Use it to print or save on one rank only.

    Returns
    -------
    int

    Examples
    --------
    >>> rank()
    0
    """
    return Team().rank


def mpi() -> Any:
    """mpi4py's module, whose import starts MPI."""
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise ImportError(f"Running on several ranks needs mpi4py. {HOW_TO_INSTALL}") from error
    return MPI


def world() -> Any:
    """A communicator of all ranks, or None if no MPI launcher has started this process."""
    if any(name in os.environ for name in _LAUNCHER_SIGNS):
        return _join()
    return mpi().COMM_WORLD if "mpi4py.MPI" in sys.modules else None


@functools.cache
def _join() -> Any:
    comm = mpi().COMM_WORLD.Dup()  # Our messages cannot be taken for the script's own.
    started = max(int(os.environ.get(name, 1)) for name in _LAUNCHER_SIZES)
    if comm.size == 1 < started:
        raise RuntimeError(
            f"{started} ranks were started, but each is alone: this mpiexec belongs to another MPI "
            "library than the one that mpi4py has loaded. Use the mpiexec beside your Python."
        )
    if comm.size > 1:
        sys.excepthook = lambda kind, error, trace: _abort(error)
        if "mpi4py.run" not in sys.modules:  # `python -m mpi4py` aborts at an exit by itself.
            atexit.register(_leave, comm)
    return comm


def _leave(comm: Any) -> None:
    """Answer every agreement with the news, until all ranks are leaving."""
    farewell = SystemExit("The script has ended there, while other ranks still need it.")
    while not mpi().Is_finalized() and Team(comm).agree(0, farewell)[0]:
        pass


def _abort(error: BaseException) -> None:
    comm = mpi().COMM_WORLD
    atexit.unregister(_leave)  # Abort can return before the job ends, and this is no ordinary leaving.
    if getattr(error, "_is_echo", False):
        time.sleep(5)  # The rank that failed first is about to end the job. One message is enough.
    try:
        sys.stderr.write(f"Rank {comm.rank} of {comm.size} failed, which ends the job.\n")
        sys.stderr.write("".join(traceback.format_exception(error)))
        sys.stderr.flush()
        sys.stdout.flush()
        time.sleep(0.3)  # The launcher must pass the text on before it is told to stop.
    finally:
        comm.Abort(1)


def wait(*requests: Any) -> None:
    """MPI's own wait spins, which starves the very rank that it waits for if the two share a core."""
    for request in requests:
        while not request.Test():
            _give_way()


class Team:
    """The ranks that share one run. Every method must be called by all of them."""

    def __init__(self, comm: Any = None) -> None:
        if comm is not None and not hasattr(comm, "Create_cart"):
            raise ValueError(f"comm must be an mpi4py communicator, not {validate.brief(comm)}.")
        self.comm = world() if comm is None else comm
        self.rank: int = 0 if self.comm is None else self.comm.rank
        self.size: int = 1 if self.comm is None else self.comm.size

    def largest(self, number: float) -> float:
        """The maximum over the ranks. If one has failed instead, this raises its error."""
        _, number, failure = self.agree(number, None)
        if failure is not None:
            origin, speaker, is_bad_input, text = failure
            error = (ValueError if is_bad_input else RuntimeError)(f"On rank {origin}: {text}")
            vars(error).update(_is_shared=True, _is_echo=speaker != self.rank)
            raise error
        return number

    def check(self) -> None:
        """Go on only if all ranks have come this far."""
        self.largest(0)

    def total(self, values: Array) -> Array:
        """The sum over the ranks."""
        self.check()
        return self._reduce(values, "SUM")

    def report(self, error: BaseException) -> None:
        """Tell the others of a failure, at the next agreement that they come to."""
        _, speaker, *_ = self.agree(0, error)[2]
        vars(error).update(_is_shared=True, _is_echo=speaker != self.rank)

    @contextlib.contextmanager
    def failing_together(self) -> Iterator[None]:
        """An error in this block is raised on every rank, so a script can catch it."""
        try:
            yield
        except Exception as error:
            if self.size > 1 and not getattr(error, "_is_shared", False):
                self.report(error)
            raise
        self.check()

    @contextlib.contextmanager
    def exchanging(self) -> Iterator[None]:
        """Neighbours wait for messages from this block, so an error in it ends the job at once."""
        try:
            yield
        except BaseException as error:
            if self.size > 1:
                _abort(error)
            raise

    def require_memory(self, needed_bytes: float, what: str) -> None:
        """Refuse a run whose ranks on one machine would not fit into it together."""
        if self.size > 1:
            self.check()
            here = mpi().Get_processor_name()
            needs = self.comm.allgather((here, needed_bytes))
            needed_bytes = sum(need for machine, need in needs if machine == here)
        validate.memory(needed_bytes, what)

    def agree(self, number: float, error: BaseException | None) -> tuple[bool, float, Any]:
        """Whether any rank is staying, the largest number, and the failure of the lowest rank, if any."""
        priority = self.size - self.rank
        stays = not isinstance(error, SystemExit)
        votes = np.array([number, priority * (error is not None), priority * stays])
        number, failed, staying = self._reduce(votes, "MAX")
        if not (failed and staying):
            return bool(staying), float(number), None
        origin = self.size - int(failed)
        is_bad_input = isinstance(error, ValueError)
        speaker = origin if stays else self.size - int(staying)  # Who prints, if no one catches the error.
        text = str(error) if is_bad_input or not stays else f"{type(error).__name__}: {error}"
        return True, 0, self.comm.bcast((origin, speaker, is_bad_input, text), root=origin)

    def _reduce(self, values: Array, operation: str) -> Array:
        values = np.array(values, dtype=float, order="C")
        if self.size > 1:
            wait(self.comm.Iallreduce(mpi().IN_PLACE, values, getattr(mpi(), operation)))
        return values
