"""Commands that put a mistake right. Each adds a record, and changes none."""

from pathlib import Path

import click

from trdlab_cli import options, output

_common = options.together(options.operator, options.lab, options.as_json)
_why = click.option("--why", required=True, metavar="TEXT", help="The reason, which is kept with your name.")


@click.command()
@click.argument("id")
@_why
@_common
def void(id: str, why: str, operator: str | None, url: str | None, key: Path | None, as_json: bool) -> None:
    """Declare a measurement wrong, for good.

    It stays stored and says so, and a part's verdict from it becomes suspect.
    """
    from trdlab import Lab, amendment_text

    with Lab(url, key=key, operator=operator) as lab:
        amendment = lab.void(id, why)
    lines = [amendment_text.describe(amendment)]
    if amendment.lot:
        lines.append(f"A verdict on {amendment.serial} from it is suspect: see `trdlab lot status {amendment.lot}`.")
    output.result(as_json, amendment, *lines)


@click.command()
@click.argument("id")
@click.argument("text")
@_common
def note(id: str, text: str, operator: str | None, url: str | None, key: Path | None, as_json: bool) -> None:
    """Add a note to a measurement, a calibration or a lot."""
    from trdlab import Lab, amendment_text

    with Lab(url, key=key, operator=operator) as lab:
        amendment = lab.note(id, text)
    output.result(as_json, amendment, amendment_text.describe(amendment))


@click.command()
@click.argument("id")
@_why
@_common
def withdraw(id: str, why: str, operator: str | None, url: str | None, key: Path | None, as_json: bool) -> None:
    """Withdraw a calibration for good, and list its parts.

    Its station stops using it, and every part that was judged with it becomes suspect.
    """
    from trdlab import Lab, amendment_text

    with Lab(url, key=key, operator=operator) as lab:
        withdrawal = lab.withdraw(id, why)
    station = withdrawal.amendment.station
    if not withdrawal.station_knows:
        output.warn(
            f"{station} has not confirmed this. If it is away, it stops using the calibration when it is "
            "back. If it runs an older trdlab, calibrate it again now."
        )
    if as_json:
        output.document(withdrawal)
        return
    output.say(amendment_text.describe(withdrawal.amendment))
    if withdrawal.uses:
        output.table([("LOT", "SERIAL", "MEASUREMENT"), *((x.lot, x.serial, x.measurement) for x in withdrawal.uses)])
    output.say(f"It corrected {len(withdrawal.uses)} measurement(s).")
    if any(use.lot for use in withdrawal.uses):
        output.say(f"Their verdicts are suspect. Calibrate {station} again, and then run `trdlab lot retest LOT`.")
