"""What linalg shares with the layers above, beyond its public names.

That is the solvers behind every discretisation's front door, and the iterations that multigrid builds on.
"""

from ._accuracy import LARGEST_ERROR, ROUND_OFF, likely_cause, round_off_error, warn_of_lost_digits
from ._automatic import Factors, bytes_to_solve, factorise, solve_system, v_cycle
from ._driver import EPSILON, Breakdown, Callback, Steps, iterate, length
from ._gradient import cg_steps
from ._kernels import Rows, sweep
from ._matrix import Matrix

__all__ = [
    "Breakdown",
    "Callback",
    "EPSILON",
    "Factors",
    "LARGEST_ERROR",
    "Matrix",
    "ROUND_OFF",
    "Rows",
    "Steps",
    "bytes_to_solve",
    "cg_steps",
    "factorise",
    "iterate",
    "length",
    "likely_cause",
    "round_off_error",
    "solve_system",
    "sweep",
    "v_cycle",
    "warn_of_lost_digits",
]
