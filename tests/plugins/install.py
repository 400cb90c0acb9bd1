"""Installs a module of `toys/` as another package would be, for this process and those that it starts."""

import contextlib
import os
import shutil
from pathlib import Path

import pytest

TOYS = Path(__file__).with_name("toys")


@contextlib.contextmanager
def installed(folder, module, entry_points):
    """`entry_points` is such as {"trdlab.methods": {"toy": "toy_method:Toy"}}. `folder` becomes its site folder."""
    metadata = folder / f"{module}-1.0.dist-info"
    metadata.mkdir(parents=True)
    shutil.copy(TOYS / f"{module}.py", folder)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    lines = []
    for group, targets in entry_points.items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in targets.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines) + "\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        yield
