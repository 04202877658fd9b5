"""The heat, lattice Boltzmann and FDTD solvers on a grid that is shared out among MPI ranks.

Every rank runs the same script, under ``mpiexec -n 4 python script.py``. Started by plain ``python``, the
script is one rank and needs no MPI. The kernels are those of the serial solvers, and so are the results.
"""

from . import _job
from ._decomposition import Decomposition, decompose
from ._fdtd import fdtd
from ._heat import heat
from ._job import rank
from ._lattice import lattice_boltzmann
from ._launch import available, launch
from ._result import Part, Run

__all__ = [
    "Decomposition",
    "Part",
    "Run",
    "available",
    "decompose",
    "fdtd",
    "heat",
    "lattice_boltzmann",
    "launch",
    "rank",
]

_job.world()  # From here on, an error anywhere in the script ends all ranks.
