"""The protocol as one JSON Schema, generated from the structs: `make schemas`."""

import json
from typing import Any

import msgspec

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


def render() -> str:
    kinds = [Header, Failure, Progress, *REQUESTS.values(), *map(reply_type, REQUESTS.values()), *EVENTS.values()]
    _, definitions = msgspec.json.schema_components(kinds, schema_hook=lambda _: {"$ref": "#/$defs/Array"})
    for definition in definitions.values():  # docstrings are indented differently from one Python to the next
        if "description" in definition:
            definition["description"] = " ".join(definition["description"].split())
        for field in definition.get("properties", {}).values():  # and this order changes from one msgspec to the next
            field.get("anyOf", []).sort(key=lambda option: option.get("type") == "null")
    schema: dict[str, Any] = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"trdlab protocol {VERSION}",
        "x-requests": {name: {"reply": reply_type(x).__name__, "needs": x.needs} for name, x in REQUESTS.items()},
        "x-events": sorted(EVENTS),
        "$defs": {"Array": _ARRAY, **definitions},
    }
    return json.dumps(schema, indent=1, sort_keys=True)


if __name__ == "__main__":
    print(render())
