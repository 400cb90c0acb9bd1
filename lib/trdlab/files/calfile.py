"""The calibration file: JSON with a version and a checksum. docs/files.md describes it."""

import json
import re

import msgspec

from trdlab import convert
from trdlab.errors import InputError
from trdlab.rf.calibration import Calibration
from trdlab.version import __version__
from trdlab_schemas import capabilities, codec
from trdlab_schemas.records import Solution

FORMAT = "trdlab-calibration"
SUFFIX = ".cal"  # the usual one, which no format of sweep has
VERSION = 2
FIRST_VERSION = 1  # which a file keeps unless the first release could not read it, or would get it wrong
# Newer fields that only record how the standards were swept and solved. Results are the same without them.
DROPPABLE = ("Stimulus.", "Kit.reflect_flush", "Kit.data_is", "Kit.simulated")
ID_DIGITS = 16  # of the checksum, as many as a lab's own ids have
MAX_LEADING_BLANKS = 65536  # so that a long file is not copied just to look at its first character


class _Head(msgspec.Struct):
    """What every version has, so that a newer one can be named."""

    format: str
    version: int


class _File(_Head):
    """The whole file. The solution stays as bytes until its checksum has been checked."""

    id: str
    software: str
    sha256: str
    solution: msgspec.Raw


def recognise(text: str) -> bool:
    return text[:MAX_LEADING_BLANKS].lstrip().startswith("{") and FORMAT in text


def _checksum(body: bytes) -> str:
    """Of the values, so that it survives a JSON tool that sorts keys or respells numbers."""
    return convert.digest(json.dumps(json.loads(body, parse_int=float), sort_keys=True).encode())


def _version_for(solution: Solution) -> int:
    """The first release calls any method but TRL damage, and drops every newer field in silence."""
    can_do_without = all(name.startswith(DROPPABLE) for name in capabilities.used_by(solution))
    return FIRST_VERSION if can_do_without else VERSION


def render(cal: Calibration) -> bytes:
    solution = convert.to_solution(cal)
    body = codec.to_json(solution)
    digest = _checksum(body)
    file = _File(FORMAT, _version_for(solution), cal.id or digest[:ID_DIGITS], __version__, digest, msgspec.Raw(body))
    return msgspec.json.format(msgspec.json.encode(file), indent=1) + b"\n"


def parse(name: str, text: str) -> Calibration:
    """The calibration in `text`. Errors call the file `name`."""
    data = text.encode()
    try:
        version = codec.from_json(_Head, data).version
        if version > VERSION:
            raise InputError(f"{name} is calibration format {version}, from a newer trdlab: upgrade to read it.")
        file = codec.from_json(_File, data)
        if file.format != FORMAT or version < FIRST_VERSION:
            raise codec.Malformed("its format or version is unknown")
        body = bytes(file.solution)
        if _checksum(body) != file.sha256:
            raise codec.Malformed("its checksum does not match")
        return convert.to_calibration(codec.from_json(Solution, body), file.id)
    except (codec.Malformed, json.JSONDecodeError, RecursionError) as error:
        cause = re.sub(r"^not a valid \w+: ", "", str(error))
        raise InputError(f"{name} is damaged or was edited ({cause}): copy it again, or solve again.") from None
