import numpy as np
import pytest
from scipy import stats

from coursetools._numerics import random_streams


def test_bits_are_the_published_splitmix64_sequence():
    """The test vector of the reference implementation, for the seed 1234567."""
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert [random_streams.bits(1234567, n) for n in range(4)] == expected


@pytest.mark.parametrize(
    ("draw", "law"), [(random_streams.uniform, "uniform"), (random_streams.normal, "norm")]
)
def test_numbers_follow_their_law_along_and_across_streams(draw, law):
    key, count = random_streams.key_from(0), 5000
    along = np.array([draw(key, n) for n in range(count)])
    across = np.array([draw(random_streams.stream(key, n), 0) for n in range(1, count + 1)])
    for sample in (along, across):
        assert stats.kstest(sample, law).pvalue > 1e-4
        assert abs(np.corrcoef(sample[1:], sample[:-1])[0, 1]) < 4 / np.sqrt(count)


def test_seeds():
    assert random_streams.key_from(3) == random_streams.key_from(3) != random_streams.key_from(4)
    assert random_streams.key_from(None) != random_streams.key_from(None)
