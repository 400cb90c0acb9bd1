"""An argument that names a file, or else a stored record by its id."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output

if TYPE_CHECKING:
    from trdlab import Family, Lab, Sweep
    from trdlab.lab.power_sweep import PowerSweep
    from trdlab_schemas.records import Acquisition
    from trdlab_schemas.services import Record

# An id has 16 hexadecimal digits. A shorter start than 8 is too like a file's name, such as "a17" or "dead".
_ID = re.compile(r"[0-9a-f]{8,16}", re.IGNORECASE)


def _remember(context: click.Context, parameter: click.Parameter, value: object) -> None:
    context.meta[f"stored.{parameter.name}"] = value


lab_options = options.together(
    click.option(
        "--lab",
        "url",
        metavar="URL",
        expose_value=False,
        callback=_remember,
        help="The broker, for a stored id; else TRDLAB_URL, else tcp://127.0.0.1:5570.",
    ),
    click.option(
        "--key",
        type=options.FILE,
        metavar="FILE",
        expose_value=False,
        callback=_remember,
        help="Your key, for a stored id in a lab that has keys; else TRDLAB_KEY.",
    ),
)


def is_id(path: Path) -> bool:
    """Whether an argument is to be looked up in the lab. A file of that name wins."""
    return bool(_ID.fullmatch(str(path))) and not os.path.lexists(path)


def lab() -> "Lab":
    """The running command's one connection, which is made when it is first needed."""
    from trdlab import Lab

    context = click.get_current_context()
    meta = context.meta
    if "stored.lab" not in meta:
        meta["stored.lab"] = context.with_resource(Lab(meta.get("stored.url"), key=meta.get("stored.key")))
    connection: Lab = meta["stored.lab"]
    return connection


def fetch(path: Path) -> "Record":
    """The record that an argument names. An error says that it was looked for as a file too."""
    from trdlab import errors

    try:
        return lab()._fetch(str(path))
    except (errors.NotFound, errors.Unavailable) as error:
        raise type(error)(f"There is no file {path}, so it was taken for a stored id. {error}") from None


def read(path: Path, package: str | None = None) -> Any:
    """As `trdlab.read`. The id of a measurement gives its de-embedded sweep."""
    from trdlab import Family, InputError
    from trdlab.files import formats

    if not is_id(path):
        return formats.read(path, package=package)
    if package is not None:
        raise InputError(f"--package chooses within a file, and {path} is a stored id: leave it out.")
    contents = _contents(path)
    if isinstance(contents, Family):
        raise InputError(f"{path} is a family: show it with --against and one of {', '.join(contents.variables)}.")
    return contents


def power_sweep(path: Path) -> "PowerSweep | None":
    """The power sweep that an argument is the id of, if it is."""
    family = fetch(path).family if is_id(path) else None
    return lab().power_sweep(family.id) if family and family.power else None


def read_all(path: Path) -> "Family":
    """As `trdlab.read_all`."""
    from trdlab import Family, InputError, Sweep
    from trdlab.files import formats

    if not is_id(path):
        return formats.read_all(path)
    contents = _contents(path)
    if not isinstance(contents, Family | Sweep):
        raise InputError(f"{path} is a calibration, and sweeps belong here: see its kind in the history.")
    return contents if isinstance(contents, Family) else Family([contents])


def _contents(path: Path) -> Any:
    from trdlab.lab.export import files
    from trdlab.measurement import Measurement

    record = fetch(path)
    (contents,) = files(lambda id: record if id == str(path) else lab()._fetch(id), str(path), raw=False).values()
    notes = Measurement.of(record.measurement).notes if record.measurement else getattr(contents, "notes", ())
    for text in notes:
        output.warn(text)
    return contents


def read_calibration(path: Path) -> Any:
    """As `formats.read_calibration`."""
    from trdlab import convert
    from trdlab.files import formats

    return convert.stored_calibration(fetch(path), str(path)) if is_id(path) else formats.read_calibration(path)


def raw_sweeps(path: Path, several: bool, calibration: Path) -> list["Sweep"]:
    """The sweeps of a file, or the raw sweeps behind an id, which `calibration` is to correct.

    Unless there may be `several`, a file gives its first, and a family is refused.
    """
    from trdlab.files import formats

    if not is_id(path):
        return formats.read_all(path) if several else [formats.read_sweep(path)]
    from trdlab import InputError, amendment_text  # only now, since a batch of files comes here for each
    from trdlab.measurement import raw_sweep

    record = fetch(path)
    if record.family and not several:
        raise InputError(f"{path} is a family, which only MDIF can hold: name the output .mdf.")
    if record.family:
        points = [(lab()._fetch(point.measurement), point.variables) for point in record.family.points]
        for text in record.family.notes:
            output.warn(text)
    else:
        points = [(record, {})]
    sweeps = []
    for point, variables in points:
        raw = point.measurement.raw if point.measurement else point.raw
        if not raw:
            raise InputError(f"{path} holds no raw sweep: check the order of the arguments.")
        if measurement := point.measurement:
            for amendment in measurement.amendments:
                if amendment.target != measurement.calibration:  # which `calibration` takes the place of
                    output.warn(amendment_text.describe(amendment))
        sweep = raw_sweep(raw)
        sweep.variables = dict(variables)
        sweeps.append(sweep)
    if sweeps and is_id(calibration):
        _check_fit(raw, calibration)  # the points of a family are of one station and analyzer
    return sweeps


def _check_fit(raw: "Acquisition | None", calibration: Path) -> None:
    """A file does not say whose it is, but two stored records do."""
    from trdlab import InputError
    from trdlab_agents.calibration.work import misfit

    stored = fetch(calibration).calibration
    if raw and stored and (reason := misfit(raw, stored.info)):
        raise InputError(
            f"{reason} The result would be wrong: name a calibration from "
            f"`trdlab history --kind calibration --station {raw.station}`."
        )
