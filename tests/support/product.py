"""The product as real processes."""

import json
import os
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from tests.support.market import PASSWORD
from tests.support.services import eventually, free_port

BANDWATCH = str(Path(sys.executable).with_name("bandwatch"))
SET_UP_USERS = f"""
from surveillance.accounts.models import Token, User
from surveillance.system import schema
schema.prepare()
for role in ("analyst", "supervisor"):
    user = User.objects.create_user(role, role + "@example.test", {PASSWORD!r}, role=role)
print(Token.issue(user))
"""


class Product:
    def __init__(self, folder, command=BANDWATCH, **settings):
        folder.mkdir(exist_ok=True)
        self.folder, self.command, self.port, self.processes = folder, command, free_port(), {}
        self.url, self.token = f"http://127.0.0.1:{self.port}", ""
        inherited = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
        self.env = inherited | {"BANDWATCH_HOME": str(folder / "home")} | settings

    def run(self, *arguments, status=0, **options):
        command = [self.command, *map(str, arguments)]
        options = options if "input" in options else options | {"stdin": subprocess.DEVNULL}
        done = subprocess.run(
            command, env=self.env, cwd=self.folder, capture_output=True, text=True, check=False, **options
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def findings(self, *arguments):
        return [
            json.loads(line)
            for line in self.run(*(arguments or ["events"]), "--format", "json").stdout.splitlines()
        ]

    def add_users(self):
        self.token = self.run("shell", "--no-imports", "-c", SET_UP_USERS).stdout.strip()

    def spawn(self, name, *arguments):
        with (self.folder / f"{name}.log").open("a") as log:
            command = [self.command, *map(str, arguments)]
            self.processes[name] = subprocess.Popen(
                command, env=self.env, cwd=self.folder, stdout=log, stderr=log, stdin=subprocess.DEVNULL
            )

    def log(self, name="*"):
        return "".join(path.read_text() for path in self.folder.glob(f"{name}.log"))

    def start(self, *clock):
        if "REDIS_URL" in self.env:
            self.spawn("scheduler", "scheduler", *clock)
            self.spawn("worker", "worker")
            self.spawn("web", "web", "--port", self.port)
        else:
            self.spawn("serve", "serve", "--port", self.port, *clock)
        return self.healthy()

    def healthy(self):
        eventually(lambda: self.request("/healthz")[0] == 200)
        return self

    def kill(self, *names):
        for name in names or list(self.processes):
            process = self.processes.pop(name)
            process.kill()
            process.wait()

    def request(self, path, rows=None):
        body = None if rows is None else json.dumps(rows).encode()
        headers = {"Authorization": f"Token {self.token}", "Content-Type": "application/json"}
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(urllib.request.Request(self.url + path, body, headers), timeout=30) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()

    def push(self, kind, *rows):
        status, body = self.request(f"/api/v1/{kind}/", rows)
        assert status == 202, body
        return json.loads(body)

    def listed(self, what, query=""):
        return json.loads(self.request(f"/api/v1/{what}/?limit=1000&{query}")[1])["results"]


@pytest.fixture
def products(tmp_path):
    made = []

    def make(**settings):
        made.append(Product(tmp_path / f"product{len(made)}", **settings))
        return made[-1]

    yield make
    for product in made:
        product.kill()
        print(product.log())


@pytest.fixture
def embedded(products, smtp):
    product = products(EMAIL_URL=smtp.url)
    product.add_users()
    return product


@pytest.fixture
def scaled(products, smtp, postgres_url, redis):
    product = products(EMAIL_URL=smtp.url, DATABASE_URL=postgres_url, REDIS_URL=redis.url)
    product.add_users()
    return product


@pytest.fixture(params=["embedded", "scaled"])
def product(request):
    return request.getfixturevalue(request.param)
