"""The protocol as one JSON Schema, generated from the structs: `make schemas`."""

import json
from typing import Any

import msgspec

from trdlab_schemas.capabilities import Requirements, Understood, Unsupported, known_in
from trdlab_schemas.catalogue import EVENTS, REQUESTS
from trdlab_schemas.codec import DTYPES
from trdlab_schemas.envelope import VERSION, Failure, Header, reply_type
from trdlab_schemas.station import Progress

_ARRAY = {
    "description": "Its bytes are in a frame after the body, counted from 0, in row-major order.",
    "type": "object",
    "properties": {
        "dtype": {"enum": list(DTYPES.values())},
        "shape": {"type": "array", "items": {"type": "integer"}},
        "frame": {"type": "integer"},
    },
    "required": ["dtype", "shape", "frame"],
}


def _definitions() -> dict[str, Any]:
    """Every struct that can be on the wire, written the same whatever the versions of Python and msgspec."""
    replies = [reply_type(request) for request in REQUESTS.values()]
    envelope = [Header, Failure, Progress, Requirements, Understood, Unsupported]
    kinds = [*envelope, *REQUESTS.values(), *replies, *EVENTS.values()]
    _, definitions = msgspec.json.schema_components(kinds, schema_hook=lambda _: {"$ref": "#/$defs/Array"})
    for definition in definitions.values():
        if "description" in definition:  # docstrings are indented differently from one Python to the next
            definition["description"] = " ".join(definition["description"].split())
        for field in definition.get("properties", {}).values():  # and this order changes from one msgspec to the next
            field.get("anyOf", []).sort(key=lambda option: option.get("type") == "null")
    return definitions


def render() -> str:
    """The text of schemas/protocol.schema.json."""
    requests = {
        name: {"reply": reply_type(request).__name__, "needs": request.needs} for name, request in REQUESTS.items()
    }
    capabilities = {name for request in REQUESTS.values() for name in known_in(request)}
    schema: dict[str, Any] = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"trdlab protocol {VERSION}",
        "x-requests": requests,
        "x-capabilities": sorted(capabilities),
        "x-events": sorted(EVENTS),
        "$defs": {"Array": _ARRAY, **_definitions()},
    }
    return json.dumps(schema, indent=1, sort_keys=True)


if __name__ == "__main__":
    print(render())
