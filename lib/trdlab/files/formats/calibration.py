"""The calibration file, as a format that `read` knows. `trdlab.files.calfile` does the work."""

from trdlab.files import calfile
from trdlab.files.formats.base import Format, InputFile
from trdlab.rf.calibration import Calibration


class CalibrationFile(Format):
    """It has no suffixes, because it holds no sweep: `write` saves a calibration under any name."""

    title = "a trdlab calibration"

    def recognise(self, file: InputFile) -> bool:
        return bool(file.head) and calfile.recognise(file.text)

    def parse(self, file: InputFile) -> Calibration:
        return calfile.parse(file.name, file.text)
