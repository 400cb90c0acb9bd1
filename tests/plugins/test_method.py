"""A calibration method from another package, from its kit file to a simulated station's lot."""

import json
import urllib.request

import numpy as np
import pytest

import trdlab
from tests.plugins.install import installed
from tests.plugins.toys import toy_method
from tests.rack import Rack, by_hand, cli, until
from tests.truth import Bench, two_port
from trdlab import InputError, Limit, Plan, Refused
from trdlab.files import kitfile
from trdlab.rf import solver
from trdlab_schemas.kit import Kit

PAD = np.array([[5, 4], [4, 1]]) / 11  # the simulator's: 100 ohm in series, and then 100 ohm across
PROMPTS = ["Screw on the red shorts", "Screw on the green opens", "Screw on the blue loads", "Join the ports"]
KIT = Kit(method="toy", settings={"load": 60.0})


@pytest.fixture(scope="module", autouse=True)
def package(tmp_path_factory):
    with installed(tmp_path_factory.mktemp("site"), "toy_method", toy_method.ENTRY_POINTS):
        yield


def sweeps(bench):
    def terminated(reflection):
        return [bench.raw(two_port(np.full(bench.f.size, reflection), 0, 0, reflection))]

    return {"short": terminated(-1), "open": terminated(1), "load": terminated(1 / 11), "link": [bench.thru()]}


def test_it_corrects_exactly_and_survives_a_file(tmp_path):
    bench = Bench(3, points=21)
    trdlab.write(tmp_path / "toy.cal", solver.calibrate(solver.standards_from(KIT, sweeps(bench))))
    cal = trdlab.read(tmp_path / "toy.cal")
    assert bench.error(cal, length=0) < 1e-9
    assert (cal.gamma, cal.reflect, cal.phase_margin, cal.ereff, cal.loss_db_per_m) == (None,) * 5
    assert "Reference planes: at the toy's connectors" in cal.deembed(bench.device()).comments
    with pytest.raises(InputError, match="leave the length out"):
        cal.deembed(bench.device(), 1e-3)
    with pytest.raises(InputError, match="twelve terms"):
        cal.halves()
    shown = json.loads(cli("show", tmp_path / "toy.cal", "--plot", tmp_path / "toy.png", "--json").stdout)
    assert (shown["colours"], shown["kit"]["method"], "ereff" in shown) == (3, "toy", False)
    assert (tmp_path / "toy.png").read_bytes().startswith(b"\x89PNG")


def test_its_own_findings_refuse_it_and_a_needed_standard_is_named():
    given = sweeps(Bench(3, points=21, noise=1e-4))
    with pytest.raises(Refused, match="looks just like the short"):
        solver.calibrate(solver.standards_from(KIT, given | {"open": sweeps(Bench(3, points=21))["short"]}))
    with pytest.raises(InputError, match="needs the link"):
        solver.calibrate(solver.standards_from(KIT, given | {"link": []}))


def test_its_kit_file_reads_back(tmp_path):
    path = tmp_path / "kit.toml"
    path.write_text(toy_method.KIT.replace('"toy"', '" Toy"') + 'thru_delay = "29.2 ps"\n')
    kit = kitfile.read_kit(path)
    assert (kit.method, kit.settings) == ("toy", {"load": 60, "thru_delay": 29.2e-12})
    path.write_text(kitfile.render(kit))
    assert kitfile.read_kit(path) == kit


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"toy"', '"tyo"', "no calibration method 'tyo': did you mean 'toy'"),
        ("load =", "laod =", "no setting 'laod': did you mean 'load'"),
        ("60", '"60"', "settings.load: write a bare number"),
        ("60", "nan", "finite"),
        ("60", "60\nthru_delay = 29", "has no unit"),
        ("60", '60\n[[delay]]\nlength = "1mm"', "no use for the kit's delays"),
        ('method = "toy"', "", "The method trl has no setting 'load'"),
    ],
)
def test_nothing_in_its_kit_file_is_ignored(tmp_path, old, new, words):
    (tmp_path / "kit.toml").write_text(toy_method.KIT.replace(old, new))
    with pytest.raises(InputError, match=words):
        kitfile.read_kit(tmp_path / "kit.toml")


@pytest.fixture(scope="module")
def rack(package, tmp_path_factory):
    """sim1 is worked by hand, and sim2 has a handler."""

    def one_by_hand(text):
        first, _, second = text.partition('name = "sim2"')
        return by_hand(first) + 'name = "sim2"' + second

    with Rack(tmp_path_factory.mktemp("rack"), stations=2, edit=one_by_hand, web=True) as rack:
        (rack.folder / "kit.toml").write_text(toy_method.KIT)
        yield rack.start()


def test_an_operator_follows_its_prompts(rack):
    station, bench, asked = rack.lab.station("sim1"), rack.bench(1), []

    def operator(prompt):
        asked.append(prompt.text)
        bench.insert(prompt.part)

    assert list(station.begin_calibration().measured) == ["short", "open", "load", "link", "leak"]
    station.measure_standard("short", prompt=operator)
    assert [x.standard for x in station.measure_standard("open", prompt=False).findings] == ["open"]
    for name in ("open", "load", "link"):
        assert station.measure_standard(name, prompt=operator).findings == []
    assert asked == PROMPTS
    with pytest.raises(InputError, match="needs the load"):
        station.calculate(without=["load", "leak"])
    info = station.calculate(without=["leak"])
    assert [x.message for x in info.findings] == ["Solved by the toy."]

    bench.insert("pad")
    assert np.abs(station.measure().sweep.s - PAD).max() < 0.01
    with pytest.raises(InputError, match="leave the length out"):
        station.measure(length=1.5e-3)
    assert station.verify(prompt=operator).verification.passed
    assert asked[-1] == "Put the link back"
    assert station.send_model(check=True).passed

    with urllib.request.urlopen(f"http://127.0.0.1:{rack.web_port}/api/record/{info.id}") as reply:
        page = json.load(reply)
    assert page["facts"]["Standards"] == "short, open, load, link, leak"
    assert next(iter(page["panels"])) == "Load match"


def test_a_handler_calibrates_with_it_and_runs_a_lot(rack):
    assert "the toy's connectors" in rack.cli("calibrate", "-s", "sim2").stdout
    assert np.abs(rack.lab.station("sim2").measure("pad").sweep.s - PAD).max() < 0.01
    kit = kitfile.read_kit(rack.folder / "kit.toml")
    plan = Plan("toy", [Limit("gain", "db", "S21", min=0.0)], stations=["sim2"], kit=kit, verify_every=1)
    outcome = rack.lab.run(plan, ["A", "B"]).wait()
    assert (outcome.counts["PASS"], outcome.suspect) == (2, set())

    calibration = until(lambda: rack.lab.history(kind="calibration", station="sim2"))[0].id
    rack.cli("export", calibration, "--raw", "-o", "standards")
    assert kitfile.read_kit(rack.folder / "standards" / f"{calibration}-kit.toml") == kit
    assert (rack.folder / "standards" / f"{calibration}-link.s2p").exists()
