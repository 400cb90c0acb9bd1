"""`[stimulus]`, as people type it into a kit or a plan."""

import numpy as np
import pytest

from trdlab import InputError, Limit, Plan
from trdlab.files.kitfile import read_kit, render
from trdlab.production.plan import check_plan
from trdlab_schemas.kit import Segment, Stimulus

SPAN = 'start = "1GHz"\nstop = "4GHz"\n'
SEGMENTS = """
[[stimulus.segment]]
start = "1GHz"
stop = "2GHz"
points = 3
[[stimulus.segment]]
start = "4GHz"
stop = "4GHz"
points = 1
"""
MEANT = {
    SPAN + 'power = "−20 DBM"\nif_bandwidth = "1kHz"': Stimulus(1e9, 4e9, power=-20, if_bandwidth=1e3),
    SPAN + 'power = "0dBm"\nattenuation = "10 dB"': Stimulus(1e9, 4e9, power=0, attenuation=(10, 10)),
    SPAN + 'power = "+5dBm"\nattenuation = ["20dB", 0]': Stimulus(1e9, 4e9, power=5, attenuation=(20, 0)),
    SPAN + 'spacing = "Logarithmic"\npoints = 3': Stimulus(1e9, 4e9, 3, "step", spacing="log"),
    'power = "-20dBm"': Stimulus(0, 0, power=-20),
    SEGMENTS: Stimulus(1e9, 4e9, 4, "step", segments=(Segment(1e9, 2e9, 3), Segment(4e9, 4e9, 1))),
}


def kit(stimulus):
    return f'[[delay]]\nlength = "1mm"\n[stimulus]\n{stimulus}\n'


@pytest.mark.parametrize("text", MEANT)
def test_it_is_read_as_meant_and_written_back(load, text):
    read = load(kit(text), "kit.toml", read_kit)
    assert read.stimulus == MEANT[text]
    assert load(render(read), "again.toml", read_kit) == read


def test_where_the_points_lie():
    np.testing.assert_allclose(Stimulus(1e9, 4e9, 3, spacing="log").frequencies(), [1e9, 2e9, 4e9])
    np.testing.assert_allclose(MEANT[SEGMENTS].frequencies(), [1e9, 1.5e9, 2e9, 4e9])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SPAN + "power = -20", "has no unit"),
        (SPAN + "power = 0", "has no unit.*0dBm"),
        (SPAN + 'power = "-20dB"', "unknown unit: use one of dBm"),
        (SPAN + 'power = "1mW"', "unknown unit"),
        (SPAN + 'power = "200dBm"', "check its sign"),
        (SPAN + 'if_bandwidth = "0Hz"', "above 0"),
        (SPAN + 'ifbandwidth = "1kHz"', "did you mean 'if_bandwidth'"),
        (SPAN + 'attenuation = "-10dB"', "0 to 200 dB"),
        (SPAN + 'attenuation = ["10dB"]', "one value for both ports, or two"),
        (SPAN + SEGMENTS, "remove those of the whole"),
        ('spacing = "log"' + SEGMENTS, "no segments"),
        (SEGMENTS.replace("4GHz", "2GHz"), "Segment 2 starts at 2 GHz.*no frequency twice"),
        (SEGMENTS.replace("points = 1", "points = 5"), "Segment 2 must rise"),
        ('power = "-20dBm"\npoints = 51', "'start' is missing"),
        ("", "'start' is missing"),
    ],
)
def test_mistakes(load, text, words):
    with pytest.raises(InputError, match=words):
        load(kit(text), "kit.toml", read_kit)


@pytest.mark.parametrize(
    ("stimulus", "words"),
    [
        (Stimulus(1e9, 2e9, power=float("nan")), "finite"),
        (Stimulus(1e9, 2e9, segments=(Segment(1e9, 2e9, 3),)), "of_seg"),
    ],
)
def test_a_plan_in_python_is_checked_too(stimulus, words):
    with pytest.raises(InputError, match=words):
        check_plan(Plan("p", [Limit("gain", "db", "S21", min=0)], stimulus=stimulus))
