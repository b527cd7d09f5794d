"""Real processes, both ways: embedded, and on PostgreSQL with Redis."""

from surveillance.benchmarks.installation import eventually
from tests.support.market import CASTOR, DAY, NICKEL, position, quote, tick


def events(product, event):
    return product.listed("events", f"event={event}")


def test_a_breach_cools_off_widens_steps_and_is_mailed(product, smtp):
    product.start("--clock", f"{DAY}T10:00", "--speed", "120")
    product.push("ticks", tick("10:00:00", "1459.40"))
    product.push("positions", position("A", 700))
    assert eventually(lambda: events(product, "relaxed"))[0]["time"] == f"{DAY}T10:15:00+05:30"
    product.push("international", quote("10:10:00", 18700))
    product.push("ticks", tick("10:15:00", "1500.70"))
    eventually(lambda: "The band widened to 12%" in smtp.text())
    assert any(NICKEL in message["Subject"] for message in smtp.messages)
    assert f"{product.url}/alerts/" in smtp.text()
    assert events(product, "position_limit")[0]["exposure"] == "1050"
    assert "Nothing is wrong" in product.run("verify").stderr
    assert "Traceback" not in product.log()


def test_the_band_widens_on_time_after_a_kill_in_the_cooling_off(product):
    product.start("--clock", f"{DAY}T10:00")
    product.push("ticks", tick("10:00:00", "1459.40"))
    eventually(lambda: events(product, "cooling_off_started"))
    product.push("ticks", tick("10:00:01", 6962, CASTOR))
    product.kill()
    assert not any(finding["event"] == "relaxed" for finding in product.findings())
    product.start("--clock", f"{DAY}T10:16")
    eventually(lambda: len(events(product, "relaxed")) == 2)
    assert [found["time"][11:19] for found in events(product, "relaxed")] == ["10:15:00", "10:15:01"]


def test_every_breach_is_mailed_after_the_mail_server_and_the_product_both_die(product, smtp):
    contracts = [f"NSE:NICKEL:2024-0{month}" for month in range(2, 7)]
    product.start("--clock", f"{DAY}T10:00")
    smtp.stop()
    for contract in contracts[:-1]:
        product.push("ticks", tick("10:00:00", "1459.40", contract))
    eventually(lambda: "will be tried again" in product.log())
    product.push("ticks", tick("10:00:00", "1459.40", contracts[-1]))
    product.kill()
    smtp.start()
    product.start("--clock", f"{DAY}T10:01")
    eventually(lambda: all(smtp.text().count(f"{contract}, 5 Feb") == 2 for contract in contracts), 90)
    assert len(product.listed("alerts", "event=breach")) == len(contracts)


def test_with_no_worker_the_scheduler_mails_the_breach_and_says_that_the_worker_has_stopped(scaled, smtp):
    scaled.start("--clock", f"{DAY}T10:00")
    scaled.kill("worker")
    scaled.push("ticks", tick("10:00:00", "1459.40"))
    eventually(lambda: "reached the upper limit" in smtp.text() and "No worker is answering" in smtp.text())
    assert scaled.request("/healthz")[0] == 503
    scaled.spawn("worker", "worker")
    eventually(lambda: all(alert["superseded"] for alert in scaled.listed("alerts", "event=worker_stopped")))
