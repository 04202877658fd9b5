import itertools

import numba
import numpy as np
import pytest
from scipy.spatial import cKDTree

from coursetools.particles import _cells


@numba.njit
def close_pairs(grid, positions, cutoff):
    start, order, cell = _cells.sort(grid, positions)
    spans = np.empty((_cells.MOST_SPANS, 2), dtype=np.int64)
    pairs = []
    for i in range(len(positions)):
        for s in range(_cells.nearby(grid, start, cell[i], spans)):
            for j in order[spans[s, 0] : spans[s, 1]]:
                square = 0.0
                for axis in range(positions.shape[1]):
                    square += _cells.nearest_image(grid, axis, positions[i, axis] - positions[j, axis]) ** 2
                if i < j and square < cutoff**2:
                    pairs.append((i, j))
    return pairs


@pytest.mark.parametrize("size", [(5.3, 4.0), (2.0, 3.1), (4.5, 2.2, 6.0), (3.0, 5.0, 4.0)])
def test_pairs_are_those_of_a_kd_tree(size):
    positions = np.random.default_rng(0).random((300, len(size))) * size
    for periodic in itertools.product([False, True], repeat=len(size)):
        tree = cKDTree(positions, boxsize=np.where(periodic, size, 100))
        grid = _cells.cover(size, 1.0, periodic=periodic)
        assert sorted(close_pairs(grid, positions, 1.0)) == sorted(tree.query_pairs(1.0))


def test_particles_outside_the_box_still_find_each_other():
    positions = np.random.default_rng(1).normal(size=(400, 2)) * 3
    found = close_pairs(_cells.cover((4, 3), 0.7, origin=(-1, -2)), positions, 0.7)
    assert sorted(found) == sorted(cKDTree(positions).query_pairs(0.7))


@pytest.mark.parametrize("size", [(4, 3), (4, 3, 5)])
def test_a_shifted_periodic_grid_sorts_like_numpy(size):
    rng = np.random.default_rng(2)
    positions, shift = rng.uniform(-9, 9, (500, len(size))), rng.uniform(-0.5, 0.5, len(size))
    start, order, cell = _cells.sort(_cells.cover(size, 1, origin=shift, periodic=True), positions)
    expected = np.ravel_multi_index(np.floor(positions - shift).astype(int).T, size, mode="wrap")
    assert np.array_equal(cell, expected)
    assert np.array_equal(order, np.argsort(expected, kind="stable"))
    assert np.array_equal(np.diff(start), np.bincount(expected, minlength=np.prod(size)))


@pytest.mark.parametrize("periodic", [False, True])
def test_wild_coordinates_land_in_some_cell(periodic):
    wild = [np.nan, np.inf, -np.inf, 1e300, -1e300, -1e-300, 3.0]
    grid = _cells.cover((3, 3), 1, periodic=periodic)
    _, order, cell = _cells.sort(grid, np.array(list(itertools.product(wild, wild))))
    assert cell.min() >= 0 and cell.max() < _cells.count(grid) and sorted(order) == list(range(49))


def test_cover():
    assert _cells.cover((0.3, 0.05), 0.1).cells == (3, 1, 1)
    with pytest.raises(ValueError, match="two or three positive lengths"):
        _cells.cover((1, -1), 0.1)
    with pytest.raises(ValueError, match="GB of memory"):
        _cells.cover((1, 1, 1), 1e-6)
