"""Taking two ports from more, joining four traces into two ports, and running out of memory."""

import errno
import json

import numpy as np
import pytest
import skrf

import trdlab
from tests.files.in_process import run
from tests.files.samples import NOISE, V1, V2, F, S, close, is_the_sample, package
from trdlab import InputError, Sweep
from trdlab.errors import FileWarning
from trdlab.rf.sweep import PARAMETERS
from trdlab_cli import main


def matrices(ports):
    generator = np.random.default_rng(ports)
    return generator.uniform(-0.3, 0.3, (F.size, ports, ports, 2)) @ [1, 1j]


def rows(values):
    """Each frequency's values on one line."""
    lines = [f"{f} " + " ".join(f"{x.real} {x.imag}" for x in row.ravel()) for f, row in zip(F, values, strict=True)]
    return "\n".join(lines) + "\n"


def version_2(ports, data, keywords="", parameter="S"):
    return f"[Version] 2.0\n# Hz {parameter} RI\n[Number of Ports] {ports}\n{keywords}[Network Data]\n{data}[End]\n"


@pytest.mark.parametrize("ports", [3, 4, 5, 12])
@pytest.mark.parametrize("form", ["ri", "db"])
def test_ports_of_what_scikit_rf_writes(tmp_path, ports, form):
    s = matrices(ports)
    skrf.Network(f=F, f_unit="Hz", s=s, z0=75).write_touchstone(str(tmp_path / "x"), form=form)
    path = tmp_path / f"x.s{ports}p"
    sweep = trdlab.read(path, ports=(ports, 2))
    close(sweep.s, [[[m[-1, -1], m[-1, 1]], [m[1, -1], m[1, 1]]] for m in s])
    close(sweep.z0, 75)
    close(trdlab.read(path.rename(tmp_path / "x.txt"), ports=[3]).s[:, 0, 0], s[:, 2, 2])


@pytest.mark.parametrize("half", ["Full", "Lower", "Upper"])
def test_version_2_keeps_each_ports_impedance(load, half):
    s = matrices(4) + matrices(4).transpose(0, 2, 1)
    kept = {"Full": np.ones((4, 4)), "Lower": np.tri(4), "Upper": np.tri(4).T}[half].astype(bool)
    text = version_2(4, rows(s[:, kept]), f"[Reference] 10 20\n30 40\n[Matrix Format] {half}\n")
    sweep = load(text, "x.ts", ports=(4, 2))
    close(sweep.s, s[:, [3, 1]][:, :, [3, 1]])
    close(sweep.z0[0], [40, 20])


def test_impedance_parameters_are_converted_before_the_ports_are_taken(load):
    s = matrices(3)
    text = version_2(3, rows(skrf.network.s2z(s, [25, 50, 75])), "[Reference] 25 50 75\n", "Z")
    close(load(text, "x.ts", ports=(1, 3)).s, s[:, ::2, ::2])


def test_ports_of_a_two_port(load):
    is_the_sample(load(V1, ports=(1, 2)))
    close(load(package(), ports=[2]).s[:, 0, 0], S[:, 1, 1])
    with pytest.warns(FileWarning, match="noise data"):
        turned = load(V2, ports=(2, 1))
    close(turned.s, S[:, ::-1, ::-1])
    close(turned.z0[0], [75, 50])
    assert turned.noise is None


THREE_PORT = "# Hz S RI\n" + rows(matrices(3))


@pytest.mark.parametrize(
    ("text", "name", "ports", "words"),
    [
        (THREE_PORT, "x.s3p", None, "--ports"),
        (THREE_PORT, "x.s3p", (1, 4), "no port 4"),
        (THREE_PORT, "x.s4p", (1, 2), "3-port data"),
        (THREE_PORT.rsplit(" ", 4)[0], "x.s3p", (1, 2), "cut short"),
        (V1 + NOISE, "x.s4p", (1, 2), "2-port data"),
        (version_2(999_999, "1 2 3\n"), "x.ts", (1, 2), "too few numbers"),
        (version_2(3, rows(matrices(3)), parameter="H"), "x.ts", (1, 2), "need two ports"),
        *((V1, "x.s2p", ports, "must be one number") for ports in (1, (), (1, 1), (0, 1), (1, 2, 3), "12", (1.5, 2))),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusals(load, text, name, ports, words):
    with pytest.raises(InputError, match=words):
        load(text, name, ports=ports)


def traces(**changes):
    whole = {name.lower(): Sweep(F, S[:, row, column], 75) for name, (row, column) in PARAMETERS.items()}
    return whole | changes


def test_the_join_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = []
    for name, sweep in traces().items():
        trdlab.write(f"dut_{name}.s1p", sweep)
        flags += [f"--{name}", f"dut_{name}.s1p"]
    for _ in range(2):  # a script may run again
        assert run("join", *flags, "-o", "dut.s2p") == (0, "", "Wrote dut.s2p.\n")
    is_the_sample(trdlab.read("dut.s2p"))
    close(trdlab.read("dut.s2p").z0, 75)
    assert "is an input" in run("join", *flags, "-o", "dut_s11.s1p").messages
    flags[3], flags[5] = flags[5], flags[3]
    assert "S21 (dut_s12.s1p) calls itself S12" in run("join", *flags, "-o", "mixed.s2p").messages


def only(row, column):
    """A two-port with one parameter measured."""
    s = np.zeros_like(S)
    s[:, row, column] = S[:, row, column]
    return Sweep(F, s, 75)


def test_join_takes_a_parameter_from_a_two_port_and_keeps_what_each_says():
    s22 = Sweep(F, S[:, 1, 1], 75, comments=("Simulated",), unusable_hz=((1e9, 2e9),))
    joined = trdlab.join(**traces(s21=only(1, 0), s12=only(0, 1).to_network(), s22=s22))
    is_the_sample(joined)
    assert ("Simulated" in joined.comments, joined.unusable_hz) == (True, ((1e9, 2e9),))


@pytest.mark.parametrize(
    ("s21", "words"),
    [
        (Sweep(F[:2], S[:2, 1, 0], 75), "grid"),
        (Sweep(F[::-1], S[:, 1, 0], 75), "grid"),
        (Sweep(F, S[:, 1, 0], 50), "reference impedance"),
        (Sweep(F, S[:, 0, 0], 75), "same data"),
        (only(0, 1), "only in S12"),
    ],
)
def test_join_refuses(s21, words):
    with pytest.raises(InputError, match=words):
        trdlab.join(**traces(s21=s21))


def test_join_notices_one_file_given_twice():
    through = Sweep(F, S[:, 1, 0], 75, name="through.s1p")
    with pytest.warns(FileWarning, match="are one trace"):
        trdlab.join(**traces(s21=through, s12=through))


@pytest.mark.parametrize(
    "error",
    [MemoryError(), OSError(errno.ENOMEM, "no room"), ImportError("x.so: failed to map segment from shared object")],
)
def test_any_command_that_runs_out_of_memory_is_refused(monkeypatch, error):
    def exhaust(**_):
        raise error

    monkeypatch.setattr(main.trdlab.commands["compare"], "callback", exhaust)
    done = run("compare", "a.cal", "b.cal", "--json")
    assert (done.code, json.loads(done.stdout)["error"]["code"]) == (2, "out-of-memory")
    assert "not enough memory" in done.messages
