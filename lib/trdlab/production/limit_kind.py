"""What a kind of limit is, and the table of them. Another package adds one through the group `trdlab.limits`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from trdlab import units
from trdlab.errors import InputError
from trdlab.plugins import Registry
from trdlab.rf.compression import Compression
from trdlab.rf.sweep import PARAMETERS, Array
from trdlab.spelling import suggest
from trdlab_schemas.production import CHECK, Limit
from trdlab_schemas.records import RailReading

ANY_PARAMETER = ("S11", "S21", "S12", "S22")


@dataclass(frozen=True)
class LimitInput:
    """What the function of a kind of limit is given: one part at one bias point, within the limit's band.

    Attributes:
        limit: The plan's limit that is being judged.
        f: The frequencies in its band, in Hz.
        s: The corrected S-parameters there, linear and complex, with the shape (points, 2, 2).
        low: The limit's min at each of `f`, in the kind's unit, or None if it has none.
        high: Likewise, its max.
        rails: What the supply read back from each rail.
    """

    limit: Limit
    f: Array
    s: Array
    low: Array | None
    high: Array | None
    rails: Sequence[RailReading]

    @property
    def parameter(self) -> Array:
        """The S-parameter that the limit names, linear and complex, at each of `f`."""
        return self.s[:, *PARAMETERS[self.limit.parameter or "S21"]]

    @property
    def rail(self) -> RailReading:
        """The reading of the rail that the limit names. If there is none, it holds NaN, which never passes."""
        for reading in self.rails:
            if reading.rail == self.limit.rail:
                return reading
        return RailReading(self.limit.rail, math.nan, math.nan)


@dataclass(frozen=True)
class Scale:
    """How reports show a figure to people. Records, and the values in CSV and STDF, stay in the kind's own unit.

    Attributes:
        power: The power of ten that the figure is multiplied by, such as 12 for seconds as picoseconds.
        unit: The unit that this gives, such as "ps".
    """

    power: int
    unit: str

    @property
    def factor(self) -> float:
        """The factor by which the figure is multiplied."""
        return 10.0**self.power


@dataclass(frozen=True)
class Reach:
    """The values that ordinary parts can show, with room to spare. A plan's limit beyond them is questioned.

    Attributes:
        low: The lowest, in the kind's unit.
        high: The highest, in the same unit.
        hint: A sentence that names the likely slip.
    """

    low: float
    high: float
    hint: str = "Check its sign and unit."


@dataclass(frozen=True)
class LimitKind:
    """A kind of limit: one function, with its unit and what it needs from a plan.

    Attributes:
        function: Gives the figure for a `LimitInput`, in `unit`: an array with a value for each frequency if the
            kind `slopes`, and else one number. NaN makes the part an ERROR.
        unit: The unit of the figure and of a limit's numbers, such as "dB" or "s". A ratio has none.
        parameters: The S-parameters of which a limit must name one. With none, it must name none.
        needs_rail: A limit must name a rail that its bias points set.
        has_band: A limit may have a start and a stop, and its band must be swept and usable.
        min_points: The fewest points of the sweep that the band must hold.
        slopes: The figure is a curve, which is judged at its worst point against a mask that may slope.
        wraps: The figure wraps round, as a phase does, so a limit must give both min and max.
        quantity: How its numbers are typed in a plan file: as a kind of quantity that `trdlab.units.parse` knows,
            such as "duration", which needs a unit; or, if this is empty, bare or followed by `unit`.
        noun: What an error message calls it, such as "a VSWR".
        label: The label of the axis in the report. If it is empty, the unit that is shown serves.
        scale: How reports show it, if not in `unit`.
        plot: For a kind that is one number: gives a curve in `unit`, for the report to draw.
        caption: Follows the limit's max above that drawing, such as "peak to peak".
        reach: Gives the `Reach` of a limit's figure. Without it, no limit of the kind is questioned.
        of_compression: For a kind that is judged by a power sweep, in place of `function`: gives the figure of the
            curve at the limit's frequency, in `unit`, or None if it has none.
        meaning: A sentence that says what the figure is, for a table of the kinds.

    Raises:
        ValueError: It slopes and has no band, or there is no such `quantity`.

    Example:
        >>> import numpy as np
        >>> from trdlab.production.limit_kind import LimitKind
        >>> def mean_gain(part):
        ...     return np.mean(20 * np.log10(np.abs(part.parameter)))
        >>> MEAN_GAIN = LimitKind(mean_gain, unit="dB", parameters=("S21", "S12"), slopes=False)
    """

    function: Callable[[LimitInput], Array | float]
    _: KW_ONLY
    unit: str = ""
    parameters: Sequence[str] = ()
    needs_rail: bool = False
    has_band: bool = True
    min_points: int = 1
    slopes: bool = True
    wraps: bool = False
    quantity: str = ""
    noun: str = ""
    label: str = ""
    scale: Scale | None = None
    plot: Callable[[LimitInput], Array] | None = None
    caption: str = ""
    reach: Callable[[Limit], Reach] | None = None
    of_compression: Callable[[Compression], float | None] | None = None
    meaning: str = ""

    def __post_init__(self) -> None:
        if self.slopes and not self.has_band:
            raise ValueError("A kind of limit with no band is one number: give it slopes=False.")
        if self.quantity:
            try:
                units.parse(0, self.quantity)
            except KeyError:
                raise ValueError(f"trdlab.units has no quantity {self.quantity!r}: leave it out.") from None


_BUILT_IN = "trdlab.production.built_in_limits"
LIMIT_KINDS = Registry[LimitKind](
    "kind of limit",
    "trdlab.limits",
    {
        "db": f"{_BUILT_IN}:DB",
        "phase": f"{_BUILT_IN}:PHASE",
        "vswr": f"{_BUILT_IN}:VSWR",
        "group_delay": f"{_BUILT_IN}:GROUP_DELAY",
        "flatness": f"{_BUILT_IN}:FLATNESS",
        "k": f"{_BUILT_IN}:K",
        "mu": f"{_BUILT_IN}:MU",
        "max_gain": f"{_BUILT_IN}:MAX_GAIN",
        "unilateral_gain": f"{_BUILT_IN}:UNILATERAL_GAIN",
        "h21": f"{_BUILT_IN}:H21",
        "ft": f"{_BUILT_IN}:FT",
        "fmax": f"{_BUILT_IN}:FMAX",
        "ip1db": "trdlab.production.power_limits:IP1DB",
        "op1db": "trdlab.production.power_limits:OP1DB",
        "current": f"{_BUILT_IN}:CURRENT",
        "voltage": f"{_BUILT_IN}:VOLTAGE",
        CHECK: f"{_BUILT_IN}:SCRIPT_CHECK",
    },
)


def suggest_measure(measure: str) -> str:
    """The end of an error message about an unknown `measure`. Only `Plan.check` makes a check, so it is not offered."""
    return suggest(measure, [name for name in LIMIT_KINDS.names() if name != CHECK])


def kind_named(measure: str) -> LimitKind:
    """The kind of limit of that name. Raises `InputError` if it is not installed, or its package is broken."""
    kind: object = LIMIT_KINDS.get(measure)
    if not isinstance(kind, LimitKind):
        raise InputError(f"The entry point of the kind of limit {measure!r} must name a LimitKind: mend its package.")
    return kind


def kind_of(limit: Limit) -> LimitKind:
    """The kind of `limit`. Raises `InputError` if this machine has none of exactly that name."""
    if limit.measure not in LIMIT_KINDS:
        fix = suggest_measure(str(limit.measure))
        raise InputError(f"The limit {limit.name!r} cannot measure {limit.measure!r}: {fix}")
    return kind_named(limit.measure)
