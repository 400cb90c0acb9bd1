import pytest

from tests.files import in_process
from tests.rack import Rack


@pytest.fixture(scope="package")
def rack(tmp_path_factory):
    """The demo's 8510, with each chip between two lossy launches, calibrated in two tiers at 5 dBm on its source."""

    def edit(text):
        text = text.replace('driver = "hp8510"', 'driver = "hp8510"\nmax_power = "19dBm"')
        return text.replace("[[simulator]]\n", '[[simulator]]\ncarrier = "launches"\n')

    with Rack(tmp_path_factory.mktemp("power"), edit=edit) as rack:
        kit = rack.folder / "kit.toml"
        kit.write_text(kit.read_text().replace("points = 201", 'points = 51\npower = "5dBm"'))
        (rack.folder / "both.toml").write_text(f'first_tier = "kit.toml"\n{kit.read_text()}')
        rack.start().lab.station("sim1").calibrate(rack.folder / "both.toml")
        yield rack


@pytest.fixture
def run(rack, tmp_path, monkeypatch):
    """`trdlab`, in an empty folder, which must exit with `code`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRDLAB_URL", rack.url)

    def run(*arguments, code=0):
        outcome = in_process.run(*arguments)
        assert outcome.code == code, outcome.messages
        return outcome

    return run
