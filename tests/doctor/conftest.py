import pytest

from trdlab_agents.instrument.drivers import hp8510, hp8753


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    """The pauses between an HP's cal arrays are the contract test's concern."""
    for module in (hp8510, hp8753):
        monkeypatch.setattr(module, "TERM_PAUSE", 0, raising=False)
