"""Definitions of standards: against published values and scikit-rf, and from each kind of kit file."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from skrf import Frequency
from skrf.media import DefinedGammaZ0

import trdlab
from tests.methods.coax import Coax
from trdlab import InputError, Sweep
from trdlab.files.kitfile import read_kit, render
from trdlab.rf import definitions
from trdlab_cli.main import trdlab as root

F = np.array([1e9, 9e9])
KIT = """\
method = "solt"
[open]
offset_delay = "29.243ps"
offset_loss = 2.2
c = [49.433, -310.13, 23.168, -0.15966]
[short]
offset_delay = "31.785ps"
offset_loss = 2.36
l = [2.0765, -108.54, 2.1705, -0.01]
"""
OPEN = {"C0": 49.433, "C1": -310.13, "C2": 23.168, "C3": -0.15966}
SHORT = {"L0": 2.0765, "L1": -108.54, "L2": 2.1705, "L3": -0.01}
CALKIT = {
    "standards": [
        {"type": "Open", "params": {"name": "o", "delay": 29.243, "loss": 2.2, **OPEN}},
        {"type": "Short", "params": {"name": "s", "delay": 31.785, "loss": 2.36, **SHORT}},
        {"type": "Load", "params": {"name": "l", "resistance": 50.0}},
    ]
}


def element(tag, sexes, delay=0.0, loss=0.0, terms=None, powers=()):
    connectors = "".join(f"<PortConnectorIDs>APC 3.5 {sex}</PortConnectorIDs>" for sex in sexes)
    values = "".join(f"<{k}>{v}E{p}</{k}>" for (k, v), p in zip((terms or {}).items(), powers, strict=True))
    return (
        f"<{tag}Standard><Label>{tag} {sexes[0]}</Label>{connectors}{values}<MinimumFrequencyHz>0</MinimumFrequencyHz>"
        f"<MaximumFrequencyHz>9000000000</MaximumFrequencyHz><Offset><OffsetDelay>{delay}E-12</OffsetDelay>"
        f"<OffsetLoss>{loss}E9</OffsetLoss><OffsetZ0>50</OffsetZ0></Offset></{tag}Standard>"
    )


def xkt():
    parts = [element("Thru", ["male", "female"]), element("Thru", ["male", "male"], 80)]
    for sex, extra in (("male", 0), ("female", 5)):
        parts.append(element("Open", [sex], 29.243 + extra, 2.2, OPEN, (-15, -27, -36, -45)))
        parts.append(element("Short", [sex], 31.785 + extra, 2.36, SHORT, (-12, -24, -33, -42)))
        parts.append(element("FixedLoad", [sex]))
    return f'<?xml version="1.0"?>\n<CalKit><StandardList>{"".join(parts)}</StandardList></CalKit>'


@pytest.fixture
def kit_of(tmp_path):
    def read(text, name="kit.toml"):
        (tmp_path / name.partition("#")[0]).write_text(text)
        return read_kit(tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("text", "name"),
    [(KIT, "kit.toml"), (xkt(), "kit.xkt#Male"), (json.dumps(CALKIT), "kit.calkit")],
    ids=["toml", "xkt", "calkit"],
)
def test_the_85033e_as_scikit_rf_computes_it(kit_of, text, name):
    kit = kit_of(text, name)
    expected = {
        "open": ([0.999963, 0.995334], [-22.8262, 154.6524]),
        "short": ([0.997034, 0.996071], [156.9168, -26.3572]),
    }
    for standard, (size, degrees) in expected.items():
        found = definitions.reflection(kit, standard, F)
        assert np.abs(found - size * np.exp(1j * np.radians(degrees))).max() < 2e-6
    assert kit_of(render(kit)) == kit


def test_a_load_with_negative_parts(kit_of):
    kit = kit_of('method = "sol"\n[load]\nresistance = 48\nl = -3.5\nc = [-9.3]\n')
    media = DefinedGammaZ0(Frequency.from_f(F, unit="Hz"))
    peer = media.shunt_capacitor(-9.3e-15) ** media.inductor(-3.5e-12) ** media.resistor(48) ** media.short()
    assert np.abs(definitions.reflection(kit, "load", F) - peer.s[:, 0, 0]).max() < 1e-6


def test_a_keysight_kit_has_sexes_and_a_range(kit_of):
    with pytest.raises(InputError, match="more than one short"):
        kit_of(xkt(), "kit.xkt")
    assert kit_of(xkt(), "kit.xkt#male").definitions["thru"].offset_delay == 80e-12
    kit = kit_of(xkt(), "kit.xkt#female,male")
    assert kit.definitions["thru"].offset_delay == 0
    assert kit.definitions["open"].offset_delay > kit.definitions["open.port2"].offset_delay == 29.243e-12
    with pytest.raises(InputError, match="defined from 0 Hz to 9 GHz"):
        definitions.reflection(kit, "open", 2 * F)
    with pytest.raises(InputError, match="not a whole"):
        kit_of(xkt()[:-20], "kit.xkt")


def test_data_is_interpolated_and_never_extrapolated(kit_of, tmp_path):
    def short(f):
        return -np.exp(-4j * np.pi * f * 30e-12)

    f = np.linspace(1e9, 9e9, 9)
    trdlab.write(tmp_path / "short.s1p", Sweep(f, short(f)))
    kit = kit_of('method = "sol"\n[short]\ndata = "short.s1p"\n')
    assert np.abs(definitions.reflection(kit, "short", f[1:] - 4e8) - short(f[1:] - 4e8)).max() < 1e-6
    assert kit_of(render(kit)) == kit
    with pytest.raises(InputError, match="never extrapolated"):
        definitions.reflection(kit, "short", f + 1e8)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("49.433", "49.433e-15", "looks like SI"),
        ("2.2\n", "2.2e9\n", "Gohm/s"),
        ("49.433", "49,433", "decimal points"),
        ("c = ", "l = ", "The open has no l"),
        ('"29.243ps"', "29.243", "no unit"),
        ("[short]", "data = [[1e9, 1, 0]]\n[short]", "both data and a model"),
    ],
)
def test_mistakes(kit_of, old, new, words):
    with pytest.raises(InputError, match=words):
        kit_of(KIT.replace(old, new))


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Coax(0, points=21)
    (tmp_path / "kit.toml").write_text(render(bench.kit("solt")))
    (tmp_path / "kit.xkt").write_text(xkt())
    for name, sweep in bench.sweeps("solt").items():
        trdlab.write(f"{name}.s2p", sweep)

    def run(line):
        return CliRunner().invoke(root, line.split())

    solve = "solve --kit kit.toml --short short.s2p --open open.s2p --open open.s2p --load load.s2p -o x.cal"
    assert "Missing option '--thru'" in run(solve).output
    assert "no use for --thru" in run(f"{solve} --thru thru.s2p --method sol").output
    assert run(f"{solve} --thru thru.s2p").exit_code == 0
    assert bench.error(trdlab.read("x.cal")) < 1e-9
    assert run("convert kit.xkt#male male.toml").exit_code == 0
    assert read_kit("male.toml") == read_kit("kit.xkt#male")
