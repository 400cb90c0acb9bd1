"""A stored record as files."""

from collections.abc import Callable

from trdlab import convert
from trdlab.errors import InputError
from trdlab.files import disk, kitfile
from trdlab.lab.families import with_points
from trdlab.measurement import Measurement, raw_sweep
from trdlab.rf import switch
from trdlab.rf.calibration import Calibration
from trdlab.rf.family import Family
from trdlab.rf.sweep import Sweep
from trdlab_schemas.records import CalibrationInfo
from trdlab_schemas.services import Record

Files = dict[str, Sweep | Family | Calibration | str]


def file_name(serial: str, id: str, suffix: str) -> str:
    """A name such as "A18-ID.s2p" that is safe on any file system."""
    return "-".join(disk.safe_name(part) for part in (serial, id) if part) + suffix


def files(fetch: Callable[[str], Record], id: str, raw: bool) -> Files:
    """The contents of a record by file name. With `raw`, a calibration is its kit and standards, even if refused."""
    record = fetch(id)
    if measurement := record.measurement:
        serial = measurement.raw.serial
        if raw:
            return {file_name(serial, measurement.id, "-raw.s2p"): raw_sweep(measurement.raw, measurement.amendments)}
        return {file_name(serial, measurement.id, ".s2p"): Measurement.of(measurement).sweep}
    if record.raw:
        return {file_name(record.raw.serial or record.raw.part, record.raw.id, "-raw.s2p"): raw_sweep(record.raw)}
    if family := record.family:
        if raw:
            return {
                name: sweep for point in family.points for name, sweep in files(fetch, point.measurement, raw).items()
            }
        return {file_name(family.serial, family.id, ".mdf"): with_points(fetch, family)}
    if not record.calibration:
        raise InputError(f"{id} holds no sweep and no calibration: see its kind in the history.")
    info = record.calibration.info
    if raw:
        return _kit_and_standards(fetch, info)
    return {file_name("", info.id, ".cal"): convert.stored_calibration(record, id)}


def _kit_and_standards(fetch: Callable[[str], Record], info: CalibrationInfo) -> Files:
    found: Files = {file_name(info.id, "kit", ".toml"): kitfile.render(info.kit)}
    for name, ids in info.standards.items():
        for connection, id in enumerate(ids, 1):
            standard = fetch(id).raw
            assert standard
            label = f"{name}-{connection}" if connection > 1 else name
            found[file_name(info.id, label, ".s2p")] = raw_sweep(standard)
            if standard.switch is not None:
                terms = switch.as_two_port(standard.trace.f, standard.switch)
                found[file_name(info.id, "switch-terms", ".s2p")] = terms
    return found
