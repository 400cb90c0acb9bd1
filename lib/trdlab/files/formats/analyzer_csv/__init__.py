"""The tables that analyzers export as CSV. The reader is imported only when it is needed."""

import re

from trdlab.files.formats.analyzer_csv.headings import is_heading
from trdlab.files.formats.base import Format, InputFile
from trdlab.rf.sweep import Sweep

# A PNA's block, a FieldFox's first line, and Copper Mountain's heading, which is a comment.
_SIGNATURE = r'(?im)^[ \t"]*+(BEGIN CH\d+_DATA|! ?FILETYPE CSV|! ?Stimulus ?\()'
_TOUCHSTONE_HEADER = r"(?im)^[ \t]*+(\[version\]|#[ \t]*+[kmgt]?hz\b|#.*\b(ri|ma|db)[ \t]++r\b)"


class AnalyzerCsv(Format):
    """Columns are read by their names. Each block of a file, such as a PNA's channel, is a package."""

    title = "analyzer CSV"
    has_packages = True
    chooses_ports = True

    def recognise(self, file: InputFile) -> bool:
        preamble = file.preamble
        if re.search(_TOUCHSTONE_HEADER, preamble):  # a Touchstone file may have the same names above its columns
            return False
        if preamble.lstrip().startswith("{"):  # JSON on one line has commas and names too
            return False
        if re.search(_SIGNATURE, preamble):
            return True
        lines = preamble.split("\n")
        heading = next((index for index, line in enumerate(lines) if is_heading(line)), None)
        if heading is None:
            return False
        return not any(line.lstrip().startswith("#") for line in lines[heading:])  # that may be an option line

    def parse(self, file: InputFile) -> Sweep:
        from trdlab.files.formats.analyzer_csv import reader

        return reader.parse(file)
