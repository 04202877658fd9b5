"""Settings for the tests, the doctests and the notebooks' kernels, which inherit this environment."""

import os

os.environ["COURSETOOLS_SWEEP"] = "1"
# Workers that each start a thread on every core stall one another.
if "PYTEST_XDIST_WORKER" in os.environ:
    for library in ("NUMBA", "OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"


def pytest_configure():
    import matplotlib
    from hypothesis import settings

    matplotlib.use("agg")  # Not through MPLBACKEND, which would switch off the notebooks' inline figures.
    settings.register_profile("course", derandomize=True, deadline=None, max_examples=40, database=None)
    settings.load_profile("course")
