import numpy as np
import pytest
from scipy.linalg import solve_banded

from coursetools import linalg


@pytest.mark.parametrize("size", [1, 2, 3, 1000])
def test_agrees_with_lapack_and_changes_nothing(size):
    bands = np.random.default_rng(size).uniform(-1, 1, (4, size)) + [[0], [3], [0], [0]]
    before = bands.copy()
    x = linalg.thomas(bands[2, :-1], bands[1], bands[0, 1:], bands[3])
    np.testing.assert_allclose(x, solve_banded((1, 1), before[:3], before[3]), atol=1e-14)
    assert (bands == before).all()


def test_a_long_parabola():
    n = 100_000
    nodes = np.arange(1, n) / n
    np.testing.assert_allclose(
        linalg.thomas(-1, 2, -1, np.full(n - 1, 2 / n**2)), nodes * (1 - nodes), rtol=1e-7
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, [0, 1], 1, [1, 2]), "pivot in row 0"),
        ((1, [1e-20, 1], 1, [1, 2]), "pivot in row 0"),
        ((-1, [1, 2, 1], -1, [1, 0, 0]), "pivot in row 2"),
        (([-0.1, -0.7], [0.1, 0.1 + 0.7, 0.7], [-0.1, -0.7], [1, 0, 0]), "pivot in row 2"),
        (([1, 1], 4, 1, [1, 2]), r"lower must have shape \(1,\)"),
        ((1, [4, np.nan], 1, [1, 2]), "diagonal contains NaN"),
        ((1, 4, 1, []), "at least one"),
    ],
)
def test_failures_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        linalg.thomas(*arguments)
