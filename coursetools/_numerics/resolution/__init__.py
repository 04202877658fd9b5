"""The warning for data that fall between the nodes or the steps.

A solver says where it samples, and then asks about each datum, after it has sampled that itself::

    samples = GridSamples(axes, lower, upper)                 # or MeshSamples(points, cells)
    check_resolved(problem.source, "source", samples.during(t_end, dt))

The check finds the datum's peaks, measures their widths at half height, and holds these against the
spacing of the samples there.
"""

from ._check import check_resolved
from ._samples import GridSamples, MeshSamples, Samples

__all__ = ["GridSamples", "MeshSamples", "Samples", "check_resolved"]
