"""The paper's soft keys, and the state of each."""

from typing import NamedTuple

from rich.text import Text

from trdlab_agents.console import jobs
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.standard_keys import CHOOSE_KEY
from trdlab_agents.console.text import BAD, DIM, GOOD, INK, KEY, SEVERITY, WARN, spread, words
from trdlab_schemas.station import StationState


class Status(NamedTuple):
    """The word at the right of a soft key."""

    word: str = ""
    colour: str = DIM


class SoftKey(NamedTuple):
    """One line of the column of soft keys."""

    key: str
    name: str
    status: Status
    job_id: str  # of the job that shows it as running; empty if none does


def _standard_status(controller: StationController, name: str, count: int) -> Status:
    if name in controller.left_out:
        return Status("left out")
    if not count:
        return Status("not measured")
    session = controller.state.session if controller.state else None
    findings = session.findings if session else []
    severities = {finding.severity for finding in findings if finding.standard == name}
    for severity in ("error", "warning"):
        if severity in severities:
            return Status("blamed", SEVERITY[severity])
    return Status(f"measured ×{count}" if count > 1 else "measured", GOOD)


def _standard_keys(controller: StationController, room: int) -> list[SoftKey]:
    """If they exceed `room`, those still to be measured are kept, and one line stands for the rest."""
    keys = controller.standard_keys
    counts = controller.connections
    shown = list(keys.standards)
    if len(shown) > room:
        missing = controller.missing
        most_needed = sorted(shown, key=lambda x: x.name not in missing)[: max(0, room - 1)]
        shown = [standard for standard in shown if standard in most_needed]
    rows = []
    for standard in shown:
        status = _standard_status(controller, standard.name, counts[standard.name])
        rows.append(SoftKey(keys.key_of(standard), standard.name, status, jobs.standard_job_id(standard.name)))
    if hidden := len(keys.standards) - len(shown):
        rows.append(SoftKey(CHOOSE_KEY, f"{hidden} more", Status(), ""))
    return rows


def _calculate_status(controller: StationController) -> Status:
    calibration = controller.state.calibration if controller.state else None
    if calibration and calibration.id == controller.solved:
        return Status("done", GOOD)
    if controller.connections and not controller.missing:
        return Status("ready", INK)
    return Status("not ready")


def _keys_that_need_a_calibration(state: StationState | None) -> dict[str, list[SoftKey]]:
    calibrated = bool(state and state.calibration)
    usable = Status("ready", INK) if calibrated else Status("needs a cal")
    measure = verify = usable
    live = Status("off", INK) if calibrated else usable
    if state and state.check:
        verify = Status("passed", GOOD) if state.check.verification.passed else Status("FAILED", BAD)
    if state and state.live:
        measure = Status("captures", INK)
        live = Status("on", GOOD)
    return {
        "Measure": [
            SoftKey("m", "measure", measure, jobs.MEASURE),
            SoftKey("v", "verify", verify, jobs.VERIFY),
            SoftKey("l", "live", live, jobs.LIVE),
        ],
        "Analyzer": [
            SoftKey("o", "send model", usable, jobs.SEND_MODEL),
            SoftKey("a", "send data", usable, jobs.SEND_DATA),
        ],
    }


def _groups(controller: StationController, height: int) -> dict[str, list[SoftKey]]:
    """The soft keys by heading, no more than fit `height` rows."""
    begin = SoftKey("b", "begin", Status("under way" if controller.calibrating else "", KEY), jobs.BEGIN)
    calculate = SoftKey("c", "calculate", _calculate_status(controller), jobs.CALCULATE)
    others = _keys_that_need_a_calibration(controller.state)
    room = height - len([begin, calculate]) - sum(map(len, others.values()))
    return {"Calibrate": [begin, *_standard_keys(controller, room), calculate], **others}


def _shown_status(controller: StationController, soft_key: SoftKey) -> Status:
    if controller.own_live_bias and soft_key.job_id == jobs.LIVE:
        return Status("biased", f"bold {WARN}")
    if controller.job and controller.job.id == soft_key.job_id:
        return Status("running", f"bold {WARN}")
    if not controller.state:
        return Status()
    return Status(soft_key.status.word, DIM) if controller.stale else soft_key.status


def draw(controller: StationController, width: int, height: int) -> list[Text]:
    """Gaps and then headings give way to a kit with many standards."""
    groups = _groups(controller, height)
    spare = height - sum(map(len, groups.values()))
    headings_fit = spare >= len(groups)
    gaps_fit = spare >= 2 * len(groups) - 1
    rows: list[Text] = []
    for title, group in groups.items():
        if rows and gaps_fit:
            rows.append(Text())
        if headings_fit:
            rows.append(words((title, f"bold {DIM}")))
        for soft_key in group:
            label = words((soft_key.key, f"bold {KEY}"), f" {soft_key.name}")
            rows.append(spread(label, words(_shown_status(controller, soft_key)), width))
    return rows
