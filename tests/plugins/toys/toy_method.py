"""A calibration method as another package would write it: a plain twelve-term SOLT, with its simulated standards."""

import numpy as np

from trdlab.rf.method import Method, Panel, Report, Solved
from trdlab.rf.terms import TwelveTerms, correct_reflection
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Standard

ENTRY_POINTS = {
    "trdlab.methods": {"toy": "toy_method:Toy"},
    "trdlab.simulator_parts": {"load60": "toy_method:load_part"},
}
LOAD_OHMS = 60.0  # of the simulated load, so that a kit which leaves it at 50 gives a wrong result
PARTS = {"short": "short", "open": "open", "load": "load60"}  # the bench has the first two itself
KIT = """\
method = "toy"
name = "Toy kit"

[stimulus]
start = "26.5GHz"
stop = "40GHz"
points = 51

[settings]
load = 60
"""


class Toy(Method):
    planes = "the toy's connectors"
    settings = {"load": "", "thru_delay": "duration"}  # noqa: RUF012

    def standards(self, kit):
        one_ports = [
            Standard(
                name=name, part=PARTS[name], label=f"the {name}", prompt=f"Screw on the {colour} {name}s", one_port=True
            )
            for name, colour in (("short", "red"), ("open", "green"), ("load", "blue"))
        ]
        thru = Standard(name="link", part="thru", label="the link", prompt="Join the ports", verifies=True)
        isolation = Standard(name="leak", part="load60", label="the leak", prompt="Terminate both ports", optional=True)
        return [*one_ports, thru, isolation]

    def inspect(self, standards):
        if {"short", "open"} <= set(standards.raw):
            apart = np.abs(standards.mean("short") - standards.mean("open"))[:, 0, 0]
            if np.median(apart) < 0.1:
                return [Finding("standards-identical", "error", "The open looks just like the short.", "open")]
        return []

    def solve(self, standards):
        ohms = standards.kit.settings.get("load", 50.0)
        known = {"short": -1.0, "open": 1.0, "load": (ohms - 50) / (ohms + 50)}
        thru = np.exp(-2j * np.pi * standards.f * standards.kit.settings.get("thru_delay", 0.0))
        link = standards.mean("link")
        leak = standards.mean("leak") if "leak" in standards.raw else 0 * link
        terms = []
        for near, far in ((0, 1), (1, 0)):
            directivity, source, tracking = _one_port([(standards.mean(x)[:, near, near], known[x]) for x in known])
            load = correct_reflection(link[:, near, near], directivity, source, tracking) / thru**2
            transmission = (link - leak)[:, far, near] * (1 - source * load * thru**2) / thru
            terms += [directivity, source, tracking, leak[:, far, near], load, transmission]
        findings = [*self.inspect(standards), Finding("toy", "info", "Solved by the toy.")]
        usable = np.ones(standards.f.size, bool)
        return Solved(standards, TwelveTerms(*terms), usable, findings, results={"load match": terms[4]})

    def report(self, solved):
        panel = Panel("Load match", {"": np.abs(solved.results["load match"])})
        return Report({"Colours": "red, green, blue"}, {"colours": 3}, (panel,))


def _one_port(pairs):
    """Each standard gives: measured = directivity + known * measured * source - known * delta."""
    rows = np.stack([np.stack([np.ones_like(m), known * m, -known + 0 * m], axis=-1) for m, known in pairs], axis=1)
    measured = np.stack([m for m, _ in pairs], axis=1)
    directivity, source, delta = np.linalg.solve(rows, measured[..., None])[..., 0].T
    return directivity, source, directivity * source - delta


def load_part(f, insertion):
    return np.tile((LOAD_OHMS - 50) / (LOAD_OHMS + 50) * np.eye(2), (len(f), 1, 1))
