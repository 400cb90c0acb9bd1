"""How this dialect writes and reads arrays."""

from dataclasses import dataclass

from trdlab_agents.simulator.bench.waves import Real
from trdlab_agents.simulator.scpi.arrays import ArrayFormat
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.syntax import Call

BITS = {"ASC": 0, "REAL": 64, "REAL32": 32}


@dataclass
class PaddedFormat(ArrayFormat):
    """A format is one word, with no size after it, and a block's length always has `digits` digits."""

    digits: int = 6

    @property
    def name(self) -> str:
        return next(name for name, bits in BITS.items() if bits == self.bits)

    def choose(self, call: Call) -> None:
        name = call.choice("ASCii", "REAL", "REAL32")
        if call.arguments:
            raise ScpiError(Code.PARAMETER_NOT_ALLOWED)
        self.bits = BITS[name]

    def reals(self, values: Real) -> bytes:
        if not self.bits:
            return super().reals(values)
        payload = values.astype(self._dtype).tobytes()
        return f"#{self.digits}{len(payload):0{self.digits}d}".encode() + payload
