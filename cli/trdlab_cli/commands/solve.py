"""Commands that solve raw sweeps in files: for a calibration, or for the switch terms."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from trdlab_cli import names, options, output
from trdlab_cli.options import FILE, LENGTH, Quantity

if TYPE_CHECKING:
    from trdlab.rf.calibration import Calibration
    from trdlab_schemas.kit import Kit

STANDARD_FLAGS = ("thru", "reflect", "short", "open", "load", "isolation")
SAME_LENGTH = 1e-4  # relative: a delay's length, typed to five digits in another unit than the kit file's


def _one_port(name: str) -> Callable[[Any], Any]:
    text = "A two-port; or twice, port 1 and then port 2."
    return click.option(f"--{name}", type=FILE, multiple=True, metavar="FILE", help=text)


@click.command()
@click.option(
    "--method",
    metavar="NAME",
    type=names.METHOD,
    help="The method: trl, trm, lrrm, solt, solr, sol, open-short or 2x-thru; else the kit's, else trl.",
)
@click.option(
    "--kit",
    "kit_file",
    type=FILE,
    metavar="FILE",
    help="The kit file, which says what the standards are. Flags override it.",
)
@click.option("--thru", type=FILE, metavar="FILE", help="The raw thru.")
@options.together(*map(_one_port, ("reflect", "short", "open", "load")))
@click.option("--isolation", type=FILE, metavar="FILE", help="For SOLT: a two-port with a load on each port.")
@click.option(
    "--standard",
    "named",
    type=(str, FILE),
    multiple=True,
    metavar="NAME FILE",
    shell_complete=names.files,
    help="Any standard by its name in the kit, such as delay2. It can be repeated.",
)
@click.option(
    "--delay",
    "--line",
    "delays",
    type=(FILE, LENGTH),
    multiple=True,
    metavar="FILE LENGTH",
    shell_complete=names.files,
    help="A raw delay, and its length. It can be repeated, for multiline.",
)
@options.out("The calibration file to write.")
@click.option(
    "--reflect-kind",
    type=click.Choice(["short", "open"], case_sensitive=False),
    default="short",
    show_default=True,
    help="What the reflect is.",
)
@click.option(
    "--reflect-offset",
    type=Quantity("length", signed=True),
    default=0.0,
    help="The reflect's distance from the thru's centre; negative toward the analyzer.",
)
@click.option("--reflect-flush", is_flag=True, help="The reflect is at the planes, which a narrow band cannot show.")
@click.option("--thru-length", type=LENGTH, default=0.0, help="The thru's length, on the same basis as the delays'.")
@click.option("--ereff", type=float, metavar="NUMBER", help="The lines' rough effective permittivity.")
@click.option("--waveguide", metavar="WR-N", help="The lines' size, if they are waveguide.")
@click.option(
    "--switch-terms",
    "switch",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="A two-port with forward in S21; or twice, forward and then reverse.",
)
@click.option(
    "--data-is",
    type=click.Choice(["raw", "switch-free"], case_sensitive=False),
    help="Whether the sweeps need switch terms, or the analyzer has removed them.",
)
@click.option("--one-path", is_flag=True, help="Each part was measured forward and then reversed.")
@click.option(
    "--line-impedance",
    type=options.OHM,
    metavar="OHM",
    help="The lines' impedance, from which results are renormalised to 50 ohm.",
)
@click.option(
    "--line-capacitance",
    type=Quantity("capacitance per length"),
    help="The lines' capacitance, as in 1.5pF/cm, from which their impedance is found instead.",
)
@click.option(
    "--repeat",
    "repeated",
    type=(str, FILE),
    multiple=True,
    metavar="STANDARD FILE",
    shell_complete=names.files,
    help="A further connection of a standard, such as thru, for the uncertainty. It can be repeated.",
)
@click.option(
    "--uncertainty",
    type=(str, str),
    multiple=True,
    metavar="TERM SIZE",
    help="A declared standard uncertainty, as in line_length 5um or line_impedance 1%. It can be repeated.",
)
@click.option(
    "--first-tier",
    type=FILE,
    metavar="CAL",
    help="The calibration that corrects these raw standards. It is kept beneath the new one.",
)
@options.overwrite
@options.as_json
def solve(
    method: str | None,
    kit_file: Path | None,
    named: tuple[tuple[str, Path], ...],
    delays: tuple[tuple[Path, float], ...],
    out: str,
    switch: tuple[Path, ...],
    repeated: tuple[tuple[str, Path], ...],
    uncertainty: tuple[tuple[str, str], ...],
    first_tier: Path | None,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Solve a calibration from raw sweeps of the standards.

    Name one sweep of a file that holds several as kit.zip#thru.s2p or kit.mdm#2.
    """
    from trdlab.files import disk, overwriting
    from trdlab.files.formats import read_calibration, read_sweep, write
    from trdlab.rf.methods import completed
    from trdlab.solving import kit_for, solve_kit

    paths = _paths_by_standard({name: flags.pop(name) for name in STANDARD_FLAGS}, named)
    kit = _with_flags(kit_for(kit_file, method), flags)
    kit = completed(_with_delays(kit, delays, paths), paths)
    kit = _with_uncertainty(kit, uncertainty)
    _check_given(kit, paths)
    inputs = [*(path for given in paths.values() for path in given), *switch, *(path for _, path in repeated)]
    inputs += [first_tier] if first_tier else []
    disk.protect(out, [*inputs, kit_file] if kit_file else inputs)
    if not overwrite:
        overwriting.check(out)
    repeats: dict[str, list[Any]] = {}
    for standard, path in repeated:
        repeats.setdefault(standard.lower(), []).append(read_sweep(path))
    sweeps: dict[str, Any] = {name: [read_sweep(path) for path in given] for name, given in paths.items()}
    if first_tier:
        sweeps["first_tier"] = read_calibration(first_tier)
    cal = solve_kit(kit, switch_terms=[read_sweep(path) for path in switch] or None, repeats=repeats, **sweeps)
    write(out, cal)
    _print_summary(cal, out, as_json)


def _paths_by_standard(flags: dict[str, Any], named: Sequence[tuple[str, Path]]) -> dict[str, list[Path]]:
    paths = {name: list(given) if isinstance(given, tuple) else [given] for name, given in flags.items() if given}
    for name, path in named:
        paths.setdefault(name.lower(), []).append(path)
    return paths


def _with_flags(kit: "Kit", flags: dict[str, Any]) -> "Kit":
    """Each flag that was typed replaces the kit's field of that name."""
    from msgspec.structs import replace

    source = click.get_current_context().get_parameter_source
    return replace(kit, **{name: value for name, value in flags.items() if source(name) != ParameterSource.DEFAULT})


def _with_uncertainty(kit: "Kit", typed: Sequence[tuple[str, str]]) -> "Kit":
    """Each --uncertainty replaces the kit's term of that name, and its other terms stay."""
    from msgspec.structs import replace

    from trdlab.files import declared

    return replace(kit, uncertainty=kit.uncertainty | declared.parse(kit.method, typed))


def _with_delays(kit: "Kit", delays: Sequence[tuple[Path, float]], paths: dict[str, list[Path]]) -> "Kit":
    """Add each --delay to `paths`. It is the kit's delay of that length, or a new one if the kit lists none."""
    from msgspec.structs import replace

    from trdlab import units

    if not kit.delays:
        kit = replace(kit, delays=tuple(length for _, length in delays))
    _, *unused = kit.lengths().items()
    for path, length in delays:
        matches = [x for x in unused if x[0] not in paths and math.isclose(x[1], length, rel_tol=SAME_LENGTH)]
        if not matches:
            listed = ", ".join(map(units.length, kit.delays))
            raise click.UsageError(
                f"The kit has no further delay of {units.length(length)} for {path}. It lists {listed}: "
                "correct the length, or the kit."
            )
        paths[matches[0][0]] = [path]
    return kit


def _check_given(kit: "Kit", paths: dict[str, list[Path]]) -> None:
    """Name the flag that is missing, or that the method has no use for, before any sweep is read."""
    from trdlab.rf import methods
    from trdlab_schemas.kit import DEFAULT_METHOD

    def flag(name: str) -> str:
        return f"--{name}" if name in STANDARD_FLAGS else f"--standard {name}"

    listed = methods.standards_of(kit)
    names = [standard.name for standard in listed]
    for name in paths:
        if name not in names:
            raise click.UsageError(
                f"The method {kit.method} has no use for {flag(name)}. Its standards are {', '.join(names)}: "
                "check --method."
            )
    for standard in listed:
        if not standard.optional and standard.name not in paths:
            raise click.UsageError(f"Missing option '{flag(standard.name)}'.")
    if kit.method == DEFAULT_METHOD and not kit.delays:
        raise click.UsageError("Missing option '--delay' / '--line'.")


def _print_summary(cal: "Calibration", out: str, as_json: bool) -> None:
    from trdlab import units
    from trdlab.rf.sweep import median

    output.findings(cal.findings)
    planes = cal.describe()["Reference planes"]
    summary = {"output": out, "findings": cal.findings, "usable_hz": cal.usable_hz, "planes": planes}
    lines = [f"Wrote {out}: usable {units.bands(cal.usable_hz)}; planes {planes}."]
    if cal.ereff is None:
        lines += [f"{heading}: {text}" for heading, text in cal.report().rows.items()]
    else:  # a wrong length of a single delay shows in this alone
        lines.append(f"The lengths imply an effective permittivity of {median(cal.ereff[cal.usable]):.3g}.")
    output.result(as_json, summary, *lines)


@click.command()
@click.argument("raws", metavar="RAW...", type=FILE, nargs=-1, required=True)
@options.out("A .s2p, with forward in S21 and reverse in S12.")
@options.overwrite
def switch_terms(raws: tuple[Path, ...], out: str, overwrite: bool) -> None:
    """Find switch terms from three or more reciprocal devices.

    For an analyzer that cannot measure them. Give raw sweeps of devices that transmit and differ in their
    match: a line, and one asymmetric attenuator both ways round.
    """
    from trdlab import switch_terms_from, write
    from trdlab.files import disk, overwriting
    from trdlab.files.formats import read_sweep

    disk.protect(out, raws)
    if not overwrite:
        overwriting.check(out, own=[overwriting.SWITCH_TERMS])
    write(out, switch_terms_from([read_sweep(raw) for raw in raws]))
    output.say(f"Wrote {out}: give it to `solve` or `calibrate` as --switch-terms.")
