"""Many files at once: workers change nothing that a user sees, and whatever stops a batch leaves no mess."""

import errno
import json
import os
import pty
import signal
import stat
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import trdlab
from tests.truth import Bench
from trdlab import parallel
from trdlab.errors import FileWarning
from trdlab.files.group_write import write_together

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it looks at forked workers")

# The command, with workers even for a few small files. With STALL set, it waits in the middle of its second group.
PROGRAM = """
import os, time
from trdlab_cli.main import main
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from trdlab.batch import job, runner
from trdlab.files.disk import Replacement

runner.GROUP_FILES = 2
runner.BYTES_FOR_FORKED_WORKER = runner.BYTES_FOR_SPAWNED_WORKER = 1
commit, read = Replacement.commit, job.Job._read

def wait(stage, path):
    if os.environ.get("STALL") == stage and path.endswith("3.s2p"):
        open(f"stalled-{os.getpid()}", "w").close()
        while not os.path.exists("go-on"):
            time.sleep(0.01)

Replacement.commit = lambda file: (wait("commit", file.path), commit(file))
job.Job._read = lambda self, draft, output: (wait("read", draft.task.raw), read(self, draft, output))[1]
main()
"""
COMMAND = [sys.executable, "-c", PROGRAM, "deembed", "a.cal"]
RAWS = [f"{number}.s2p" for number in range(6)]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Bench(1)
    trdlab.write("a.cal", trdlab.solve(**bench.arguments()))
    for number, name in enumerate(RAWS):
        raw = bench.device()
        trdlab.write(name, trdlab.Sweep(raw.f[number:], raw.s[number:]))  # no two are alike
    return bench


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_workers_give_the_same_files_and_messages_in_the_same_order(bench):
    Path("other").mkdir()
    Path("other/0.s2p").write_bytes(Path("5.s2p").read_bytes())
    Path("titled.s2p").write_text("A title\n" + Path("1.s2p").read_text())
    Path("2.s2p").write_text("# Hz S RI R 50\n1 2 3 x\n")
    Path("other/2.s2p").write_bytes(Path("4.s2p").read_bytes())
    trdlab.write("off-grid.s2p", trdlab.Sweep(bench.f * 9, bench.device().s))
    raws = ["0.s2p", "other/0.s2p", "2.s2p", "other/2.s2p", "titled.s2p", "no.s2p", "off-grid.s2p", "3.s2p"]
    runs = []
    for processes in ("1", "3"):
        done = subprocess.run([*COMMAND, *raws, "-o", "out", "--json", "--processes", processes], capture_output=True)
        runs.append((done.returncode, done.stdout, done.stderr.decode(), contents("out")))
        Path("out").rename(f"out{processes}")
    assert runs[0] == runs[1]
    code, summary, messages, files = runs[1]
    assert code == 2 and sorted(files) == ["0.s2p", "2.s2p", "3.s2p", "titled.s2p"]
    assert json.loads(summary)["written"] == ["out/0.s2p", "out/2.s2p", "out/titled.s2p", "out/3.s2p"]
    starts = ["error: other/0.s2p: Another", "error: 2.s2p, line 2", "warning: titled", "error: no.s2p", "error: off"]
    assert [line[: len(start)] for line, start in zip(messages.splitlines(), starts, strict=False)] == starts
    np.testing.assert_allclose(trdlab.read("out3/0.s2p").s, bench.chip, atol=1e-9)
    np.testing.assert_allclose(trdlab.read("out3/2.s2p").s, bench.chip[4:], atol=1e-9)


@linux_only
@pytest.mark.parametrize(
    ("stall", "victim", "how", "code", "message"),
    [
        ("commit", "all", signal.SIGINT, 130, "error: Interrupted."),
        ("read", "stalled", signal.SIGKILL, 3, "ended before its work was done"),
        ("read", "parent", signal.SIGKILL, -signal.SIGKILL, ""),
    ],
)
def test_a_stopped_batch_leaves_whole_files_and_no_worker(bench, stall, victim, how, code, message):
    command = [*COMMAND, *RAWS, "-o", "out", "--processes", "2"]
    environment = os.environ | {"STALL": stall}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True) as batch:
        try:
            (stalled,) = until(lambda: list(Path().glob("stalled-*")))
            until(lambda: Path("out/1.s2p").exists())
            workers = psutil.Process(batch.pid).children()
            assert workers
            os.kill({"all": -batch.pid, "parent": batch.pid, "stalled": int(stalled.name.split("-")[1])}[victim], how)
        finally:
            Path("go-on").touch()
        _, errors = batch.communicate(timeout=120)  # the workers hold its stderr, so it ends only once they do
    assert batch.returncode == code and message in errors and "Traceback" not in errors
    assert sorted(contents("out")) in (RAWS[:2], RAWS[:3])
    for number, name in enumerate(sorted(contents("out"))):
        np.testing.assert_allclose(trdlab.read(f"out/{name}").s, bench.chip[number:], atol=1e-9)


@pytest.mark.parametrize("as_json", [False, True])
def test_a_terminal_gets_a_bar_unless_the_result_is_json(bench, monkeypatch, as_json):
    from trdlab_cli.commands.deembed import deembed

    screen, terminal = pty.openpty()
    with open(terminal, "w") as stderr, monkeypatch.context() as patch:  # noqa: PTH123
        patch.setattr(sys, "stderr", stderr)
        deembed.main(["a.cal", *RAWS, "-o", "out", *["--json"] * as_json], standalone_mode=False)
    shown = b""
    with suppress(OSError):  # Linux's way to say that all is read
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert (b"[############------------]  50% 3 of 6 files" in shown) != as_json
    assert (b"\x1b[K" in shown) != as_json


def test_a_script_gets_the_same_batch(bench):
    cal = trdlab.read("a.cal")
    assert trdlab.deembed_files(cal, RAWS[:2], "out", format="cti") == [Path("out/0.cti"), Path("out/1.cti")]
    np.testing.assert_allclose(trdlab.read("out/1.cti").s, bench.chip[1:], atol=1e-9)
    with pytest.warns(FileWarning, match="de-embedded already"):
        trdlab.deembed_files(cal, ["out/0.cti"], "twice")
    with pytest.raises(trdlab.InputError, match=r"Wrote 1 of 2 .*\nno.s2p does not exist"):
        trdlab.deembed_files(cal, ["no.s2p", "3.s2p"], "out")
    assert Path("out/3.s2p").exists()
    with pytest.raises(trdlab.InputError, match="pass overwrite=True"):
        trdlab.deembed_files(cal, ["out/3.s2p"], ".")
    with pytest.raises(trdlab.InputError, match="is an input"):
        trdlab.deembed_files(cal, ["3.s2p"], ".", overwrite=True)
    with pytest.raises(trdlab.InputError, match="several paths"):
        trdlab.deembed_files(cal, "3.s2p", "out")


def test_new_interpreters_keep_the_order_and_pass_on_an_error(monkeypatch):
    """As workers start on macOS and Windows."""
    monkeypatch.setattr(parallel, "can_fork", lambda: False)
    with parallel.ordered_map(int, ["1", "2", "3", "x"], 2) as results:
        assert [next(results) for _ in range(3)] == [1, 2, 3]
        with pytest.raises(ValueError, match="'x'"):
            next(results)


def test_no_name_is_given_before_its_data_is_synced_and_the_folder_comes_last(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file), len(list(tmp_path.glob("*.s2p"))))))
    assert write_together([(tmp_path / name, name.encode()) for name in RAWS]) == [None] * 6
    assert [(stat.S_ISDIR(status.st_mode), named) for status, named in synced] == [(False, 0)] * 6 + [(True, 6)]
    assert {status.st_ino for status, _ in synced[:-1]} == {path.stat().st_ino for path in tmp_path.iterdir()}
    assert contents(tmp_path) == {name: name.encode() for name in RAWS}


@pytest.mark.parametrize(("folder_error", "is_written"), [(errno.EINVAL, True), (errno.EIO, False)])
def test_a_file_that_cannot_be_synced_fails_alone(tmp_path, monkeypatch, folder_error, is_written):
    def fsync(file):
        if stat.S_ISDIR(os.fstat(file).st_mode):
            raise OSError(folder_error, "of the folder")
        if os.fstat(file).st_size == len("too long"):
            raise OSError(errno.ENOSPC, "No space left")

    (tmp_path / "b").write_text("old")
    monkeypatch.setattr(os, "fsync", fsync)
    a, b, c = write_together([(tmp_path / "a", b"new"), (tmp_path / "b", b"too long"), (tmp_path / "no/c", b"")])
    assert (a is None) == is_written and "No space left" in str(b) and "Cannot write" in str(c)
    assert contents(tmp_path) == {"a": b"new", "b": b"old"}
