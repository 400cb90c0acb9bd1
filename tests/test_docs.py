"""The manual's commands, examples and files, against a simulated lab; and its links."""

import contextlib
import doctest
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import pytest

import trdlab
from tests import public_api
from tests.manual import inputs, warm
from tests.rack import TRDLAB, cli, free_port
from tests.shared import ROOT, soak_only
from trdlab.files.kitfile import read_kit
from trdlab.production.planfile import read_plan
from trdlab_agents import config
from trdlab_cli.main import trdlab as root

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
TOPICS = [page for page in PAGES if page.parent.name != "tutorials"]  # test_tutorials.py follows those from nothing
EXAMPLES = public_api.examples()


def pages(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


def blocks(page, language):
    return re.findall(rf"^```{language} ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S)


def marked(*marks, within=TOPICS):
    """The arguments of each `trdlab` in the blocks that have one of those marks."""
    text = "".join(text for page in within for mark, text in blocks(page, "sh") if mark in marks)
    return re.findall(r"(?:^|-- )trdlab (.*)", text.replace("\\\n", ""), re.M)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("demo"), free_port()
    flags = f"--serve --fast --stations 2 --port {port} --web-port {free_port()}".split()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with subprocess.Popen([*TRDLAB, "demo", "--dir", folder, *flags], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("ready") for line in process.stdout)
            yield {"cwd": folder, "env": os.environ | {"TRDLAB_URL": f"tcp://127.0.0.1:{port}", "PATH": path}}
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def run():
    with warm.runner() as runner:
        yield runner


def jobs(page):
    """The page's blocks of shell in turn, and then all of its Python as one script."""
    found = [("sh", mark, text) for mark, text in blocks(page, "sh") if mark not in ("no-run", "serve", "soak")]
    script = "".join(text for mark, text in blocks(page, "python") if not mark)
    return [*found, ("python", "", script)] if script else found


@pages([page for page in TOPICS if jobs(page)])
def test_the_commands_and_examples_run(demo, run, page, tmp_path):
    with contextlib.ExitStack() as stack:
        folder = demo["cwd"]
        if bring := inputs.BY_PAGE.get(page.name):
            folder = tmp_path
            bring(folder, demo, stack)
        for language, mark, text in jobs(page):
            done = run(language, text, folder, demo["env"])
            assert done.code == int(mark.removeprefix("exit=") or 0), text + done.stderr
            assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("language", "text", "code", "words"),
    [
        ("sh", "x=$(trdlab show missing.s2p | cat)\ntrdlab --version", 2, "missing.s2p"),
        ("sh", 'test "$(trdlab --version)" = "trdlab 0"', 1, ""),
        ("python", "import trdlab; trdlab.read('missing.s2p')", 1, "Traceback"),
    ],
)
def test_a_block_that_fails_is_noticed(run, tmp_path, language, text, code, words):
    done = run(language, text, tmp_path, dict(os.environ))
    assert done.code == code
    assert words in done.stderr


@pytest.mark.parametrize("line", marked("serve"))
def test_a_server_starts_and_stops(line):
    words = shlex.split(re.sub(r"(?<=port )\d+", lambda _: str(free_port()), line))
    with subprocess.Popen([*TRDLAB, *words], stdout=subprocess.PIPE, text=True) as server:
        first_line = server.stdout.readline()
        server.terminate()
        server.communicate()
    assert first_line.startswith("ready")
    assert server.returncode == 0


@soak_only
@pytest.mark.parametrize("line", marked("soak"))
def test_a_slow_command_runs(line, tmp_path):
    cli(*shlex.split(line), cwd=tmp_path)


def test_the_notebook_runs_and_shows_its_plots_and_tables(demo, tmp_path):
    """In another process, since Jupyter's client needs an event loop of its own."""
    script = (
        "import nbclient, nbformat, sys; book = nbformat.read(sys.argv[1], 4); "
        "nbclient.execute(book, startup_timeout=150); nbformat.write(book, sys.argv[2])"
    )
    command = [sys.executable, "-c", script, ROOT / "examples" / "characterise.ipynb", tmp_path / "run.ipynb"]
    done = subprocess.run(command, capture_output=True, text=True, **demo)
    assert done.returncode == 0, done.stderr
    outputs = [x for cell in json.loads((tmp_path / "run.ipynb").read_text())["cells"] for x in cell.get("outputs", ())]
    assert sum("image/png" in x.get("data", ()) for x in outputs) == 3
    assert sum("text/html" in x.get("data", ()) for x in outputs) == 3


def test_every_object_that_a_script_holds_has_a_short_repr(demo):
    with trdlab.Lab(demo["env"]["TRDLAB_URL"]) as lab:
        station = lab.station("sim2")
        with station.lease() as lease:
            measurement = station.measure("R1")
        lot = lab.run(demo["cwd"] / "plan.toml", ["R2"])
        outcome = lot.wait()
        cal = lab.calibration(measurement.calibration)
        sweep = measurement.sweep
        things = [lab, station, lease, measurement, lot, outcome, cal, sweep, sweep.at(30e9), trdlab.Family([sweep])]
    things += [read_plan(demo["cwd"] / "plan.toml"), trdlab.design.ridge(254e-6, waveguide="WR-28")]
    assert [text for text in map(repr, things) if len(text) > 100 or " at 0x" in text] == []
    assert all("<table" in thing._repr_html_() for thing in (measurement, outcome, cal, sweep))
    (row,) = outcome.to_dataframe().to_dict("records")
    assert (row["serial"], row["verdict"]) == ("R2", outcome.final["R2"].verdict)
    assert all(row[figure.name] == figure.value for figure in outcome.final["R2"].figures)


@pytest.fixture(scope="module")
def example_folder(demo, tmp_path_factory):
    """A copy of the demo's files, with the calibration file that docstrings call fixture.cal."""
    folder = tmp_path_factory.mktemp("examples")
    shutil.copytree(demo["cwd"], folder, ignore=shutil.ignore_patterns("data", "logs"), dirs_exist_ok=True)
    with trdlab.Lab(demo["env"]["TRDLAB_URL"]) as lab:
        first = lab.history(station="sim1", kind="calibration", limit=None)[-1]
        trdlab.write(folder / "fixture.cal", lab.calibration(first.id))
    return folder


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_in_a_docstring_runs(demo, example_folder, monkeypatch, name):
    monkeypatch.chdir(example_folder)
    monkeypatch.setenv("TRDLAB_URL", demo["env"]["TRDLAB_URL"])
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {"trdlab": trdlab}, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("line", marked("no-run", "soak", within=PAGES))
def test_commands_that_cannot_run_here_parse(line):
    command, words = root, shlex.split(line, comments=True)
    while isinstance(command, click.Group):
        command = command.commands[words.pop(0)]
    assert command.make_context(command.name, words).args == []


@pages([page for page in TOPICS if blocks(page, "toml")])
def test_the_files_load(page, tmp_path):
    readers = {"kit": read_kit, "plan": read_plan, "lab": config.read_lab}
    for _, text in blocks(page, "toml"):
        assert tomllib.loads(text)
        if kind := re.match(r"# \S+-(\w+)\.toml", text):
            (tmp_path / "x.toml").write_text(text)
            assert readers[kind[1]](tmp_path / "x.toml")


@pages(PAGES)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
    assert [x for x in re.findall(r"`((?:lib|agents|deploy|tests)/[\w/.]+)`", text) if not (ROOT / x).exists()] == []
