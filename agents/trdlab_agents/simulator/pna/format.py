"""How the PNA writes and reads arrays."""

from dataclasses import dataclass

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, Real
from trdlab_agents.simulator.scpi.syntax import Call, ScpiError
from trdlab_agents.simulator.vna.twelve_term import finite


@dataclass
class Format:
    bits: int = 0  # 0 for ASCII
    order: str = "NORM"
    snp: str = "AUTO"

    @property
    def name(self) -> str:
        return f"{'REAL' if self.bits else 'ASC'},{self.bits:+d}"

    @property
    def _dtype(self) -> str:
        return f"{'>' if self.order == 'NORM' else '<'}f{self.bits // 8}"

    def choose(self, call: Call) -> None:
        real = call.choice("ASCii", "REAL") == "REAL"
        bits = call.integer(0, 64) if real or call.arguments else 0
        if bits not in ((32, 64) if real else (0,)):
            raise ScpiError(-224)
        self.bits = bits

    def reals(self, values: Real) -> bytes:
        if not self.bits:
            return ",".join(f"{x:+.11E}" for x in values.tolist()).encode()
        with np.errstate(over="ignore"):
            payload = values.astype(self._dtype).tobytes()
        return b"#%d%d" % (len(str(len(payload))), len(payload)) + payload

    def pairs(self, values: Complex) -> bytes:
        return self.reals(np.column_stack([values.real, values.imag]).ravel())

    def take(self, call: Call, points: int) -> Complex:
        """The rest of the arguments as one complex value a point."""
        if not call.arguments:
            raise ScpiError(-109)
        if not self.bits:
            values = np.array([call.number() for _ in range(len(call.arguments))])
        else:
            block = call.arguments.popleft()
            if not isinstance(block, bytes) or call.arguments:
                raise ScpiError(-104)
            if len(block) % (self.bits // 8):
                raise ScpiError(-161)
            with np.errstate(invalid="ignore"):
                values = np.frombuffer(block, self._dtype).astype(np.float64)
        if len(values) != 2 * points:
            raise ScpiError(-222, "the data does not match the number of points")
        return finite(values.view(np.complex128))
