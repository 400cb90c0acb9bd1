"""Commands that solve raw sweeps in files: for a calibration, or for the switch terms."""

from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE, LENGTH, Quantity


@click.command()
@click.option("--thru", type=FILE, required=True, metavar="FILE", help="The raw thru.")
@click.option(
    "--reflect",
    type=FILE,
    multiple=True,
    required=True,
    metavar="FILE",
    help="A two-port; or twice, port 1 and then port 2.",
)
@click.option(
    "--delay",
    "--line",
    "delays",
    type=(FILE, LENGTH),
    multiple=True,
    required=True,
    metavar="FILE LENGTH",
    help="A raw delay. Give several for multiline.",
)
@options.out("The calibration file to write.")
@click.option(
    "--reflect-kind", type=click.Choice(["short", "open"], case_sensitive=False), default="short", show_default=True
)
@click.option(
    "--reflect-offset",
    type=Quantity("length", signed=True),
    default=0.0,
    help="From the thru's centre; negative toward the analyzer.",
)
@click.option("--reflect-flush", is_flag=True, help="The reflect is at the planes, which a narrow band cannot show.")
@click.option("--thru-length", type=LENGTH, default=0.0, help="On the same basis as the delays' lengths.")
@click.option("--ereff", type=float, help="A rough effective permittivity.")
@click.option("--waveguide", metavar="WR-N", help="If the lines are waveguide.")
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
@click.option("--line-impedance", type=options.OHM, metavar="OHM", help="Renormalise from this to 50 ohm.")
@click.option(
    "--line-capacitance",
    type=Quantity("capacitance per length"),
    help="Or find that impedance from this, as in 1.5pF/cm.",
)
@click.option(
    "--repeat",
    "repeated",
    type=(str, FILE),
    multiple=True,
    metavar="STANDARD FILE",
    help="A further connection of thru, reflect, delay or delayN, for the uncertainty.",
)
@options.overwrite
@options.as_json
def solve(
    thru: Path,
    reflect: tuple[Path, ...],
    delays: tuple[tuple[Path, float], ...],
    out: str,
    switch: tuple[Path, ...],
    repeated: tuple[tuple[str, Path], ...],
    overwrite: bool,
    as_json: bool,
    **kit: Any,
) -> None:
    """Solve a calibration from raw sweeps of the standards.

    Name one sweep of a file that holds several as kit.zip#thru.s2p or kit.mdm#2.
    """
    from trdlab import units
    from trdlab.files import disk, overwriting
    from trdlab.files.formats import read_sweep, write
    from trdlab.rf import solver
    from trdlab.rf.sweep import median

    delay_paths = [path for path, _ in delays]
    repeat_paths = [path for _, path in repeated]
    disk.protect(out, [thru, *reflect, *switch, *delay_paths, *repeat_paths])
    if not overwrite:
        overwriting.check(out)
    repeats: dict[str, list[Any]] = {}
    for standard, path in repeated:
        repeats.setdefault(standard.lower(), []).append(read_sweep(path))
    cal = solver.solve(
        read_sweep(thru),
        [read_sweep(path) for path in reflect],
        [(read_sweep(path), length) for path, length in delays],
        switch_terms=[read_sweep(path) for path in switch] or None,
        repeats=repeats,
        **kit,
    )
    write(out, cal)
    output.findings(cal.findings)
    planes = cal.describe()["Reference planes"]
    assert cal.ereff is not None  # TRL has lines
    summary = {"output": out, "findings": cal.findings, "usable_hz": cal.usable_hz, "planes": planes}
    output.result(
        as_json,
        summary,
        f"Wrote {out}: usable {units.bands(cal.usable_hz)}; planes {planes}.",
        # A wrong length of a single delay shows in this alone.
        f"The lengths imply an effective permittivity of {median(cal.ereff[cal.usable]):.3g}.",
    )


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
