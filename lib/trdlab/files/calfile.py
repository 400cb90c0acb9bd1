"""The calibration file: JSON with a version and a checksum. docs/files.md describes it."""

import json
import re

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
    sha256: str
    solution: msgspec.Raw


def recognise(text: str) -> bool:
    return text[:65536].lstrip().startswith("{") and FORMAT in text


def _checksum(body: bytes) -> str:
    """Of the values, so that it survives a JSON tool that sorts keys or respells numbers."""
    return convert.digest(json.dumps(json.loads(body, parse_int=float), sort_keys=True).encode())


def render(cal: Calibration) -> bytes:
    body = codec.to_json(convert.to_solution(cal))
    digest = _checksum(body)
    file = _File(FORMAT, VERSION, cal.id or digest[:16], __version__, digest, msgspec.Raw(body))
    return msgspec.json.format(msgspec.json.encode(file), indent=1) + b"\n"


def parse(name: str, text: str) -> Calibration:
    data = text.encode()
    try:
        version = codec.from_json(_Head, data).version
        if version > VERSION:
            raise InputError(f"{name} is calibration format {version}, from a newer trdlab: upgrade to read it.")
        file = codec.from_json(_File, data)
        if file.format != FORMAT or version < 1:
            raise codec.Malformed("its format or version is unknown")
        body = bytes(file.solution)
        if _checksum(body) != file.sha256:
            raise codec.Malformed("its checksum does not match")
        return convert.to_calibration(codec.from_json(Solution, body), file.id)
    except (codec.Malformed, json.JSONDecodeError, RecursionError) as error:
        cause = re.sub(r"^not a valid \w+: ", "", str(error))
        raise InputError(f"{name} is damaged or was edited ({cause}): copy it again, or solve again.") from None
