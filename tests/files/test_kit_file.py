"""Kit files and quantities, as people type them."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.files.samples import KIT
from trdlab import InputError, units
from trdlab.files.kitfile import read_kit, render
from trdlab_schemas.kit import Kit, Stimulus

MEANT = Kit((0.762e-3,), "Alumina, 25 µm", "open", -1e-4, 2e-4, 6.5, stimulus=Stimulus(26.5e9, 40e9, 101, "step"))
LENGTHS = ["30mil", "30 Mils", "0.03in", "0.03 inches", "762 µm", "762μm", "762 UM", " .762\u00a0MM ", "7.62E-4 m"]
SAME = {
    **{
        name: KIT.replace("\n", "\r\n").encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    **{text: KIT.replace("0.762mm", text) for text in LENGTHS},
    "case": KIT.replace("open", "Open").replace("step", " STEP").replace("26.5GHz", "26500 mhz"),
    "single brackets": KIT.replace("[[delay]]", "[delay]"),
}


@pytest.mark.parametrize("how", SAME)
def test_same_kit(load, how):
    assert load(SAME[how], "kit.toml", read_kit) == MEANT


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ereff", "erreff", "did you mean 'ereff'"),
        ("offset", "Ofset", "'reflect.Ofset': did you mean 'offset'"),
        ("[[delay]]", "[[delays]]", "did you mean 'delay'"),
        ("open", "opne", "did you mean 'open'"),
        ('"0.762mm"', "0.762", "delay.*has no unit"),
        ('"0.762mm"', "0.762mm", "line 18.*straight quotes"),
        ("0.762mm", "0,762mm", "comma"),
        ("0.762mm", "0 762mm", "space inside"),
        ("0.762mm", "1GHz", "unknown unit"),
        ("0.762mm", "1e999m", "too large"),
        ("0.762mm", "-1mm", "zero or more"),
        ('stop = "40GHz"', "", "'stop' is missing"),
        ("6.5\n", '"6.5"\n', "ereff: write a bare number"),
        ("40GHz", "40MHz", "below stop"),
        ("6.5\n", "nan\n", "positive"),
        pytest.param("101", "1" * 5000, "not valid TOML", id="digits"),
    ],
)
def test_mistakes(load, old, new, words):
    with pytest.raises(InputError, match=words):
        load(KIT.replace(old, new), "kit.toml", read_kit)


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match=r"line 1: .*UTF-8"):
        load(KIT.replace("Alumina", "Céramique").encode("cp1252"), "kit.toml", read_kit)


@pytest.mark.parametrize("line", [{}, {"line_impedance": 48.7}, {"line_capacitance": 1.52e-10}, {"waveguide": "WR-10"}])
@given(name=st.text(), length=st.floats(1e-9, 10))
@example(name='"\\\x7f\n\u00a0\x1a', length=1e-3 / 3)
def test_round_trip(tmp_path_factory, line, name, length):
    kit = Kit((length, 2 * length), name, reflect_offset=-length, stimulus=Stimulus(length * 1e9, 4e10), **line)
    path = tmp_path_factory.getbasetemp() / "kit.toml"
    path.write_text(render(kit), "utf-8")
    assert read_kit(path) == kit


def test_only_zero_needs_no_unit():
    assert units.parse(0, "length") == 0
    with pytest.raises(InputError, match="no unit"):
        units.parse("26.5", "frequency")
