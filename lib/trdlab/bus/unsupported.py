"""The refusal of a request that uses a capability which its receiver lacks: how it is made, and how it is read."""

import re
from collections.abc import Sequence
from typing import Any

from trdlab import errors
from trdlab.bus import wire
from trdlab_schemas import capabilities, codec
from trdlab_schemas.capabilities import Unsupported
from trdlab_schemas.envelope import Failure, Header, Request

# A process from before capabilities says that it does not serve a marked type only in these words, which therefore
# can never change. A newer one leaves the mark out of them, so they match only the older ones.
_OLD_AGENT = re.compile(r"(?P<name>\S+) is a \S+ agent, and does not serve '(?P<type>[^']+)'\.")
_OLD_BROKER = re.compile(r"The (?P<name>broker) does not serve '(?P<type>[^']+)': address it to an agent\.")

MAX_NAMED = 20  # settings in one message: more than a request sets, and a bound on the answer to a nonsensical one


def refusal(agent: str, missing: Sequence[str]) -> Unsupported:
    """The failure that names the settings, the agent and the fix."""
    named = list(missing[:MAX_NAMED])
    settings = "the setting" if len(named) == 1 else "the settings"
    message = (
        f"{agent} is too old to know {settings} {', '.join(named)}, and would ignore what was asked, so the request "
        f"was refused: upgrade trdlab where {agent} runs and restart it. If you leave {settings} unset instead, "
        "the agent goes on as it was, which may be at a power that is too high for the part."
    )
    return Unsupported(errors.InputError.code, message, agent=agent, missing=named)


def check(agent: str, kind: type[Request[Any]], header: Header, body: wire.Frames) -> list[Any] | None:
    """For a receiver: the answer that turns a request down, or None if it knows all that the request uses."""
    if missing := capabilities.missing_for(kind, header.type, body):
        return wire.answer(header, refusal(agent, missing), "error")
    return None


def understood_by_sender(kind: type[Request[Any]], header: Header, body: wire.Frames) -> list[str] | None:
    """For a receiver: the capabilities that the reply may use, or None if it may use any.

    Only a request that an agent sends in the course of its work has a cause. A script or a display may read an
    incomplete record without harm.
    """
    if kind.whole_reply and header.cause:
        return codec.decode(capabilities.Understood, body).names
    return None


def check_reply(reply: object, understood: Sequence[str]) -> None:
    """Raise if the agent that asked would drop a part of this reply.

    It is not an `InputError`, which a calibration agent would take to mean that the sweep can never be corrected.
    """
    if missing := [name for name in capabilities.used_by(reply) if name not in understood]:
        raise errors.LabError(
            f"The stored record sets {', '.join(missing)}, which the agent that asked for it is too old to know and "
            "would drop: upgrade trdlab for the calibration agents, the sequencer and the stations, and restart them."
        )


def recognise(sent: Header, used: Sequence[str], answer: Header, body: wire.Frames) -> Unsupported | None:
    """For a sender: the refusal that an "error" message is, or None if it is about something else."""
    if answer.type == Unsupported.__name__:
        return codec.decode(Unsupported, body)
    message = codec.decode(Failure, body).message
    match = _OLD_AGENT.fullmatch(message) or _OLD_BROKER.fullmatch(message)
    if match and match["type"] == sent.type:
        return refusal(match["name"], used)
    return None
