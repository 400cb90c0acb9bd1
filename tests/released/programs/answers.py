"""Uses every `--json` command and the web API of a demo lab, and prints the shape of each answer.

Run it in the demo's folder, with the page's port and the resource of a spare simulated analyzer as arguments.
The commands share this process, since starting one for each would take most of the time.
"""

import contextlib
import http.client
import io
import json
import socket
import sys
from pathlib import Path

from websockets.sync.client import connect

import trdlab
from trdlab_cli.main import main

TIMEOUT = 60  # seconds; it only keeps a failure from hanging
JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}
SOLVE = "solve --reflect raw/reflect.s2p --switch-terms raw/switch-terms.s2p -o answers.cal"
answers = {}


def shape(value, path="$", found=None):
    """The JSON types at each path. The items of an array share one path."""
    found = {} if found is None else found
    found[path] = sorted({*found.get(path, ()), JSON_TYPES.get(type(value), "null")})
    if isinstance(value, dict):
        for key, item in value.items():
            shape(item, f"{path}.{key}", found)
    elif isinstance(value, list):
        for item in value:
            shape(item, f"{path}[]", found)
    return found


def note(name, status, document):
    answers[name] = {"status": status, "shape": shape(document)}
    if isinstance(document.get("error"), dict):
        answers[name]["error code"] = document["error"]["code"]
    return document


def run(line, name=None):
    sys.argv = ["trdlab", *line.split(), "--json"]
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            main()
    except SystemExit as ending:
        return note(f"trdlab {name or line}", ending.code or 0, json.loads(printed.getvalue()))


def with_files():
    run(f"{SOLVE} --thru raw/thru.s2p --delay raw/delay.s2p 27.85mil", "solve")
    run(f"{SOLVE} --thru raw/delay.s2p --delay raw/thru.s2p 27.85mil", "solve (refused)")
    run("solve --no-such-flag")
    run("deembed answers.cal raw/dut.s2p --length 1.5mm -o answers.s2p")
    run("show answers.cal")
    run("show answers.s2p")
    run("show absent.s2p")
    run("compare answers.cal answers.cal")
    run("design ridge --waveguide WR-28 --substrate 10mil")
    run("design carrier --waveguide WR-28 --substrate 20mil --permittivity 9.9")
    run("design kit --waveguide WR-22 --substrate 10mil")


def with_the_analyzers_screen():
    """On few points, since an upload takes seconds on the demo's 201."""
    Path("short-kit.toml").write_text(Path("kit.toml").read_text().replace("points = 201", "points = 51"))
    run("calibrate -s sim1 --kit short-kit.toml")
    run("measure -s sim1 --length 1.5mm")
    run("send model -s sim1 --slot 1 --overwrite --check")
    run("send data -s sim1 --slot 2 --overwrite")
    run("send model -s sim1 --slot 1")


def with_a_station():
    run("calibrate -s sim1 --kit kit.toml")
    run("verify -s sim1 --reference truth.s2p --length 1.5mm --tolerance 1e-9")
    calibration = run("calibrate -s sim1 --connections 2")
    run("verify -s sim1")
    run("measure -s sim1 --raw")
    run("measure -s sim1 --serial answers --length 1.5mm")
    measurement = run("measure -s sim1 --serial answers --length 1.5mm --bias gate -0.5V --bias drain 5V")
    with trdlab.Lab(operator="another") as lab, lab.station("sim1").lease():
        run("measure -s sim1", "measure (held by another)")
    run("history --serial answers --limit 1")
    run("status")
    return calibration["id"], measurement["id"]


def with_lots():
    Path("one.txt").write_text("A17\n")
    plan = 'length = "1.5mm"\n[[limit]]\nname = "gain"\nmeasure = "db"\nparameter = "S21"\n'
    Path("easy.toml").write_text(plan + "min = -50\n")
    Path("impossible.toml").write_text(plan + "min = 50\n")
    run("run impossible.toml --serials one.txt -s sim1")
    run("run easy.toml --serials one.txt -s sim1")
    lot = run("run plan.toml --serials one.txt -s sim1 --detach")["id"]
    for action in ("attach", "status", "resume", "abort"):
        run(f"lot {action} {lot}", f"lot {action}")
    run("lot status absent")
    return lot


def with_the_doctor(resource):
    run(f"doctor {resource}", "doctor")
    with socket.socket() as deaf:  # ours, so that nothing else can be listening there
        deaf.bind(("127.0.0.1", 0))
        run(f"doctor TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET --driver pna", "doctor (no answer)")


def get(port, path, name=None):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        note(f"GET {name or path}", response.status, json.load(response))


def listen(port, path, kind, wanted=lambda message: True):
    with connect(f"ws://127.0.0.1:{port}{path}", proxy=None, max_size=None) as websocket:
        for _ in range(100):  # the current state comes first, and then only a tick each second
            message = json.loads(websocket.recv(TIMEOUT))
            if message["type"] == kind and wanted(message):
                return note(f"WebSocket {kind}", 101, message)
    raise AssertionError(f"{path} sent no {kind}")


def with_the_page(port, calibration, measurement):
    get(port, "/healthz")
    get(port, "/api/history?serial=answers&limit=1")
    get(port, "/api/history?limit=many")
    get(port, f"/api/record/{calibration}", "/api/record/CALIBRATION")
    get(port, f"/api/record/{measurement}", "/api/record/MEASUREMENT")
    get(port, "/api/record/absent")
    listen(port, "/ws", "lab")
    listen(port, "/ws?station=sim1", "station", lambda message: message["state"] == "idle")
    listen(port, "/ws?station=sim1", "frame", lambda message: message["measurement"] == measurement)


if __name__ == "__main__":
    web_port, spare_analyzer = sys.argv[1:]
    with_files()
    with_the_analyzers_screen()
    with_the_page(int(web_port), *with_a_station())
    last_lot = with_lots()
    listen(int(web_port), "/ws", "lot", lambda message: message["lot"]["id"] == last_lot)
    with_the_doctor(spare_analyzer)
    print(json.dumps(answers))
