"""Switching a station's rails off without its agent. It needs no broker, storage, kit file or sequencer.

Before an agent first switches a rail on, it leaves a note of its wiring in the data folder, and it removes the note
when it stops with the rails confirmed off. So the rails are found even if the lab file has since been spoilt.
"""

import contextlib
import json
import os
import re
import tomllib
from pathlib import Path
from typing import NamedTuple

import msgspec
import structlog

from trdlab.errors import Busy, Error, InputError, LabError
from trdlab.files import config as toml
from trdlab.files import disk
from trdlab_agents import config

log = structlog.get_logger()

SUFFIX = ".rails"
NOTE_VERSION = 1


class Wiring(msgspec.Struct):
    """All that is needed to reach a station's rails. `lab_file` is the name of the file that it came from."""

    station: str
    supply: config.Supply
    visa: str = ""
    lab_file: str = ""
    version: int = NOTE_VERSION


class Switched(NamedTuple):
    """What became of one station's rails.

    Attributes:
        station: Its name.
        problem: Why they are not known to be off; empty if they are.
        is_running: They were left to its agent, which is running.
    """

    station: str
    problem: str = ""
    is_running: bool = False


class RailsNote:
    """The file that says that an agent may have left the rails of `station` on."""

    def __init__(self, station: config.Station, lab: config.LabFile) -> None:
        self.path = lab.data / f"{station.name}{SUFFIX}"
        self._wiring = Wiring(station.name, station.supply, station.visa, lab.file_name) if station.supply else None
        self._is_written = False

    def write(self) -> None:
        """Call it before a rail comes on. Raises `LabError` if the disk does not take it."""
        if self._is_written and self.path.exists():
            return
        try:
            disk.write_atomic(self.path, msgspec.json.encode(self._wiring, enc_hook=float))
        except InputError as error:
            raise LabError(f"No bias was switched on, since the station cannot note its rails. {error}") from None
        self._is_written = True

    def remove(self) -> None:
        """Call it with the rails confirmed off. A note of other wiring stays, since those rails may still be on."""
        with contextlib.suppress(OSError, Error):
            noted = _read_note(self.path)
            if self._wiring and noted.supply == self._wiring.supply:
                self.path.unlink()


def switch_off_left_on(lab_path: Path, name: str | None = None) -> list[Switched]:
    """Switch off whatever the agents of a lab file, or the one of that `name`, may have left on. It never raises."""
    results = []
    for path in _notes(lab_path):
        if name not in (None, path.stem):
            continue
        try:
            wiring = _read_note(path)
        except Error as error:
            results.append(Switched(path.stem, str(error)))
            continue
        if wiring.lab_file in ("", lab_path.name) or name:  # several lab files may share a data folder
            results.append(_switch_off(wiring, path.parent, note=path))
    return results


def switch_off_all(lab: config.LabFile, name: str | None = None) -> list[Switched]:
    """Switch off every rail that the lab file names, or those of the station of that `name`."""
    return [
        _switch_off(Wiring(station.name, station.supply, station.visa), lab.data)
        for station in lab.station
        if station.supply and name in (None, station.name)
    ]


def switch_off_before_start(lab_path: Path, name: str | None = None) -> None:
    """`switch_off_left_on`, with the results in the log."""
    for result in switch_off_left_on(lab_path, name):
        if not result.problem:
            log.warning("bias confirmed off after a forced end", station=result.station)
        elif not result.is_running:
            log.error("bias not confirmed off", station=result.station, reason=result.problem)


def _switch_off(wiring: Wiring, data: Path, note: Path | None = None) -> Switched:
    from trdlab_agents.instrument.bias import Bias
    from trdlab_agents.instrument.doctor.agent_lock import AgentLock

    # Two programs that choose channels on one supply would each set the other's.
    lock = AgentLock(data / f"{wiring.station}.spool")
    try:
        lock.take()
    except Busy as error:
        return Switched(wiring.station, str(error), is_running=True)
    except LabError as error:
        if not lock.is_damaged:  # no agent runs on a damaged spool
            return Switched(wiring.station, str(error))
    try:
        bias = Bias(wiring.supply, wiring.visa)
        with contextlib.ExitStack() as stack:
            stack.callback(bias.disconnect)
            bias.make_safe()
        if note:
            with contextlib.suppress(OSError):  # it only costs another look next time
                note.unlink()
    except Error as error:
        return Switched(wiring.station, str(error))
    finally:
        lock.release()
    return Switched(wiring.station)


def _read_note(path: Path) -> Wiring:
    try:
        return msgspec.convert(json.loads(disk.read_bytes(path)), Wiring, dec_hook=lambda kind, value: kind(value))
    except (ValueError, TypeError) as error:
        raise LabError(
            f"The bias may still be ON: {path} cannot be read ({error}). Look at the supply, and then delete that file."
        ) from None


def _notes(lab_path: Path) -> list[Path]:
    """Those in the data folder. If the lab file is spoilt, that may be any folder beside it, or any that it names."""
    folder = lab_path.absolute().parent
    try:
        folders = [config.read_lab(lab_path).data]
    except Error:
        folders = [folder / os.path.expanduser(text) for text in _data_values(lab_path)]  # noqa: PTH111
        with contextlib.suppress(OSError):
            folders += [folder, *folder.iterdir()]
    found: set[Path] = set()
    for each in folders:
        with contextlib.suppress(OSError, ValueError):
            found.update(path.resolve() for path in each.glob(f"*{SUFFIX}"))
    return sorted(found)


def _data_values(lab_path: Path) -> list[str]:
    """The value on each line that sets `data` and is valid by itself."""
    values = []
    with contextlib.suppress(Error):
        for line in re.findall(r"(?m)^\s*(?:lab\.)?(data\s*=.*)$", toml.read_text(lab_path)):
            with contextlib.suppress(ValueError):
                values.append(str(tomllib.loads(line.strip())["data"]))
    return values
