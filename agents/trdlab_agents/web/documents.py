"""Records and events as the page's JSON. A value that is not a number becomes null."""

from typing import Any

import msgspec
import numpy as np

from trdlab import convert, units, wording
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, db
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


@np.errstate(all="ignore")
def calibration(x: CalibrationRecord) -> dict[str, Any]:
    info, kit = x.info, x.info.kit
    facts = {
        "Station": info.station,
        "Instrument": info.instrument,
        "Operator": info.operator,
        "Measured": f"{info.time:%Y-%m-%d %H:%M} UTC, {wording.age(info.time)} ago",
        "Kit": kit.name,
        "Lines": ", ".join(f"{name} {units.length(length)}" for name, length in kit.lengths().items()),
        "Reflect": f"{kit.reflect_kind}, offset {units.length(kit.reflect_offset)}",
        "Usable": units.bands(info.usable_hz),
    }
    report = {"id": info.id, "refused": info.refused, "findings": info.findings, "facts": facts}
    if not x.solution:
        return report
    cal = convert.to_calibration(x.solution, info.id)
    e = cal.terms
    facts |= dict(text.split(": ", 1) for text in cal.provenance(0)[1:3])
    panels = {
        "Effective permittivity": {"": cal.ereff},
        "Line loss, dB/mm": {"": cal.loss_db_per_m / 1e3},
        "Phase margin, degrees": {"": cal.phase_margin},
        "Solved reflect, degrees from nominal": {"": cal._reflect_degrees},
        "Tracking, dB": {"e10e01": db(e.e10e01), "e23e32": db(e.e23e32), "e10e32": db(e.e10e32)},
        "Directivity and match, dB": {"e00": db(e.e00), "e33": db(e.e33), "e11": db(e.e11), "e22": db(e.e22)},
    }
    shown = {
        title: {name: y if "margin" in title else np.where(cal.usable, y, np.nan) for name, y in curves.items()}
        for title, curves in panels.items()
    }
    return report | {"f": cal.f, "unusable": grid.bands(cal.f, ~cal.usable), "panels": shown}
