"""How this dialect writes and reads arrays."""

from dataclasses import dataclass

import numpy as np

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

    def take_reals(self, call: Call) -> list[float]:
        """The rest of the arguments, which must be in this format."""
        if not self.bits:
            return [call.number() for _ in range(len(call.arguments))]
        block = call.arguments.popleft() if len(call.arguments) == 1 else None
        if not isinstance(block, bytes) or len(block) % (self.bits // 8):
            raise ScpiError(Code.DATA_TYPE_ERROR)
        return [float(value) for value in np.frombuffer(block, self._dtype)]
