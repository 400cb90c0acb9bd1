"""Applying error terms to a raw sweep, and an analyzer's own cal set."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from trdlab.errors import FileWarning, InputError, Refused
from trdlab.rf import grid, impedance, unmeasured
from trdlab.rf.leaky import SixteenTerms
from trdlab.rf.sweep import Array, Sweep, SweepLike, as_sweep, median
from trdlab.rf.terms import EightTerms, TwelveTerms, correct_reflection
from trdlab_schemas.findings import Finding

PORTS = (1, 2)
_FORWARD_TRACKING = TwelveTerms._fields.index("etf")
# Against the tracking. At these -26 dB each way, what comes back from the other port is under 0.003.
NEGLIGIBLE_TRANSMISSION = 0.05


@dataclass(eq=False, repr=False)
class CalSet:
    """An analyzer's own cal set, as `trdlab.read` gives it from a CITIfile.

    Attributes:
        f: The frequencies, in Hz.
        terms: Twelve terms, or three for one port, in HP's order, shaped (terms, points).
        name: The file's.
        findings: Always empty, since a cal set holds no standards to check.
    """

    f: Array
    terms: Array
    name: str = ""
    findings: list[Finding] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<CalSet: {len(self.terms)} terms, {grid.describe(self.f)}>"

    @property
    def ports(self) -> int:
        """How many ports its terms are for: 1 or 2."""
        return _ports_of(self.terms)

    @np.errstate(all="ignore")
    def deembed(
        self,
        raw: SweepLike,
        length: float = 0.0,
        *,
        interpolate: bool = False,
        z0: float | None = None,
        port: int | None = None,
    ) -> Sweep:
        """Correct a raw sweep as the analyzer would.

        Args:
            raw: A `Sweep` or a scikit-rf `Network`, with as many ports as the cal set unless `port` is given.
            length: It must be 0 metres, since a cal set cannot move its planes.
            interpolate: Interpolate the error terms, if the sweep's frequencies lie between the cal set's.
            z0: The result's reference impedance, in ohm. A cal set states none, so its own is taken to be that of
                `raw`, or else 50 ohm.
            port: The port, 1 or 2, at which a one-port device was measured. Of a two-port sweep, only the reflection
                at that port is taken.

        Returns:
            The corrected sweep.

        Raises:
            Refused: The sweep is on other frequencies, is one-path data, or has a parameter that was not measured.
            InputError: A length was given, the sweep has another number of ports, or `z0` or `port` makes no sense.
        """
        if length:
            raise InputError(
                "A cal set holds no propagation constant to move its planes: leave the length out. "
                "The result is then at the planes of the cal set, and not at the edges of the chip."
            )
        raw = as_sweep(raw)
        own_z0 = impedance.stated(raw) or impedance.USUAL_Z0
        z0 = own_z0 if z0 is None else impedance.checked(z0)
        s, _ = correct(raw, self.f, self.terms, interpolate, port)
        comments = [
            f"Calibration: {len(self.terms)}-term cal set {self.name}",
            "Reference planes and impedance: those of the cal set",
        ]
        if z0 != own_z0:
            s = impedance.renormalised(s, own_z0, z0)
            comments.append(
                f"Reference impedance: {z0:g} ohm, renormalised from the cal set's, taken as {own_z0:g} ohm"
            )
        if port:
            comments.append(port_comment(port))
        return Sweep(
            raw.f,
            s,
            z0,
            comments=tuple(comments),
            variables=dict(raw.variables),
            name=raw.name,
            unusable_hz=raw.unusable_hz,
        )


def port_comment(port: int) -> str:
    """The line that a corrected one-port carries."""
    return f"One port: the reflection at port {port} of the calibration"


def correct(
    raw: Sweep, f: Array, terms: Array, interpolate: bool, port: int | None = None
) -> tuple[Array, Array | None]:
    """The corrected S, and where its points lie in `f` (None if they lie between).

    `terms` holds twelve or sixteen rows, or three for one port, on the frequencies `f`. A `port` gives a one-port.
    """
    what = raw.name or "the device"
    if _ports_of(terms) == 2 and np.isnan(terms[_FORWARD_TRACKING]).all():
        port = _port_without_transmission(raw, TwelveTerms(*terms), port, what)
    if len(terms) == len(SixteenTerms._fields):
        return _remove_four_port(raw, f, terms, interpolate, port, what)
    _check_ports(raw, _ports_of(terms), port, what)
    terms, index = _on_grid_of(raw, f, terms, interpolate, what)
    if port or raw.ports == 1:
        return _correct_one_port(raw, terms, port or 1, what), index
    if finding := unmeasured.in_device(raw.s, terms, what):
        raise Refused([finding])
    return TwelveTerms(*terms).correct(raw.s), index


def _remove_four_port(
    raw: Sweep, f: Array, terms: Array, interpolate: bool, port: int | None, what: str
) -> tuple[Array, Array | None]:
    if port is not None or raw.ports == 1:
        raise InputError(
            "This calibration removes the coupling between the ports too, so it needs all four parameters of "
            f"{what}: give the two-port sweep, and leave the port out."
        )
    terms, index = _on_grid_of(raw, f, terms, interpolate, what)
    model = SixteenTerms(*terms)
    uncoupled = EightTerms(
        model.e00, model.e11, model.e10 * model.e01, model.e33, model.e22, model.e23 * model.e32, model.e10 * model.e32
    )
    if finding := unmeasured.in_device(raw.s, np.array(uncoupled.twelve(None)), what):
        raise Refused([finding])
    return model.correct(raw.s), index


def reflection_at(raw: Sweep, port: int) -> Array:
    """The only parameter of a one-port sweep, or a two-port's S11 or S22."""
    index = min(port, raw.ports) - 1
    return raw.s[:, index, index]


def _ports_of(terms: Array) -> int:
    return 2 if len(terms) == len(TwelveTerms._fields) else 1


def calibrated_ports(terms: TwelveTerms) -> list[int]:
    """The ports at which the terms can correct a reflection."""
    return [k for k, tracking in zip(PORTS, (terms.erf, terms.err), strict=True) if np.isfinite(tracking).any()]


def _port_without_transmission(raw: Sweep, terms: TwelveTerms, port: int | None, what: str) -> int:
    """The port to correct, for a calibration of reflections only. If it has one port, a one-port sweep is of that."""
    calibrated = calibrated_ports(terms)
    if port is None and raw.ports == 1 and len(calibrated) == 1:
        return calibrated[0]
    if port is None:
        raise InputError(
            f"This calibration corrects only a reflection, at port {' or '.join(map(str, calibrated))}. Name the port "
            f"at which {what} was measured, as in `deembed --port 1`. A two-port needs a method such as solt."
        )
    if port in PORTS and port not in calibrated:
        raise InputError(f"Port {port} is not calibrated: measure the standards at that port too, and solve again.")
    return port


def _check_ports(raw: Sweep, calibrated: int, port: int | None, what: str) -> None:
    if port is not None:
        if not isinstance(port, int | np.integer) or port not in PORTS:
            raise InputError(f"The port must be 1 or 2, not {port!r}.")
    elif raw.ports != calibrated:
        raise InputError(
            f"This calibration corrects {calibrated}-port sweeps, and {what} has {raw.ports} port(s). "
            "For a one-port device, name the port at which it was measured, as in `deembed --port 1`."
        )


def _on_grid_of(raw: Sweep, f: Array, terms: Array, interpolate: bool, what: str) -> tuple[Array, Array | None]:
    """The terms at the sweep's frequencies, and where those lie in `f` (None if they lie between)."""
    index = grid.locate(raw.f, f)
    if index is not None:
        is_whole_grid = index.size == f.size and (raw.f == f).all()
        return terms if is_whole_grid else terms[:, index], index
    if raw.f.min() < f[0] * (1 - grid.ROUNDING) or raw.f.max() > f[-1] * (1 + grid.ROUNDING):
        raise grid.mismatch(what, raw.f, "the calibration", f, "Sweep it with the calibration's stimulus.")
    if not interpolate:
        fix = (
            "Sweep it with the calibration's stimulus. You can ask to interpolate the error terms, but that is right "
            "only for the same bench, and where the terms change little from one point of the calibration to the next."
        )
        raise grid.mismatch(what, raw.f, "the calibration", f, fix)
    return np.array([grid.interpolate(raw.f, f, term) for term in terms]), None


def _correct_one_port(raw: Sweep, terms: Array, port: int, what: str) -> Array:
    """A cal set of three terms does not say which port it is for, so it serves either."""
    if _ports_of(terms) == 2:
        _check_two_port_as_one(raw, TwelveTerms(*terms), port, what)
        terms = np.split(terms, 2)[port - 1][:3]  # directivity, source match and reflection tracking
    reflection = reflection_at(raw, port)
    parameter = "S11" if raw.ports == 1 else f"S{port}{port}"
    if finding := unmeasured.in_reflection(reflection, terms, parameter, what):
        raise Refused([finding])
    return correct_reflection(reflection, *terms)[:, None, None]


def _check_two_port_as_one(raw: Sweep, terms: TwelveTerms, port: int, what: str) -> None:
    """Refuse the reflection of a port that was not driven, and warn if the other port shows in it."""
    if raw.ports == 1:
        return
    if finding := unmeasured.undriven_port(raw.s, terms, port, what):
        raise Refused([finding])
    if port == 1:
        parameter, leaving = "S21", raw.s[:, 1, 0] / terms.etf
    else:
        parameter, leaving = "S12", raw.s[:, 0, 1] / terms.etr
    if parameter not in unmeasured.constant_columns(raw.s) and median(np.abs(leaving)) > NEGLIGIBLE_TRANSMISSION:
        message = (
            f"{parameter} of {what} shows that it transmits. So the result is its reflection with the fixture and the "
            f"analyzer as the load on its other port, and not its S{port}{port}. For that, leave the port out."
        )
        warnings.warn(message, FileWarning, stacklevel=2)
