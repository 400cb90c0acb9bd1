"""A stored record as files."""

from collections.abc import Callable

from trdlab import convert
from trdlab.errors import InputError
from trdlab.files import disk, kitfile
from trdlab.measurement import Measurement, raw_sweep
from trdlab.rf import switch
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Sweep
from trdlab_schemas.services import Record


def file_name(serial: str, id: str, suffix: str) -> str:
    return "-".join(disk.safe_name(part) for part in (serial, id) if part) + suffix


def files(fetch: Callable[[str], Record], id: str, raw: bool) -> dict[str, Sweep | Calibration | str]:
    """By file name. With `raw`, a calibration is its kit and standards, also if it was refused."""
    record = fetch(id)
    if m := record.measurement:
        if raw:
            return {file_name(m.raw.serial, m.id, "-raw.s2p"): raw_sweep(m.raw)}
        return {file_name(m.raw.serial, m.id, ".s2p"): Measurement.of(m).sweep}
    if record.raw:
        return {file_name(record.raw.serial or record.raw.part, record.raw.id, "-raw.s2p"): raw_sweep(record.raw)}
    if not record.calibration:
        raise InputError(f"{id} holds no sweep and no calibration: see its kind in the history.")
    info = record.calibration.info
    if not raw:
        return {file_name("", info.id, ".cal"): convert.stored_calibration(record, id)}
    found: dict[str, Sweep | Calibration | str] = {file_name(info.id, "kit", ".toml"): kitfile.render(info.kit)}
    for name, ids in info.standards.items():
        for n, one in enumerate(ids, 1):
            standard = fetch(one).raw
            assert standard
            found[file_name(info.id, f"{name}-{n}" if n > 1 else name, ".s2p")] = raw_sweep(standard)
            if standard.switch is not None:
                found[file_name(info.id, "switch-terms", ".s2p")] = switch.as_two_port(
                    standard.trace.f, standard.switch
                )
    return found
