import numpy as np
import pytest
from scipy import stats

from coursetools import _random


def test_bits_are_the_published_splitmix64_sequence():
    """The test vector of the reference implementation, for the seed 1234567."""
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert [_random.bits(1234567, n) for n in range(4)] == expected


@pytest.mark.parametrize(("draw", "law"), [(_random.uniform, "uniform"), (_random.normal, "norm")])
def test_numbers_follow_their_law_along_and_across_streams(draw, law):
    key, count = _random.key_from(0), 5000
    along = np.array([draw(key, n) for n in range(count)])
    across = np.array([draw(_random.stream(key, n), 0) for n in range(1, count + 1)])
    for sample in (along, across):
        assert stats.kstest(sample, law).pvalue > 1e-4
        assert abs(np.corrcoef(sample[1:], sample[:-1])[0, 1]) < 4 / np.sqrt(count)


def test_seeds():
    assert _random.key_from(3) == _random.key_from(3) != _random.key_from(4)
    assert _random.key_from(None) != _random.key_from(None)
