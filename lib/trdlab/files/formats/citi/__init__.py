"""CITIfile, the HP 8510's own disk format.

Every read asks this format first, so its reader and writer are imported only when they are needed.
"""

import re
from collections.abc import Sequence

from trdlab.files.formats.base import Format, InputFile, WriteOptions
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Sweep


class Citi(Format):
    """A file holds one package or several, each a sweep or an analyzer's cal set."""

    title = "CITIfile"
    suffixes = (".cti", ".cit", ".citi")
    has_packages = True
    chooses_ports = True

    def recognise(self, file: InputFile) -> bool:
        return bool(re.search(r"(?im)^[ \t]*CITIFILE[ \t]+A\.", file.head_through("Cc")))

    def parse(self, file: InputFile) -> Sweep | CalSet:
        from trdlab.files.formats.citi import reader

        return reader.parse(file)

    def parse_all(self, file: InputFile) -> Sequence[Sweep | CalSet]:
        from trdlab.files.formats.citi import reader

        return reader.parse_all(file)

    def render(self, sweep: Sweep, options: WriteOptions) -> str:
        from trdlab.files.formats.citi import writer

        return writer.render(sweep)
