"""The paper's soft keys, and the state of each."""

from typing import NamedTuple

from rich.text import Text

from trdlab_agents.console.station_session import StationSession
from trdlab_agents.console.text import BAD, DIM, GOOD, INK, KEY, SEVERITY, WARN, spread, words


class SoftKey(NamedTuple):
    key: str
    name: str
    state: str = ""
    colour: str = DIM


def standards(seat: StationSession) -> dict[str, int]:
    """The connections of each standard, in the kit that the keys would measure."""
    state = seat.state
    if state and state.session:
        return state.session.measured
    return dict.fromkeys(state.kit.standards() if state and state.kit else ["thru", "reflect", "delay"], 0)


def _standard(seat: StationSession, name: str, count: int) -> SoftKey:
    number = name.removeprefix("delay")
    key = number if number.isdigit() and len(number) == 1 else name[0]
    session = seat.state.session if seat.state else None
    blame = {x.severity for x in (session.findings if session else ()) if x.standard == name} - {"info"}
    if name in seat.without:
        return SoftKey(key, name, "left out")
    if not count:
        return SoftKey(key, name, "not measured")
    if blame:
        return SoftKey(key, name, "blamed", SEVERITY["error" if "error" in blame else "warning"])
    return SoftKey(key, name, "measured" + f" ×{count}" * (count > 1), GOOD)


def groups(seat: StationSession) -> dict[str, list[SoftKey]]:
    state, counts = seat.state, standards(seat)
    cal = state.calibration if state else None
    usable = ("ready", INK) if cal else ("needs a cal", DIM)
    calculate = ("ready", INK) if all(n or x in seat.without for x, n in counts.items()) else ("not ready", DIM)
    if cal and cal.id == seat.solved:
        calculate = "done", GOOD
    verify, live = usable, ("off", INK) if cal else usable
    if state and state.check:
        verify = ("passed", GOOD) if state.check.verification.passed else ("FAILED", BAD)
    if state and state.live:
        live = "on", GOOD
    keys = {
        "Calibrate": [
            SoftKey("b", "begin", "under way" if seat.calibrating else "", KEY),
            *(_standard(seat, name, count) for name, count in counts.items()),
            SoftKey("c", "calculate", *calculate),
        ],
        "Measure": [
            SoftKey("m", "measure", *(("captures", INK) if state and state.live else usable)),
            SoftKey("v", "verify", *verify),
            SoftKey("l", "live", *live),
        ],
        "Analyzer": [SoftKey("o", "send model", *usable), SoftKey("a", "send data", *usable)],
    }

    def current(x: SoftKey) -> SoftKey:
        if seat.job and seat.job.key == x.name:
            return x._replace(state="running", colour=f"bold {WARN}")
        if not state:
            return x._replace(state="")
        return x._replace(colour=DIM) if seat.stale else x

    return {title: [current(x) for x in group] for title, group in keys.items()}


def draw(seat: StationSession, width: int, height: int) -> list[Text]:
    """Gaps and then headings give way to a kit with many delays."""
    keys = groups(seat)
    rows: list[Text] = []
    spare = height - sum(map(len, keys.values()))
    for title, group in keys.items():
        if rows and spare >= 2 * len(keys) - 1:
            rows.append(Text())
        if spare >= len(keys):
            rows.append(words((title, f"bold {DIM}")))
        for x in group:
            rows.append(spread(words((x.key, f"bold {KEY}"), f" {x.name}"), words((x.state, x.colour)), width))
    return rows
