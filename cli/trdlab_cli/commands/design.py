"""Fixture design."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE, FREQUENCY, LENGTH

if TYPE_CHECKING:
    from trdlab.design.kits import KitDesign
    from trdlab.design.tapers import Ridge

DECIMALS = {"mm": 4, "mil": 2}  # each resolves a fraction of a micron, which is finer than anything is cut
# A carrier's dimensions: each attribute, and its label in the table.
CARRIER_SIZES = {
    "width": "Line width",
    "high_width": "Bias filter, high impedance: width",
    "high_length": "  length",
    "low_width": "Bias filter, open low impedance: width",
    "low_length": "  length",
    "dc_block_length": "DC block's length, a first cut",
    "max_substrate": "Thickest substrate with no TE surface wave",
}

shared = options.together(
    click.option("--waveguide", metavar="WR-N", help="A standard guide, which also gives the band."),
    click.option(
        "--band",
        type=(FREQUENCY, FREQUENCY),
        metavar="START STOP",
        help="The band to design for; else the waveguide's.",
    ),
    click.option(
        "--unit",
        type=click.Choice(["mm", "mil"], case_sensitive=False),
        default="mm",
        show_default=True,
        help="The unit of lengths in tables and drawings.",
    ),
    options.as_json,
)
permittivity = click.option(
    "--permittivity", type=float, metavar="NUMBER", help="The substrate's permittivity; else 9.9, for alumina."
)
impedance = click.option(
    "--impedance", type=options.OHM, default=50.0, show_default=True, metavar="OHM", help="The line's impedance."
)


def _size(metres: float, unit: str) -> str:
    from trdlab.design.drawings import SCALES

    return f"{metres / SCALES[unit]:.{DECIMALS[unit]}f} {unit}"


@click.group()
def design() -> None:
    """Design a ridge taper, a carrier or a calibration kit."""


@design.command()
@click.option(
    "--substrate", type=LENGTH, required=True, help="The substrate's thickness, which is the ridge's final gap."
)
@click.option("--a", type=LENGTH, help="The broad wall of a guide that is not standard.")
@click.option("--b", type=LENGTH, help="The narrow wall of that guide.")
@impedance
@click.option("--ridge-width", type=LENGTH, help="The ridge's width; else it is solved for the impedance.")
@click.option("--length", type=LENGTH, help="The taper's length; else three guide wavelengths.")
@click.option("--return-loss", type=options.DB, metavar="DB", help="Find the shortest taper that meets this.")
@click.option(
    "--profile",
    type=click.Choice(["cosine", "linear", "klopfenstein"], case_sensitive=False),
    default="cosine",
    show_default=True,
    help="How the gap closes along the taper.",
)
@click.option("--points", type=int, default=61, show_default=True, metavar="N", help="How many points the profile has.")
@click.option(
    "--output",
    "-o",
    "outs",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="The profile as .csv, or its outline as .dxf. It can be repeated.",
)
@options.plot
@shared
def ridge(outs: tuple[Path, ...], plot: Path | None, unit: str, as_json: bool, **given: Any) -> None:
    """The taper from waveguide to microstrip."""
    from trdlab import design
    from trdlab.design import drawings
    from trdlab.files import overwriting

    taper = design.ridge(**given)
    paths = [*outs, plot] if plot else list(outs)
    for path in paths:
        overwriting.check_report(path)
    for path in paths:
        drawings.write_ridge(path, taper, unit)
    if not outs and not as_json:
        points = [(_size(distance, unit), _size(height, unit)) for distance, height in taper.profile]
        output.table([("x", "ridge height y"), *points])
        output.say()
    output.findings(taper.findings)
    if as_json:
        output.document(_ridge_document(taper))
        return
    output.table(_ridge_rows(taper, unit, given["return_loss"]))
    output.say("The prediction leaves out loss, higher modes, and the junction with the microstrip.")
    for path in paths:
        output.say(f"Wrote {path}.")


def _ridge_document(taper: "Ridge") -> dict[str, Any]:
    return {
        "ridge_width_m": taper.ridge_width,
        "length_m": taper.length,
        "profile_m": taper.profile,
        "cutoff_hz": taper.cutoff,
        "impedance_ohm": taper.impedance,
        "f_hz": taper.f,
        "return_loss_db": taper.return_loss,
        "shortest_m": taper.shortest,
        "findings": taper.findings,
    }


def _ridge_rows(taper: "Ridge", unit: str, wanted_db: float | None) -> list[tuple[str, str]]:
    """The table of a taper. `wanted_db` is the return loss that was asked for, if one was."""
    from trdlab import units

    rows = [
        ("Band", units.bands([taper.band])),
        ("Ridge width", _size(taper.ridge_width, unit)),
        ("Length", f"{_size(taper.length, unit)}, {taper.shape}"),
        ("Cutoff", f"{units.frequency(round(taper.cutoff, -6))} at the narrow end"),
        ("Impedance", f"{taper.impedance:.2f} ohm there, at the middle of the band"),
    ]
    for name, loss in taper.return_loss.items():
        text = f"{loss.min():.1f} dB at worst, predicted at this length"
        if wanted_db:
            shortest = taper.shortest[name]
            needs = f"needs {_size(shortest, unit)}" if shortest else "is out of reach"
            text += f"; {wanted_db:g} dB {needs}"
        rows.append((f"Return loss, {name}", text))
    return rows


@design.command()
@click.option("--substrate", type=LENGTH, required=True, help="The substrate's thickness.")
@permittivity
@impedance
@click.option(
    "--filter-impedances",
    type=(options.OHM, options.OHM),
    default=(90.0, 30.0),
    show_default=True,
    metavar="HIGH LOW",
    help="The impedances of the bias filter's sections, in ohm.",
)
@shared
def carrier(unit: str, as_json: bool, **given: Any) -> None:
    """The microstrip line, bias filters and DC block."""
    from trdlab import design, units

    result = design.carrier(**{name: value for name, value in given.items() if value is not None})
    output.findings(result.findings)
    if as_json:
        sizes = {f"{name}_m": getattr(result, name) for name in CARRIER_SIZES}
        line = {"f_hz": result.f, "ereff": result.ereff, "impedance_ohm": result.impedance}
        output.document({**sizes, **line, "findings": result.findings})
        return
    rows = [(label, _size(getattr(result, name), unit)) for name, label in CARRIER_SIZES.items()]
    edges_and_middle = (0, result.f.size // 2, -1)
    for point in edges_and_middle:
        text = f"effective permittivity {result.ereff[point]:.3f}, {result.impedance[point]:.1f} ohm"
        rows.append((f"At {units.frequency(result.f[point])}", text))
    output.table(rows)


@design.command()
@click.option("--substrate", type=LENGTH, help="The lines are 50 ohm microstrip on this thickness.")
@permittivity
@click.option(
    "--ereff",
    type=float,
    metavar="NUMBER",
    help="The lines' effective permittivity. Without it or --substrate, they are waveguide.",
)
@click.option(
    "--delay", "delays", type=LENGTH, multiple=True, help="Judge this delay, and design none. It can be repeated."
)
@click.option(
    "--points",
    type=click.IntRange(2, 100_001),
    default=201,
    show_default=True,
    metavar="N",
    help="How many points the kit's sweep has.",
)
@options.out("The kit file to write, for `trdlab calibrate --kit`.", required=False)
@options.plot
@shared
def kit(out: str | None, plot: Path | None, unit: str, as_json: bool, **given: Any) -> None:
    """The delays that keep 20 degrees of phase margin."""
    from trdlab import design
    from trdlab.design import drawings
    from trdlab.files import disk, kitfile, overwriting

    for path in (out, plot):
        if path:
            overwriting.check_report(path)
    result = design.kit(**given)
    if plot:
        drawings.plot_kit(plot, result)
    if out:
        disk.write_atomic(out, kitfile.render(result.kit))
    output.findings(result.findings)
    document = {
        "delays_m": result.kit.delays,
        "band_hz": result.f[[0, -1]],
        "degrees": result.degrees[:, [0, -1]],
        "margin_deg": result.margin.min(),
        "findings": result.findings,
    }
    lines = _kit_lines(result, unit, is_microstrip=bool(given["substrate"]))
    lines += [f"Wrote {path}." for path in (out, plot) if path]
    output.result(as_json, document, *lines)


def _kit_lines(result: "KitDesign", unit: str, is_microstrip: bool) -> list[str]:
    """A kit's medium, its delays and its margin, in words."""
    from trdlab import units

    if not result.kit.ereff:
        medium = f"{result.kit.waveguide} waveguide (for microstrip, give --substrate)"
    elif is_microstrip:
        medium = f"microstrip, of effective permittivity {result.kit.ereff:g}"
    else:
        medium = f"of effective permittivity {result.kit.ereff:g}"
    low = units.frequency(result.f[0])
    high = units.frequency(result.f[-1])
    delays = [
        f"A delay {_size(length, unit)} longer than the thru: "
        f"{degrees[0]:.1f} degrees at {low}, {degrees[-1]:.1f} at {high}."
        for length, degrees in zip(result.kit.delays, result.degrees, strict=True)
    ]
    return [f"The lines are {medium}.", *delays, f"The margin is at least {result.margin.min():.1f} degrees."]
