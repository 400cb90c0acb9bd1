"""The released commit, taken out of git, and how to run its code in a process of its own."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

COMMIT = "31c505122b5a0338d0df3969015a3d789093eeef"
SOURCE_FOLDERS = ("schemas", "lib", "broker", "agents", "cli")
PACKAGES = ("trdlab_schemas", "trdlab", "trdlab_broker", "trdlab_agents", "trdlab_cli")
TIMEOUT = 150  # seconds; it only keeps a failure from hanging, and is under pytest's own limit


class Release:
    """A released tree. Start `[*release.trdlab, ...]` or `[*release.python, ...]` with `env=release.env()`."""

    python = (sys.executable,)
    trdlab = (sys.executable, "-m", "trdlab_cli")

    def __init__(self, folder):
        self.folder = Path(folder)

    def env(self, **extra):
        """This process's environment, with the released packages ahead of today's."""
        paths = [str(self.folder / name) for name in (*SOURCE_FOLDERS, "site")]
        env = {**os.environ, "PYTHONPATH": os.pathsep.join(paths), **extra}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # else each process compiles the release anew
        return env

    def run(self, *arguments, cwd=None, **extra_env):
        """Run Python on the released code, and give what it printed."""
        command = [*self.python, *map(str, arguments)]
        env = self.env(**extra_env)
        done = subprocess.run(command, env=env, cwd=cwd, input="", capture_output=True, text=True, timeout=TIMEOUT)
        assert done.returncode == 0, done.stderr + done.stdout
        return done.stdout


def extract(folder):
    """Put the release in `folder`, unless it is there already. Skips the test where git's history is absent."""
    from tests.shared import ROOT, need

    release = Release(folder)
    if (release.folder / "site").is_dir():
        return release
    need(shutil.which("git"), "git is absent")
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    need(archive.returncode == 0, f"the released commit {COMMIT[:7]} is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # early 3.11 has no filters
        tar.extractall(release.folder)
    _write_metadata(release.folder)
    _check_imports(release)
    return release


def _write_metadata(folder):
    """The release finds its drivers by entry points, which must be its own and not those of today's installation."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    lines = []
    for group, targets in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in targets.items())]
    metadata = folder / "site" / "trdlab-0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: trdlab\nVersion: 0\n")
    (metadata / "entry_points.txt").write_text("\n".join(lines) + "\n")


def _check_imports(release):
    """Were today's packages to win, every test of the release would pass for nothing."""
    script = f"for name in {PACKAGES}: print(__import__(name).__file__)"
    for path in release.run("-c", script).splitlines():
        assert Path(path).is_relative_to(release.folder), f"{path} is not the released code"


def shared_release(tmp_path_factory):
    """The release, extracted once for all the tests of this process."""
    return extract(tmp_path_factory.getbasetemp() / "released")
