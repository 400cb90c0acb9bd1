"""States and results in words, so that the command line, the console and the web page say the same."""

from datetime import datetime

from trdlab import units
from trdlab.analyzer_identity import same_analyzer
from trdlab.bias import describe_readings
from trdlab.rf.compare import LIMIT_DB, LIMIT_DEGREES, LIMIT_RETURN_LOSS
from trdlab.stimulus import describe
from trdlab_schemas.alerts import Alert
from trdlab_schemas.production import LotStatus
from trdlab_schemas.records import Verification, now
from trdlab_schemas.station import Holder, StationState

SKEW_WORTH_SAYING = 5.0  # seconds; a late answer from the broker can look like a few


def age(time: datetime) -> str:
    """How long ago `time` was, such as "5 min"."""
    return units.duration(max(0, (now() - time).total_seconds()))


def alert(opened: Alert) -> str:
    """One line on an open alert."""
    return f"{opened.kind}, for {age(opened.time)}: {opened.text}"


def calibration_seconds(state: StationState) -> float | None:
    """The age of a station's calibration; None if it has none, or if the clocks leave the age unknown."""
    if state.calibration_age is not None or not state.calibration:
        return state.calibration_age
    # The station does not say, so its clock must be believed. That is ruled out if the standards seem to have been
    # swept after they were solved, or either seems to lie in the future.
    since_swept = (now() - state.calibration.time).total_seconds()
    since_solved = (now() - state.calibration.solved).total_seconds()
    if min(since_swept, since_solved, since_swept - since_solved) < -SKEW_WORTH_SAYING:
        return None
    return max(0.0, since_swept, since_solved)


def calibration_age(state: StationState) -> str:
    """The age of a station's calibration, such as "5 min old"."""
    seconds = calibration_seconds(state)
    return "age unknown" if seconds is None else f"{units.duration(seconds)} old"


def has_other_analyzer(state: StationState) -> bool:
    """Whether the analyzer that last answered is not the one that the station's calibration was measured on."""
    if not state.calibration or not state.instrument:
        return False
    return not same_analyzer(state.calibration.instrument, state.instrument)


def failed_verification(calibration: str, verification: str) -> str:
    """The warning on a result whose calibration had failed. Both arguments are ids."""
    return (
        f"Calibration {calibration} FAILED its last verification ({verification}), so results with it may be wrong: "
        "verify or calibrate again, and then measure again."
    )


def verification(result: Verification) -> list[str]:
    """Lines that give the verdict, the drift and any advice."""
    verdict = "PASS" if result.passed else "FAIL"
    if result.db is None:
        figures = f"the largest |dS| from the reference is {result.difference:.4f}"
    else:
        figures = (
            f"{result.db:.3f} dB (limit {LIMIT_DB}), {result.degrees:.2f} degrees (limit {LIMIT_DEGREES:g}), "
            f"return loss {result.return_loss_db:.1f} dB (limit {LIMIT_RETURN_LOSS:g})"
        )
    lines = [f"{verdict}: {figures}."]
    if result.drift is not None:
        lines.append(
            f"Drift: calibrating with this standard would move a passive device by at most {result.drift:.4f} in |S|."
        )
    if result.note:
        lines.append(result.note)
    if not result.passed:
        lines.append("Seat the part and verify again; if it still fails, calibrate again.")
    return lines


def station(state: StationState) -> dict[str, str]:
    """What is worth saying of a station, by heading."""
    facts = {"state": state.state, "fault": state.fault, "calibration": state.withdrawal or "none"}
    if state.progress:
        heading = "prompt" if state.progress.prompt else "doing"
        facts[heading] = state.progress.text
    if live := state.live_bias:
        owner = f" for {live.owner}" if live.owner else ""
        facts["bias"] = f"ON{owner}: {describe_readings(live.readings)}; off in {units.duration(live.seconds_left)}"
    if state.calibration:
        facts["calibration"] = f"{state.calibration.id}, {calibration_age(state)}"
        facts["stimulus"] = describe(state.calibration.stimulus)
    facts["warning"] = " ".join(state.warnings)
    if state.calibration and has_other_analyzer(state):
        other = (
            f"The calibration is of another analyzer ({state.calibration.instrument.strip()}): calibrate again, or "
            "connect that one and verify."
        )
        facts["warning"] = f"{other} {facts['warning']}".strip()
    if state.clock_skew and abs(state.clock_skew) >= SKEW_WORTH_SAYING:
        side = "ahead of" if state.clock_skew > 0 else "behind"
        facts["clock"] = f"{units.duration(abs(state.clock_skew))} {side} the broker's"
    if state.max_power is not None:
        facts["max power"] = f"{state.max_power:g} dBm"
    if state.check:
        result = state.check.verification
        verdict = "passed" if result.passed else "FAILED"
        drift = f", drift {result.drift:.4f}" if result.drift is not None else ""
        since = age(state.check.time) if state.check_age is None else units.duration(state.check_age)
        facts["verification"] = f"{verdict} {since} ago{drift}"
    if holder := state.holder:
        waiting = f"; {len(state.queue)} waiting" if state.queue else ""
        facts["holder"] = f"{holder.operator or holder.user}: {holder.note}".strip(": ") + waiting
    if state.session:
        facts["still to measure"] = ", ".join(name for name, count in state.session.measured.items() if not count)
    if state.unstored:
        facts["waiting on disk"] = f"{state.unstored} record(s)"
    return {heading: text for heading, text in facts.items() if text}


def _percent(fraction: float | None) -> str:
    return "unknown" if fraction is None else f"{100 * fraction:.1f} %"


def lot_progress(status: LotStatus) -> str:
    """One line on how far a lot is."""
    left = "" if status.seconds_left is None else f", {units.duration(status.seconds_left)} left"
    return f"{status.parts - status.left} of {status.parts}, yield {_percent(status.final_yield)}{left}"


def lot(status: LotStatus) -> list[str]:
    """Lines that give a lot's counts and yields."""
    counts = ", ".join(f"{count} {verdict}" for verdict, count in status.counts.items())
    untested = status.parts - sum(status.counts.values())
    state = "paused" if status.paused else status.state
    names = ", ".join(filter(None, [status.lot_name, status.name]))
    lines = [
        f"Lot {status.id} ({names}) is {state}: {counts}, {untested} untested.",
        f"First-pass yield {_percent(status.first_pass_yield)}; final yield {_percent(status.final_yield)}.",
    ]
    if status.grades:
        lines.append(f"Grades: {', '.join(f'{grade}: {count}' for grade, count in status.grades.items())}.")
    if status.suspect:
        lines.append(
            f"{status.suspect} result(s) are SUSPECT: no good verification of their calibration followed them, or "
            "it was withdrawn, or their sweep is void. "
            "`trdlab lot retest` repeats them."
        )
    if status.unverified:
        lines.append(f"{status.unverified} result(s) await their verification, and are suspect until it has passed.")
    lines += [wait.text for wait in status.waits]
    return lines


def holder_name(holder: Holder) -> str:
    """Who has a lease, and what for, as a sentence names them."""
    name = holder.operator or holder.user or "someone"
    return f"{name} ({holder.note})" if holder.note else name
