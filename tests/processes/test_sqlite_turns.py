import threading

import pytest
from django.db import OperationalError, connection

from surveillance.benchmarks.installation import eventually
from surveillance.system.sqlite import base


@pytest.fixture
def connect(tmp_path, django_db_blocker):
    def make():
        return base.DatabaseWrapper(connection.settings_dict | {"NAME": tmp_path / "turns"})

    with django_db_blocker.unblock():
        make().cursor().execute("CREATE TABLE written (who)")
        yield make


def test_writers_are_served_in_order_even_outside_a_transaction_and_behind_a_busy_worker(connect, tmp_path):
    def write(database, who):
        database.cursor().execute("INSERT INTO written VALUES (%s)", [who])

    worker, waiting = connect(), base._queues[str(tmp_path / "turns")]._waiting
    worker.ensure_connection()
    worker._start_transaction_under_autocommit()
    for number, who in enumerate(("mail", "heartbeat"), 2):
        threading.Thread(target=lambda who=who: write(connect(), who)).start()
        eventually(lambda number=number: len(waiting) == number, 10)
    worker.commit()
    write(worker, "worker")
    assert worker.cursor().execute("SELECT who FROM written").fetchall() == [
        ("mail",),
        ("heartbeat",),
        ("worker",),
    ]


def test_a_write_that_fails_gives_up_its_turn(connect, tmp_path):
    with pytest.raises(OperationalError):
        connect().cursor().execute("DELETE FROM absent")
    assert not base._queues[str(tmp_path / "turns")]._waiting
