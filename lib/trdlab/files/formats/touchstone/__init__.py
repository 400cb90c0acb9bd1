"""Touchstone 1.x, 2.0 and 2.1. Of more than two ports, the user chooses one or two."""

from trdlab.errors import InputError
from trdlab.files.formats.base import Format, InputFile, WriteOptions
from trdlab.files.formats.touchstone import layout, reader, writer
from trdlab.rf.sweep import Sweep


class Touchstone(Format):
    """A .ts is always version 2. A .s1p or .s2p is version 1 unless the user asks for 2."""

    title = "Touchstone"
    suffixes = (".s1p", ".s2p", ".ts")
    chooses_ports = True

    def recognise(self, file: InputFile) -> bool:
        return bool(file.head) and layout.has_header(file, file.text)

    def parse(self, file: InputFile) -> Sweep:
        return reader.parse(file, file.text, file.ports)

    def render(self, sweep: Sweep, options: WriteOptions) -> str:
        if options.suffix == ".ts":
            return writer.render(sweep, version=2)
        right_suffix = f".s{sweep.ports}p"
        if options.suffix != right_suffix:
            raise InputError(
                f"This sweep has {sweep.ports} port(s): name the file {right_suffix}, not {options.suffix}."
            )
        return writer.render(sweep, options.version or 1)
