"""MDIF, as AWR, ADS and Keysight's analyzers write it. Its reader is imported only when it is needed."""

import re

from trdlab.files.formats.base import Format, InputFile
from trdlab.rf.sweep import Sweep


class Mdif(Format):
    """Each block of S-parameters, from BEGIN to END, is a package. It is only read."""

    title = "MDIF"
    has_packages = True
    chooses_ports = True

    def recognise(self, file: InputFile) -> bool:
        begin = re.search(r"(?im)^[ \t]*+BEGIN\b[ \t]*+(ACDATA\b)?", file.preamble)
        if not begin:
            return False
        return bool(begin[1] or re.search(r"(?m)^[ \t]*+%", file.preamble[begin.end() :]))

    def parse(self, file: InputFile) -> Sweep:
        from trdlab.files.formats.mdif import reader

        return reader.parse(file)
