"""What `trdlab show` says of a sweep's figures of merit, and of a family."""

from pathlib import Path

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import curves
from trdlab.rf.family import Family
from trdlab.rf.sweep import Sweep, span
from trdlab_cli import output, stored
from trdlab_cli.output import Summary

Where = float | tuple[float, float]  # a frequency, or a band, in Hz


def parse_where(text: str) -> Where:
    """From "30GHz" or "20GHz:40GHz"."""
    ends = [units.parse(end, "frequency") for end in text.split(":")]
    if len(ends) > 2 or ends != sorted(ends):
        raise InputError(f"{text!r} is no frequency or band: write 30GHz, or 20GHz:40GHz with the low end first.")
    return ends[0] if len(ends) == 1 else (ends[0], ends[1])


def of_sweep(sweep: Sweep, at: Where | None) -> Summary:
    """Each figure's range over the usable points; or its value at a frequency; or fT and fmax from a band."""
    if isinstance(at, tuple):
        found = {"ft_hz": sweep.ft(*at), "fmax_hz": sweep.fmax(*at)}
        source = f"extrapolated at 20 dB per decade from {units.bands([at])}"
        texts = [f"{hz / 1e9:.4g} GHz, {source}" if np.isfinite(hz) else "no value" for hz in found.values()]
        return {"band_hz": at, **found}, list(zip(("fT", "fmax"), texts, strict=True))
    shown = curves.derived(sweep)
    if at is None:
        values = {name: curve.of(sweep) for name, curve in shown.items()}
        rows = [
            (shown[name].label, f"{span(y[sweep.usable])} {shown[name].unit}".strip()) for name, y in values.items()
        ]
        return {"figures": {curves.column_name(name): y for name, y in values.items()}}, rows
    if not sweep.at(at).usable:
        raise InputError(f"The sweep is unusable at {units.frequency(at)}: choose a frequency outside its bad bands.")
    names = [*(name.lower() + form for name in sweep.parameters() for form in ("", "_phase")), *shown]
    numbers = curves.values_at(sweep, names, at)
    rows = [(curves.CURVES[name].label, f"{x:.4g} {curves.CURVES[name].unit}".strip()) for name, x in numbers.items()]
    facts = {"at_hz": at, "figures": {curves.column_name(name): x for name, x in numbers.items()}}
    return facts, [("At", units.frequency(at)), *rows]


def plot_sweep(path: Path, sweep: Sweep, forms: tuple[str, ...], at: Where | None) -> None:
    """Draw those `forms`. Stability circles are at `at`."""
    from trdlab import plots

    plots.save(path, sweep.plot(*forms, at=at))


def show_family(
    file: Path, names: tuple[str, ...], against: str, at: Where | None, plot: Path | None, as_json: bool
) -> None:
    """Print, and perhaps draw, figures of every sweep in `file` against a variable."""
    family = stored.read_all(file)
    facts, rows = _of_family(family, names, against, at)
    if plot:
        from trdlab import plots

        if len(names) != 1:
            raise InputError("A plot against a variable shows one figure: give --figure once.")
        plots.save(plot, family.plot(names[0], against=against, at=at))
    if as_json:
        output.document(facts)
        return
    output.table(rows)
    if plot:
        output.say(f"Wrote {plot}.")


def _of_family(family: Family, names: tuple[str, ...], against: str, at: Where | None) -> Summary:
    """A row for each sweep, with the swept variables and each of the `names`."""
    columns = {name: family.values(name, at) for name in dict.fromkeys([against, *family.swept, *names])}
    texts = [[_heading(family, name), *map(_cell, values.tolist())] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in texts]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*texts, strict=True)]
    facts = {"kind": "family", "at_hz": at, "columns": {_heading(family, k): v.tolist() for k, v in columns.items()}}
    return facts, list(zip(["Sweep", *map(str, range(1, len(family) + 1))], lines, strict=True))


def _heading(family: Family, name: str) -> str:
    if name in family.variables:
        return name
    return curves.column_name(name.lower()) if name.lower() in curves.CURVES else f"{name.lower()}_hz"


def _cell(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)
