"""Keys and roles, on a lab with CURVE."""

import stat
import tomllib

import pytest
import zmq

import trdlab
from tests.bus.bare import Bare
from tests.rack import Rack, cli, until
from trdlab import errors
from trdlab_broker.keyring import Keyring
from trdlab_schemas.catalogue import REQUESTS

# Written out, so that a change to a request's rights has to be made twice.
READS = {"Hello", "ListAgents", "Snapshot", "Status", "Fetch", "History", "GetTerms", "Derive", "GetLot"}
READS |= {"ListTrends", "GetStationTrend", "GetPlanTrend", "GetFlags"}
READS |= {"GetAmendments", "ListUses", "GetLotOwner", "CountVerifications", "FetchLotItems"}
SERVES = {"Heartbeat", "Store", "Inspect", "Solve", "Process", "Correct", "ClaimLot", "AppendToLot", "FenceLot"}
SERVES |= {"StoreMany"}


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    cli("keys", "init", "keys", cwd=folder)
    cli("keys", "add", "keys", "viewer", "--role", "viewer", cwd=folder)
    for role in ("operator", "agent", "admin"):
        Keyring(folder / "keys").issue(role, role, folder / f"{role}.key")

    def edit(text):
        return text.replace("[lab]", '[lab]\nkey = "keys/agents.key"').replace("[broker]", '[broker]\nkeys = "keys"')

    with Rack(folder, edit=edit) as rack:
        yield rack.start().calibrate()


def lab(rack, name, **options):
    return trdlab.Lab(rack.url, key=rack.folder / f"{name}.key", operator="claimed", **options)


def bare(rack, name):
    return Bare(rack.url, tomllib.loads((rack.folder / f"{name}.key").read_text())).hello()


def test_key_files_are_private(rack):
    for path in [rack.folder / "viewer.key", rack.folder / "keys", *(rack.folder / "keys").rglob("*")]:
        assert not stat.S_IMODE(path.stat().st_mode) & 0o077
    (open_key := rack.folder / "open.key").write_bytes((rack.folder / "viewer.key").read_bytes())
    open_key.chmod(0o644)
    assert "chmod 600" in rack.cli("status", "--key", open_key, code=2).stderr
    assert "set up already" in rack.cli("keys", "init", "keys", code=2).stderr
    assert "never overwritten" in rack.cli("keys", "new", "--broker", "0" * 64, "-o", "viewer.key", code=2).stderr
    assert "cannot name a key" in rack.cli("keys", "add", "keys", "../x", "--role", "admin", code=2).stderr


def test_no_key_and_an_unknown_key_get_nothing_until_enrolled(rack):
    broker = rack.cli("keys", "list", "keys").stdout.splitlines()[1].split()[-1]
    public = rack.cli("keys", "new", "--broker", broker, "-o", "new.key").stdout.split()[-1]
    for stranger in (trdlab.Lab(rack.url, timeout=1), lab(rack, "new", timeout=1)):
        with stranger, pytest.raises(errors.Unavailable, match="key"):
            stranger.agents()
    assert any(x["event"] == "unknown key refused" and x["key"] == public for x in rack.events("broker"))
    rack.cli("keys", "add", "keys", "new", "--role", "viewer", "--public", public)
    assert "sim1" in rack.cli("status", "--key", "new.key").stdout


@pytest.mark.parametrize("role", ["viewer", "operator", "agent", "admin"])
def test_each_role_has_its_requests_and_no_more(rack, role):
    allowed = {"viewer": READS, "operator": set(REQUESTS) - SERVES}.get(role, set(REQUESTS))
    with bare(rack, role) as client:
        # With an invalid body, a request that is let through does nothing.
        codes = {name: client.call("sim1", name, [0], role="admin", user="admin")[1]["code"] for name in REQUESTS}
        assert {name for name, code in codes.items() if code != "forbidden"} == allowed & set(REQUESTS)
        marked = {name: client.call("sim1", f"{name}+", [0])[1]["code"] for name in REQUESTS}
        assert marked == codes
        if role in ("viewer", "operator"):
            for kind in ("event", "reply", "working"):
                assert client.call("station/sim1/", "StationState", kind=kind)[1]["code"] == "forbidden"


def test_only_an_admin_takes_over_and_who_did_what_is_recorded(rack):
    with lab(rack, "operator") as operator, lab(rack, "admin") as admin, lab(rack, "viewer") as viewer:
        station = operator.station("sim1")
        with station.lease("mine"):
            m = station.measure("who")
            with pytest.raises(errors.Forbidden, match="take over"):
                rack.lab.station("sim1").lease(takeover=True)
            with bare(rack, "agent") as thief:
                fence = station.status().holder.fence
                assert thief.call("sim1", "Measure", {"fence": fence})[1]["code"] == "held"
            with admin.station("sim1").lease("urgent", takeover=True), pytest.raises(errors.StationHeld):
                station.measure()
        assert viewer.history(serial="who")[0].operator == "claimed (key operator)"
        assert viewer.derive(m.id, length=1e-3).length == 1e-3
        with pytest.raises(errors.Forbidden):
            viewer.derive(m.id, keep=True)
        (entry,) = until(lambda: [x for x in viewer.history(kind="audit") if x.summary.startswith("takeover")])
        assert (entry.operator, entry.summary) == ("claimed (key admin)", "takeover: from claimed (mine): urgent")


def test_revoking_cuts_open_connections_and_leaves_the_rest(rack):
    Keyring(rack.folder / "keys").issue("leaver", "operator", rack.folder / "leaver.key")
    with bare(rack, "leaver") as leaver, leaver.subscribe("frame/") as frames, rack.lab.events("frame/") as others:
        assert leaver.call("sim1", "Status")[0] == "reply"
        rack.cli("keys", "revoke", "keys", "leaver")
        until(lambda: leaver.call("sim1", "Status")[1].get("code") == "forbidden")
        others.drain()
        until(lambda: rack.lab.station("sim1").measure() and others.get(0.2))
        with pytest.raises(zmq.Again):
            frames.recv(zmq.NOBLOCK)
