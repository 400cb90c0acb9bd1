"""The calibration file: JSON with a version and a checksum. docs/files.md describes it."""

import msgspec

from trdlab import convert
from trdlab.errors import InputError
from trdlab.rf.calibration import Calibration
from trdlab.version import __version__
from trdlab_schemas import codec
from trdlab_schemas.records import Solution

FORMAT, VERSION = "trdlab-calibration", 1


class _Head(msgspec.Struct):
    format: str
    version: int


class _File(_Head):
    id: str
    software: str
    sha256: str  # of the solution, as compact JSON
    solution: msgspec.Raw


def recognise(text: str) -> bool:
    return text[:200].lstrip().startswith("{") and FORMAT in text


def render(cal: Calibration) -> bytes:
    body = codec.to_json(convert.to_solution(cal))
    digest = convert.digest(body)
    file = _File(FORMAT, VERSION, cal.id or digest[:16], __version__, digest, msgspec.Raw(body))
    return msgspec.json.format(msgspec.json.encode(file), indent=1) + b"\n"


def parse(name: str, text: str) -> Calibration:
    data = text.encode()
    try:
        version = codec.from_json(_Head, data).version
        if version > VERSION:
            raise InputError(f"{name} is calibration format {version}, from a newer trdlab: upgrade to read it.")
        file = codec.from_json(_File, data)
        body = msgspec.json.format(bytes(file.solution), indent=-1)
        if convert.digest(body) != file.sha256:
            raise codec.Malformed("its checksum does not match")
        return convert.to_calibration(codec.from_json(Solution, body), file.id)
    except codec.Malformed as error:
        raise InputError(f"{name} is damaged or was edited ({error}): copy it again, or solve again.") from None
