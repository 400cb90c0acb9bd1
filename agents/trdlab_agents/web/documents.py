"""Records and events as the page's JSON. A value that is not a number becomes null."""

from typing import Any

import msgspec
from starlette.responses import Response

from trdlab import amendment_text, convert, units, wording
from trdlab.errors import InputError
from trdlab.production.station_use import station_use
from trdlab.rf import budget, curves, figures, grid
from trdlab.rf.methods import method_of
from trdlab.rf.sweep import PARAMETERS, Sweep
from trdlab.stimulus import describe
from trdlab_schemas.alerts import OpenAlerts
from trdlab_schemas.directory import Directory
from trdlab_schemas.production import LotStatus
from trdlab_schemas.records import CalibrationInfo, CalibrationRecord, Change, MeasurementRecord, Trace
from trdlab_schemas.station import Frame, StationState

encode = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode


Document = dict[str, Any]

# The comment of a sweep that names its calibration. The page has a link for that, and shows the others as notes.
_CALIBRATION_COMMENT = "Calibration:"


def response(value: object) -> Response:
    """`value`, as a route's reply."""
    return Response(encode(value), media_type="application/json")


def event(body: Directory | StationState | Frame | LotStatus | OpenAlerts, connected: bool) -> Document:
    """A message of the page's WebSocket. `connected` says whether the broker answers."""
    if isinstance(body, Directory):
        return {"type": "lab", "connected": connected, "agents": body.agents}
    if isinstance(body, StationState):
        return _station(body)
    if isinstance(body, Frame):
        return _frame(body)
    if isinstance(body, OpenAlerts):
        return {"type": "alerts", "alerts": body.alerts}
    return {"type": "lot", "lot": _lot(body)}


def _lot(status: LotStatus) -> Document:
    """The status, and under "activities" what the lot is doing with each station, for the page's logic."""
    lot: Document = msgspec.to_builtins(status)
    return lot | {"activities": {name: station_use(status, name).activity for name in status.stations}}


def _trace(trace: Trace) -> Document:
    parameters = {}
    for name, (row, column) in PARAMETERS.items():
        values = trace.s[:, row, column]
        parameters[name] = {"re": values.real, "im": values.imag}
        parameters[name]["delay"] = curves.PS_PER_SECOND * figures.group_delay(trace.f, values)
        if trace.uncertainty is not None:
            parameters[name]["along"] = trace.uncertainty[:, row, column, 0]
            parameters[name]["across"] = trace.uncertainty[:, row, column, 1]
    sweep = Sweep(trace.f, trace.s, trace.z0)
    return {
        "f": trace.f,
        "z0": trace.z0,
        "figures": {name: curve.of(sweep) for name, curve in curves.DERIVED.items() if name != "group_delay"},
        "s": parameters,
        "unusable": trace.unusable_hz,
        "comments": trace.comments,
        "uncertainty": budget.scope_in(trace.comments),
    }


def _frame(frame: Frame) -> Document:
    failed = frame.failed_verification
    return {
        "type": "frame",
        "station": frame.station,
        "time": frame.time,
        "calibration": frame.calibration,
        "length": frame.length,
        "measurement": frame.measurement,
        "serial": frame.serial,
        "notes": [text for text in frame.trace.comments if not text.startswith(_CALIBRATION_COMMENT)],
        "warnings": [wording.failed_verification(frame.calibration, failed)] if failed else [],
        **_trace(frame.trace),
    }


def _station(state: StationState) -> Document:
    return {
        "type": "station",
        "name": state.name,
        "state": state.state,
        "instrument": state.instrument,
        "live": state.live,
        "fault": state.fault,
        "calibration": state.calibration.id if state.calibration else None,
        "fraction": state.progress.fraction if state.progress else None,
        "failed": bool(state.check and not state.check.verification.passed),
        "facts": wording.station(state),
    }


def measurement(record: MeasurementRecord) -> Document:
    """A stored sweep, with the keys of a live frame, so that the page draws both alike."""
    return {
        "measurement": record.id,
        "time": record.time,
        "calibration": record.calibration,
        "length": record.length,
        "station": record.raw.station,
        "serial": record.raw.serial,
        "warnings": [
            *record.raw.notes,
            *(record.derived.warnings if record.derived else ()),
            *map(amendment_text.describe, record.amendments),
        ],
        **_trace(record.trace),
    }


def calibration(record: CalibrationRecord) -> Document:
    """The facts, findings and graphs of a calibration's page.

    One that was refused has no graphs. Nor has one whose method is missing on this machine, and "no_graphs" says so.
    """
    info = record.info
    findings = [*map(amendment_text.finding, record.amendments), *info.findings]
    document: Document = {"id": info.id, "refused": info.refused, "findings": findings}
    document["withdrawn"] = any(amendment.change == Change.WITHDRAW for amendment in record.amendments)
    try:
        method = method_of(info.kit)
    except InputError as error:
        document["facts"] = _facts(info, {"Method": info.kit.method, "Standards": ", ".join(info.standards)})
        if record.solution:
            document["no_graphs"] = (
                f"There are no graphs, because the method {info.kit.method!r} draws them: install its package where "
                f"the web agent runs. ({error})"
            )
        return document
    document["facts"] = _facts(info, method.describe_kit(info.kit))
    if record.solution:
        solved = convert.to_calibration(record.solution, info.id)
        described = solved.describe()
        document["facts"] |= {heading: described[heading] for heading in ("Reference planes", "Reference impedance")}
        report = solved.report()
        document["facts"] |= {
            heading: text for heading, text in report.rows.items() if heading not in document["facts"]
        }
        document["f"] = solved.f
        document["unusable"] = grid.bands(solved.f, ~solved.usable)
        document["panels"] = {panel.title: panel.shown(solved.usable) for panel in report.panels}
    return document


def _facts(info: CalibrationInfo, about_kit: dict[str, str]) -> dict[str, str]:
    return {
        "Station": info.station,
        "Instrument": info.instrument,
        "Operator": info.operator,
        "Measured": f"{info.time:%Y-%m-%d %H:%M} UTC, {wording.age(info.time)} ago",
        "Stimulus": describe(info.stimulus),
        "Kit": info.kit.name,
        **about_kit,
        "Usable": units.bands(info.usable_hz),
    }
