"""The least that a stored measurement can cost, for `benchmarks.storing`. It takes turns as `storing_lab` does.

These processes keep the lab's encoding, its two syncs of the spool, its correction and its shared commits. They have no
headers, checks, retries, logs, heartbeats or threads. With `--local`, each station also corrects its own sweeps, which
spares the way to the calibration agent and back.
"""

import argparse
import contextlib
import json
import subprocess
import sys
from pathlib import Path

import zmq
from msgspec.structs import replace

from benchmarks.bus import replayed
from benchmarks.storing import STATIONS
from benchmarks.storing_lab import turn
from tests.rack import free_port
from trdlab import convert
from trdlab.bus import wire
from trdlab_agents.calibration import work
from trdlab_agents.instrument.spool import Outcome, Spool, SpoolEntry
from trdlab_agents.storage.database import Database
from trdlab_schemas import codec
from trdlab_schemas.envelope import Done, new_id
from trdlab_schemas.records import MeasurementRecord
from trdlab_schemas.services import Process, Record, Store
from trdlab_schemas.station import Frame, Measure

EXAMPLES = "examples.msgpack"  # a real lab's measurement and its calibration


class Peer:
    """A connection to the bare broker. A message is the receiver's name and a body."""

    def __init__(self, url, name):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.identity = name.encode()
        self.socket.linger = 0
        self.socket.connect(url)
        self.send(name, Done())
        self.receive()  # so the broker knows this name

    def send(self, to, message):
        wire.send(self.socket, [to.encode(), *codec.encode(message)], 0)

    def receive(self):
        sender, *body = wire.receive(self.socket, 0)
        return sender.bytes.decode(), [frame.buffer for frame in body]

    def receive_all(self):
        messages = [self.receive()]
        while wire.has_message(self.socket):
            messages.append(self.receive())
        return messages


class Client(Peer):
    def __init__(self, url, station):
        super().__init__(url, f"client of {station}")
        self.station = station

    def measure(self):
        self.send(self.station, Measure())
        return codec.decode(MeasurementRecord, self.receive()[1])


class Service(Peer):
    def __init__(self, url, name, folder):
        super().__init__(url, name)
        self.file = folder / f"{name}.bare"
        measurement, calibration = codec.unpack(list[Record], (folder / EXAMPLES).read_bytes())
        self.example = measurement.measurement
        cal = convert.stored_calibration(calibration, self.example.calibration)
        self.loaded = work.Loaded(cal, calibration.calibration.info)

    def correct_and_show(self, request):
        record = work.process(self.loaded, request)
        frame = Frame(station="", time=record.time, calibration=record.calibration, length=0.0, trace=record.trace)
        self.send("nobody", frame)
        return record

    def store(self, records):
        self.send("storage", [Store(record=Record(measurement=record)) for record in records])

    def be_station(self, is_local):
        spool = Spool(self.file)
        while True:
            client, body = self.receive()
            codec.decode(Measure, body)
            request_id = new_id()
            spool.write(outcome=(request_id, Outcome("")))
            raw = replace(self.example.raw, id=new_id())
            process = Process(raw=raw, calibration=self.example.calibration, length=0.0)
            spool.write(entry=(raw.id, SpoolEntry(request_id, process)), outcome=(request_id, Outcome("", raw.id)))
            if is_local:
                record = self.correct_and_show(process)
                self.store([record])
                self.receive()
            else:
                self.send("calibration", process)
                record = codec.decode(MeasurementRecord, self.receive()[1])
            spool.drop(raw.id)
            self.send(client, record)

    def be_calibration(self):
        waiting, being_stored = [], []
        while True:
            for sender, body in self.receive_all():
                if sender != "storage":
                    waiting.append((sender, self.correct_and_show(codec.decode(Process, body))))
                    continue
                for station, record in being_stored:
                    self.send(station, record)
                being_stored = []
            if waiting and not being_stored:
                being_stored, waiting = waiting, []
                self.store([record for _, record in being_stored])

    def be_storage(self):
        database = Database(str(self.file))
        while True:
            messages = self.receive_all()
            database.store([store for _, body in messages for store in codec.decode(list[Store], body)])
            for sender, _ in messages:
                self.send(sender, Done())


def serve(name, url, folder, is_local):
    if name == "broker":
        socket = zmq.Context.instance().socket(zmq.ROUTER)
        socket.bind(url)
        print("ready", flush=True)
        while True:
            sender, receiver, *body = wire.receive(socket, 0)
            wire.send(socket, [receiver, sender, *body], 0)
    service = Service(url, name, folder)
    print("ready", flush=True)
    if name == "storage":
        service.be_storage()
    elif name == "calibration":
        service.be_calibration()
    else:
        service.be_station(is_local)


def write_examples(folder):
    with replayed(folder, 1) as rack:
        measurement_id = rack.start().calibrate().lab.station("s0").measure().id
        with contextlib.closing(Database(rack.file.database)) as database:
            measurement = database.fetch(measurement_id)
            calibration = database.fetch(measurement.measurement.calibration)
    (folder / EXAMPLES).write_bytes(codec.pack([measurement, calibration]))


def main(folder):
    write_examples(folder)
    url = f"tcp://127.0.0.1:{free_port()}"
    stations = [f"s{number}" for number in range(STATIONS)]
    with contextlib.ExitStack() as stack:
        processes = {}
        for name in ("broker", "storage", "calibration", *stations):
            command = [sys.executable, "-P", *sys.argv, "--serve", name, "--url", url]
            processes[name] = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(processes[name].kill)
        assert all(process.stdout.readline() for process in processes.values())
        kinds = {process.pid: "instrument" if name in stations else name for name, process in processes.items()}
        clients = [Client(url, station) for station in stations]
        for line in sys.stdin:
            print(json.dumps(turn(clients, kinds, float(line))), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--local", action="store_true")
    parser.add_argument("--serve", metavar="NAME")
    parser.add_argument("--url")
    arguments = parser.parse_args()
    if arguments.serve:
        serve(arguments.serve, arguments.url, arguments.folder, arguments.local)
    else:
        main(arguments.folder)
