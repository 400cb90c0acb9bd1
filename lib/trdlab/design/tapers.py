"""The paper's transition from waveguide to microstrip."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trdlab import media, units
from trdlab.design.modes import higher_cutoffs
from trdlab.design.numerics import band_of, falling_root, positive
from trdlab.design.profiles import MAX_WAVELENGTHS, PROFILES, Taper
from trdlab.design.ridgeguide import RidgeGuide, wavelength_ratio
from trdlab.errors import InputError
from trdlab.media import C0
from trdlab.rf.sweep import Array, Band
from trdlab_schemas.findings import Finding

GUIDE_WAVELENGTHS = 3  # the length of the paper's tapers
CUTOFF_MARGIN = 1.001  # the band starts this far above the empty guide's cutoff, where its impedance is infinite
MIN_POINTS = 3  # the two ends, and one between them to give a shape
MAX_POINTS = 10_001  # more than a machinist can use; it bounds the time and the memory
TRIAL_WIDTHS = (0.002, 0.999, 200)  # of the broad wall: from, to and how many, so nearly every ridge that fits
MODE_GAPS = 13  # places along the taper at which higher modes are solved; few, since each is an eigenproblem


@dataclass(frozen=True, eq=False, repr=False)
class Ridge:
    """A ridge taper, from `design.ridge`.

    Attributes:
        a: The guide's broad wall, in metres.
        b: Its narrow wall, in metres.
        substrate: The substrate's thickness, which is the final gap under the ridge, in metres.
        band: The lowest and highest frequency, in Hz.
        ridge_width: The ridge's width, in metres.
        length: The taper's length, in metres.
        cutoff: The cutoff frequency at the narrow end, in Hz.
        impedance: The impedance at the narrow end at the middle of the band, in ohms.
        shape: The name of the profile that was asked for.
        profile: Rows of the distance from the open guide and the ridge's height there, in metres.
        f: The frequencies of `return_loss`, in Hz.
        profiles: Every shape's `profile` at this length, in metres, by name.
        return_loss: Every shape's predicted return loss, in dB, by name. It is a best case: it leaves out loss,
            higher modes and the junction with the microstrip.
        shortest: The length in metres at which each shape meets the return loss that was asked for, or None where
            it cannot. Empty if none was asked for.
        findings: Higher modes that can propagate in the band.
    """

    a: float
    b: float
    substrate: float
    band: Band
    ridge_width: float
    length: float
    cutoff: float
    impedance: float
    shape: str
    profile: Array
    f: Array
    profiles: dict[str, Array]
    return_loss: dict[str, Array]
    shortest: dict[str, float | None]
    findings: list[Finding]

    def __repr__(self) -> str:
        return f"<Ridge: {units.length(self.ridge_width)} wide, {self.shape} taper of {units.length(self.length)}>"


def ridge(
    substrate: float,
    *,
    waveguide: str | None = None,
    a: float | None = None,
    b: float | None = None,
    band: Band | None = None,
    impedance: float = 50.0,
    ridge_width: float | None = None,
    length: float | None = None,
    return_loss: float | None = None,
    profile: Literal["cosine", "linear", "klopfenstein"] = "cosine",
    points: int = 61,
) -> Ridge:
    """Design the ridge taper from waveguide to microstrip of NASA TP-2875, and predict its return loss.

    Args:
        substrate: The substrate's thickness, which is the final gap under the ridge, in metres.
        waveguide: A standard guide, such as "WR-28". Give this, or else `a`, `b` and `band`.
        a: The broad wall of a guide that is not standard, in metres.
        b: Its narrow wall, in metres.
        band: The lowest and highest frequency, in Hz. By default the waveguide's.
        impedance: The impedance of the microstrip line, in ohms.
        ridge_width: The ridge's width, in metres. By default the one that has `impedance` at the middle of the band.
        length: The taper's length, in metres. By default three guide wavelengths, as in the paper.
        return_loss: Find the shortest taper that has this return loss across the band, in dB. Give no `length`.
        profile: How the impedance falls along the taper: "cosine" (the paper's), "linear" or "klopfenstein".
        points: How many points the profile has, from 3 to 10001.

    Returns:
        The taper's dimensions and profile, with the other two profiles for comparison.

    Raises:
        InputError: The arguments conflict or are out of range, the guide is cut off in the band, no ridge has that
            impedance, or no taper of up to 30 wavelengths meets the return loss.

    Example:
        >>> taper = trdlab.design.ridge(254e-6, waveguide="WR-28")
        >>> taper.profile.shape
        (61, 2)
    """
    positive(
        substrate=substrate,
        a=a,
        b=b,
        impedance=impedance,
        ridge_width=ridge_width,
        length=length,
        return_loss=return_loss,
    )
    a, b = _walls(waveguide, a, b)
    band = band_of(band, waveguide)
    low, high = band
    middle = (low + high) / 2
    _check_guide(a, b, substrate, ridge_width, low)
    _check_taper(profile, points, length, return_loss, low)

    if ridge_width is None:
        ridge_width = _matching_width(a, b, substrate, middle, impedance)
    guide = RidgeGuide(a, b, ridge_width)
    taper = Taper(guide, substrate, band, impedance)
    cutoff_wavelength = float(guide.cutoff(substrate))

    shortest: dict[str, float | None] = {}
    if return_loss:
        shortest = {name: taper.shortest(name, points, return_loss) for name in PROFILES}
        length = shortest[profile]
        if length is None:
            raise InputError(
                f"No {profile} taper of up to {MAX_WAVELENGTHS} wavelengths reaches {return_loss:g} dB here: "
                "ask for less."
            )
    elif length is None:
        length = GUIDE_WAVELENGTHS * C0 / low / float(wavelength_ratio(middle, cutoff_wavelength))

    gaps = np.array([taper.shape(name, length, points) for name in PROFILES])
    heights = np.maximum(b - gaps, 0)
    distances = np.linspace(0, length, points)
    profiles = {name: np.column_stack([distances, row]) for name, row in zip(PROFILES, heights, strict=True)}
    predicted = taper.return_loss(gaps, np.full(len(PROFILES), length))
    return Ridge(
        a=a,
        b=b,
        substrate=substrate,
        band=band,
        ridge_width=ridge_width,
        length=length,
        cutoff=C0 / cutoff_wavelength,
        impedance=float(_impedance_at(guide, substrate, middle)),
        shape=profile,
        profile=profiles[profile],
        f=taper.f,
        profiles=profiles,
        return_loss=dict(zip(PROFILES, predicted, strict=True)),
        shortest=shortest,
        findings=_higher_modes(taper, high),
    )


def _walls(waveguide: str | None, a: float | None, b: float | None) -> tuple[float, float]:
    """The broad and the narrow wall, from whichever way they were given."""
    if waveguide and a is None and b is None:
        standard = media.waveguide(waveguide)
        return standard.a, standard.b
    if waveguide or a is None or b is None:
        raise InputError("Give either a standard waveguide, or its sides a and b with a band.")
    return a, b


def _check_guide(a: float, b: float, substrate: float, ridge_width: float | None, lowest_hz: float) -> None:
    cutoff = C0 / (2 * a)
    if lowest_hz <= cutoff * CUTOFF_MARGIN:
        raise InputError(f"The guide is cut off up to {units.frequency(cutoff)}: start the band above that.")
    ridge_fits = ridge_width is None or ridge_width < a
    if not (substrate < b <= a and ridge_fits):
        raise InputError("The substrate must be thinner than b, and b and the ridge narrower than a: check the units.")


def _check_taper(profile: str, points: int, length: float | None, return_loss: float | None, lowest_hz: float) -> None:
    if profile not in PROFILES or not MIN_POINTS <= points <= MAX_POINTS:
        raise InputError(f"The profile is one of {', '.join(PROFILES)}, with {MIN_POINTS} to {MAX_POINTS} points.")
    longest = MAX_WAVELENGTHS * C0 / lowest_hz
    if length and (return_loss or length > longest):
        raise InputError(
            f"Give a length of up to {MAX_WAVELENGTHS} wavelengths, or a return loss to find it from, and not both."
        )


def _impedance_at(guide: RidgeGuide, gap: float, hz: float) -> Array:
    cutoff = guide.cutoff(gap)
    return np.asarray(guide.impedance(gap, cutoff) / wavelength_ratio(hz, cutoff))


def _matching_width(a: float, b: float, gap: float, hz: float, impedance: float) -> float:
    """The narrowest ridge that has `impedance` over that `gap`."""

    def impedance_of(width: Array) -> Array:
        return _impedance_at(RidgeGuide(a, b, width), gap, hz)

    widths = a * np.geomspace(*TRIAL_WIDTHS)
    impedances = impedance_of(widths)
    least = impedances.min()
    most = impedances[0]
    if not least < impedance < most:
        other = "thinner" if impedance < most else "thicker"
        raise InputError(
            f"No ridge in this guide has {impedance:g} ohm over a {units.length(gap)} gap (it can have "
            f"{least:.0f} to {most:.0f}): use a {other} substrate."
        )
    return float(falling_root(lambda width: impedance_of(width) - impedance, widths[0], widths[impedances.argmin()]))


def _higher_modes(taper: Taper, highest_hz: float) -> list[Finding]:
    """A finding for each kind of higher mode that can propagate in the band, anywhere along the taper."""
    guide = taper.guide
    gaps = np.linspace(taper.gaps.min(), guide.b, MODE_GAPS)
    longest_cutoffs = np.max([higher_cutoffs(guide.a, guide.b, guide.width, gap) for gap in gaps], axis=0)
    not_excited_hz, excited_hz = C0 / longest_cutoffs

    def propagates(hz: float) -> str:
        return f"can propagate in the taper above {units.frequency(round(hz, -8))}"

    findings = []
    if not_excited_hz < highest_hz:
        message = (
            f"A TE20 or TE01 mode {propagates(not_excited_hz)}. "
            "A centred ridge does not excite it: hold ridge and strip on the centre line."
        )
        findings.append(Finding("higher-mode", "info", message))
    if excited_hz < highest_hz:
        message = (
            f"A TE11 or TE30 mode {propagates(excited_hz)}. "
            "The ridge excites it, so the prediction fails there: lower the band."
        )
        findings.append(Finding("higher-mode", "warning", message))
    return findings
