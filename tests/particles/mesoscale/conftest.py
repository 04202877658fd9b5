import numpy as np
import pytest


@pytest.fixture(scope="session")
def agrees():
    """Assert that a mean is within `rtol` of a value, and that `rtol` is at least three standard errors."""

    def compare(samples, expected, rtol):
        blocks = [np.mean(block) for block in np.array_split(np.asarray(samples), 10)]
        mean, error = np.mean(blocks), np.std(blocks, ddof=1) / np.sqrt(10)
        report = f"{mean:.5g} ± {error:.2g} against {expected:.5g} ({mean / expected - 1:+.1%})"
        print(report)
        assert 3 * error < rtol * abs(expected), f"too few samples: {report}"
        assert mean == pytest.approx(expected, rel=rtol), report

    return compare
