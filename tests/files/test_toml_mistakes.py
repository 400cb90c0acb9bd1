"""Each slip in a typed TOML file gets a message about that slip, whose example keeps what the user meant."""

import re

import pytest

from trdlab import InputError, units
from trdlab.files.kitfile import read_kit
from trdlab.production.planfile import read_plan
from trdlab_agents.config import read_lab

LIMIT = '[[limit]]\nname = "gain"\nmeasure = "db"\nparameter = "S21"\n'


def refusal(tmp_path, text, reader=read_plan):
    path = tmp_path / "typed.toml"
    path.write_text(text, "utf-8")
    with pytest.raises(InputError) as caught:
        reader(path)
    return str(caught.value).replace(str(path), "")


@pytest.mark.parametrize("ending", ["", "\n", "  # it's a note, 1,5\n"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("min = 8,6", "decimal point, and no separators, as in 8.6."),
        ("length = 0,707mm", 'as in "0.707mm".'),
        ("points = 1,601", "decimal point, and no separators."),
        ('volts = { drain = "5V", gate = -0,5V }', 'as in "-0.5V".'),
        ("length = 27.85mil", 'write "27.85mil".'),
        ("start = 26.5 GHz", 'write "26.5 GHz".'),
        ('volts = { drain = "5V", gate = -0.5V }', 'write "-0.5V".'),
        ('max = ["60mA", 70mA]', 'write "70mA".'),
        ("resource = GPIB0::16::INSTR", 'write "GPIB0::16::INSTR".'),
        (r"kit = kits\new.toml", r"write 'kits\new.toml'."),
        (r'kit = "C:\Users\lab\kit.toml"', r"forward slashes: 'C:\Users\lab\kit.toml'."),
        (r'kit = "D:\lab\kit.toml"', r"forward slashes: 'D:\lab\kit.toml'."),
        ("name = \u201cgain\u201d", "curly quotes"),
        ('name = "gain', "no partner"),
        ("recalibrate = True", "true or false, in lower case"),
        ("min = .5", "a digit on each side of the point"),
        ("min = 5 ; dB", "starts with #"),
        ("```toml", "Markdown fence"),
        ("min: 5", "key = value"),
        ("min = 1\nmin = 2", "add that heading above it"),
        ("[delay]\n[delay]", "head every one [[delay]]"),
    ],
)
def test_a_syntax_error_names_its_own_cause(tmp_path, line, words, ending):
    assert words in refusal(tmp_path, f'version = "1"\n{line}{ending}')


def test_a_path_that_ends_in_a_backslash(tmp_path):
    assert "'data\\'" in refusal(tmp_path, '[lab]\ndata = "data\\"\n', read_lab)


def test_a_password_is_not_echoed(tmp_path):
    assert "hunter2" not in refusal(tmp_path, "[storage]\nurl = postgresql://lab:hunter2@db/lab\n", read_lab)


@pytest.mark.parametrize("bound", ['"8,6"', "[8,6, 7,5]"])
def test_a_decimal_comma_that_is_valid_toml(tmp_path, bound):
    assert "decimal point" in refusal(tmp_path, f"length = 0\n{LIMIT}min = {bound}\n")


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ("[lab]", "data"),
        ("[lab]", "key"),
        ("[broker]", "keys"),
        ("[storage]", "url"),
        ("[web]", "token_file"),
        ('[[station]]\nname = "a"', "kit"),
        ('[[station]]\nname = "a"', "files.thru"),
    ],
)
def test_an_escape_in_a_path(tmp_path, table, key):
    message = refusal(tmp_path, f'{table}\n{key} = "rack\\trl"\n', read_lab)
    assert re.search(f"{key.partition('.')[0]}.*backslash.*single quotes", message)
    (tmp_path / "mended.toml").write_text(f"{table}\n{key} = 'rack\\trl'\n")
    read_lab(tmp_path / "mended.toml")


@pytest.mark.parametrize(
    ("number", "kind", "ending"),
    [
        (28000000000, "frequency", "as in 28000000000Hz."),
        (28000, "frequency", "as in 28000MHz."),
        (26.5, "frequency", "as in 26.5GHz."),
        (0.0007, "length", "as in 0.0007m."),
        (450, "length", "as in 450mil or 450um."),
        (-500, "voltage", "as in -500mV."),
        (0.07, "current", "as in 0.07A."),
        (70, "current", "as in 70mA."),
        (1e30, "voltage", "one of V, mV."),
    ],
)
def test_the_example_for_a_bare_number_is_of_an_ordinary_size(number, kind, ending):
    with pytest.raises(InputError, match=f"no unit.*{re.escape(ending)}$"):
        units.parse(number, kind)


def test_an_if_bandwidth_is_not_offered_in_gigahertz(tmp_path):
    assert refusal(tmp_path, "[stimulus]\nif_bandwidth = 300\n", read_kit).endswith("as in 300Hz.")
