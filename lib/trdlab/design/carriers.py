"""The chip's carrier: its line, bias filters and DC block."""

import math
from dataclasses import dataclass

import numpy as np

from trdlab import units
from trdlab.design.microstrip import ALUMINA, Microstrip
from trdlab.design.numerics import band_of
from trdlab.media import C0
from trdlab.rf.sweep import Array, Band
from trdlab_schemas.findings import Finding

FREQUENCIES = 11  # at which the line is described: dispersion is smooth, so a few will do


@dataclass(frozen=True, eq=False, repr=False)
class Carrier:
    """A chip carrier's microstrip, from `design.carrier`.

    Attributes:
        width: The main line's width, in metres.
        f: The frequencies of `ereff` and `impedance`, in Hz.
        ereff: The main line's effective permittivity.
        impedance: Its impedance with dispersion, in ohms.
        high_width: The width of the bias filter's high-impedance quarter wave, in metres.
        high_length: Its length, in metres.
        low_width: The width of the bias filter's open, low-impedance quarter wave, in metres.
        low_length: Its length, less what its open end adds, in metres.
        dc_block_length: A quarter wave of the main line, as a first cut for the DC block, in metres.
        max_substrate: The thickest substrate that has no TE surface wave in the band, in metres.
        findings: Warnings of a surface wave, or of a resonance across the low-impedance section.
    """

    width: float
    f: Array
    ereff: Array
    impedance: Array
    high_width: float
    high_length: float
    low_width: float
    low_length: float
    dc_block_length: float
    max_substrate: float
    findings: list[Finding]

    def __repr__(self) -> str:
        return f"<Carrier: lines {units.length(self.width)} wide>"


def _max_substrate(permittivity: float, highest_hz: float) -> float:
    """The thickness at which the TE1 surface wave starts at the top of the band."""
    return C0 / (4 * highest_hz * math.sqrt(permittivity - 1))


def surface_wave_findings(substrate: float, permittivity: float, highest_hz: float) -> list[Finding]:
    """A warning if the substrate carries a TE surface wave in the band."""
    thickest = _max_substrate(permittivity, highest_hz)
    if substrate <= thickest:
        return []
    onset_hz = round(highest_hz * thickest / substrate, -6)
    message = (
        f"A {units.length(substrate)} substrate carries a TE surface wave above "
        f"{units.frequency(onset_hz)}, which is in band: keep it under {units.length(thickest)}."
    )
    return [Finding("higher-mode", "warning", message)]


def carrier(
    substrate: float,
    *,
    band: Band | None = None,
    waveguide: str | None = None,
    permittivity: float = ALUMINA,
    impedance: float = 50.0,
    filter_impedances: tuple[float, float] = (90.0, 30.0),
) -> Carrier:
    """Size a chip carrier's microstrip line, bias filters and DC block. Quarter waves are at the middle of the band.

    Args:
        substrate: The substrate's thickness, in metres.
        band: The lowest and highest frequency, in Hz. By default the waveguide's.
        waveguide: A standard guide, such as "WR-28", whose band to use.
        permittivity: The substrate's relative permittivity, from 1.5 to 20. The default is alumina's.
        impedance: The main line's impedance at low frequency, in ohms.
        filter_impedances: The high and the low impedance of the bias filter, in ohms.

    Returns:
        The widths and lengths, for a strip of no thickness.

    Raises:
        InputError: There is no band, a number is out of range, or no strip on this substrate has such an impedance.

    Example:
        >>> carrier = trdlab.design.carrier(508e-6, waveguide="WR-28")
        >>> width_mm = carrier.width * 1e3
    """
    band = band_of(band, waveguide)
    line, high, low = (Microstrip.of(ohms, substrate, permittivity) for ohms in (impedance, *filter_impedances))
    f = np.linspace(*band, FREQUENCIES)
    middle = sum(band) / 2
    findings = surface_wave_findings(substrate, permittivity, band[1])
    if low.width > 2 * low.quarter_wave(middle) - low.open_end():
        message = "The low-impedance section is about half a wave wide, and will resonate across: raise its impedance."
        findings.append(Finding("higher-mode", "warning", message))
    return Carrier(
        width=line.width,
        f=f,
        ereff=line.ereff(f),
        impedance=line.impedance(f),
        high_width=high.width,
        high_length=high.quarter_wave(middle),
        low_width=low.width,
        low_length=max(low.quarter_wave(middle) - low.open_end(), 0.0),
        dc_block_length=line.quarter_wave(middle),
        max_substrate=_max_substrate(permittivity, band[1]),
        findings=findings,
    )
