"""Zip archives of sweeps. The reader, and zipfile with it, is imported only when it is needed."""

from collections.abc import Sequence

from trdlab.files.formats.base import Contents, Format, InputFile

_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")  # of a first member, and of an archive with none


class ZipArchive(Format):
    """Each member that trdlab can read is a package. It is only read, and never unpacked onto the disk."""

    title = "zip archive"
    has_packages = True
    chooses_ports = True

    def recognise(self, file: InputFile) -> bool:
        return file.data.startswith(_SIGNATURES)

    def parse(self, file: InputFile) -> Contents:
        from trdlab.files.formats.archive import reader

        return reader.parse(file)

    def parse_all(self, file: InputFile) -> Sequence[Contents]:
        from trdlab.files.formats.archive import reader

        return reader.parse_all(file)
