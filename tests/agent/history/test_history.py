"""History as the running daemon keeps it."""

import csv
import io
from asyncio import sleep

import pytest

from agent.history.records import Batch
from agent.history.store import FILE_NAME, Store
from tests.support.cli import wattkeep, wattkeep_json
from tests.support.rig import NOON_S, steady
from tests.support.wired import Wired

TARIFF = {"buy": "12:00-12:10 0.5\n0.25", "sell": 0.1}


@pytest.fixture
def store(tmp_path):
    (tmp_path / "data").mkdir()
    return Store(tmp_path / "data" / FILE_NAME)


def exported(path, *options):
    return list(csv.DictReader(io.StringIO(wattkeep("export", path, *options).stdout)))


def test_energy_cost_and_orders_are_recorded_and_exported(tmp_path):
    site = Wired(tmp_path, load_w=4200, tariff=TARIFF, site={"timezone": "Europe/London"})
    site.time.wall_offset_s -= 3600  # noon in London

    async def script():
        await sleep(1200)
        site.plant.weather = steady(0, 4200)
        await sleep(600)

    site.play(script)
    path = site.context.settings.path
    (day,) = exported(path, "--table=days")
    expected = {"load_wh": 1400, "pv_wh": 700, "import_wh": 400, "export_wh": 200}
    assert {name: float(day[name]) for name in expected} == pytest.approx(expected, abs=6)
    assert float(day["cost"]) == pytest.approx(0.2 * 0.5 + 0.2 * 0.25 - 0.2 * 0.1, abs=0.003)
    assert float(day["cost_without_battery"]) == pytest.approx(0.7 * (0.5 + 0.25 - 0.1), abs=0.003)

    rows = exported(path)
    assert (rows[5]["time"], rows[5]["load_w"]) == ("2025-06-02T12:05:00+01:00", "4200.0")
    assert (len(rows), len(exported(path, "--step-min=15"))) == (30, 2)
    assert exported(path, "--table=orders")[-1]["reason"] == "store the surplus, cover the load"
    assert exported(path, "--from=2025-06-03") == []

    wattkeep("export", path, "-o", tmp_path / "out.csv")
    read_back = wattkeep_json("inspect", tmp_path / "out.csv")["series"]
    assert (read_back["load"]["kwh"], read_back["pv"]["kwh"]) == pytest.approx((1.4, 0.7), abs=0.01)


def test_it_writes_in_batches_and_shows_what_is_unwritten(tmp_path, store):
    site = Wired(tmp_path)

    async def script():
        await sleep(299)
        assert store.days() == {}
        await sleep(250)
        assert store.days()["2025-06-02"].measured_s == pytest.approx(300, abs=3)
        history = site.daemon.view.history
        assert history.days["2025-06-02"].measured_s == pytest.approx(549, abs=3)
        assert len(await history.intervals(60, NOON_S, NOON_S + 540)) == 9

    site.play(script)


@pytest.mark.parametrize("damage", ["garbage", "a torn page"])
def test_a_damaged_file_is_set_aside_whole(tmp_path, store, damage):
    store.write(Batch(orders=[(float(at), "x" * 100) for at in range(500)]))
    good = store.path.read_bytes()
    bad = (
        b"not a database" * 99
        if damage == "garbage"
        else good[:20480] + b"\xff" * 1024 + good[21504:]
    )
    store.path.write_bytes(bad)
    (tmp_path / "data" / f"{FILE_NAME}.damaged-1").write_text("an earlier one")
    site = Wired(tmp_path)
    site.run_for(30)
    assert (tmp_path / "data" / f"{FILE_NAME}.damaged-2").read_bytes() == bad
    assert (tmp_path / "data" / f"{FILE_NAME}.damaged-1").read_text() == "an earlier one"
    assert list(store.days()) == ["2025-06-02"]


def test_control_goes_on_without_a_disk_and_history_catches_up(tmp_path):
    (tmp_path / "data").write_text("a file where the folder should be")
    site = Wired(tmp_path)

    async def script():
        await sleep(700)
        assert "cannot be written" in site.faults["history"]
        assert site.plant.battery_w == -1000
        (tmp_path / "data").unlink()
        await sleep(300)
        assert "history" not in site.faults

    site.play(script)
    days = Store(tmp_path / "data" / FILE_NAME).days()
    assert days["2025-06-02"].measured_s == pytest.approx(1000, abs=3)


def test_export_explains_itself_and_defuses_formulas(tmp_path, store):
    path = Wired(tmp_path).context.settings.path
    assert "there is no history" in wattkeep("export", path, status=2).stderr
    store.write(Batch(orders=[(0.0, "=1+1")]))
    assert exported(path, "--table=orders")[0]["reason"] == "'=1+1"
    assert "inputs" in wattkeep("export", path, "-o", store.path, status=2).stderr
    assert "divide an hour" in wattkeep("export", path, "--step-min=7", status=2).stderr
