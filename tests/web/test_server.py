"""The web agent's doors, its metrics, and live mode as a WebSocket client sees it."""

import http.client
import json
import shutil
import ssl
import subprocess
from contextlib import closing

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.rack import Rack, cli, free_port, until
from tests.shared import need
from trdlab_agents.simulator.bench import chip
from trdlab_schemas.records import now


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(
        tmp_path_factory.mktemp("lab"), edit=lambda x: x.replace("[web]", '[web]\ntoken_file = "token"'), web=True
    ) as rack:
        rack.start().calibrate()
        rack.token = (rack.folder / "token").read_text().strip()
        until(lambda: ask(rack, "/healthz", token=False).status == 200)
        yield rack


def ask(rack, path, method="GET", body=None, token=True, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", rack.web_port, timeout=30)) as connection:
        connection.request(
            method, path, body, headers | {"Authorization": f"Bearer {rack.token}"} if token else headers
        )
        response = connection.getresponse()
        response.text = response.read().decode()
    return response


def socket(rack, query="", token=True, **options):
    headers = {"Authorization": f"Bearer {rack.token}"} if token else {}
    return connect(f"ws://127.0.0.1:{rack.web_port}/ws{query}", additional_headers=headers, proxy=None, **options)


def test_nothing_is_served_without_the_token(rack):
    for path in ("/", "/metrics", "/api/history", "/download/abcd.s2p", "/static/main.js"):
        assert ask(rack, path, token=False).status == 401
    assert ask(rack, "/", "POST", "token=wrong", token=False).status == 401
    login = ask(rack, "/history?serial=1", "POST", f"token={rack.token}", token=False)
    assert login.headers["location"].endswith("/history?serial=1")
    assert ask(rack, "/", token=False, Cookie=login.headers["set-cookie"].split(";")[0]).status == 200
    assert ask(rack, "/api/history", "POST").status == 405


def test_host_and_origin_are_checked(rack):
    assert ask(rack, "/", Host="other.example").status == 400
    assert ask(rack, "/api/history", Origin="http://other.example").status == 403
    for options in ({"origin": "http://other.example"}, {"token": False}):
        with pytest.raises(InvalidStatus, match="403"):
            socket(rack, **options)


def test_a_browser_asks_again_for_the_page_and_its_scripts(rack):
    for path in ("/", "/static/main.js", "/static/style.css"):
        response = ask(rack, path)
        assert response.headers["cache-control"] == "no-cache"
    assert ask(rack, path, **{"If-None-Match": response.headers["etag"]}).status == 304
    assert "max-age" in ask(rack, "/plotly.js", "HEAD", **{"Accept-Encoding": "gzip"}).headers["cache-control"]


def test_bad_requests_get_a_reason(rack):
    assert ask(rack, "/api/record/nothing").status == 404
    assert "cannot be made" in ask(rack, "/api/history?kind=x").text
    assert ask(rack, "/api/history?serial=%00").status == 400


def test_metrics_are_labelled_by_station(rack):
    drift = rack.lab.station("sim1").verify().verification.drift
    text = until(lambda: (text := ask(rack, "/metrics").text) and "drift{" in text and text)
    samples = dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
    assert float(samples['trdlab_station_drift{station="sim1"}']) == drift
    assert samples['trdlab_station_up{station="sim1"}'] == "1.0"


def test_a_new_length_shows_on_the_next_frame_and_only_a_capture_is_stored(rack):
    station = rack.lab.station("sim1")
    station.measure("in place")
    with socket(rack, "?station=sim1") as viewer, rack.lab.events("frame/") as events:
        station.live(length=0.0)
        until(lambda: (event := events.get(1)) and not event.body.measurement)
        station.live(length=1.5e-3)
        changed = now()
        frames = (x for x in map(json.loads, viewer) if x["type"] == "frame" and not x["measurement"])
        frame = next(x for x in frames if x["length"])
        later = (x.body for x in events if x.body.time > changed)
        assert [next(later).length for _ in range(2)] == [1.5e-3] * 2
    s21 = np.array(frame["s"]["S21"]["re"]) + 1j * np.array(frame["s"]["S21"]["im"])
    assert np.abs(s21 - chip(frame["f"])[:, 1, 0]).max() < 0.02
    station.measure("captured", 1.5e-3, prompt=False)
    station.live(False)
    assert [x.serial for x in rack.lab.history()] == ["captured", "in place"]


def test_off_loopback_it_needs_a_token(tmp_path):
    (tmp_path / "lab.toml").write_text('[web]\nhost = "0.0.0.0"')
    assert "token_file" in cli("agent", "web", "--config", tmp_path / "lab.toml", code=2).stderr


def test_tls(tmp_path):
    need(shutil.which("openssl"), "openssl is not installed")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout k -out c -subj /CN=localhost"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    port = free_port()
    with Rack(tmp_path, 0, lambda text: text + f'[web]\nport = {port}\ntls_cert = "c"\ntls_key = "k"') as rack:
        rack.start("broker", "web1")
        trust = ssl.create_default_context(cafile=tmp_path / "c")
        with closing(http.client.HTTPSConnection("localhost", port, context=trust)) as connection:
            connection.request("GET", "/")
            assert b"trdlab" in connection.getresponse().read()
