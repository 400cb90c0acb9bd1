"""File formats as another package would add them, and some that misbehave."""

import numpy as np

from trdlab import InputError, Sweep
from trdlab.files.formats import Format

MAGIC = b"TOY\0"


class Toy(Format):
    """Binary: the magic, and then nine little-endian doubles for each point: Hz, S11, S12, S21, S22."""

    title = "Toy"
    suffixes = (".toy",)

    def recognise(self, file):
        return file.data.startswith(MAGIC)

    def parse(self, file):
        rows = np.frombuffer(file.data, "<f8", offset=len(MAGIC)).reshape(-1, 9)
        return Sweep(rows[:, 0], (rows[:, 1::2] + 1j * rows[:, 2::2]).reshape(-1, 2, 2))

    def render(self, sweep, options):
        if sweep.ports != 2:
            raise InputError("A toy file holds two ports: write .s1p.")
        return MAGIC + np.column_stack([sweep.f, sweep.s.reshape(-1, 4).view(float)]).astype("<f8").tobytes()


class Blocks(Format):
    """Only read. It borrows Touchstone's option line, and each line that starts with @ is a one-point package."""

    title = "Blocks"
    has_packages = True

    def recognise(self, file):
        return file.text.startswith("BLOCKS")

    def parse(self, file):
        lines = [(number, line[1:]) for number, line in enumerate(file.text.split("\n"), 1) if line.startswith("@")]
        (f, real, imaginary), _ = file.rows([lines[int(file.package or 1) - 1]])
        return Sweep([f], [real + 1j * imaginary])


class Count(Format):
    """Only written."""

    title = "Count"
    suffixes = (".count",)
    readable = False

    def render(self, sweep, options):
        return f"{sweep.f.size} points as {options.form}"


class Greedy(Format):
    title = "Greedy"
    suffixes = (".s2p", ".csv", ".cal")

    def recognise(self, file):
        return True

    def parse(self, file):
        return Sweep([7.0], [7.0])

    def render(self, sweep, options):
        return "greedy"


class Crashing(Format):
    title = "Crashing"

    def recognise(self, file):
        raise RuntimeError("a bug")


class Dotless(Format):
    title = "Dotless"
    suffixes = ("abc",)
