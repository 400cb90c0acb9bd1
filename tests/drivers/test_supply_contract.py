"""What holds on every simulated supply, judged by the supply's own record of its output voltages."""

import contextlib
import itertools

import pytest

from tests.drivers.bias import VOLTS, biased_bench, harm, never_cancelled, send, supply_table
from tests.rack import until
from tests.shared import SOAK
from trdlab.errors import OverCurrent
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.simulator.server import SUPPLY_LINKS
from trdlab_agents.simulator.supply import SUPPLY_MODELS


def cases():
    """Every model with no quirk and with all, as the links take turns. `make soak` adds each quirk and link alone."""
    links = itertools.cycle(SUPPLY_LINKS)
    found = []
    for model, supply in SUPPLY_MODELS.items():
        found += [(model, (), next(links)), (model, tuple(supply.QUIRKS), next(links))]
        next(links)  # so that every link meets both kinds of case
        if SOAK:
            quirk_sets = [(), *((quirk,) for quirk in supply.QUIRKS)]
            found += itertools.product([model], quirk_sets, SUPPLY_LINKS)
    return [pytest.param(*case, id=f"{case[0]}-{'+'.join(case[1])}-{case[2]}") for case in dict.fromkeys(found)]


@pytest.mark.parametrize(("model", "quirks", "link"), cases())
def test_contract(model, quirks, link):
    with biased_bench(model, quirks, link) as (sim, bias):
        untouched = sim.bias_log()
        findings = bias.inspect()
        assert all(finding.ok for finding in findings), findings
        assert ("no driver knows" in findings[1].detail) == (model in ("generic", "unknown"))
        assert sim.supply_log() == []
        bias.disconnect()

        with bias.applied({"gate": -0.5}, never_cancelled):
            assert sim.bias_log()[-1]["gate"] == pytest.approx(-0.5, abs=0.06)
        assert harm(sim.bias_log()[len(untouched) :], {"gate": -0.5}) == set()

        with bias.applied(VOLTS, never_cancelled):
            gate, drain = bias.read(VOLTS)
            assert (gate.volts, drain.volts) == pytest.approx((-0.5, 5.0), abs=0.06)
            assert drain.amps == pytest.approx(0.06, abs=0.015)
            # The agent is killed, and the next one finds the outputs on.
            bias.disconnect()
            with contextlib.closing(Bias(supply_table(sim), "@py")) as successor:
                successor.make_safe()
            sim.insert("thru")

        with bias.applied(VOLTS, never_cancelled):
            sim.short(1.0)
            with pytest.raises(OverCurrent, match="drain"):
                bias.read(VOLTS)
        assert harm(sim.bias_log(), VOLTS) == set()
        assert sim.supply_log()[-1]["on"] == []


BAD_SEQUENCES = {
    "more than was asked": ["APPL N25V,-0.5", "OUTP ON"],
    "drain without gate": ["APPL P6V,0", "APPL N25V,0", "APPL P25V,5", "OUTP ON"],
    "an unused channel came up": ["APPL N25V,-0.5", "APPL P25V,5", "OUTP ON"],
    "left on": ["APPL P6V,0", "APPL N25V,-0.5", "APPL P25V,0", "OUTP ON"],
}


@pytest.mark.parametrize("rule", BAD_SEQUENCES)
def test_the_judge_fails_a_bad_sequence(rule):
    with biased_bench("e3631a") as (sim, bias):
        [link] = bias.links
        link.open()
        send(link, *BAD_SEQUENCES[rule])
        until(lambda: rule in harm(sim.bias_log(), VOLTS), timeout=10)


def test_the_judge_fails_a_gate_and_drain_that_drop_together():
    with biased_bench("e3631a") as (sim, bias):
        with bias.applied(VOLTS, never_cancelled):
            send(bias.links[0], "OUTP OFF")
        assert harm(sim.bias_log(), VOLTS) == {"drain without gate"}
