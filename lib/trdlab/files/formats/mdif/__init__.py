"""MDIF, as AWR, ADS and Keysight's analyzers write it. Its reader and writer are imported when needed."""

import re
from collections.abc import Sequence

from trdlab.files.formats.base import Format, InputFile, WriteOptions
from trdlab.rf.sweep import Sweep


class Mdif(Format):
    """Each block of S-parameters, from BEGIN to END, is a package."""

    title = "MDIF"
    suffixes = (".mdf", ".mdif")
    has_packages = True
    holds_families = True
    chooses_ports = True

    def recognise(self, file: InputFile) -> bool:
        begin = re.search(r"(?im)^[ \t]*+BEGIN\b[ \t]*+(ACDATA\b)?", file.preamble)
        if not begin:
            return False
        return bool(begin[1] or re.search(r"(?m)^[ \t]*+%", file.preamble[begin.end() :]))

    def parse(self, file: InputFile) -> Sweep:
        from trdlab.files.formats.mdif import reader

        return reader.parse(file)

    def parse_all(self, file: InputFile) -> Sequence[Sweep]:
        from trdlab.files.formats.mdif import reader

        return reader.parse_all(file)

    def render(self, sweep: Sweep, options: WriteOptions) -> str:
        return self.render_all([sweep], options)

    def render_all(self, sweeps: Sequence[Sweep], options: WriteOptions) -> str:
        from trdlab.files.formats.mdif import writer

        return writer.render(sweeps)
