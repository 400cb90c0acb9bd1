"""States and results in words, so that the command line, the console and the web page say the same."""

from datetime import datetime

from trdlab import units
from trdlab.rf.compare import LIMIT_DB, LIMIT_DEGREES, LIMIT_RETURN_LOSS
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
