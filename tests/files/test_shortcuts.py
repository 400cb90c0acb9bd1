"""An ordinary Touchstone file is recognised and read by shorter ways, which must end as the long ones do."""

import random
import warnings

from trdlab.errors import InputError
from trdlab.files import formats
from trdlab.files.formats import table
from trdlab.files.formats.touchstone import layout
from trdlab.files.plain_rows import PlainRows

ROWS = "".join(f"{k}000000000.0 0.1{k} -0.25 1.5 0.5e-{k} 0.01 0.02 -0.3 0.12345{k}\n" for k in range(1, 9))
PLAIN = f"! A part\n# Hz S RI R 50.0\n{ROWS}"
CHANGES = [
    *("", " ", "\t", "\n", "\n\n", "+", "-", "!", "#", "[", "]", ",", ";", "nan", "D", "\n1 2 3 4 5\n"),
    *("\nCITIFILE A.01.00\n", "\nbegin acdata\n", "\nBEGIN_DB\n", "\nfrequency_hz,S11_", "\n!FILETYPE CSV\n"),
]


def outcome(text):
    with warnings.catch_warnings(record=True, action="always") as seen:
        try:
            sweep = formats.parse(formats.InputFile("a.s2p", text.encode()))
            result = (sweep.f.tobytes(), sweep.s.tobytes(), sweep.comments, repr(sweep.noise))
        except InputError as error:
            result = str(error)
    return result, [str(warning.message) for warning in seen]


def test_the_short_ways_give_the_same_sweeps_warnings_and_errors(monkeypatch):
    file = formats.InputFile("a.s2p", PLAIN.encode())
    assert table._can_only_be_touchstone(file) and isinstance(layout.scan(file, PLAIN).network, PlainRows)
    choose = random.Random(0)
    texts = [PLAIN[:end] for end in range(len(PLAIN) - 60, len(PLAIN) + 1)]
    for change in CHANGES:
        places = [0, PLAIN.index("#"), PLAIN.index(ROWS), len(PLAIN), *choose.sample(range(len(PLAIN)), 8)]
        texts += [PLAIN[:at] + change + PLAIN[at + choose.randrange(2) :] for at in places]
    monkeypatch.setattr(table, "plug_ins", tuple)  # whose search is slow
    short = list(map(outcome, texts))
    monkeypatch.setattr(table, "_can_only_be_touchstone", lambda file: False)
    monkeypatch.setattr(layout, "plain_rows", lambda text, first_number: None)
    assert short == list(map(outcome, texts))
