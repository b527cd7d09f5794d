"""Parts die under a steady feed. FAULT_ROUNDS and FAULT_SEED make the run longer, or another one."""

import json
import os
import random
import resource
import threading
import time
from collections import Counter
from http.client import HTTPException

import pytest

from surveillance.benchmarks.installation import eventually
from tests.faults.cluster import Cluster
from tests.support.market import DAY, as_csv, tick

ROUNDS, SEED = int(os.environ.get("FAULT_ROUNDS", "1")), int(os.environ.get("FAULT_SEED", "1"))
CONTRACTS = [
    f"MCX:{symbol}:{2025 + n // 12}-{n % 12 + 1:02}"
    for symbol in ("COPPER", "LEAD", "ZINC")
    for n in range(min(40, 4 * ROUNDS + 4))
]
START = "--clock", f"{DAY}T09:00"


class Feed(threading.Thread):
    """Pushes as a careful client does: the same rows again until they are acknowledged."""

    def __init__(self, product):
        super().__init__(daemon=True)
        self.product, self.rows, self.done, self.chance = product, [], threading.Event(), random.Random(SEED)
        self.waiting, self.refusals = list(CONTRACTS), Counter()

    def run(self):
        while not self.done.wait(0.03):
            second = len(self.rows) // 20
            time_of_day = f"{9 + second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
            prices = {
                contract: self.chance.randint(980, 1020) for contract in self.chance.sample(CONTRACTS, 20)
            }
            # Now and then one hits its second limit, so that faults land inside cooling-offs.
            if self.waiting and second % 25 == 0:
                prices.pop(contract := self.waiting.pop(), None) or prices.popitem()
                prices[contract] = 1060
            batch = [
                tick(time_of_day, price, contract, previous_close=1000) for contract, price in prices.items()
            ]
            while (status := self._push(batch)) != 202:
                self.refusals[status] += 1
                time.sleep(0.1)
            self.rows += batch

    def _push(self, batch):
        try:
            return self.product.request("/api/v1/ticks/", json.dumps(batch).encode())[0]
        except (OSError, HTTPException):
            return None

    def goes_on(self):
        count = len(self.rows)
        eventually(lambda: len(self.rows) > count + 200)


def fail_disk_writes(feed, process):
    """The kernel refuses every write to a file, as on a full disk."""
    before, was = feed.refusals[503], resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, was[1]))
    eventually(lambda: feed.refusals[503] > before + 5)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, was)


def endure(product, smtp, faults, end_the_day):
    (feed := Feed(product)).start()
    for _ in range(ROUNDS):
        for fault in random.Random(SEED + len(feed.rows) * (ROUNDS > 1)).sample(faults, len(faults)):
            feed.goes_on()
            fault(feed)
    feed.goes_on()
    feed.done.set()
    feed.join()
    end_the_day()
    (product.folder / "sent.csv").write_text(as_csv(feed.rows))
    expected = product.findings("check", "--shipped-rules", "sent.csv")
    breaches = [
        (found["contract"], found["limit_percent"]) for found in expected if found["event"] == "breach"
    ]
    assert len(breaches) >= 4
    eventually(lambda: product.findings() == expected, 90)
    eventually(lambda: product.stored_ticks() == len(feed.rows))
    alerts = [
        (alert["contract"], alert["finding"]["limit_percent"])
        for alert in product.listed("alerts", "event=breach")
    ]
    assert sorted(alerts) == sorted(breaches)
    # Two people are mailed. A letter may come twice, but then with the same Message-ID.
    eventually(lambda: smtp.text().count("reached the upper limit") == 2 * len(breaches), 90)
    assert 500 not in feed.refusals
    assert "Nothing is wrong" in product.run("verify").stderr


@pytest.fixture
def cluster():
    (server := Cluster()).start()
    yield server
    server.remove()


def test_nothing_is_lost_or_doubled_with_three_workers_and_two_schedulers(products, cluster, redis, smtp):
    product = products(EMAIL_URL=smtp.url, DATABASE_URL=cluster.url, REDIS_URL=redis.url)
    product.add_users()
    commands = {
        "web": ("web", "--port", product.port),
        "scheduler": ("scheduler", *START),
        "scheduler2": ("scheduler", *START),
    }
    commands |= dict.fromkeys(("worker", "worker2", "worker3"), ("worker",))
    for name, command in commands.items():
        product.spawn(name, *command)

    def kill(*names):
        def fault(feed):
            product.kill(*names)
            for name in names:
                product.spawn(name, *commands[name])

        return fault

    def restart_redis_empty(feed):
        redis.kill()
        feed.goes_on()
        redis.start()

    def restart_postgres(feed):
        cluster.crash()
        waits = product.log().count("Waiting for the database")
        kill("worker3")(feed)
        eventually(lambda: product.log().count("Waiting for the database") > waits)
        cluster.start()

    def fail_postgres_disk(feed):
        refused = feed.refusals[503]
        cluster.fail_writes()
        eventually(lambda: feed.refusals[503] > refused)

    def end_the_day():
        product.kill("scheduler", "scheduler2")
        product.spawn("scheduler", "scheduler", "--clock", f"{DAY}T23:59")

    faults = [
        kill("worker"),
        kill("worker", "worker2", "worker3"),
        kill("scheduler"),
        kill("web"),
        restart_redis_empty,
        restart_postgres,
        fail_postgres_disk,
    ]
    endure(product, smtp, faults, end_the_day)
    assert all(process.poll() is None for process in product.processes.values())


def test_nothing_is_lost_or_doubled_embedded_when_it_is_killed_or_the_disk_fails(embedded, smtp):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux, to fail another process's writes")

    def restart(*clock):
        embedded.kill()
        embedded.start(*clock)

    faults = [
        lambda feed: restart(*START),
        lambda feed: fail_disk_writes(feed, embedded.processes["serve"]),
    ] * 2
    endure(embedded.start(*START), smtp, faults, lambda: restart("--clock", f"{DAY}T23:59"))
