"""Requests to a station that has a wafer prober. A die is measured with `Measure`."""

from typing import Annotated

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Done
from trdlab_schemas.records import Text
from trdlab_schemas.station import Command

MAX_BINS = 100  # in one request, so that it is soon over and the station can be cancelled


class DieBin(Struct, frozen=True):
    """The bin of the die in column `x` and row `y`. One that was never probed `may_be_absent` from the map."""

    x: int
    y: int
    bin: Annotated[int, Meta(ge=0, le=32767)]
    may_be_absent: bool = False


class LoadWafer(Command[Done]):
    """Lift the probes, and ask for a wafer to be put under them. The lease must be that of `lot`."""

    lot: Text
    wafer: Text


class WriteBins(Command[Done]):
    """Write bins into the prober's map of the wafer that is loaded. With `last`, that wafer is then finished."""

    lot: Text
    wafer: Text
    bins: Annotated[list[DieBin], Meta(max_length=MAX_BINS)]
    last: bool = False
