from contextlib import closing

import pytest

from tests.bus.test_storage import postgres_url, server  # noqa: F401
from tests.shared import soak_only
from trdlab_agents.storage.archive import removal
from trdlab_agents.storage.database import Database


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr(removal, "GRACE", 0)


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=soak_only)])
def url(request, tmp_path):
    return str(tmp_path / "lab 100%.sqlite") if request.param == "sqlite" else request.getfixturevalue("postgres_url")


@pytest.fixture
def database(url):
    with closing(Database(url)) as database:
        yield database


@pytest.fixture
def file(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out" / "old [1] #?%.sqlite"
