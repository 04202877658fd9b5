"""Published benchmark values, for comparison only: no solver reads them.

The numbers were read from public secondary copies, and the citations were not checked against the
originals.
"""

from ._published import Benchmark, benchmark

__all__ = ["Benchmark", "benchmark"]
