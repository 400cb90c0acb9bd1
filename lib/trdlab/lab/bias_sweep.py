"""The client's side of a bias sweep."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.lab.families import StoredFamily, with_points
from trdlab.rf.standards import check_length
from trdlab_schemas.bias import SweepBias
from trdlab_schemas.envelope import new_id
from trdlab_schemas.families import FamilyRecord
from trdlab_schemas.records import BiasCurrent
from trdlab_schemas.services import Fetch

DECIMALS = 9  # of a volt: finer than any supply, and it takes the rounding out of such steps as numpy.arange's


def request(
    serial: str,
    length: float,
    bias: Mapping[str, float | Iterable[float]],
    currents: BiasCurrent | Iterable[BiasCurrent] | None,
    max_dissipation: float | None,
    prompt: bool | None,
) -> SweepBias:
    """The arguments of `Station.bias_sweep`, as they travel."""
    if max_dissipation is not None and not 0 < max_dissipation < math.inf:
        raise errors.InputError("The limit on dissipation must be above 0: give one, or leave it out.")
    return SweepBias(
        volts={rail: _voltages(rail, given) for rail, given in bias.items()},
        currents=[currents] if isinstance(currents, BiasCurrent) else list(currents or ()),
        max_dissipation=max_dissipation,
        serial=serial,
        length=check_length(length, "The chip's length"),
        prompt=prompt,
    )


def _voltages(rail: str, given: float | Iterable[float]) -> list[float]:
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values or not all(isinstance(value, Real) for value in values):
        raise errors.InputError(f"The {rail}'s bias must be a number of volts, or a list of them, as in [1.0, 3.0].")
    return [round(float(value), DECIMALS) + 0.0 for value in values]


def run(bus: Client, send: Callable[[str], FamilyRecord]) -> StoredFamily:
    """`send` makes the request under the id that it is given. Any interruption says where its points are."""
    id = new_id()
    kept = f"Any points that were taken are kept, as family {id}."
    try:
        record = send(id)
    except errors.OutcomeUnknown:
        raise errors.OutcomeUnknown(f"The station's agent died during the sweep. {kept}") from None
    except (KeyboardInterrupt, errors.Unavailable) as error:
        error.add_note(kept)
        raise
    return with_points(lambda point: bus.call("storage", Fetch(id=point)), record)
