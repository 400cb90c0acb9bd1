"""What a file format is. docs/files.md shows how another package adds one."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, TypeAlias

from msgspec import Struct

from trdlab.files import disk
from trdlab.files.numbers import Source
from trdlab.files.patterns import regex
from trdlab.rf.calibration import Calibration
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Sweep

Contents: TypeAlias = Sweep | Calibration | CalSet

# Room for a long preamble of comments, and still quick to search once for each format.
HEAD_CHARACTERS = 65536
# A line of two or more numbers and nothing else.
_ROW_OF_NUMBERS = regex(r'(?m)^[ \t"]*+[-+]?\.?\d[-+.\deEdD"]*+[ \t,;]++[-+−."\d][-+−.\deEdD \t,;"]*+$')


class InputFile(Source):
    """A file that is being read, as bytes and as text.

    Args:
        name: The path as the user gave it, for messages.
        data: The file's bytes.
        package: The part that the user chose, by name or by number from 1. None if there was no choice.
        ports: The one or two ports that the user chose, numbered from 1. None if there was no choice.
    """

    def __init__(
        self, name: str, data: bytes, package: str | int | None = None, ports: tuple[int, ...] | None = None
    ) -> None:
        super().__init__(name)
        self.data = data
        self.package = package
        self.ports = ports

    @cached_property
    def text(self) -> str:
        """The whole text, in whatever encoding, with \\n line ends. Raises `InputError` if the file is binary."""
        return disk.decode(self.data, self.name, guess=True)

    @cached_property
    def head(self) -> str:
        """The start of the text, to recognise a format by. It is empty if the file is binary."""
        try:
            return self.text[:HEAD_CHARACTERS]
        except disk.NotText:
            return ""

    @cached_property
    def preamble(self) -> str:
        """The part of `head` above its first row of numbers, which is quicker to search for a heading."""
        row = _ROW_OF_NUMBERS.search(self.head)
        return self.head[: row.start()] if row else self.head

    def head_through(self, letters: str) -> str:
        """Shorten `head` for a search, by leaving out the rows of numbers that end it.

        Args:
            letters: Characters that no number has. Whatever is searched for must have one of them.

        Returns:
            The start of `head`, to the end of the last line that has one of them.
        """
        end = self.head.find("\n", max(map(self.head.rfind, letters)) + 1)
        return self.head if end < 0 else self.head[:end]


class WriteOptions(Struct, frozen=True):
    """How the user wants a sweep written. A format ignores what does not apply to it.

    Attributes:
        suffix: The one of the format's `suffixes` that the file's name has.
        form: "db" for dB and degrees, "ri" for real and imaginary parts, or "figures" for "db" with figures of merit.
        version: 1 or 2, or None for the format's usual version.
    """

    suffix: str
    form: str = "db"
    version: int | None = None


class Format:
    """A file format. One that is read overrides `recognise` and `parse`; one that is written, `render`.

    Attributes:
        title: Its name in messages, such as "Touchstone".
        suffixes: The extensions under which it writes a sweep, in lower case with the dot. Empty if it writes none.
        readable: False if it is only written.
        has_packages: True if a file may hold several parts, among which `InputFile.package` chooses.
        chooses_ports: True if `parse` returns only `InputFile.ports`. Otherwise they are taken from what it returns.
        holds_families: True if it overrides `render_all`, and so writes several sweeps to one file.
    """

    title: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]] = ()
    readable: ClassVar[bool] = True
    has_packages: ClassVar[bool] = False
    chooses_ports: ClassVar[bool] = False
    holds_families: ClassVar[bool] = False

    def recognise(self, file: InputFile) -> bool:
        """Tell this format by a file's content.

        Args:
            file: Any file, text or binary. Look at its `head` or its `data`.

        Returns:
            Whether the file is meant to be in this format, even if it is damaged.
        """
        return False

    def parse(self, file: InputFile) -> Contents:
        """Read a file.

        Args:
            file: One that `recognise` accepted.

        Returns:
            A `Sweep` with its frequencies in Hz, or a calibration.

        Raises:
            InputError: The file is damaged. The message names the file, as `file.error` does.
        """
        raise NotImplementedError

    def parse_all(self, file: InputFile) -> Sequence[Contents]:
        """Read every package of a file. A format with packages overrides this.

        Args:
            file: One that `recognise` accepted. No package is chosen.

        Returns:
            What `parse` would return for each package, in order, with the sweeps' `variables`.
        """
        return [self.parse(file)]

    def render_all(self, sweeps: Sequence[Sweep], options: WriteOptions) -> str | bytes:
        """Make the content of a file of several sweeps, if the format `holds_families`.

        Args:
            sweeps: One or more, each with its `variables`.
            options: The extension, and the user's choices.

        Returns:
            Text, which is saved as UTF-8, or bytes.
        """
        raise NotImplementedError

    def render(self, sweep: Sweep, options: WriteOptions) -> str | bytes:
        """Make the content of a file.

        Args:
            sweep: A one-port or a two-port, of one point or more.
            options: The extension, and the user's choices.

        Returns:
            Text, which is saved as UTF-8, or bytes.

        Raises:
            InputError: The format cannot hold this sweep.
        """
        raise NotImplementedError
