"""The calls that a transcript holds, and their arguments and results as JSON."""

import base64
import math
from typing import Any

import msgspec
import numpy as np

from trdlab.rf.sweep import Array
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.instrument.drivers.base import VisaDriver
from trdlab_agents.instrument.link import Link
from trdlab_schemas.kit import Stimulus

DRIVER_OPERATIONS = (
    *("open", "close", "configure", "stimulus", "frequencies", "sweep", "switch_terms", "idle"),
    *("occupied", "upload", "download", "corrected", "show"),
)
SUPPLY_OPERATION = "inspect"  # of `Bias`
SAME_RESULT = 1e-9  # relative; the same replies give the same numbers, but for another machine's rounding


def named_links(driver: VisaDriver, bias: Bias | None) -> dict[str, Link]:
    """A station's links, by their names in a transcript."""
    supplies = enumerate(bias.links if bias else [], 1)
    return {"analyzer": driver.link, **{f"supply{number}": link for number, link in supplies}}


def encode_argument(value: Any) -> Any:
    if isinstance(value, Stimulus):
        return {"stimulus": _fields(value)}
    if isinstance(value, np.ndarray):
        return {"shape": value.shape, "array": base64.b64encode(value.astype("<c16").tobytes()).decode()}
    if isinstance(value, list | tuple):
        return [encode_argument(item) for item in value]
    if callable(value):
        return {"tick": None}
    return value


def decode_argument(value: Any) -> Any:
    if isinstance(value, list):
        return [decode_argument(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "stimulus" in value:
        return msgspec.convert(value["stimulus"], Stimulus)
    if "array" in value:
        return np.frombuffer(base64.b64decode(value["array"]), "<c16").reshape(value["shape"]).astype(complex)
    return lambda fraction: None


def _fields(stimulus: Stimulus) -> Any:
    return msgspec.json.decode(msgspec.json.encode(stimulus, enc_hook=float))


def summary(operation: str, result: Any) -> Any:
    """What a driver made of the replies, in a form that a later version can be held to."""
    if operation == SUPPLY_OPERATION:  # not its words, which may be improved
        return {"failed": [check.name for check in result if not check.ok]}
    if isinstance(result, Stimulus):
        return _fields(result)
    if isinstance(result, np.ndarray):
        return _array_summary(result)
    if isinstance(result, list | tuple):
        return [summary(operation, item) for item in result]
    return None if result is None else bool(result)


def _array_summary(values: Array) -> dict[str, Any]:
    """The mean is weighted by position, so that values in another order give another mean."""
    weights = np.linspace(1, 2, values.size)
    with np.errstate(all="ignore"):
        mean = complex(np.sum(weights * values.ravel()) / max(values.size, 1))
    return {"shape": list(values.shape), "mean": [mean.real, mean.imag]}


def agrees(recorded: Any, now: Any) -> bool:
    """Whether two summaries say the same. A field that was added since the recording does not count."""
    if isinstance(recorded, dict) and isinstance(now, dict):
        return all(key in now and agrees(value, now[key]) for key, value in recorded.items())
    if isinstance(recorded, list) and isinstance(now, list):
        return len(recorded) == len(now) and all(map(agrees, recorded, now))
    if isinstance(recorded, float) and isinstance(now, float):
        both_nan = math.isnan(recorded) and math.isnan(now)
        return both_nan or math.isclose(recorded, now, rel_tol=SAME_RESULT, abs_tol=SAME_RESULT**2)
    return bool(recorded == now)
