"""A station works from a method's list of standards, and outlives the method's package."""

import pytest

from tests.plugins.install import installed
from tests.rack import Rack, by_hand, until
from trdlab import errors
from trdlab_agents.instrument import station_kit
from trdlab_schemas.kit import Kit, Stimulus

KIT = Kit(method="strap", stimulus=Stimulus(2e9, 6e9, 51))


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    def edit(text):
        head, first, second = by_hand(text).split("[[station]]")
        return "[[station]]".join([head, first, "\none_path = true" + second])

    with (
        installed(tmp_path_factory.mktemp("site"), "toy_strap", {"trdlab.methods": {"strap": "toy_strap:Strap"}}),
        Rack(tmp_path_factory.mktemp("lab"), 2, edit) as rack,
    ):
        yield rack.start()


def test_a_one_path_station_refuses_a_method_that_cannot_take_it(rack):
    with pytest.raises(errors.InputError, match="sim2 has a one-path test set, which the method strap cannot"):
        rack.lab.station("sim2").begin_calibration(KIT)


def test_a_station_follows_the_list_and_starts_again_without_the_method(rack, monkeypatch):
    station = rack.lab.station("sim1")
    prompts = []

    def insert(question):
        prompt = station.status().progress.prompt  # as a handler sees it, with its length
        prompts.append((prompt.text, prompt.part, prompt.length))
        rack.bench().insert(prompt.part)

    def seen(session):
        return [finding.message for finding in session.findings if finding.code == "seen"]

    assert [x.name for x in station.status().standards] == ["thru", "reflect", "delay"]
    assert [x.name for x in station.begin_calibration(KIT).standards] == ["cap", "spare", "strap"]
    assert seen(station.measure_standard("cap", prompt=insert)) == ["cap; switch terms: False"]
    station.measure_standard("cap", repeat=True, prompt=insert)
    assert seen(station.measure_standard("strap", prompt=insert)) == ["cap strap; switch terms: True"]
    with pytest.raises(errors.InputError, match="Not measured yet: spare"):
        station.calculate()
    with pytest.raises(errors.InputError, match="needs the red cap"):
        station.calculate(without=["cap"])
    closing_line = rack.cli("calibrate", "-s", "sim1", "--without", "spare").stdout.splitlines()[-1]
    assert closing_line == "Its planes are at the ends of the strap."
    assert station.verify(prompt=insert).verification
    assert prompts == [
        ("Screw on the red cap", "reflect", 0),
        ("Take out and put back the red cap", "reflect", 0),
        ("Fit the strap", "delay", 0.7e-3),
        ("Put the strap back", "delay", 0.7e-3),
    ]

    rack.terminate("sim1")
    monkeypatch.delenv("PYTHONPATH")
    rack.start("sim1", wait=False)
    until(lambda: "method strap is not available" in station.status().fault)
    assert "method strap is not available" in station.status().session.findings[0].message
    with pytest.raises(errors.InputError, match="no calibration method 'strap'"):
        station.begin_calibration(resume=True)
    station.calibrate(prompt=insert)
    assert station.status().fault == ""


def test_a_kit_file_is_parsed_only_when_it_changes(tmp_path, monkeypatch):
    path = tmp_path / "kit.toml"
    path.write_text('[[delay]]\nlength = "1mm"')
    kit_file = station_kit.KitFile(path)
    parses = []
    read_kit = station_kit.read_kit

    def counted(path):
        parses.append(path)
        return read_kit(path)

    def delays_after_writing(length):
        path.write_text(f'[[delay]]\nlength = "{length}"')
        kit_file.refresh()
        kit_file.refresh()
        return kit_file.current.kit and kit_file.current.kit.delays

    monkeypatch.setattr(station_kit, "read_kit", counted)
    assert [delays_after_writing(x) for x in ("1mm", "2mm", "2kg", "3mm")] == [(1e-3,), (2e-3,), None, (3e-3,)]
    assert len(parses) == 3
    path.unlink()
    kit_file.refresh()
    assert kit_file.current == (None, [])
