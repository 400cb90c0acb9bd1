"""Touchstone files that are not what they seem, and healthy ones that must draw no warning."""

import re

import numpy as np
import pytest

import trdlab
from tests.files.samples import DATA, NOISE, OPTIONS, ROWS, V1, V2, F, S, close, is_the_sample, package
from tests.shared import shared
from trdlab import InputError
from trdlab.errors import FileWarning

GHZ = np.linspace(1, 20, 41)


def device(s11, s21, s12, s22, delay_ns=0.1):
    """The four parameters in Touchstone's order, each turning with frequency."""
    turns = np.exp(-2j * np.pi * delay_ns * np.outer(GHZ, [1.1, 1, 1, 0.9]))
    return np.array([s11, s21, s12, s22]) * turns * (1 - GHZ[:, None] / 200)


DEVICES = {
    "filter": device(0.2, 0.9, 0.9, 0.3),
    "amplifier": device(0.3, 30, 0.01, 0.4),
}
HEALTHY = {
    **DEVICES,
    "ideal thru": np.tile([0j, 1, 1, 0], (GHZ.size, 1)),
    "matched loads": np.zeros((GHZ.size, 4), complex),
    "unilateral amplifier": device(0.1, 100, 0, 0.1),
    "shorts": device(-1.02, 1e-5, 1e-5, -1.02),
    "a transistor at low frequencies": device(1, 1.05, 0.001, 1, delay_ns=1e-4),
    "a resistor at low frequencies": device(0.3, 0.7, 0.7, 0.3, delay_ns=1e-4),
    "raw ratios with gain": device(20, 40, 40, 20),
    "one point": device(0.9, 0.1, 0.1, 0.9)[:1],
}


def saved(values, form, stated=None):
    """A file whose numbers are in `form`, and whose option line says `stated`."""
    first, second = {
        "RI": (values.real, values.imag),
        "MA": (abs(values), np.angle(values, deg=True)),
        "DB": (20 * np.log10(abs(values) + 1e-10), np.angle(values, deg=True)),
        "radians": (abs(values), np.angle(values)),
    }[form]
    table = np.column_stack([GHZ[: len(values)], np.stack([first, second], axis=-1).reshape(len(values), -1)])
    return f"# GHz S {stated or form} R 50\n" + "".join(" ".join(map(str, row)) + "\n" for row in table)


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("name", HEALTHY)
def test_healthy_values_draw_no_warning(load, name, form):
    values = HEALTHY[name]
    np.testing.assert_allclose(load(saved(values, form)).s.transpose(0, 2, 1).reshape(-1, 4), values, atol=1e-9)


@pytest.mark.parametrize("name", DEVICES)
@pytest.mark.parametrize(
    ("form", "stated", "words"),
    [
        ("DB", "RI", "look like dB and angles"),
        ("MA", "RI", "look like magnitudes and angles"),
        ("DB", "MA", "magnitude is negative"),
        ("RI", "MA", "magnitude is negative"),
        ("MA", "DB", "look like linear"),
        ("RI", "DB", "look like linear"),
        ("radians", "MA", "radians"),
    ],
)
def test_values_in_another_format_are_named(load, name, form, stated, words):
    with pytest.warns(FileWarning, match=rf"line \d+: .*{words}"):
        load(saved(DEVICES[name], form, stated))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Freq(Hz),S11(REAL),S11(IMAG)\n1e9,-6,-30\n2e9,-7,-60\n", "look like dB and angles"),
        (package({"S": np.array([-6 - 30j, -7 - 60j, -8 - 90j])}).replace(" RI", " MAGANGLE"), "is negative"),
    ],
    ids=["CSV", "CITIfile"],
)
def test_values_are_checked_in_other_formats_too(load, text, words):
    with pytest.warns(FileWarning, match=words):
        load(text)


def test_no_measured_file_draws_a_warning():
    paths = [path for path in shared("measured").rglob("*") if path.suffix.lower() in (".s1p", ".s2p")]
    assert len([trdlab.read(path) for path in paths]) > 50


@pytest.mark.parametrize(
    ("header", "axis"),
    [
        ("# s S RI R 50", "time"),
        ("# S ms RI", "time"),
        ("# dBm S RI R 50", "power"),
        ("!S2P File: Measurements: S11, S21, S12, S22:CW Time Sweep\n# S RI", "time"),
        ("# S RI\n! power[dBm] re:S11 im:S11", "power"),
    ],
)
def test_another_axis_is_refused(load, header, axis):
    with pytest.raises(InputError, match=f"sweep over {axis}"):
        load(f"{header}\n{DATA}")


def heading(names, template="re{0} im{0}", first="freq"):
    return f"! {first} {' '.join(template.format(name) for name in names.split())}\n"


STANDARD = "S11 S21 S12 S22"
EXCHANGED = "S11 S12 S21 S22"


@pytest.mark.parametrize(
    ("header", "words"),
    [
        (OPTIONS + heading(EXCHANGED), "order S11, S12, S21, S22. .* taken as S11, S21, S12, S22"),
        (heading(EXCHANGED, "{0}:SOLT2(ON)") + OPTIONS, "order S11, S12"),
        (OPTIONS + heading("S3,3 S3,4 S4,3 S4,4", "re:{0} im:{0}"), "order S11, S12"),
        (OPTIONS + heading("S11 S22 S21 S12", "{0}R {0}I"), "order S11, S22"),
        (OPTIONS + heading(STANDARD, "dB({0}) ang({0})"), "format DB, .* RI"),
        (OPTIONS + heading(STANDARD, "mag{0} ang{0}"), "format DB or MA, .* RI"),
        (OPTIONS + heading(STANDARD, first="Freq(GHz)"), "units of 1e\\+09 Hz"),
        (OPTIONS + heading("Y11 Y21 Y12 Y22"), "Y-parameters"),
        (OPTIONS + heading(STANDARD, first="time[s]"), "over time"),
        (OPTIONS + "! S2P File: Measurements: Sdd11, Scd11, Sdc11, Scc11:\n", "mixed-mode"),
        ("!PortZ  Port1:50+j0    Port2:50-j12.5\n" + OPTIONS, "PortZ comment gives 50 and 50-12.5j ohm"),
        ("!Data is not renormalized\n" + OPTIONS, "not renormalised"),
        ("# Lot 7\n#\n" + OPTIONS, "line 1: text above"),
        ("#\n# 2 GHz amplifier\n#\n" + OPTIONS, "line 2: text above"),
        (OPTIONS + "# Saved on Monday\n", "line 2: text below"),
    ],
)
def test_a_comment_that_disagrees_is_named_and_the_option_line_followed(load, header, words):
    with pytest.warns(FileWarning, match=words) as seen:
        is_the_sample(load(header + DATA))
    assert len(seen) == 1


@pytest.mark.parametrize(
    "header",
    [
        OPTIONS + heading(STANDARD, first="freq[MHz]"),
        OPTIONS + heading("S33 S43 S34 S44"),
        heading(EXCHANGED, "dB{0} ang{0}") + OPTIONS + heading(STANDARD),
        "! Frequency response of S11, S12, S21 and S22\n" + OPTIONS,
        "! Time: 12:03, power -10 dBm, S11 S12 S21 S22\n" + OPTIONS,
        "! S11 S12 S21 S22\n" + OPTIONS,
        "!PortZ  Port1:50+j0 Port2:50+j0 Port3:75+j0 Port4:75+j0\n" + OPTIONS,
    ],
)
def test_comments_that_agree_or_are_prose_draw_no_warning(load, header):
    is_the_sample(load(header + DATA))


@pytest.mark.parametrize(
    "text",
    [
        heading(EXCHANGED) + V2.replace("21_12", "12_21"),
        heading(STANDARD, "dB{0} ang{0}", "freq[GHz]") + saved(DEVICES["filter"], "DB"),
        "!Data is not renormalized\n" + OPTIONS + DATA.replace("\n", "\n! Port Impedance 50 0 50 0\n"),
    ],
    ids=["order", "format", "impedance"],
)
def test_the_comments_of_a_converted_file_raise_no_false_alarm(load, tmp_path, text):
    sweep = load(text)
    trdlab.write(tmp_path / "out.ts", sweep)
    close(trdlab.read(tmp_path / "out.ts").s, sweep.s)


def hfss(comments, options="# MHz S RI\n"):
    return options + "".join(row + comments for row in ROWS)


def test_wrapped_comments_of_hfss(load):
    sweep = load(hfss("! Gamma ! 0 1\n! 0 2\n! Port Impedance42 -1 0 0\n! 0 0\n! 61 -2\n") + "! " + ROWS[0])
    is_the_sample(sweep)
    close(sweep.z0, [[42 - 1j, 61 - 2j]] * F.size)
    assert sweep.comments == (ROWS[0].strip(),)


@pytest.mark.parametrize(("values", "words"), [("42 -1 0 0", "is 0"), ("42 0 9 0\n! 9 0 61 0", "couples")])
def test_impedances_that_cannot_be_the_reference(load, values, words):
    with pytest.warns(FileWarning, match=f"line 3: .*{words}"):
        close(load(hfss(f"! Port Impedance {values}\n")).s, S)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# Lot 7\n# MHx S RI R 50\n" + DATA, "line 2: 'mhx'"),
        ("# MHx S RI R 50\n" + V1, "line 1: 'mhx'"),
        ("# Lot 7\n#\n" + DATA, "line 1: 'lot'"),
        ("#\n# Lot 7\n" + DATA, "line 2: 'lot'"),
        (hfss("! Port Impedance 50 0 50 0\n", "# MHz Z RI R\n"), "line 1: R needs"),
        (hfss("! Port Impedance 50 0 50 0\n", "# MHz S RI R\n") + NOISE, "line 1: the noise"),
        (hfss("! Port Impedance 50 0 50 0\n! 1 2\n"), "needs 2 complex"),
        (V2.replace("[Reference]", "[Referance]"), r"stands for \[Reference\]"),
        (V2.replace("[Reference]", "[Mixed-Mode Order]"), "is mixed-mode"),
        (DATA, "unit and format"),
        ("Dear Sir\n", "no option line"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_advise_nothing_that_changes_the_data(load, text, words):
    with pytest.raises(InputError, match=words) as refusal:
        load(text)
    assert not re.search("Remove|# GHz", str(refusal.value))
