"""Rejudging, voids, notes and withdrawals, and what stands in for a part, in a lab of real processes."""

import json
import urllib.request

import numpy as np
import pytest
from msgspec.structs import replace

import trdlab
from tests.rack import Rack, by_hand, hands, until
from trdlab.production import stand_ins
from trdlab.production.outcome import Outcome
from trdlab_schemas.amendments import Amend
from trdlab_schemas.power import PowerSteps
from trdlab_schemas.records import RailReading, Trace

SERIALS = [f"W1-{n}" for n in range(6)]
NOMINAL = {"nominal": {"gate": -0.5, "drain": 5.0}}


def plan(least=5.0, **more):
    gain = trdlab.Limit("gain", "db", "S21", start=29e9, stop=31e9, min=least, margin=0.1)
    return trdlab.Plan("amp", [gain], **{"length": 1.5e-3, "bias": NOMINAL, **more})


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), edit=by_hand, web=True) as rack:
        rack.start()
        calibrate(rack)
        yield rack


def calibrate(rack):
    return rack.lab.station("sim1").calibrate(prompt=hands(rack.bench()))


def work(rack, lot, mistakes=()):
    """Answer the lot's prompts. The first parts that go in are the `mistakes`."""
    station, mistakes, answered = rack.lab.station("sim1"), list(mistakes), set()

    def attend():
        progress = station.status().progress
        if progress and (prompt := progress.prompt) and prompt.id not in answered:
            answered.add(prompt.id)
            is_mistaken = mistakes and prompt.part == "device"
            rack.bench().insert(mistakes.pop(0) if is_mistaken else prompt.part, serial=prompt.serial)
            station.answer(prompt.id, scanned=prompt.serial)
        return lot.status().state == "done"

    until(attend)
    return lot.outcome()


@pytest.fixture(scope="module")
def lot(rack):
    lot = rack.lab.run(plan(verify_every=4), SERIALS, name="L-7")
    assert work(rack, lot).counts["PASS"] == len(SERIALS)
    return lot


def page(rack, path):
    with urllib.request.urlopen(f"http://127.0.0.1:{rack.web_port}{path}") as reply:
        return reply.read().decode()


def test_a_rejudged_lot_equals_a_fresh_run_of_the_new_plan(rack, lot):
    gains = sorted(x.figures[0].value for x in lot.outcome().results)
    widest = int(np.argmax(np.diff(gains)))  # so that the noise of new sweeps cannot move a verdict
    tighter = plan((gains[widest] + gains[widest + 1]) / 2, verify_every=4)
    tighter.check()(lambda measurement: abs(measurement.sweep.s[0, 0, 0]) < 1)
    sweeps = rack.lab.station("sim1").status().sweeps
    new = lot.rejudge(tighter, "The customer wants more gain")
    again = new.outcome()
    assert rack.lab.station("sim1").status().sweeps == sweeps
    assert (again.counts["FAIL"], lot.outcome().counts["FAIL"]) == (widest + 1, 0)
    assert (new.status().state, again.suspect, again.record.name) == ("done", set(), "L-7")
    for result in again.results:  # on the very same sweeps
        sweep = rack.lab.measurement(result.measurements["nominal"]).sweep
        assert result.figures[0].value == pytest.approx(
            20 * np.log10(abs(sweep.s[abs(sweep.f - 30e9) <= 1e9, 1, 0])).min()
        )

    fresh_lot = rack.lab.run(tighter, SERIALS)
    station = rack.lab.station("sim1")

    def attend(status):
        if (progress := station.status().progress) and progress.prompt:
            rack.bench().insert(progress.prompt.part, serial=progress.prompt.serial)
            station.answer(progress.prompt.id)

    fresh = fresh_lot.wait(attend)

    def summary(outcome):
        parts = {x.serial: (x.verdict, x.plan_version, [(y.name, y.low) for y in x.figures]) for x in outcome.results}
        return parts, outcome.first_pass_yield, outcome.final_yield, outcome.pareto()

    assert summary(again) == summary(fresh)
    for each in (lot, new):
        assert "The customer wants more gain" in page(rack, f"/lot/{each.id}/report.html")
    assert lot.rejudge(plan(verify_every=4)).outcome().figures() == lot.outcome().figures()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (plan(verify_every=4, length=1e-3), "changes length"),
        (plan(verify_every=4, bias={}), "bias"),
        (plan(), "verify_every"),
        (
            replace(plan(verify_every=4), limits=[trdlab.Limit("g", "db", "S21", stop=50e9, min=1.0)]),
            "outside the sweep",
        ),
    ],
)
def test_a_plan_that_the_sweeps_cannot_answer_is_refused(rack, lot, other, words):
    before = rack.lab.history(kind="part", limit=None)
    with pytest.raises(trdlab.InputError, match=words):
        lot.rejudge(other)
    assert rack.lab.history(kind="part", limit=None) == before


def test_a_void_and_a_note_show_wherever_the_measurement_does(rack, lot, tmp_path):
    first, second = (lot.outcome().final[serial] for serial in SERIALS[:2])
    id = first.measurements["nominal"]
    rack.cli("void", id[:10], "--why", "<b>lifted</b> probe", "--operator", "ada")
    rack.lab.note(second.measurements["nominal"], "scratch on the pad")
    assert (lot.outcome().suspect, lot.status().suspect) == ({first.id}, 1)
    assert [x.change for x in rack.lab.derive(id, length=1e-3).amendments] == ["void"]
    assert next(x for x in rack.lab.history(limit=None) if x.id == id).amended == ("void",)
    parts = {x.id: (x.summary, x.suspect, x.outcome) for x in rack.lab.history(kind="part", lot=lot.id)}
    assert parts.pop(first.id) == ("PASS; SUSPECT; VOID", True, "passed")
    assert parts.pop(second.id) == ("PASS; has a note", False, "passed")
    assert set(parts.values()) == {("PASS", False, "passed")}
    assert "PASS; SUSPECT; VOID" in page(rack, "/api/history?kind=part")
    assert [x.operator for x in rack.lab.history(kind="amendment", serial=first.serial)] == ["ada"]
    assert "VOID (ada" in json.loads(page(rack, f"/api/record/{id}"))["warnings"][0]
    for name in ("results.csv", "results.xml", "report.html"):
        text = page(rack, f"/lot/{lot.id}/{name}")
        assert "is VOID (ada" in text and "scratch on the pad" in text
    assert "<b>lifted" not in text
    lot.write(tmp_path / "lot.stdf")
    assert b"is VOID (ada" in (tmp_path / "lot.stdf").read_bytes()

    assert "is VOID (ada" in rack.cli("deembed", first.calibration, id, "-o", tmp_path / "again.s2p").stderr
    rack.cli("export", "--lot", lot.id, "-o", tmp_path / "parts")
    files = sorted((tmp_path / "parts").iterdir())
    assert [x.name for x in files] == [x.name for x in lot.export(tmp_path / "again")]
    assert len(files) == len(SERIALS)
    assert "Verdict: PASS, SUSPECT" in files[0].read_text() and "is VOID" in files[0].read_text()
    assert np.allclose(trdlab.read(files[0]).s, rack.lab.measurement(id).sweep.s)

    check = rack.lab.history(kind="verification")[0].id
    for call, words in [
        (lambda: rack.lab.void(check, "why"), "is a verification"),
        (lambda: rack.lab.withdraw(id, "why"), "not a calibration"),
        (lambda: rack.lab.void(id, " "), "Say why"),
    ]:
        with pytest.raises(trdlab.InputError, match=words):
            call()


def test_an_export_holds_no_verdict_that_was_judged_again(rack, tmp_path):
    first = rack.lab.run(plan(), ["W2-1"], name="L-8")
    assert work(rack, first).counts["PASS"] == 1
    again = first.rejudge(plan(25.0))
    again.resume(retest=True)
    last = work(rack, again).final["W2-1"]
    rack.cli("export", "--lot", "L-8", "-o", f"{tmp_path}/")
    (file,) = tmp_path.iterdir()
    assert last.measurements["nominal"] in file.name and "Verdict: FAIL" in file.read_text()


def test_a_lot_that_nobody_asks_about_heeds_an_amendment_whose_news_was_lost(rack):
    lot = rack.lab.run(plan(), ["W3-1"])
    (result,) = work(rack, lot).results
    with rack.lab.events(f"lot/{lot.id}/") as events:
        rack.lab._bus.call("storage", Amend(change="void", target=result.measurements["nominal"], reason="lifted"))
        until(lambda: any(event.body.suspect for event in events.drain()), timeout=20)


def test_a_lot_is_found_by_a_name_that_only_it_has(rack):
    first = rack.lab.run(plan(), name="F 77")
    assert rack.lab.lot("F 77").id == first.id
    second = rack.lab.run(plan(), name="F 77")
    third = rack.lab.run(plan(), name=first.id[:6])
    with pytest.raises(trdlab.InputError, match=f"Several lots.*{second.id}.*{first.id}"):
        rack.lab.lot("F 77")
    with pytest.raises(trdlab.InputError, match=f"name of lot {third.id}, and the start of the id of lot {first.id}"):
        rack.lab.lot(first.id[:6])
    with pytest.raises(trdlab.InputError):
        rack.lab.lot("F*")
    for lot in (first, second, third):
        rack.lab.lot(lot.id[:10]).abort()


def test_what_is_no_part_is_named_and_a_dead_part_fails(rack):
    outcome = work(rack, rack.lab.run(plan(), SERIALS[:2]), ["thru", "empty", "device", "reflect", "delay"])
    named = [(x.verdict, x.stand_in) for x in outcome.results]
    assert [verdict for verdict, _ in named] == ["ERROR", "ERROR", "PASS"] * 2
    assert [name for _, name in named if name] == ["thru", "empty", "reflect", "delay"]
    assert (outcome.first_pass_yield, outcome.pareto()) == (1, [])
    dead = work(rack, rack.lab.run(plan(bias={"pinched": {"gate": -2.0, "drain": 5.0}}), ["dead"]))
    assert [x.verdict for x in dead.results] == ["FAIL"]
    assert dead.results[0].figures[0].value < -20


def test_no_power_is_swept_into_an_empty_fixture(rack):
    power = rack.lab.station("sim1").status().calibration.stimulus.power
    p1db = trdlab.Limit("out", "op1db", at=30e9, min=0.0)
    steps = trdlab.PlanPower(PowerSteps(start_dbm=power - 6, stop_dbm=power, step=2.0), {"sim1": 10.0})
    lot = rack.lab.run(trdlab.Plan("amp", [p1db], length=1.5e-3, bias=NOMINAL, power=steps), SERIALS[:1])
    empty, part = work(rack, lot, ["empty"]).results[:2]
    assert (empty.verdict, empty.stand_in, empty.power_sweeps) == ("ERROR", "empty", {})
    assert (part.stand_in, list(part.power_sweeps)) == ("", ["nominal"])


@pytest.mark.parametrize(
    ("s11", "s22", "amps", "name"),
    [(0.97, 0.97, 0, "empty"), (0.97, 0.97, 0.02, ""), (-0.97, -0.97, 0, ""), (0.97, 0.3, 0, ""), (0.6, 0.6, 0, "")],
)
def test_only_two_opens_that_draw_nothing_are_an_empty_fixture(s11, s22, amps, name):
    f = np.linspace(26e9, 40e9, 51)
    s = np.exp(-2j * np.pi * f * 13e-12)[:, None, None] * np.array([[s11, 0.003], [0.003, s22]])
    assert stand_ins.identify(Trace(f, s), [RailReading("drain", 5, amps)], {}) == name


def test_a_withdrawn_calibration_is_dropped_and_its_parts_are_suspect(rack, lot):
    station = rack.lab.station("sim1")
    calibration = station.status().calibration.id
    rack.kill("sim1")  # it is away at the time
    until(lambda: "sim1" not in rack.lab.stations())
    done = rack.cli("withdraw", calibration, "--why", "worn delay line")
    assert "sim1 has not confirmed" in done.stderr
    for result in lot.outcome().results:
        assert f"{lot.id}  {result.serial}    {result.measurements['nominal']}" in done.stdout
    assert len(lot.outcome().suspect) == lot.status().suspect == len(SERIALS)
    rack.kill("sequencer1")
    rack.start("sim1", "sequencer1")
    assert rack.lab.lot(lot.id).status().suspect == len(SERIALS)
    for call in (station.measure, station.verify, station.live, lambda: station.use_calibration(calibration)):
        with pytest.raises(trdlab.InputError, match=r"WITHDRAWN.*worn delay line"):
            call()
    with pytest.raises(trdlab.InputError, match="was withdrawn"):
        lot.resume(retest=True)
    assert "withdrawn" in [x.code for x in rack.lab.calibration(calibration).findings]
    assert json.loads(page(rack, f"/api/record/{calibration}"))["withdrawn"]

    calibrate(rack)
    lot.resume(retest=True)
    outcome = work(rack, lot)
    assert [x.attempt for x in outcome.final.values() if x.id not in outcome.suspect] == [2] * len(SERIALS)

    assert rack.lab.withdraw(station.status().calibration.id, "again").station_knows
    assert station.status().calibration is None


def test_no_verification_clears_a_part_whose_calibration_was_withdrawn_in_mid_lot(lot):
    whole = lot.outcome()
    items = sorted([*whole.results, *whole.notes], key=lambda item: item.seq)
    for moment in range(2, len(items)):
        outcome = Outcome(whole.record)
        for n, item in enumerate(items):
            outcome.add(item)
            if n == moment:
                outcome.amend(whole.amendments.values())
        assert {x.id for x in whole.results[: len(SERIALS)]} <= outcome.suspect
