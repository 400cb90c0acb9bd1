"""Add a sample of today's wire messages, database and spool to tests/frozen: `python -m tests.freeze NAME`."""

import shutil
import sqlite3
import sys
import tempfile
import threading
from contextlib import closing, suppress
from pathlib import Path

import msgpack

import trdlab
from tests.rack import Rack, until
from tests.shared import ROOT
from trdlab.bus import wire
from trdlab_broker.broker import Broker
from trdlab_schemas.capabilities import plain_type
from trdlab_schemas.catalogue import REQUESTS
from trdlab_schemas.ownership import CountVerifications, FetchLotItems, GetLotOwner
from trdlab_schemas.probing import DieBin, LoadWafer, WriteBins
from trdlab_schemas.services import Fetch, Store, StoreMany
from trdlab_schemas.trends import GetFlags, GetPlanTrend, GetStationTrend, ListTrends

ALERTS = '\n[alerts]\nmin_disk = "1000TB"\n'  # so that one is open


class Tapped(Broker):
    """Keeps the longest message of each kind and type."""

    def __init__(self, url):
        super().__init__(url)
        self.seen = {}

    def _keep(self, frames):
        frames = [bytes(frame) for frame in frames[1:]]
        header = wire.header_of(frames[0])
        key = header.kind, plain_type(header.type)
        self.seen[key] = max(self.seen.get(key, []), frames, key=lambda x: sum(map(len, x)))

    def _route(self, frames):
        self._keep(frames)
        super()._route(frames)

    def _send(self, frames):
        self._keep(frames)
        return super()._send(frames)


def session(rack):
    lab, station = rack.lab, rack.lab.station("sim1")
    station.use_calibration(station.calibrate().id)
    station.verify()
    m = station.measure("frozen", 1.5e-3, bias={"gate": -0.5, "drain": 5.0})
    station.measure_raw("raw")
    station.send_model()
    station.send_data(overwrite=True)
    with lab.events("frame/") as frames:
        station.live()
        until(lambda: [x for x in frames.drain() if not x.body.measurement])
        station.live(False)
    station.bias_sweep("family", 1.5e-3, bias={"gate": [-0.6, -0.5], "drain": 5.0})
    station.power_sweep(30e9, start_dbm=0, stop_dbm=6, step=2, serial="power", length=1.5e-3)
    with station.live_bias({"gate": -0.5, "drain": 5.0}) as live:
        live.set("gate", -0.6)
    station.live(False)
    station.cancel()
    with suppress(trdlab.Error):
        station.answer("none")
    lab.derive(m.id, length=1e-3)
    plan = trdlab.Plan("frozen", [trdlab.Limit("gain", "db", "S21", min=(3.0, 2.0))], length=1.5e-3, verify_every=5)
    plan.bias = {"nominal": {"gate": -0.5, "drain": 5.0}}
    plan.check()(lambda m: True)
    lot = lab.run(plan)
    lot.add("P1")
    lot.close()
    lot.wait()
    lot.rejudge(plan, "frozen")
    lab.note(m.id, "frozen")
    lab.void(m.id, "frozen")
    lab.withdraw(station.status().calibration.id, "frozen")
    station.calibrate()
    lab.history()
    again = Store(record=lab._bus.call("storage", Fetch(id=m.id)), refers_to=[m.calibration])
    lab._bus.call("storage", StoreMany(stores=[again], causes=[m.id]))
    lab._bus.call("storage", GetLotOwner(lot=lot.id))
    lab._bus.call("storage", FetchLotItems(ids=[lab.history(kind="part")[0].id]))
    lab._bus.call("storage", CountVerifications(station="sim1", calibration=m.calibration))
    until(lab.alerts)
    for request in (ListTrends(), GetStationTrend(station="sim1"), GetPlanTrend(plan="frozen"), GetFlags()):
        lab._bus.call("storage", request)
    for request in (LoadWafer(lot=lot.id, wafer="W1"), WriteBins(lot=lot.id, wafer="W1", bins=[DieBin(1, -2, 5)])):
        with suppress(trdlab.Error):  # the station has no prober, and the sample is of the request
            lab._bus.call("sim1", request)
    station.begin_calibration()
    station.measure_standard("thru")
    until(lambda: not station.status().unstored)
    rack.terminate("storage1")
    with trdlab.Lab(rack.url, operator="tester", timeout=2) as hasty, suppress(trdlab.LabError):
        hasty.station("sim1").measure("spooled", 1.5e-3)


def main(name):
    target = ROOT / "tests/frozen" / name
    with tempfile.TemporaryDirectory() as folder, Rack(Path(folder), edit=lambda text: text + ALERTS) as rack:
        (kit := rack.folder / "kit.toml").write_text(kit.read_text().replace("201", "51"))
        broker = Tapped(rack.url)
        threading.Thread(target=broker.run, daemon=True).start()
        session(rack.start(*(x for x in rack.commands if x != "broker")))
        rack.terminate("sim1")
        assert not (missing := REQUESTS.keys() - {type for _, type in broker.seen}), f"send these too: {missing}"
        target.mkdir()
        (target / "wire.msgpack").write_bytes(msgpack.packb(list(broker.seen.values())))
        for file in ("trdlab.sqlite", "sim1.spool"):
            with closing(sqlite3.connect(rack.file.data / file)) as database:
                database.execute("VACUUM")
            shutil.copy(rack.file.data / file, target)


if __name__ == "__main__":
    main(sys.argv[1])
