import os
import random
import signal
import sqlite3
import time

import pytest

from agent.errors import DeviceError
from agent.history.records import Batch, Day, Interval
from agent.history.store import DamagedError, Store


def minute(load_w):
    return Interval(measured_s=60, load_ws=60 * load_w, soc_pct_s=60 * 50)


def batch(first, count):
    return Batch(
        {60 * index: minute(index) for index in range(first, first + count)},
        {"2025-06-02": Day(load_wh=count)},
        [(60.0 * first, f"order {first}")],
    )


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "odd ?#% name" / "history.sqlite")


def test_two_parts_of_a_minute_merge_into_their_weighted_mean(store):
    store.write(Batch({0: Interval(measured_s=15, load_ws=15 * 400)}))
    store.write(Batch({0: Interval(measured_s=45, load_ws=45 * 800)}))
    assert [(at, each.means()["load_w"]) for at, each in store.intervals(60)] == [(0, 700)]


def test_thinning_keeps_every_sum_and_the_newest_minutes(store):
    for first in range(0, 20_000, 2000):
        store.write(batch(first, 2000))
    before = list(store.intervals(900))
    store.thin(keep_minutes=100, keep_orders=3)
    assert list(store.intervals(900)) == before
    assert store.first_s(0, ("minutes",)) == 60 * 19_890
    assert [reason for _, reason in store.orders()] == ["order 14000", "order 16000", "order 18000"]


def test_a_row_far_in_the_future_thins_nothing(store):
    store.write(batch(0, 50))
    store.write(batch(40 * 365 * 1440, 1))
    store.thin(keep_minutes=100)
    assert len(list(store.intervals(60))) == 51


def test_a_reason_is_stored_as_text(store):
    orders = [(1.0, "'); DROP TABLE orders; -- \u2600")]
    store.write(Batch(orders=orders))
    assert store.orders() == orders


def test_a_newer_format_is_refused_and_left_alone(store):
    store.write(batch(0, 1))
    db = sqlite3.connect(store.path)
    db.execute("PRAGMA user_version = 99")
    db.close()
    before = store.path.read_bytes()
    with pytest.raises(DeviceError, match="newer format 99") as error:
        store.write(batch(1, 1))
    assert not isinstance(error.value, DamagedError)
    assert store.path.read_bytes() == before


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_after_200_kills_every_committed_row_is_there(store):
    draw, rows, interrupted = random.Random(1), 0, 0
    for _ in range(200):
        ours, theirs = os.pipe()
        writes_until_kill = draw.uniform(0.02, 3)  # not seconds: disks differ a hundredfold
        if (child := os.fork()) == 0:
            try:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)  # as abrupt as SIGKILL
                began = time.perf_counter()
                for first in range(rows, 10**9, 5):
                    store.write(batch(first, 5))
                    os.write(theirs, b".")
                    if first == rows:
                        write_s = time.perf_counter() - began
                        signal.setitimer(signal.ITIMER_REAL, writes_until_kill * write_s)
            finally:
                os._exit(1)
        os.close(theirs)
        with os.fdopen(ours, "rb") as confirmations:
            committed = rows + 5 * len(confirmations.read())
        assert os.waitpid(child, 0)[1] == signal.SIGALRM
        interrupted += store.path.with_name("history.sqlite-journal").exists()

        store.verify()
        rows = int(sum(day.load_wh for day in store.days().values()))
        assert rows in (committed, committed + 5)
        assert len(store.orders()) == rows / 5  # a batch is whole or absent
    assert [at for at, _ in store.intervals(60)] == list(range(0, 60 * rows, 60))
    assert interrupted
