"""A lot has one owner. Storage gives each new one a higher fencing number, and storage and stations check it."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Request
from trdlab_schemas.production import LotNote, PartResult, Tally
from trdlab_schemas.records import Id, Text

MAX_FENCE = 999_999_999  # nine digits, as the id of a claim's record holds it
MAX_FETCHED = 200  # items in one request: the round trip is then a small part of their cost

Fence = Annotated[int, Meta(ge=1, le=MAX_FENCE)]


class LotOwner(Struct, frozen=True):
    """The claim on a lot with the highest number, and who made it. The number is 0 if there is none."""

    fence: int = 0
    by: str = ""


class GetLotOwner(Request[LotOwner]):
    """Ask storage who owns a lot."""

    needs = "read"
    lot: Id


class ClaimLot(Request[LotOwner]):
    """Ask storage for a lot, under a number above its owner's. The claim has succeeded if the reply repeats it."""

    needs = "serve"
    lot: Id
    fence: Fence
    by: Text  # no two claims may give the same


class Appended(Struct, frozen=True):
    """Whether an item was stored. If not, the lot has a later owner, or the database lacks the item before it."""

    outcome: Literal["stored", "superseded", "gap"]


class AppendToLot(Request[Appended]):
    """Have storage keep a lot's next result or note, unless the lot has a later owner."""

    needs = "serve"
    fence: Fence
    follows: Id  # the item before it, or else the lot
    part: PartResult | None = None
    note: LotNote | None = None

    def __post_init__(self) -> None:
        if (self.part is None) == (self.note is None):
            raise ValueError("it must hold either a part or a note")


class FetchLotItems(Request[list[bytes]]):
    """Ask storage for many results and notes at once, by their whole ids.

    The reply has each as a packed `Record`, in the order of `ids`. If they are large, it has only the first few.
    """

    needs = "read"
    ids: Annotated[list[Id], Meta(min_length=1, max_length=MAX_FETCHED)]


class CountVerifications(Request[Tally]):
    """Ask storage how many verifications of a calibration it holds, whoever ran them."""

    needs = "read"
    station: Text
    calibration: Id


class LotFence(Struct, frozen=True):
    """What a station remembers of a lot: the highest fencing number, and the last abort."""

    fence: int = 0
    abort: LotNote | None = None


class FenceLot(Request[LotFence]):
    """Tell a station of a lot's owner. An earlier owner loses its lease, and is given no other.

    With `abort`, the lot loses its lease in any case. The station keeps the note, which storage may not have yet.
    """

    needs = "serve"
    lot: Id
    fence: Fence
    abort: LotNote | None = None
