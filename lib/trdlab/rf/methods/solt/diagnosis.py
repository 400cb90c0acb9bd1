"""Why SOLT's terms are not consistent. Each likely mistake is undone in turn, to see whether that mends them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trdlab.rf.fitting import straight_line
from trdlab.rf.methods.sol.checks import upper
from trdlab.rf.methods.sol.delay import mean_delay
from trdlab.rf.methods.sol.port import Port
from trdlab.rf.methods.solt.solution import consistency, twelve_terms
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, matrix, unwrap
from trdlab_schemas.findings import Finding

# How far the identity may be from 1. It is twice the error that it implies in S21, so this is 0.4 dB or 3 degrees.
# A good 40 GHz bench, with its cables moved for the thru, reaches 0.04.
MAX_INCONSISTENCY = 0.1
GROSS_INCONSISTENCY = 0.5  # 15 degrees in S21, which no flexing of a cable explains
MENDED = 0.35  # a mistake is named if undoing it leaves less than this share of the inconsistency
DECISIVE = 0.3  # and one port is blamed if undoing it there leaves this share of what the other leaves
DELAY_PASSES = 3  # the load match moves with the delay too, so the estimate is refined


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the terms were solved from, and the frequencies at which to judge them."""

    standards: Standards
    ports: Sequence[Port]
    thru: Array
    leak: Array
    usable: Array

    def identity(self, exchanged: Sequence[int] = (), delay: float = 0.0) -> Array:
        """With the open and the short exchanged at those ports, and the thru longer by `delay` seconds."""
        ports = [port.exchanged("open", "short") if port.number in exchanged else port for port in self.ports]
        lag = np.exp(-2j * np.pi * self.standards.f * delay)
        thru = self.thru * matrix(lag, lag, lag, lag)
        return consistency(twelve_terms(ports, self.standards.mean("thru"), thru, self.leak))[self.usable]


def diagnose(inputs: Inputs, identity: Array) -> list[Finding]:
    """The finding, if the `identity` at the usable frequencies is too far from 1."""
    error = _error(identity)
    if error <= MAX_INCONSISTENCY:
        return []
    by_port = {port: _error(inputs.identity([port])) for port in (1, 2)}
    delay = _missing_delay(inputs, identity)
    after_delay = _error(inputs.identity(delay=delay))
    if min(by_port.values()) < max(MAX_INCONSISTENCY, min(MENDED * error, after_delay)) and error > 1:
        return [_exchanged(by_port)]
    if after_delay < MENDED * error:
        return [_wrong_delay(inputs.standards, delay, error)]
    message = (
        f"The forward and reverse terms disagree by {error:.2f}, where a good calibration stays under "
        f"{MAX_INCONSISTENCY}. The kit's definitions are not those of these standards or of this thru, a connection "
        "is bad, or a cable moved: check the kit, and measure again. If the thru is not known, use the method solr. "
        "If the analyzer drives only port 1, declare one_path."
    )
    return [Finding("inconsistent", "warning", message)]


def _error(identity: Array) -> float:
    return upper(np.abs(identity - 1))


def _missing_delay(inputs: Inputs, identity: Array) -> float:
    """In seconds. The identity turns as the round trip through whatever the thru's definition lacks."""
    f = inputs.standards.f[inputs.usable]
    delay = mean_delay(f, identity) / 2
    for _ in range(DELAY_PASSES):
        phase = unwrap(np.angle(inputs.identity(delay=delay)))
        phase = phase - 2 * np.pi * np.rint(straight_line(f, phase).intercept / (2 * np.pi))
        delay -= float(f @ phase / (f @ f)) / (4 * np.pi)
    return delay


def _exchanged(error_by_port: dict[int, float]) -> Finding:
    """Undoing it at the wrong port leaves both exchanged, which shows only if the standards are far from ideal."""
    best, other = sorted(error_by_port, key=lambda port: error_by_port[port])
    if error_by_port[other] > MAX_INCONSISTENCY and error_by_port[best] < DECISIVE * error_by_port[other]:
        where, fix = f"port {best}", "measure both again there"
    else:
        where, fix = "one port", "measure both again at both ports, since the data cannot show which is wrong"
    return Finding("standards-swapped", "error", f"The open and the short were exchanged at {where}: {fix}.", "open")


def _wrong_delay(standards: Standards, delay: float, error: float) -> Finding:
    """A longer thru and shorter offsets look the same, so both are named."""
    picoseconds = f"{abs(delay) * 1e12:.3g} ps"
    is_gross = error > GROSS_INCONSISTENCY
    or_cable = "" if is_gross else " A cable that moved can also do this."
    if delay > 0:
        declared = "its definition" if "thru" in standards.kit.definitions else "a flush thru"
        message = (
            f"The path through {standards.label('thru')} is {picoseconds} longer than {declared}. If it is an "
            "adapter, define it under [thru] from its data sheet, or use the method solr, which needs no definition. "
            f"Otherwise the kit is the wrong one, with longer offsets than these standards have.{or_cable}"
        )
        return Finding("thru-delay", "error" if is_gross else "warning", message, "thru")
    message = (
        f"The path through {standards.label('thru')} comes out {picoseconds} shorter than the kit says. The kit is "
        "the wrong one: the open and the short have offsets that it lacks, or it defines a longer thru than was "
        f"used. Give the definitions of these very standards.{or_cable}"
    )
    return Finding("wrong-kit", "error" if is_gross else "warning", message)
