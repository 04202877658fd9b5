"""The bound that lets the lists of neighbours serve for many steps."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from coursetools.particles.sph._neighbours import closing, grid_around

BEFORE = np.random.default_rng(0).random((3000, 3)) * [1, 1, 0]
AFTER = BEFORE * [0.99, 1, 1]


@pytest.mark.parametrize("period", [0, 1])
def test_no_close_pair_approaches_by_more_than_the_bound(period):
    i, j = cKDTree(BEFORE, boxsize=[period, 0, 0]).query_pairs(0.05, output_type="ndarray").T
    moved = AFTER - BEFORE
    near, far = closing(grid_around(BEFORE, 0.05, (period, 0, 0)), BEFORE, AFTER)
    assert np.linalg.norm(moved[i] - moved[j], axis=1).max() <= near <= far


def test_opposite_walls_are_not_neighbours():
    near, far = closing(grid_around(BEFORE, 0.05), BEFORE, AFTER)
    assert near < far / 5
