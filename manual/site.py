"""Build the manual as a site in site/, which works from file://.

It fails on a broken link or anchor, and on a page that docs/README.md does not list.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from manual import ROOT

# Sphinx names the front page after its source, and a browser or a server looks for index.html.
_TO_FRONT_PAGE = """<!doctype html>
<meta charset="utf-8">
<meta http-equiv="refresh" content="0; url=README.html">
<title>trdlab</title>
<a href="README.html">The trdlab manual</a>
"""


def build(root: Path, output: Path) -> int:
    """Build the pages under `root` into the new folder `output`, and return the exit code."""
    with tempfile.TemporaryDirectory() as cache:  # with an old one, Sphinx would not check unchanged pages again
        flags = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent), "--doctree-dir", cache]
        if code := build_main([*flags, str(root), str(output)]):
            return code
    (output / "index.html").write_text(_TO_FRONT_PAGE, "utf-8")
    return 0


if __name__ == "__main__":
    site = ROOT / "site"
    shutil.rmtree(site, ignore_errors=True)
    if build(ROOT, site):
        sys.exit("The manual has the faults above. A page that is in no toctree needs a row in docs/README.md.")
    print(f"Open {(site / 'index.html').as_uri()}")
