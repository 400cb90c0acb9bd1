"""The tables that analyzers export as CSV."""

import re

import numpy as np
import pytest

from tests.files.samples import (
    DATA,
    FIELDFOX_CSV,
    PNA_BLOCK,
    PNA_CSV,
    RS_CSV,
    S,
    close,
    heading,
    is_the_sample,
    rows,
)
from trdlab import InputError
from trdlab.errors import FileWarning


def table(axis, pattern, form="ri", separator=",", unit=1.0):
    return f"{axis}{separator}{heading(pattern, separator)}\n{rows(S, form, separator, unit)}"


PLAIN = table("Freq(Hz)", "S{0}(REAL),S{0}(IMAG)")
SAME = {
    "PNA": PNA_CSV,
    "PNA as displayed": table("Freq(GHz)", "S{0} Lin Mag(U),S{0} Phase(°)", "ma", unit=1e9).encode("cp1252"),
    "PNA through a spreadsheet": PNA_CSV.replace("DATA\n", "DATA,,,\n").replace("END", "END,,,\n,,,"),
    "PNA with a receiver": re.sub(r"(?m)^(\d[^,]*),", r"\1,7,8,", PNA_CSV).replace(
        "(Hz),", '(Hz),"A,1"(REAL),"A,1"(IMAG),'
    ),
    "FieldFox": FIELDFOX_CSV,
    "R&S": RS_CSV,
    "R&S with decimal commas": RS_CSV.replace(".", ",").replace("\n", ";\r\n"),
    "R&S with spaces": table("freq[Hz]", "db:Trc1_S{0} ang:Trc1_S{0}", "db", " "),
    "Copper Mountain": "! " + table("Stimulus(Hz)", "S{0}(Real), S{0}(Imag)", separator=", "),
    "a simulator's": table("Freq [MHz]", '"re(S{0}) []"\t"im(S{0}) []"', separator="\t", unit=1e6),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "all quoted": re.sub(r"([^;\n]*);", r'"\1";', RS_CSV).replace(";\n", ';""\n'),
    "FieldFox with semicolons": FIELDFOX_CSV.replace(",", ";"),
    "settings above": "Power,-10\nTime: 12:00\nWafer 7\n" + PLAIN,
    "frequency second": re.sub(r"(?m)^(?=\d)", "7,", PLAIN).replace("Freq", "Point,Freq"),
    "Touchstone under such a heading": "! Stimulus(Hz) S11(Real)\n# Hz S RI\n" + DATA.replace("000.0", "e9"),
}


@pytest.mark.parametrize("how", SAME)
def test_same_sweep(load, how):
    is_the_sample(load(SAME[how], "x.csv"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Frequency, Formatted Data, Formatted Data\n1e9, -3, 0\n", "neither the parameter nor the format"),
        ("! Stimulus(Hz), S11(dB), S21(dB)\n1e9, -3, -4\n", "phase.*Touchstone"),
        ("! FILETYPE CSV\n! DATA Freq,S11\n! FREQ UNIT Hz\n! DATA UNIT dB\nBEGIN\n1e9,-3\nEND\n", "phase"),
        ("freq[Hz];re:Trc1_Z<-S11;im:Trc1_Z<-S11\n1e9;50;3\n", "no S-parameter"),
        ("freq[Hz];re:Z_S11;im:Z_S11\n1e9;50;3\n", "no S-parameter"),
        ("Freq(Hz),S11(MAG),S11(DEG)\n1e9,-3,20\n", "magnitude is negative"),
        (PNA_CSV.replace("Freq(Hz)", "Time(s)"), "not a frequency"),
        (PNA_CSV.replace("Freq(Hz)", "Power(dBm)"), "not a frequency"),
        (PNA_CSV.replace("Freq(Hz)", "Freq"), "no unit"),
        (PNA_CSV[:-10], "cut short"),
        (PLAIN.replace(",0.2,", ",,", 1), "line 2: the row has 8 numbers"),
        ("BEGIN CH1_DATA\n1,2,3\nEND\n", "no heading"),
    ],
    ids=lambda x: x[:12],
)
def test_refusals(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text, "x.csv")


def test_each_channel_is_a_package(load):
    text = PNA_CSV + PNA_BLOCK.replace("CH1", "CH2").replace(rows(S, "db", ","), rows(S / 2, "db", ","))
    with pytest.warns(FileWarning, match=r"2 \(CH2_DATA\)"):
        is_the_sample(load(text))
    close(load(text, package="ch2_data").s, S / 2)


def test_the_advice_for_two_traces_gives_one_of_them(load):
    text = "Freq(Hz),S11(REAL),S11(IMAG),S21(REAL),S21(IMAG)\n1e9,0.1,0.2,0.3,0.4\n"
    with pytest.raises(InputError, match=r"only S11, S21\. .*--package S11"):
        load(text)
    assert load(text, package="S11").s.item() == 0.1 + 0.2j
    transmission = load(text, package="s21")
    assert transmission.s.item() == 0.3 + 0.4j
    assert "This one trace is S[2,1]" in transmission.comments


def test_traces_that_are_left_out_are_named(load):
    with pytest.warns(FileWarning, match="several traces are S11"):
        sweep = load("freq[Hz];re:Trc1_S11;im:Trc1_S11;re:Mem2[Trc1]_S11;im:Mem2[Trc1]_S11\n1e9;0.1;0.2;0.3;0.4\n")
    assert sweep.s.item() == 0.1 + 0.2j
    with pytest.warns(FileWarning, match="S21 has no phase"):
        sweep = load(f"Freq(Hz),S21(DB),S11(DB),S11 Phase(rad)\n1e9,-3,-20,{np.pi / 2}\n")
    close(sweep.s.item(), 0.1j)


def test_ports_are_chosen_from_a_three_port(load):
    entries = [10 * row + column for row in (1, 2, 3) for column in (1, 2, 3)]
    names = ",".join(f"S{entry}(REAL),S{entry}(IMAG)" for entry in entries)
    text = f"Freq(Hz),{names}\n1e9," + ",".join(f"0.{entry},0" for entry in entries)
    with pytest.raises(InputError, match="--ports"):
        load(text)
    close(load(text, ports=(3, 1)).s[0], [[0.33, 0.31], [0.13, 0.11]])


def test_touchstone_under_a_title_that_looks_like_a_heading_is_touchstone(load):
    with pytest.warns(FileWarning, match="above the option line"):
        sweep = load("Frequency response of S21\n# RI\n" + DATA)
    close(sweep.s, S)
