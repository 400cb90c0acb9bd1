"""The delays of a calibration kit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trdlab import media, units
from trdlab.design.carriers import surface_wave_findings
from trdlab.design.microstrip import ALUMINA, Microstrip
from trdlab.design.numerics import band_of, positive
from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.lines import MIN_MARGIN, phase_margin
from trdlab.rf.sweep import Array, Band
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Stimulus

MULTILINE_MARGIN = 30.0  # degrees: once several delays are needed anyway, leave room for a permittivity that is off
ROUNDING_MARGIN = 0.05  # degrees: about what is lost when a length is rounded to four digits
LINE_IMPEDANCE = 50.0  # ohms: the analyzer's, since a calibration refers its results to the lines
FREQUENCIES = 2001  # at which the margin is judged: dense, so that a narrow dip between two delays is seen


@dataclass(frozen=True, eq=False, repr=False)
class KitDesign:
    """A TRL kit and its phase margin, from `design.kit`.

    Attributes:
        kit: The kit, as `Station.calibrate` takes it. Its reflect is a short.
        f: The frequencies of `degrees` and `margin`, in Hz.
        degrees: Each delay's phase beyond the thru's, in degrees, shaped (delays, points).
        margin: How far the best pair of lines is from 0 and 180, in degrees.
        findings: Warnings of a margin under 20 degrees, or of a surface wave.
    """

    kit: Kit
    f: Array
    degrees: Array
    margin: Array
    findings: list[Finding]

    def __repr__(self) -> str:
        return f"<KitDesign: delays of {', '.join(map(units.length, self.kit.delays))}>"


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
    """Choose the delays of a TRL kit, so that it keeps 20 degrees of phase margin across a band.

    The lines are 50 ohm microstrip on `substrate`, or have `ereff`, or with neither are the `waveguide` itself.

    Args:
        band: The lowest and highest frequency, in Hz. By default the waveguide's.
        waveguide: A standard guide, such as "WR-28".
        substrate: The thickness of the microstrip's substrate, in metres.
        permittivity: That substrate's relative permittivity. By default 9.9, for alumina.
        ereff: The lines' effective permittivity, taken as the same at every frequency.
        delays: Delays to judge, each as its length beyond the thru's, in metres. None are then designed.
        points: How many points the kit's sweep has.

    Returns:
        The kit, with each delay's phase and the margin across the band.

    Raises:
        InputError: There is no band, there is not exactly one medium, a number is out of range, or the guide is cut
            off in the band.

    Example:
        >>> design = trdlab.design.kit(band=(2e9, 110e9), substrate=127e-6)
        >>> len(design.kit.delays)
        3
    """
    delays_by_name = {f"length of delay {number}": length for number, length in enumerate(delays, 1)}
    positive(ereff=ereff, points=points, **delays_by_name)
    band = band_of(band, waveguide)
    low, high = band
    f = np.geomspace(low, high, FREQUENCIES)
    medium = _medium(f, substrate, permittivity, ereff, waveguide)
    beta = 2 * np.pi * f / media.C0 * np.sqrt(medium.ereff)
    lengths = tuple(map(float, delays)) or _delay_lengths(beta[0], beta[-1])
    radians = np.outer(lengths, beta)
    margin = phase_margin(radians)
    findings = list(medium.findings)
    if margin.min() < MIN_MARGIN:
        where = units.bands(grid.bands(f, margin < MIN_MARGIN))
        message = f"No delay is {MIN_MARGIN:.0f} degrees clear of 0 and 180 at {where}: add one of another length."
        findings.append(Finding("phase-margin", "warning", message))
    designed = Kit(
        delays=lengths,
        name=f"Designed for {units.bands([band])}",
        ereff=medium.nominal_ereff,
        waveguide=medium.waveguide,
        stimulus=Stimulus(low, high, points),
    )
    return KitDesign(designed, f, np.degrees(radians), margin, findings)


class _Medium(NamedTuple):
    """What the lines are made of: its effective permittivity at each frequency, and what a kit says of it."""

    ereff: Array
    nominal_ereff: float | None = None
    waveguide: str | None = None
    findings: Sequence[Finding] = ()


def _medium(
    f: Array, substrate: float | None, permittivity: float | None, ereff: float | None, waveguide: str | None
) -> _Medium:
    """The one medium that the arguments describe. Beside a substrate or an ereff, a waveguide gives only the band."""
    if substrate is None and permittivity is not None:
        raise InputError("A permittivity is a substrate's: give the substrate's thickness too, or an effective one.")
    if substrate is not None and ereff is None:
        return _microstrip(f, substrate, ALUMINA if permittivity is None else permittivity)
    if substrate is None and ereff is not None:
        return _Medium(np.full(f.size, ereff), nominal_ereff=ereff)
    if substrate is None and waveguide:
        return _waveguide(f, media.waveguide(waveguide))
    raise InputError("Give one medium for the lines: a substrate, an effective permittivity, or a waveguide.")


def _microstrip(f: Array, substrate: float, permittivity: float) -> _Medium:
    ereff = Microstrip.of(LINE_IMPEDANCE, substrate, permittivity).ereff(f)
    at_middle = float(np.interp((f[0] + f[-1]) / 2, f, ereff))
    findings = surface_wave_findings(substrate, permittivity, float(f[-1]))
    return _Medium(ereff, nominal_ereff=round(at_middle, 2), findings=findings)


def _waveguide(f: Array, guide: media.Waveguide) -> _Medium:
    if f[0] <= guide.cutoff:
        raise InputError(f"{guide.name} is cut off up to {units.frequency(guide.cutoff)}: start above that.")
    return _Medium(1 - (guide.cutoff / f) ** 2, waveguide=guide.name)


def _delay_lengths(lowest_beta: float, highest_beta: float) -> tuple[float, ...]:
    """Split the span of beta into equal ratios, and centre one delay's 90 degrees on each part."""
    margin_of_one_delay = 180 * lowest_beta / (lowest_beta + highest_beta)
    count = 1
    if margin_of_one_delay < MIN_MARGIN + ROUNDING_MARGIN:
        ratio_per_delay = 180 / MULTILINE_MARGIN - 1
        count = math.ceil(math.log(highest_beta / lowest_beta) / math.log(ratio_per_delay))
    edges = np.geomspace(highest_beta, lowest_beta, count + 1)
    lengths = np.pi / (edges[1:] + edges[:-1])
    return tuple(float(f"{length:.4g}") for length in lengths)
