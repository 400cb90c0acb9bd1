"""From raw standards to a calibration by any method, or to the reason why not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal

from trdlab.errors import InputError, Refused
from trdlab.rf import methods
from trdlab.rf.calibration import Calibration
from trdlab.rf.method import refuse_errors
from trdlab.rf.standards import OneOrTwo, Standards, check_length, gather
from trdlab.rf.sweep import SweepLike
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit


def solve(
    thru: SweepLike,
    reflect: OneOrTwo,
    delays: Sequence[tuple[SweepLike, float]],
    *,
    reflect_kind: Literal["short", "open"] = "short",
    reflect_offset: float = 0.0,
    thru_length: float = 0.0,
    ereff: float | None = None,
    waveguide: str | None = None,
    switch_terms: OneOrTwo | None = None,
    line_impedance: float | None = None,
    line_capacitance: float | None = None,
    one_path: bool = False,
    repeats: Mapping[str, Sequence[OneOrTwo]] | None = None,
    reflect_flush: bool = False,
    data_is: Literal["raw", "switch-free"] | None = None,
    uncertainty: Mapping[str, float] | None = None,
) -> Calibration:
    """Solve a TRL calibration, or a multiline one if there are several delays.

    Every sweep is a `Sweep` or a scikit-rf `Network`, raw from the analyzer, on the same frequencies.

    Args:
        thru: The two fixture halves, joined.
        reflect: A two-port, or the pair of port 1 and port 2.
        delays: For each delay line, the pair of its sweep and its length in metres.
        reflect_kind: Whether the reflect is a "short" or an "open". The data cannot show this.
        reflect_offset: The reflect's place, in metres from the centre of the thru, negative toward the analyzer.
        thru_length: In metres, on the same basis as the delays' lengths.
        ereff: A rough effective permittivity of the lines. It counts their whole turns where the band is narrow.
        waveguide: The lines' size if they are waveguide, such as "WR-28".
        switch_terms: The pair of forward and reverse one-ports, or a two-port with forward in S21 and reverse in S12.
        line_impedance: The lines' impedance in ohm. Results are renormalised from it to 50 ohm.
        line_capacitance: The lines' capacitance in F/m, from which that impedance is found instead.
        one_path: Each part was measured forward and then reversed, on a test set that drives port 1 only.
        repeats: Further connections of "thru", "reflect" and "delay" (or "delay1", "delay2", ...), by name.
            They give results an uncertainty.
        reflect_flush: The reflect is known to be at the planes, which a narrow band cannot show.
        data_is: "raw" if the sweeps need switch terms, or "switch-free" if the analyzer has removed them.
        uncertainty: Declared standard uncertainties (k = 1), by name: "line_impedance" and "reference_impedance" as
            fractions; and "line_length", "thru_length", "reflect_asymmetry" and "chip_length" in metres.

    Returns:
        The calibration, with its planes at the centre of the thru. Its `findings` hold any warnings.

    Raises:
        Refused: The standards cannot give a right answer. Its `findings` name the one that is wrong.
        InputError: An argument makes no sense.

    Example:
        >>> thru, reflect, delay = (trdlab.read(f"raw/{x}.s2p") for x in ("thru", "reflect", "delay"))
        >>> switch = trdlab.read("raw/switch-terms.s2p")
        >>> cal = trdlab.solve(thru, reflect, [(delay, 707.39e-6)], switch_terms=switch)
    """
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in delays):
        raise InputError("delays must be a list of (sweep, length in metres) pairs.")
    kit = Kit(
        delays=tuple(check_length(length, "A delay's length") for _, length in delays),
        reflect_kind=reflect_kind,
        reflect_offset=check_length(reflect_offset, "The reflect's offset", signed=True),
        thru_length=check_length(thru_length, "The thru's length"),
        ereff=None if ereff is None else float(ereff),
        waveguide=waveguide,
        one_path=bool(one_path),
        line_impedance=None if line_impedance is None else float(line_impedance),
        line_capacitance=None if line_capacitance is None else float(line_capacitance),
        reflect_flush=bool(reflect_flush),
        data_is=data_is,
        uncertainty=_declared({} if uncertainty is None else uncertainty),
    )
    given = [thru, reflect, *(sweep for sweep, _ in delays)]
    sweeps: dict[str, list[OneOrTwo]] = {name: [s] for name, s in zip(kit.standards(), given, strict=True)}
    for name, more in (repeats or {}).items():
        if name not in sweeps:
            raise InputError(f"{name!r} is not a standard to repeat: use one of {', '.join(sweeps)}.")
        sweeps[name] += more
    return calibrate(standards_from(kit, sweeps, switch_terms))


def _declared(uncertainty: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(uncertainty, Mapping) or not all(isinstance(size, Real) for size in uncertainty.values()):
        raise InputError('uncertainty must hold numbers in SI units by name, as in {"line_length": 5e-6}.')
    return {str(name): float(size) for name, size in uncertainty.items()}


def standards_from(
    kit: Kit, sweeps: Mapping[str, Sequence[OneOrTwo]], switch_terms: OneOrTwo | None = None
) -> Standards:
    """Check `kit`, and put on one grid the `switch_terms` and `sweeps`, which holds each standard's connections."""
    methods.check_kit(kit)
    if switch_terms is not None and kit.data_is == "switch-free":
        raise InputError(
            "The data is declared free of switch terms, and some were given. If the sweeps are raw, remove the "
            "declaration. Leave the switch terms out only if the analyzer has removed them."
        )
    listed = methods.standards_of(kit)
    names = [standard.name for standard in listed]
    for name in sweeps:
        if name not in names:
            raise InputError(f"The kit has no standard {name!r}: use one of {', '.join(names)}.")
    if not any(sweeps.values()):
        raise InputError(f"No standard has been measured: measure {listed[0].label} first.")
    return gather(kit, listed, sweeps, switch_terms, methods.method_of(kit).one_port_will_do)


def calibrate(standards: Standards) -> Calibration:
    """Solve `standards` by their kit's method. Raises `Refused` if the result cannot be right."""
    method = methods.method_of(standards.kit)
    if missing := _missing(standards):
        method.check_left_out(standards.kit, missing)
    solved = method.solve(standards)
    findings = refuse_errors([*standards.findings, *solved.findings])
    return Calibration.of(replace(solved, findings=findings))


def inspect(standards: Standards) -> list[Finding]:
    """What can be said so far of a kit that is still being measured."""
    try:
        if _missing(standards):
            return methods.method_of(standards.kit).inspect(standards)
        return calibrate(standards).findings
    except Refused as refusal:
        return refusal.findings


def _missing(standards: Standards) -> list[str]:
    return [x.name for x in methods.standards_of(standards.kit) if x.name not in standards.raw]
