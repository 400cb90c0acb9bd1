"""States and results in words, so that the command line, the console and the web page say the same."""

from datetime import datetime

from trdlab import units
from trdlab.rf.compare import LIMIT_DB, LIMIT_DEGREES, LIMIT_RETURN_LOSS
from trdlab_schemas.production import LotStatus
from trdlab_schemas.records import Verification, now
from trdlab_schemas.station import StationState


def age(time: datetime) -> str:
    return units.duration(max(0, (now() - time).total_seconds()))


def verification(x: Verification) -> list[str]:
    verdict = "PASS" if x.passed else "FAIL"
    if x.db is None:
        lines = [f"{verdict}: the largest |dS| from the reference is {x.difference:.4f}."]
    else:
        lines = [
            f"{verdict}: {x.db:.3f} dB (limit {LIMIT_DB}), {x.degrees:.2f} degrees (limit {LIMIT_DEGREES:g}), "
            f"return loss {x.return_loss_db:.1f} dB (limit {LIMIT_RETURN_LOSS:g})."
        ]
    if x.drift is not None:
        lines.append(f"Drift: calibrating with this thru would move a passive device by at most {x.drift:.4f} in |S|.")
    advice = "" if x.passed else "Seat the part and verify again; if it still fails, calibrate again."
    return lines + [text for text in (x.note, advice) if text]


def station(x: StationState) -> dict[str, str]:
    facts = {"state": x.state, "fault": x.fault, "calibration": "none"}
    if x.progress:
        facts["prompt" if x.progress.prompt else "doing"] = x.progress.text
    if cal := x.calibration:
        facts["calibration"] = f"{cal.id}, {age(cal.time)} old"
    if x.check:
        result = x.check.verification
        drift = f", drift {result.drift:.4f}" if result.drift is not None else ""
        facts["verification"] = f"{'passed' if result.passed else 'FAILED'} {age(x.check.time)} ago{drift}"
    if x.holder:
        waiting = f"; {len(x.queue)} waiting" if x.queue else ""
        facts["holder"] = f"{x.holder.operator or x.holder.user}: {x.holder.note}".strip(": ") + waiting
    if x.session and (missing := [name for name, count in x.session.measured.items() if not count]):
        facts["still to measure"] = ", ".join(missing)
    if x.unstored:
        facts["waiting on disk"] = f"{x.unstored} record(s)"
    return {name: text for name, text in facts.items() if text}


def _percent(fraction: float | None) -> str:
    return "unknown" if fraction is None else f"{100 * fraction:.1f} %"


def lot_progress(x: LotStatus) -> str:
    left = "" if x.seconds_left is None else f", {units.duration(x.seconds_left)} left"
    return f"{x.parts - x.left} of {x.parts}, yield {_percent(x.final_yield)}{left}"


def lot(x: LotStatus) -> list[str]:
    counts = ", ".join(f"{count} {verdict}" for verdict, count in x.counts.items())
    lines = [
        f"Lot {x.id} ({x.name}) is {x.state}: {counts}, {x.parts - sum(x.counts.values())} untested.",
        f"First-pass yield {_percent(x.first_pass_yield)}; final yield {_percent(x.final_yield)}.",
    ]
    if x.suspect:
        lines.append(
            f"{x.suspect} result(s) are SUSPECT: a verification failed after them. `trdlab lot retest` repeats them."
        )
    return lines
