"""Why an analyzer does not answer."""

import sys
from pathlib import Path
from typing import Any

import click

from trdlab_cli import options, output


@click.command()
@click.argument("resource")
@click.option("--driver", default="hp8510", show_default=True, help="hp8510, hp8753, hp8720, pna, or a plug-in's.")
@click.option("--visa", default="", metavar="LIBRARY", help="A VISA library's path, or @py.")
@click.option("--adapter", default="", metavar="RESOURCE", help="A Prologix, as in PRLGX-TCPIP0::host::1234::INTFC.")
@click.option(
    "--output", "-o", "out", type=options.FILE, default="trdlab-doctor.txt", show_default=True, help="The transcript."
)
@options.as_json
def doctor(out: Path, as_json: bool, **settings: Any) -> None:
    """Check one analyzer's link, and save a transcript.

    RESOURCE is as in GPIB0::16::INSTR. Stop the station's agent first. The check turns correction off and
    takes one sweep; it changes no stimulus and no cal set, and contacts no other address.
    """
    from trdlab.errors import InstrumentError
    from trdlab.files import disk
    from trdlab_agents.config import Station
    from trdlab_agents.instrument.doctor import Doctor

    checks = Doctor(Station("doctor", **settings))
    steps = []
    for step in checks.run():
        steps.append(step)
        if not as_json:
            verdict = "ok" if step.ok else "FAILED"
            output.say(f"{verdict:7}{step.name}: {step.detail}")
    disk.write_atomic(out, "\n".join(checks.transcript) + "\n")
    summary = {"steps": [step._asdict() for step in steps], "transcript": str(out)}
    output.result(as_json, summary, f"Wrote {out}: attach it to a bug report.")
    sys.exit(0 if steps[-1].ok else InstrumentError.exit_code)
