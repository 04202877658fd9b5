"""The tuned kernels do what the sparse matrices do, however the planes are shared among threads."""

import numba
import numpy as np
import pytest

from coursetools.multigrid import Cycle, Hierarchy, _stencil_level
from coursetools.multigrid._level import Level
from coursetools.multigrid._stencil_level import StencilLevel

GRIDS = [(16,), (11,), (4, 4), (16, 12), (9, 13), (40, 2), (2, 40), (3, 3), (8, 8, 8), (7, 6, 5), (12, 2, 12)]


@pytest.mark.parametrize("cells", GRIDS, ids=str)
def test_a_stencil_level_equals_a_sparse_level(cells):
    tuned = Hierarchy(cells, diffusion=2.5)._levels[0]
    plain = Level(tuned.grid, tuned._coarse, lambda: tuned.matrix)
    assert isinstance(tuned, StencilLevel)
    start, f = np.random.default_rng(0).standard_normal((2, plain.matrix.shape[0]))

    def outcomes(level):
        forwards, backwards, corrected = start.copy(), start.copy(), start.copy()
        level.smooth(forwards, f, Cycle(), 3)
        level.smooth(backwards, f, Cycle(), 1, backwards=True)
        level.correct(corrected, level.restrict(f))
        residuals = level.restricted_residual(start, f), level.residual_norm(start, f, 3.0)
        return forwards, backwards, corrected, *residuals, np.max(level.diagonal)

    for ours, expected in zip(outcomes(tuned), outcomes(plain), strict=True):
        assert np.abs(ours - expected).max() <= 1e-13 * np.abs(expected).max()


@pytest.mark.parametrize("threads", [2, 3, 7])
@pytest.mark.parametrize("shape", [(63, 63), (40, 29), (31, 7, 15)], ids=str)
def test_threads_change_no_digit(shape, threads, monkeypatch):
    f, grids = np.random.default_rng(1).standard_normal(shape), Hierarchy(np.add(shape, 1))
    alone = grids.solve(f)
    monkeypatch.setattr(_stencil_level, "_OPERATIONS_PER_NODE", 1e9)
    monkeypatch.setattr(numba, "get_num_threads", lambda: threads)
    assert len(_stencil_level._slabs(shape[0], f.size)) == threads + 1
    shared = grids.solve(f)
    assert np.array_equal(shared.x, alone.x) and np.array_equal(shared.residuals, alone.residuals)
