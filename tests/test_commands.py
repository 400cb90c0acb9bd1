"""Every command and flag follows the rules in CONTRIBUTING.md, and a shell can complete them."""

import os
import re
import shlex
import shutil
import subprocess
from collections import defaultdict

import click
import pytest
from click.shell_completion import ShellComplete
from click.testing import CliRunner

from tests.rack import TRDLAB
from trdlab_cli import bias_options
from trdlab_cli.main import trdlab

LETTERS = {"--station": "-s", "--output": "-o", "--yes": "-y"}
SAYS_NOTHING = {"TEXT", "INTEGER", "INTEGER RANGE", "FLOAT", "FLOAT RANGE", "DIRECTORY"}  # click's own placeholders
# Where one flag has several placeholders, and why.
DIFFERENT = {
    "--output": {"FILE", "PATH"},  # some commands write a folder
    "--bias": {"RAIL VOLTAGE", "RAIL VOLTAGES"},  # a sweep takes several
    "--bias-current": {"RAIL CURRENT", "RAIL CURRENTS"},
    "--at": {"FREQUENCY", "FREQUENCY[:STOP]"},
    "--port": {"PORT", "N"},  # of TCP, and of the analyzer
    "--before": {"ID", "DATE"},  # a page of the history ends at a record, and an archive at a time
    "--delay": {"LENGTH", "FILE LENGTH"},  # a design has no sweep yet
}


def options_of(command, path="trdlab"):
    """Each option that --help shows, with its command and its placeholder."""
    context = click.Context(command, **command.context_settings)
    for option in command.params:
        if isinstance(option, click.Option) and not option.hidden:
            yield path, option, "" if option.is_flag else option.make_metavar(context)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from options_of(command.get_command(context, name), f"{path} {name}")


def problems(option, placeholder):
    flag = option.opts[0]
    text = option.help or ""
    if not text.endswith("."):
        yield "its help is missing, or has no full stop"
    if re.search("by default|^(Else|Or|Of) ", text):
        yield "its help must stand alone, and give a default after '; else'"
    if option.multiple and not re.search("It can be repeated|twice", text):
        yield "its help does not say that it can be repeated"
    if placeholder in SAYS_NOTHING and flag != "--why":
        yield f"{placeholder} does not say what to type"
    if [name for name in option.opts if not name.startswith("--")] != ([LETTERS[flag]] if flag in LETTERS else []):
        yield "it has the wrong letter"


def test_every_option_follows_the_rules():
    found = [
        f"{path} {option.opts[0]}: {problem}"
        for path, option, placeholder in options_of(trdlab)
        for problem in problems(option, placeholder)
    ]
    assert found == []


def test_the_list_of_commands_cuts_no_summary_short():
    listed = CliRunner().invoke(trdlab, ["--help"]).stdout.partition("With files:")[2]
    assert "solve" in listed and "..." not in listed


def test_a_list_of_choices_ends_its_sentence():
    done = subprocess.run([*TRDLAB, "completion"], capture_output=True, text=True, timeout=150)
    assert "fish. See `trdlab completion --help`." in done.stderr


def test_each_rule_can_be_broken():
    assert len(list(problems(click.Option(["--size", "-z"], multiple=True, help="Of it"), "TEXT"))) == 5


def test_a_flag_takes_the_same_kind_of_value_everywhere():
    placeholders = defaultdict(set)
    for _, option, placeholder in options_of(trdlab):
        placeholders[option.opts[0]].add("a choice" if isinstance(option.type, click.Choice) else placeholder)
    assert {
        flag: found for flag, found in placeholders.items() if len(found) > 1 and found != DIFFERENT.get(flag)
    } == {}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("po", ["power-sweep"]),
        ("design r", ["ridge"]),
        ("init --me", ["--method"]),
        ("init --analyzer hp87", ["hp8753", "hp8719", "hp8720", "hp8722"]),
        ("solve --method sol", ["solt", "solr", "sol"]),
        ("doctor --driver zn", ["zna", "znb"]),
        ("sim --supply-model dp", ["dp832", "dp831"]),
        ("agent seq", ["sequencer"]),
        ("deembed --format md", ["mdf", "mdif"]),
        ("measure --length nonsense --ser", ["--serial"]),
        ("solve --delay ra", ["a file"]),
        ("db backup la", ["a file"]),
    ],
)
def test_what_is_offered(line, expected):
    *before, incomplete = line.split()
    offered = ShellComplete(trdlab, {}, "trdlab", "_TRDLAB_COMPLETE").get_completions(before, incomplete)
    assert sorted("a file" if item.type == "file" else item.value for item in offered) == sorted(expected)


@pytest.mark.skipif(not shutil.which("bash"), reason="it needs bash")
def test_bash_completes_with_the_printed_script(tmp_path):
    program = tmp_path / "trdlab"
    program.write_text(f'#!/bin/sh\nexec {shlex.join(TRDLAB)} "$@"\n')
    program.chmod(0o755)
    script = CliRunner().invoke(trdlab, ["completion", "bash"]).stdout
    press_tab = (
        'COMP_WORDS=(trdlab history --kind ver); COMP_CWORD=3; _trdlab_completion trdlab; echo "${COMPREPLY[@]}"'
    )
    env = {**os.environ, "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script + press_tab], capture_output=True, text=True, env=env, timeout=150)
    assert (done.stdout, done.stderr) == ("verification\n", "")


def test_a_rail_that_is_named_twice_is_refused():
    with pytest.raises(click.UsageError, match="names gate twice"):
        bias_options.take_point({"bias": [("gate", -1.0), ("gate", 5.0)], "bias_current": None, "adjust": None})
