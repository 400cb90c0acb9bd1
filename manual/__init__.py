"""The tools that make the manual: `reference` writes docs/reference/ from the code, and `site` builds the pages."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
