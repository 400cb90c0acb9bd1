import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.shared import need

# The pages draw SVG, and an emulated graphics card would cost more than they do.
FLAGS = ["--disable-gpu", "--disable-software-rasterizer"]


@contextmanager
def chromium():
    need(path := shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium is not installed")
    expect.set_options(timeout=45_000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=FLAGS) as browser:
        yield browser
