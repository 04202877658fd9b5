import pytest

from coursetools import parallel


@pytest.fixture(scope="session")
def launch():
    if not parallel.available():
        pytest.skip("real ranks need the mpi extra: python course.py setup mpi")
    return parallel.launch
