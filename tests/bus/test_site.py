"""deploy/: its unit, and its site files in three network namespaces with a partition between them."""

import contextlib
import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.rack import TRDLAB, cli, until
from tests.shared import ROOT, need, soak_only
from trdlab_agents.config import read_lab

DEPLOY = ROOT / "deploy"

# At the office. It stays connected through the partition, and says when the lab goes stale and comes back.
WATCHER = """
import trdlab
with trdlab.Lab("tcp://10.57.0.1:5570", key="office.key") as lab, lab.events("frame/") as events:
    for connected in (True, False, True):
        while events.connected != connected:
            events.get(0.2)
        print(connected, flush=True)
"""
# Beside the broker. The rack is cut off in the middle of the first sweep.
SCRIPT = """
import trdlab
with trdlab.Lab(key="operator.key", timeout=120) as lab:
    station = lab.station("rack1", progress=lambda x: x.text.startswith("Measuring") and print("sweeping", flush=True))
    with station.lease("through the partition"):
        print(station.measure("across", 1.5e-3).id, station.measure("after", 1.5e-3).id, station.status().sweeps)
"""


def test_the_lab_files_are_valid():
    for path in (DEPLOY / "rack.toml", *(DEPLOY / "site").glob("*.toml")):
        assert read_lab(path).lab.key


def test_the_unit_verifies(tmp_path):
    need(shutil.which("systemd-analyze"), "systemd is not installed")
    unit = (DEPLOY / "systemd/trdlab@.service").read_text()
    (tmp_path / "trdlab@rack.service").write_text(unit.replace("/opt/trdlab/bin/trdlab", sys.executable))
    done = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "trdlab@rack.service"], capture_output=True, text=True
    )
    assert (done.returncode, [line for line in done.stderr.splitlines() if "trdlab" in line]) == (0, [])


@pytest.fixture
def site(tmp_path):
    """A function that runs a command on the server, the rack or the office."""
    spaces = {name: f"trdlab{os.getpid()}-{name}" for name in ("server", "rack", "office")}
    if not (shutil.which("ip") and shutil.which("nft")) or os.geteuid():
        pytest.skip("network namespaces need root, iproute2 and nftables")

    def ip(text):
        subprocess.run(["ip", *text.split()], check=True, capture_output=True)

    def start(host, *command):
        with (tmp_path / f"{host}.log").open("a") as log:
            arguments = ["ip", "netns", "exec", spaces[host], *command]
            process = subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=log, text=True)
        stack.enter_context(process)
        stack.callback(process.terminate)
        return process

    with contextlib.ExitStack() as stack:
        for space in spaces.values():
            try:
                ip(f"netns add {space}")
            except subprocess.CalledProcessError:
                pytest.skip("this machine allows no network namespaces")
            stack.callback(ip, f"netns del {space}")
            ip(f"-n {space} link set lo up")
        server = spaces["server"]
        for n, host in enumerate(("rack", "office")):
            ip(f"-n {server} link add {host} type veth peer name server netns {spaces[host]}")
            for space, device, end in ((server, host, 1), (spaces[host], "server", 2)):
                ip(f"-n {space} addr add 10.57.{n}.{end}/24 dev {device}")
                ip(f"-n {space} link set {device} up")
            ip(f"-n {spaces[host]} route add default via 10.57.{n}.1")
        yield start


@soak_only
def test_a_site_survives_a_partition_of_30_seconds(site, tmp_path):
    def run(host, *command):
        process = site(host, *command)
        return process.stdout.read() if process.wait(120) == 0 else ""

    cli("keys", "init", "keys", cwd=tmp_path)
    for name, role in {"rack1": "agent", "office": "viewer", "operator": "operator"}.items():
        cli("keys", "add", "keys", name, "--role", role, cwd=tmp_path)
    shutil.copy(DEPLOY / "kit.toml", tmp_path)
    for host in ("server", "rack"):
        text = (DEPLOY / f"site/{host}.toml").read_text().replace("//server", "//10.57.0.1")
        text = text.replace("postgresql:///trdlab", "site.sqlite").replace("count = 2", "count = 1")
        text = text.replace("GPIB0::16::INSTR", "TCPIP::127.0.0.1,7000::gpib0,16::INSTR")
        simulated = 'handler = true\n[[simulator]]\nstation = "rack1"\nport = 7000\nsweep_time = "0.4s"\n'
        (tmp_path / f"{host}.toml").write_text(text + simulated * (host == "rack"))
        site(host, *TRDLAB, "up", f"{host}.toml")
    remote = "--lab", "10.57.0.1", "--key"
    until(lambda: "idle" in run("office", *TRDLAB, "status", *remote, "office.key"))
    assert "is active" in run("rack", *TRDLAB, "calibrate", *remote, "operator.key")
    watcher, script = site("office", sys.executable, "-c", WATCHER), site("server", sys.executable, "-c", SCRIPT)
    assert (watcher.stdout.readline(), script.stdout.readline()) == ("True\n", "sweeping\n")

    rules = "add table inet cut; add chain inet cut in {type filter hook input priority 0;};"
    rules += "add chain inet cut out {type filter hook output priority 0;};"
    rules += "add rule inet cut in iifname != lo drop; add rule inet cut out oifname != lo drop"
    assert site("server", "nft", rules).wait(30) == 0
    with pytest.raises(subprocess.TimeoutExpired):
        script.wait(30)
    assert watcher.stdout.readline() == "False\n"
    assert site("server", "nft", "delete table inet cut").wait(30) == 0

    *ids, sweeps = script.stdout.read().splitlines()[-1].split()
    assert watcher.stdout.readline() == "True\n"
    history = json.loads(run("office", *TRDLAB, "history", "--json", *remote, "office.key"))
    assert [x["id"] for x in history["entries"]] == ids[::-1]
    assert int(sweeps) == 3 + 2
