"""What lattice shares with the layers above, beyond its public names.

That is a block of the lattice, which parallel runs on each rank.
"""

from ._accuracy import check_data
from ._block import Block
from ._populations import population_bytes
from ._setup import Setup, cell_counts
from ._snapshot import flow_bytes, force_unit, snapshot
from ._units import warn_if_fast

__all__ = [
    "Block",
    "Setup",
    "cell_counts",
    "check_data",
    "flow_bytes",
    "force_unit",
    "population_bytes",
    "snapshot",
    "warn_if_fast",
]
