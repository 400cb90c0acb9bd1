"""How a SCPI analyzer writes and reads arrays."""

from dataclasses import dataclass

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, Real
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.vna.twelve_term import finite


@dataclass
class ArrayFormat:
    """The settings of the FORMat subsystem."""

    bits: int = 0  # 0 for ASCII
    order: str = "NORM"  # big-endian, or "SWAP"

    @property
    def name(self) -> str:
        kind = "REAL" if self.bits else "ASC"
        return f"{kind},{self.bits:+d}"

    @property
    def _dtype(self) -> str:
        byte_order = ">" if self.order == "NORM" else "<"
        return f"{byte_order}f{self.bits // 8}"

    def choose(self, call: Call) -> None:
        """Take the arguments of FORMat:DATA."""
        real = call.choice("ASCii", "REAL") == "REAL"
        bits = call.integer(0, 64) if real or call.arguments else 0
        allowed = (32, 64) if real else (0,)
        if bits not in allowed:
            raise ScpiError(Code.ILLEGAL_VALUE)
        self.bits = bits

    def reals(self, values: Real) -> bytes:
        """As text with commas, or as a block of definite length."""
        if not self.bits:
            return ",".join(f"{x:+.11E}" for x in values.tolist()).encode()
        with np.errstate(over="ignore"):
            payload = values.astype(self._dtype).tobytes()
        length = str(len(payload))
        return f"#{len(length)}{length}".encode() + payload

    def pairs(self, values: Complex) -> bytes:
        """The real and then the imaginary part of each value."""
        return self.reals(np.column_stack([values.real, values.imag]).ravel())

    def take(self, call: Call, points: int) -> Complex:
        """The rest of the arguments as one complex value a point."""
        values = self.take_reals(call)
        if len(values) != 2 * points:
            raise ScpiError(Code.DATA_OUT_OF_RANGE, "the data does not match the number of points")
        return finite(values.view(np.complex128))

    def take_reals(self, call: Call) -> Real:
        """The rest of the arguments as numbers."""
        if not call.arguments:
            raise ScpiError(Code.MISSING_PARAMETER)
        if not self.bits:
            values = np.array([call.number() for _ in range(len(call.arguments))])
        else:
            block = call.arguments.popleft()
            if not isinstance(block, bytes) or call.arguments:
                raise ScpiError(Code.DATA_TYPE_ERROR)
            if len(block) % (self.bits // 8):
                raise ScpiError(Code.INVALID_BLOCK_DATA)
            with np.errstate(invalid="ignore"):
                values = np.frombuffer(block, self._dtype).astype(np.float64)
        return values
