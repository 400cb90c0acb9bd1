"""The delays of a calibration kit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trdlab import media, units
from trdlab.design.carriers import surface_wave
from trdlab.design.microstrip import ALUMINA, Microstrip
from trdlab.design.numerics import band_of, positive
from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.lines import MIN_MARGIN, phase_margin
from trdlab.rf.sweep import Array, Band
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Stimulus

ROOMY = 30.0  # degrees: once several delays are needed anyway, leave room for a permittivity that is off


@dataclass(frozen=True, eq=False)
class KitDesign:
    kit: Kit  # as `Station.calibrate` takes it
    f: Array
    degrees: Array  # of each delay, shaped (delays, points)
    margin: Array  # from 0 and 180 degrees, for the best pair of lines
    findings: list[Finding]


def kit(
    *,
    band: Band | None = None,
    waveguide: str | None = None,
    substrate: float | None = None,
    permittivity: float | None = None,
    ereff: float | None = None,
    delays: Sequence[float] = (),
    points: int = 201,
) -> KitDesign:
    """The lines are 50 ohm microstrip on `substrate` (alumina by default), or have `ereff`, or are the `waveguide`.

    With `delays`, those are judged and none is designed.
    """
    positive(ereff=ereff, points=points, **{f"length of delay {n}": x for n, x in enumerate(delays, 1)})
    low, high = band = band_of(band, waveguide)
    f, findings, guide = np.geomspace(low, high, 2001), [], None
    if substrate is None and permittivity is not None:
        raise InputError("A permittivity is a substrate's: give the substrate's thickness too, or an effective one.")
    if substrate is not None and ereff is None:
        permittivity = ALUMINA if permittivity is None else permittivity
        effective = Microstrip.of(50.0, substrate, permittivity).ereff(f)
        findings += surface_wave(substrate, permittivity, high)[1]
        ereff = round(float(np.interp((low + high) / 2, f, effective)), 2)
    elif ereff is not None and substrate is None:
        effective = np.full(f.size, ereff)
    elif waveguide and substrate is None:
        guide = media.waveguide(waveguide)
        if low <= guide.cutoff:
            raise InputError(f"{guide.name} is cut off up to {units.frequency(guide.cutoff)}: start above that.")
        effective = 1 - (guide.cutoff / f) ** 2
    else:
        raise InputError("Give one medium for the lines: a substrate, an effective permittivity, or a waveguide.")
    beta = 2 * np.pi * f / media.C0 * np.sqrt(effective)
    lengths = tuple(map(float, delays)) or _lengths(beta[0], beta[-1])
    margin = phase_margin(np.outer(lengths, beta))
    if margin.min() < MIN_MARGIN:
        where = units.bands(grid.bands(f, margin < MIN_MARGIN))
        message = f"No delay is {MIN_MARGIN:.0f} degrees clear of 0 and 180 at {where}: add one of another length."
        findings.append(Finding("phase-margin", "warning", message))
    name = f"Designed for {units.bands([band])}"
    made = Kit(
        lengths, name, ereff=ereff, waveguide=guide.name if guide else None, stimulus=Stimulus(low, high, points)
    )
    return KitDesign(made, f, np.degrees(np.outer(lengths, beta)), margin, findings)


def _lengths(low: float, high: float) -> tuple[float, ...]:
    """Split the span of beta into equal ratios, and centre one delay's 90 degrees on each part."""
    count = 1
    if 180 * low / (low + high) < MIN_MARGIN + 0.05:  # the lengths are rounded below
        count = math.ceil(math.log(high / low) / math.log(180 / ROOMY - 1))
    edges = np.geomspace(high, low, count + 1)
    return tuple(float(f"{length:.4g}") for length in np.pi / (edges[1:] + edges[:-1]))
