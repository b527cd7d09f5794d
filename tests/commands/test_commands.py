import csv
import io
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.market import NICKEL, as_csv, daily, position, tick
from tests.support.services import ROOT

GOOD = [tick("10:00:00", "1459.40"), tick("2024-02-06 10:00:00", 1400, previous_close=None)]


@pytest.fixture
def fresh(products):
    product = products()
    for name, rows in {
        "ticks": GOOD,
        "bad": [*GOOD, tick("10:01:00", "x")],
        "book": [position("A", 700)],
        "closes": [daily("2024-02-05", 1400)],
    }.items():
        (product.folder / f"{name}.csv").write_text(as_csv(rows))
    (product.folder / "junk.csv").write_text("hello\n")
    return product


def test_check_needs_no_set_up_stores_nothing_and_agrees_with_load(fresh):
    files = ("ticks.csv", "book.csv", "closes.csv")
    checked = fresh.findings("check", *files)
    assert not (fresh.folder / "home").exists()
    assert fresh.run("load", *files).stdout == ""
    assert fresh.findings() == checked
    assert {finding["event"] for finding in checked} == {
        "band_set",
        "breach",
        "cooling_off_started",
        "relaxed",
        "position_limit",
    }
    table = list(
        csv.DictReader(io.StringIO(fresh.run("events", "--date", "2024-02-06", "--format", "csv").stdout))
    )
    assert [(row["contract"], row["base_price"]) for row in table] == [(NICKEL, "1400.00")]
    assert "Nothing is wrong" in fresh.run("verify").stderr


def test_exit_status_tells_rejected_rows_from_an_unusable_file(fresh):
    rejected = fresh.run("check", "bad.csv", status=1)
    assert "bad.csv, row 4: price 'x' is not a number" in rejected.stderr
    assert "breach" in rejected.stdout
    unusable = fresh.run("check", "ticks.csv", "junk.csv", "absent.csv", ".", status=2)
    assert (unusable.stdout, len(unusable.stderr.splitlines())) == ("", 3)
    fresh.run("load", "junk.csv", "ticks.csv", status=2)
    assert fresh.findings()


@pytest.mark.parametrize(
    "call",
    [
        [],
        ["frobnicate"],
        ["events", "--date", "x"],
        ["serve", "--speed", "0"],
        ["token", "nobody"],
        ["worker"],
    ],
    ids=str,
)
def test_a_wrong_call_exits_with_2(fresh, call):
    assert fresh.run(*call, status=2).stderr


def test_an_unreachable_database_is_a_message_not_a_traceback(products):
    assert (
        "database cannot be used"
        in products(DATABASE_URL="postgres://127.0.0.1:1/none").run("events", status=2).stderr
    )


def test_check_uses_the_rules_as_edited_here(fresh):
    fresh.run("rules", "export", "rules.toml")
    rules = fresh.folder / "rules.toml"
    rules.write_text(rules.read_text().replace('percent = "6"', 'percent = "7"'))
    fresh.run("rules", "import", "rules.toml")
    assert fresh.findings("check", "ticks.csv")[0]["limit_percent"] == "7"
    assert fresh.findings("check", "--shipped-rules", "ticks.csv")[0]["limit_percent"] == "6"


def test_adduser_asks_for_a_password_only_on_a_terminal_and_token_prints_only_the_token(fresh):
    assert "changepassword" in fresh.run("adduser", "piped", "--role", "analyst").stderr
    assert "already exists" in fresh.run("adduser", "piped", "--role", "analyst", status=2).stderr
    assert len(fresh.run("token", "piped").stdout.strip()) == 48
    ours, theirs = pty.openpty()
    command = [*fresh.command, "adduser", "typed", "--role", "viewer"]
    with subprocess.Popen(
        command, env=fresh.env, stdin=theirs, stderr=theirs, start_new_session=True
    ) as process:
        for _ in range(2):
            while b"Password" not in os.read(ours, 1000):
                pass
            os.write(ours, b"a-long-password\n")
    assert process.returncode == 0
    test = "print(User.objects.get(username='typed').check_password('a-long-password'))"
    assert fresh.run("shell", "-v0", "-c", test).stdout.strip() == "True"


def manage(product, *arguments):
    command = [sys.executable, ROOT / "manage.py", *arguments]
    return subprocess.run(
        command, env=product.env, cwd=product.folder, capture_output=True, text=True, check=True
    ).stdout


def test_manage_py_has_the_same_commands_and_no_migration_is_missing(fresh):
    assert "breach" in manage(fresh, "check_files", "ticks.csv")
    assert "No changes" in manage(fresh, "makemigrations", "--check", "--dry-run")


def test_behind_tls_the_deployment_check_is_clean_and_the_key_is_private(products):
    product = products(BANDWATCH_URL="https://bandwatch.example.test")
    assert "no issues (0 silenced)" in manage(product, "check", "--deploy", "--fail-level", "WARNING")
    assert Path(product.folder / "home" / "secret-key").stat().st_mode & 0o077 == 0
