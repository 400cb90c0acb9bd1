"""What is watched at a station, how far each must move to matter, and the words of its flag."""

from dataclasses import dataclass
from datetime import datetime

from trdlab.trends.rule import Move, Step
from trdlab_schemas.trends import Flag

_USUAL = {"past": "its own past", "others": "the other stations"}


@dataclass(frozen=True)
class Quantity:
    """A number in each record of one `kind`, which is the field `column` of its point."""

    name: str
    kind: str
    column: str
    words: str  # with a place for the value
    advice: str
    step: Step
    step_from_others: Step | None = None  # None if stations are not compared in it

    def flag(self, station: str, against: str, time: datetime, move: Move, simulated: bool) -> Flag:
        """The flag for a `move` of this quantity."""
        reading = self.words.format(f"{move.value:.4g}" if move.value > 1 else f"{move.value:.2g}")
        usual = f"{move.usual:.4g}" if move.usual > 1 else f"{move.usual:.2g}"
        return Flag(
            station=station,
            quantity=self.name,
            against=against,
            time=time,
            value=move.value,
            usual=move.usual,
            threshold=move.threshold,
            text=f"{station} has moved from {_USUAL[against]}: {reading}, against {usual}. {self.advice}",
            simulated=simulated,
        )


QUANTITIES = (
    Quantity(
        name="difference",
        kind="verification",
        column="difference",
        words="its verifications show |dS| {}",
        advice="Inspect the fixture's contacts and the cables.",
        # A calibration's verifications share the error of its own standard, which can make them all nearly twice the
        # usual. The floor is a tenth of the reflection at which a verification fails.
        step=Step(share=1.0, floor=1e-3),
        step_from_others=Step(share=1.5, floor=1e-3),  # sound fixtures differ more than one does from day to day
    ),
    Quantity(
        name="permittivity",
        kind="calibration",
        column="permittivity",
        words="its lines' permittivity is {}",
        advice="Inspect the lines, and how they seat.",
        step=Step(share=0.005, floor=0.0, both_ways=True),  # about a degree in a wavelength of line
    ),
    Quantity(
        name="loss",
        kind="calibration",
        column="loss_db_per_m",
        words="its lines' loss in dB/m is {}",
        advice="Inspect the lines and the contacts.",
        step=Step(share=0.25, floor=2.0),  # the floor is 0.002 dB in a millimetre, which no calibration resolves
    ),
)
