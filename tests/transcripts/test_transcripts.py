"""Every transcript in this folder is replayed against today's drivers. To add one, see docs/transcripts.md."""

from pathlib import Path

import pytest

from tests.doctor.conftest import no_pause  # noqa: F401 (an automatic fixture)
from trdlab_agents.instrument.doctor import replay

TRANSCRIPTS = sorted(Path(__file__).parent.glob("*.txt"))


def test_there_is_a_transcript():
    assert TRANSCRIPTS


@pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.stem)
def test_the_drivers_cope_with_what_was_recorded(path):
    steps = replay(path)
    advice = "If it is the simulated one, record it again: python -m tests.transcripts.record"
    assert [f"{step.name}: {step.detail}" for step in steps if not step.ok] == [], advice
    assert any(step.status == "ok" for step in steps)
