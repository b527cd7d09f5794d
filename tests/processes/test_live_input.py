import csv
import json
import os
import pty
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from surveillance.benchmarks.installation import eventually
from surveillance.intake import noren
from tests.feeds.test_layouts import NOREN
from tests.support.market import as_csv, tick
from tests.support.services import shared


@contextmanager
def broker(*parts):
    """A Noren server that sends one part to each connection, and drops all but the last without a goodbye."""
    left, heard = list(parts), []

    def talk(socket):
        heard.append(json.loads(socket.recv()))
        socket.send(json.dumps({"t": "ck", "s": "OK" if heard[-1]["susertoken"] == "good" else "Not_Ok"}))
        with suppress(ConnectionClosed):
            heard.append(json.loads(socket.recv()))
            for message in left.pop(0):
                socket.send(json.dumps({name: value for name, value in message.items() if value}))
            socket.ping().wait()
            if left:
                socket.close_socket()
            for _ in socket:
                pass

    with serve(talk, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}", heard
        server.shutdown()


def feed(url):
    return "feed", "noren", "MCX|253460", "--url", url, "--user", "U1"


@pytest.mark.parametrize("recording", ["real", "own"])
def test_the_noren_client_reconnects_resubscribes_and_loses_nothing(products, recording):
    text = (
        shared("real/noren_crudeoil_2023-08.csv").read_text()
        if recording == "real"
        else "\n".join(NOREN.splitlines()[:5])
    )
    messages, product = list(csv.DictReader(text.splitlines())), products(NOREN_TOKEN="good")
    (product.folder / "recording.csv").write_text(text)
    expected = product.findings("check", "recording.csv")
    product.add_users()
    with broker(messages[: len(messages) // 2], messages[len(messages) // 2 :]) as (url, heard):
        product.spawn("feed", *feed(url))
        eventually(lambda: product.stored_ticks() == len(messages))
        product.kill()
    assert heard == 2 * [
        {"t": "c", "uid": "U1", "actid": "U1", "susertoken": "good", "source": "API"},
        {"t": "d", "k": "MCX|253460"},
    ]
    assert product.findings() == expected


def test_a_refused_sign_in_stops_the_feed_with_its_cause(products):
    with broker([]) as (url, _):
        assert "refused the sign-in" in products(NOREN_TOKEN="old").run(*feed(url), status=2).stderr


def test_standard_input_is_followed_to_its_last_line(products):
    product = products()
    product.run("follow", input=as_csv([tick("10:00:00", 1400), tick("10:01:00", "1459.40")]).strip())
    assert [finding["event"] for finding in product.findings()] == [
        "band_set",
        "breach",
        "cooling_off_started",
        "relaxed",
    ]
    assert "no header row" in product.run("follow", "-", input="hello\n", status=2).stderr


def test_load_shows_progress_on_a_terminal(products):
    product, (ours, theirs), shown = products(TERM="xterm"), pty.openpty(), b""
    (product.folder / "ticks.csv").write_text(as_csv([tick("10:00:00", 1400)]))
    with subprocess.Popen(
        [*product.command, "load", "ticks.csv"], env=product.env, cwd=product.folder, stderr=theirs
    ):
        while b"New alerts" not in shown:
            shown += os.read(ours, 4096)
    assert b"Storing" in shown
    assert b"100%" in shown


def test_an_instrument_that_the_broker_never_answers_for_is_named_once(monkeypatch):
    with broker([{"t": "dk", "e": "MCX", "tk": "1"}]) as (url, _):
        client = noren.Client(noren.Session(url, "U1", "U1", "good", ["MCX|1", "MCX|999"]), lambda _: None)
        eventually(lambda: client.lines(wait=0.1))
        monkeypatch.setattr(noren, "SNAPSHOTS_WITHIN", 0)
        assert [client.unanswered(), client.unanswered()] == [["MCX|999"], []]
