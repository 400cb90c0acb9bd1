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


@dataclass(frozen=True, eq=False)
class Carrier:
    width: float
    f: Array
    ereff: Array
    impedance: Array
    high_width: float  # the bias filter's high-impedance quarter wave
    high_length: float
    low_width: float  # and its open low-impedance one, less what its end adds
    low_length: float
    dc_block_length: float
    max_substrate: float
    findings: list[Finding]


def surface_wave(substrate: float, permittivity: float, top: float) -> tuple[float, list[Finding]]:
    """The thickness at which the TE1 surface wave starts at the top of the band."""
    most = C0 / (4 * top * math.sqrt(permittivity - 1))
    message = (
        f"A {units.length(substrate)} substrate carries a TE surface wave above "
        f"{units.frequency(round(top * most / substrate, -6))}, which is in band: keep it under {units.length(most)}."
    )
    return most, [Finding("higher-mode", "warning", message)] * (substrate > most)


def carrier(
    substrate: float,
    *,
    band: Band | None = None,
    waveguide: str | None = None,
    permittivity: float = ALUMINA,
    impedance: float = 50.0,
    filter_impedances: tuple[float, float] = (90.0, 30.0),
) -> Carrier:
    """Quarter waves are at the middle of the band. The DC block is one of the main line, as a first cut."""
    band = band_of(band, waveguide)
    line, high, low = (Microstrip.of(z, substrate, permittivity) for z in (impedance, *filter_impedances))
    f, middle = np.linspace(*band, 11), sum(band) / 2
    most, findings = surface_wave(substrate, permittivity, band[1])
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
        max_substrate=most,
        findings=findings,
    )
