import pytest

from tests.plotting.drawn import new_axes


@pytest.fixture
def ax():
    return new_axes()
