"""Fixture design."""

from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output
from trdlab_cli.options import FILE, FREQUENCY, LENGTH

shared = options.together(
    click.option("--waveguide", metavar="WR-N", help="A standard guide, which also gives the band."),
    click.option("--band", type=(FREQUENCY, FREQUENCY), metavar="START STOP", help="Else the waveguide's."),
    click.option(
        "--unit",
        type=click.Choice(["mm", "mil"], case_sensitive=False),
        default="mm",
        show_default=True,
        help="Of tables and drawings.",
    ),
    options.as_json,
)
permittivity = click.option("--permittivity", type=float, help="The substrate's; else 9.9, for alumina.")
impedance = click.option(
    "--impedance", type=options.OHM, default=50.0, show_default=True, metavar="OHM", help="The line's."
)
plot = click.option("--plot", type=FILE, metavar="PNG", help="Draw it on one page (.png, .svg or .pdf).")


def _size(metres: float, unit: str) -> str:
    from trdlab.design.drawings import SCALES

    return f"{metres / SCALES[unit]:.{4 if unit == 'mm' else 2}f} {unit}"


@click.group()
def design() -> None:
    """Design a ridge taper, a carrier or a calibration kit."""


@design.command()
@click.option("--substrate", type=LENGTH, required=True, help="Its thickness, which is the ridge's final gap.")
@click.option("--a", type=LENGTH, help="The broad wall of a guide that is not standard.")
@click.option("--b", type=LENGTH, help="Its narrow wall.")
@impedance
@click.option("--ridge-width", type=LENGTH, help="Else it is solved for the impedance.")
@click.option("--length", type=LENGTH, help="Else three guide wavelengths.")
@click.option("--return-loss", type=options.DB, metavar="DB", help="Find the shortest taper that meets this.")
@click.option(
    "--profile",
    type=click.Choice(["cosine", "linear", "klopfenstein"], case_sensitive=False),
    default="cosine",
    show_default=True,
)
@click.option("--points", type=int, default=61, show_default=True, help="Of the profile.")
@click.option(
    "--output",
    "-o",
    "outs",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="The profile as .csv, or its outline as .dxf.",
)
@plot
@shared
def ridge(outs: tuple[Path, ...], plot: Path | None, unit: str, as_json: bool, **given: Any) -> None:
    """The taper from waveguide to microstrip."""
    from trdlab import design, units
    from trdlab.design import drawings

    x = design.ridge(**given)
    for path in (paths := [*outs, *filter(None, [plot])]):
        drawings.write_ridge(path, x, unit)
    if not outs and not as_json:
        output.table([("x", "ridge height y"), *((_size(a, unit), _size(b, unit)) for a, b in x.profile)])
        output.say()
    output.findings(x.findings)
    if as_json:
        facts = {"ridge_width_m": x.ridge_width, "length_m": x.length, "profile_m": x.profile, "cutoff_hz": x.cutoff}
        facts |= {"impedance_ohm": x.impedance, "f_hz": x.f, "return_loss_db": x.return_loss, "shortest_m": x.shortest}
        output.document(facts | {"findings": x.findings})
        return
    rows = [("Band", units.bands([x.band])), ("Ridge width", _size(x.ridge_width, unit))]
    rows += [
        ("Length", f"{_size(x.length, unit)}, {x.shape}"),
        ("Cutoff", f"{units.frequency(round(x.cutoff, -6))} at the narrow end"),
    ]
    rows.append(("Impedance", f"{x.impedance:.2f} ohm there, at the middle of the band"))
    for name, loss in x.return_loss.items():
        text = f"{loss.min():.1f} dB at worst, predicted at this length"
        if x.shortest:
            shortest = x.shortest[name]
            text += f"; {given['return_loss']:g} dB " + (
                f"needs {_size(shortest, unit)}" if shortest else "is out of reach"
            )
        rows.append((f"Return loss, {name}", text))
    output.table(rows)
    output.say("The prediction leaves out loss, higher modes, and the junction with the microstrip.")
    for path in paths:
        output.say(f"Wrote {path}.")


@design.command()
@click.option("--substrate", type=LENGTH, required=True, help="Its thickness.")
@permittivity
@impedance
@click.option(
    "--filter-impedances",
    type=(options.OHM, options.OHM),
    default=(90.0, 30.0),
    show_default=True,
    metavar="HIGH LOW",
    help="Of the bias filter, in ohm.",
)
@shared
def carrier(unit: str, as_json: bool, **given: Any) -> None:
    """The microstrip line, bias filters and DC block."""
    from trdlab import design, units

    x = design.carrier(**{name: value for name, value in given.items() if value is not None})
    output.findings(x.findings)
    sizes = {
        "width": "Line width",
        "high_width": "Bias filter, high impedance: width",
        "high_length": "  length",
        "low_width": "Bias filter, open low impedance: width",
        "low_length": "  length",
        "dc_block_length": "DC block's length, a first cut",
        "max_substrate": "Thickest substrate with no TE surface wave",
    }
    if as_json:
        facts = {"f_hz": x.f, "ereff": x.ereff, "impedance_ohm": x.impedance, "findings": x.findings}
        output.document({f"{name}_m": getattr(x, name) for name in sizes} | facts)
        return
    rows = [(label, _size(getattr(x, name), unit)) for name, label in sizes.items()]
    line = zip(x.f[::5], x.ereff[::5], x.impedance[::5], strict=True)
    output.table(
        rows + [(f"At {units.frequency(f)}", f"effective permittivity {e:.3f}, {z:.1f} ohm") for f, e, z in line]
    )


@design.command()
@click.option("--substrate", type=LENGTH, help="The lines are 50 ohm microstrip on this thickness.")
@permittivity
@click.option("--ereff", type=float, help="Or they have this effective permittivity. With neither, they are waveguide.")
@click.option("--delay", "delays", type=LENGTH, multiple=True, help="Judge this delay, and design none.")
@click.option("--points", type=click.IntRange(2, 100_001), default=201, show_default=True, help="Of the kit's sweep.")
@options.out("The kit file to write, for `trdlab calibrate --kit`.", required=False)
@plot
@shared
def kit(out: str | None, plot: Path | None, unit: str, as_json: bool, **given: Any) -> None:
    """The delays that keep 20 degrees of phase margin."""
    from trdlab import design, units
    from trdlab.design import drawings
    from trdlab.files import disk, kitfile

    x = design.kit(**given)
    if plot:
        drawings.plot_kit(plot, x)
    if out:
        disk.write_atomic(out, kitfile.render(x.kit))
    output.findings(x.findings)
    low, high = (units.frequency(f) for f in x.f[[0, -1]])
    lines = [
        f"A delay {_size(length, unit)} longer than the thru: "
        f"{degrees[0]:.1f} degrees at {low}, {degrees[-1]:.1f} at {high}."
        for length, degrees in zip(x.kit.delays, x.degrees, strict=True)
    ]
    facts = {
        "delays_m": x.kit.delays,
        "band_hz": x.f[[0, -1]],
        "degrees": x.degrees[:, [0, -1]],
        "margin_deg": x.margin.min(),
    }
    medium = f"{x.kit.waveguide} waveguide (for microstrip, give --substrate)"
    if x.kit.ereff:
        medium = f"{'microstrip, ' if given['substrate'] else ''}of effective permittivity {x.kit.ereff:g}"
    wrote = [f"Wrote {path}." for path in (out, plot) if path]
    output.result(
        as_json,
        facts | {"findings": x.findings},
        f"The lines are {medium}.",
        *lines,
        f"The margin is at least {x.margin.min():.1f} degrees.",
        *wrote,
    )
