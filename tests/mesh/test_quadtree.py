import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coursetools import mesh


def largest_jump(tree):
    """By brute force, over all pairs of leaves that share more than a corner."""
    gaps = np.abs(tree.centres[:, None] - tree.centres) - (tree.sizes[:, None] + tree.sizes)[..., None] / 2
    return np.abs(tree.levels[:, None] - tree.levels)[(gaps.max(axis=2) == 0) & (gaps.min(axis=2) < 0)].max()


@given(st.integers(0, 10**6))
def test_a_tree_around_random_points_tiles_finds_balances_and_triangulates(seed):
    rng = np.random.default_rng(seed)
    features, points = np.split(rng.uniform(-1, 1, (103, 2)), [3])
    root = mesh.Quadtree(2, origin=(-1, -1))
    tree = root.refine(lambda x, y, h: any(max(abs(x - a), abs(y - b)) <= h / 2 for a, b in features), 6)
    assert len(root) == 1 and (tree.sizes**2).sum() == 4 and (tree.levels[tree.locate(features)] == 6).all()
    leaves = tree.locate(points)
    assert (np.abs(points - tree.centres[leaves]).max(axis=1) <= tree.sizes[leaves] / 2).all()
    balanced = tree.balance()
    assert largest_jump(balanced) == 1 and (len(balanced) == len(tree)) == (largest_jump(tree) == 1)
    m = tree.triangulate()
    assert m.measure() == 4 and mesh.Mesh(m.points, m.boundary_facets).measure() == 8
    assert np.allclose(mesh.quality(m).min_angles, 45) and (m.points[m.boundary_nodes("top"), 1] == 1).all()


def test_the_deepest_tree_and_points_on_and_off_its_edge():
    tree = mesh.Quadtree().refine(lambda x, y, h: np.hypot(x - 0.3, y - 0.3) < h, 30)
    assert tree.levels.max() == 30 and tree.triangulate().measure() == pytest.approx(1)
    assert (tree.locate([(1, 1), (0, 0), (1.01, 0.5), (0.5, -3)]) >= 0).tolist() == [True, True, False, False]
    with pytest.raises(ValueError, match="at most 30"):
        tree.refine(lambda x, y, h: False, 31)
