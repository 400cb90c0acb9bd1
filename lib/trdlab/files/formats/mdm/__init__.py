"""IC-CAP's measured data files (.mdm). Every read asks this format, so its reader is imported only when needed."""

import re
from collections.abc import Sequence

from trdlab.files.formats.base import Format, InputFile
from trdlab.rf.sweep import Sweep


class Mdm(Format):
    """Each data block, from BEGIN_DB to END_DB, is a package. It is only read."""

    title = "IC-CAP MDM"
    has_packages = True
    chooses_ports = True

    def recognise(self, file: InputFile) -> bool:
        return bool(re.search(r"(?im)^[ \t]*+BEGIN_(HEADER|DB)\b", file.preamble))

    def parse(self, file: InputFile) -> Sweep:
        from trdlab.files.formats.mdm import reader

        return reader.parse(file)

    def parse_all(self, file: InputFile) -> Sequence[Sweep]:
        from trdlab.files.formats.mdm import reader

        return reader.parse_all(file)
