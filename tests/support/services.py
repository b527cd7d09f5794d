"""Real services for tests. One that is missing skips its tests, except in CI."""

import email
import email.policy
import os
import shutil
import socket
import subprocess
import time
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest
from aiosmtpd.controller import Controller

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgres://postgres@127.0.0.1:5432/postgres")


def missing(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def shared(name):
    """A file of other people's data, which is never committed."""
    if not (path := SHARED / name).exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of the project")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, seconds=60):
    """The first true value of `check`. The limit is generous: it guards against a hang, and measures nothing."""
    deadline, last = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if last := check():
                return last
        except OSError as error:
            last = error
        time.sleep(0.1)
    raise AssertionError(f"still not true after {seconds} s: {last!r}")


@pytest.fixture
def postgres_url():
    name = f"bandwatch_test_{uuid.uuid4().hex}"
    try:
        server = psycopg.connect(POSTGRES, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        missing("PostgreSQL (set TEST_POSTGRES_URL)")
    with server:
        server.execute(f"CREATE DATABASE {name}")
        yield urlsplit(POSTGRES)._replace(path=f"/{name}").geturl()
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Redis:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", "", "--dir", self.folder]
        self.process = subprocess.Popen(["redis-server", *options], stdout=subprocess.DEVNULL)
        eventually(lambda: socket.create_connection(("127.0.0.1", self.port)).close() or True)

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def redis(tmp_path):
    if not shutil.which("redis-server"):
        missing("redis-server on the PATH")
    server = Redis(tmp_path)
    server.start()
    yield server
    server.kill()


class Smtp:
    def __init__(self, **options):
        self.port, self.messages, self.options, self.refused = free_port(), [], options, set()
        self.url, self.controller = f"smtp://127.0.0.1:{self.port}", None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def start(self):
        self.controller = Controller(self, "127.0.0.1", self.port, ready_timeout=30, **self.options)
        self.controller.start()
        return self

    def stop(self):
        if self.controller:
            self.controller.stop()
            self.controller = None

    def text(self):
        return "\n".join(message.get_body(("plain",)).get_content() for message in list(self.messages))


@pytest.fixture
def smtp():
    server = Smtp().start()
    yield server
    server.stop()
