"""Records and events as the page's JSON. A value that is not a number becomes null."""

from typing import Any

import msgspec

from trdlab import convert, units, wording
from trdlab.rf import grid
from trdlab.rf.methods import method_of
from trdlab.rf.sweep import PARAMETERS
from trdlab_schemas.records import CalibrationRecord, MeasurementRecord, Trace
from trdlab_schemas.station import Frame, StationState

encode = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode


def _trace(trace: Trace) -> dict[str, Any]:
    s = {name: {"re": trace.s[:, i, j].real, "im": trace.s[:, i, j].imag} for name, (i, j) in PARAMETERS.items()}
    if trace.uncertainty is not None:
        for name, (i, j) in PARAMETERS.items():
            s[name] |= {"along": trace.uncertainty[:, i, j, 0], "across": trace.uncertainty[:, i, j, 1]}
    return {"f": trace.f, "s": s, "unusable": trace.unusable_hz, "comments": trace.comments}


def frame(x: Frame) -> dict[str, Any]:
    names = ("station", "time", "calibration", "length", "measurement", "serial")
    return {"type": "frame", **{name: getattr(x, name) for name in names}, **_trace(x.trace)}


def station(x: StationState) -> dict[str, Any]:
    return {
        "type": "station",
        **{name: getattr(x, name) for name in ("name", "state", "instrument", "live")},
        "calibration": x.calibration.id if x.calibration else None,
        "fraction": x.progress.fraction if x.progress else None,
        "failed": bool(x.check and not x.check.verification.passed),
        "facts": wording.station(x),
    }


def measurement(x: MeasurementRecord) -> dict[str, Any]:
    facts = {"measurement": x.id, "time": x.time, "calibration": x.calibration, "length": x.length}
    return {**facts, "station": x.raw.station, "serial": x.raw.serial, **_trace(x.trace)}


def calibration(record: CalibrationRecord) -> dict[str, Any]:
    """The facts, findings and graphs of a calibration's page. One that was refused has no graphs."""
    info = record.info
    facts = {
        "Station": info.station,
        "Instrument": info.instrument,
        "Operator": info.operator,
        "Measured": f"{info.time:%Y-%m-%d %H:%M} UTC, {wording.age(info.time)} ago",
        "Kit": info.kit.name,
        **method_of(info.kit).describe_kit(info.kit),
        "Usable": units.bands(info.usable_hz),
    }
    document = {"id": info.id, "refused": info.refused, "findings": info.findings, "facts": facts}
    if not record.solution:
        return document
    cal = convert.to_calibration(record.solution, info.id)
    described = cal.describe()
    facts |= {heading: described[heading] for heading in ("Reference planes", "Reference impedance")}
    panels = {panel.title: panel.shown(cal.usable) for panel in cal.report().panels}
    return document | {"f": cal.f, "unusable": grid.bands(cal.f, ~cal.usable), "panels": panels}
