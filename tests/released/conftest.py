import pytest

from tests.released import tree


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return tree.shared_release(tmp_path_factory)
