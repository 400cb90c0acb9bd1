"""Writes the snapshots of this folder from the released commit: `python -m tests.released.record`."""

import json
import tempfile
from pathlib import Path

from tests.released import demo, tree

HERE = Path(__file__).parent
WIDTH = 160  # columns; most parameters then fit on one line


def layout(value, indent=""):
    """JSON with each small object on one line."""
    text = json.dumps(value, sort_keys=True)
    if not isinstance(value, dict) or len(indent + text) <= WIDTH:
        return text
    inner = indent + " "
    lines = [f"{inner}{json.dumps(key)}: {layout(value[key], inner)}" for key in sorted(value)]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main():
    with tempfile.TemporaryDirectory() as folder:
        release = tree.extract(Path(folder, "release"))
        surface = json.loads(release.run("-P", HERE / "surface.py"))
        (HERE / "surface.json").write_text(layout(surface) + "\n")
        with demo.serving(release, Path(folder, "demo"), release.env()) as lab:
            (HERE / "answers.json").write_text(layout(lab.answers(release.env())) + "\n")


if __name__ == "__main__":
    main()
