"""The paper's transition from waveguide to microstrip."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trdlab import media, units
from trdlab.design.modes import higher_cutoffs
from trdlab.design.numerics import band_of, falling_root, positive
from trdlab.design.profiles import PROFILES, Taper
from trdlab.design.ridgeguide import RidgeGuide, radical
from trdlab.errors import InputError
from trdlab.media import C0
from trdlab.rf.sweep import Array, Band
from trdlab_schemas.findings import Finding


@dataclass(frozen=True, eq=False)
class Ridge:
    a: float
    b: float
    substrate: float
    band: Band
    ridge_width: float
    length: float
    cutoff: float  # in Hz, at the narrow end
    impedance: float  # there, at the middle of the band
    shape: str
    profile: Array  # rows of x from the open guide, and the ridge's height y
    f: Array
    profiles: dict[str, Array]  # each shape at this length, for comparison
    return_loss: dict[str, Array]  # predicted, in dB at `f`
    shortest: dict[str, float | None]  # the length at which each meets the return loss that was asked for
    findings: list[Finding]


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
    """By default three guide wavelengths long, as in the paper; or the shortest that meets `return_loss` in dB."""
    positive(
        substrate=substrate,
        a=a,
        b=b,
        impedance=impedance,
        ridge_width=ridge_width,
        length=length,
        return_loss=return_loss,
    )
    if waveguide and a is None and b is None:
        _, a, b, *_ = media.waveguide(waveguide)
    elif waveguide or a is None or b is None:
        raise InputError("Give either a standard waveguide, or its sides a and b with a band.")
    low, high = band = band_of(band, waveguide)
    if low <= C0 / (2 * a) * 1.001:
        raise InputError(f"The guide is cut off up to {units.frequency(C0 / (2 * a))}: start the band above that.")
    if substrate >= b or (ridge_width or 0) >= a or b > a:
        raise InputError("The substrate must be thinner than b, and b and the ridge narrower than a: check the units.")
    if profile not in PROFILES or not 3 <= points <= 10_001:
        raise InputError(f"The profile is one of {', '.join(PROFILES)}, with 3 to 10001 points.")
    if length and (return_loss or length > 30 * C0 / low):
        raise InputError("Give a length of up to 30 wavelengths, or a return loss to find it from, and not both.")

    def line_impedance(width: Array | float) -> Array:
        guide = RidgeGuide(a, b, width)
        cutoff = guide.cutoff(substrate)
        return np.asarray(guide.impedance(substrate, cutoff) / radical((low + high) / 2, cutoff))

    if ridge_width is None:
        widths = a * np.geomspace(0.002, 0.999, 200)
        reach = line_impedance(widths)
        if not reach.min() < impedance < reach[0]:
            other = "thinner" if impedance < reach[0] else "thicker"
            raise InputError(
                f"No ridge in this guide has {impedance:g} ohm over a {units.length(substrate)} gap (it can have "
                f"{reach.min():.0f} to {reach[0]:.0f}): use a {other} substrate."
            )
        ridge_width = float(falling_root(lambda w: line_impedance(w) - impedance, widths[0], widths[reach.argmin()]))
    guide = RidgeGuide(a, b, ridge_width)
    taper, cutoff = Taper(guide, substrate, band, impedance), float(guide.cutoff(substrate))
    shortest = {name: taper.shortest(name, points, return_loss) for name in PROFILES} if return_loss else {}
    if return_loss and not (length := shortest[profile]):
        raise InputError(f"No {profile} taper of up to 30 wavelengths reaches {return_loss:g} dB here: ask for less.")
    length = length or 3 * C0 / low / float(radical((low + high) / 2, cutoff))
    shapes, x = np.array([taper.shape(name, length, points) for name in PROFILES]), np.linspace(0, length, points)
    profiles = {
        name: np.column_stack([x, np.maximum(b - gaps, 0)]) for name, gaps in zip(PROFILES, shapes, strict=True)
    }
    return Ridge(
        a=a,
        b=b,
        substrate=substrate,
        band=band,
        ridge_width=ridge_width,
        length=length,
        cutoff=C0 / cutoff,
        impedance=float(line_impedance(ridge_width)),
        shape=profile,
        profile=profiles[profile],
        f=taper.f,
        profiles=profiles,
        return_loss=dict(zip(PROFILES, taper.return_loss(shapes, np.full(3, length)), strict=True)),
        shortest=shortest,
        findings=_modes(taper, high),
    )


def _modes(taper: Taper, high: float) -> list[Finding]:
    guide = taper.guide
    gaps = np.linspace(taper.gaps.min(), guide.b, 13)
    longest = np.max([higher_cutoffs(guide.a, guide.b, guide.width, gap) for gap in gaps], axis=0)
    idle, excited = (f"can propagate in the taper above {units.frequency(round(f, -8))}." for f in C0 / longest)
    findings = [
        Finding(
            "higher-mode",
            "info",
            f"A TE20 or TE01 mode {idle} A centred ridge does not excite it: hold ridge and strip on the centre line.",
        ),
        Finding(
            "higher-mode",
            "warning",
            f"A TE11 or TE30 mode {excited} The ridge excites it, so the prediction fails there: lower the band.",
        ),
    ]
    return [finding for finding, cutoff in zip(findings, longest, strict=True) if C0 / cutoff < high]
