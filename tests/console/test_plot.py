"""The braille plots put a value where their axis says it is."""

import numpy as np
import pytest

from trdlab_agents.console import plot
from trdlab_agents.console.text import words

F = np.linspace(26.5e9, 40e9, 201)


def drawn(values, f=F, unusable=(), phase=False, size=(46, 7)):
    axis = plot.scale(values, size[1], phase)
    return [row.plain for row in plot.draw(f, values, unusable, axis, size, "red", phase)]


def dotted(row):
    return [n for n, x in enumerate(row[plot.MARGIN :]) if "\u2800" < x <= "\u28ff"]


def test_a_ramp_passes_each_label_at_its_frequency():
    *rows, frequencies = drawn(np.linspace(-30, 0, 201))
    assert [row[:5].strip() for row in rows[::2]] == ["0", "-10", "-20", "-30"]
    assert all(column in dotted(row) for column, row in zip((39, 26, 13, 0), rows[::2], strict=True))
    assert frequencies.split() == ["26.5", "33.25", "40", "GHz"]


def test_one_point_of_many_still_shows_as_a_dip():
    values = np.zeros(10001)
    values[5003] = -30
    assert dotted(drawn(values, np.linspace(1e9, 2e9, 10001))[-2]) == [20]


def test_a_phase_wrap_is_not_joined_up():
    assert dotted(drawn(np.where(F < 33e9, -179.0, 179.0), phase=True)[3]) == []


def test_an_unusable_band_is_hatched():
    assert drawn(np.zeros(201), unusable=[(26.5e9, 33.2e9)])[0][plot.MARGIN :] == "░" * 20 + " " * 20


def test_noise_does_not_move_the_scale():
    first = plot.scale(np.array([-3.4, 0.0]), 7, False)
    assert plot.scale(np.array([-3.0, 0.0]), 7, False, first) == first != plot.scale(np.array([-3.0, 0.0]), 7, False)


@pytest.mark.parametrize("values", [[1.0], [np.nan, np.nan], [np.nan, 3.0, 4.0], [-200.0, 6000.0]])
@pytest.mark.parametrize("size", [(20, 2), (200, 60)])
def test_odd_traces_fill_their_box(values, size):
    rows = drawn(np.array(values), F[: len(values)], size=size)
    assert [len(row) for row in rows[:-1]] == [size[0]] * size[1]


def test_text_keeps_its_brackets_and_loses_its_control_codes():
    text = words("[bold]x[/]\x1b[2J\x9b\u202e\n")
    assert (text.plain, text.spans) == ("[bold]x[/] [2J   ", [])
