"""What the daemon does about each fault, and when. Time is virtual, so the times are exact."""

import math
import threading
from asyncio import sleep
from dataclasses import replace
from itertools import pairwise

import pytest

from agent.meters.meter import MeterReading
from strategies import CannotDecideError, Order, registry
from strategies.control.snapshot import Command
from tests.support.rig import steady
from tests.support.wired import Wired


def use_strategy(monkeypatch, decide):
    strategy = type("Strategy", (), {"decide": staticmethod(decide)})()
    monkeypatch.setattr(registry, "create", lambda name: strategy)


def events(logs, *names):
    return [(each["event"], each.get("part")) for each in logs if each["event"] in names]


@pytest.mark.parametrize(
    ("sections", "pv_limit_w"),
    [({}, None), ({"site": {"max_export_w": 700}}, 700), ({"strategy": {"name": "unircon"}}, 0)],
)
def test_the_first_command_is_the_safe_state(tmp_path, sections, pv_limit_w):
    site = Wired(tmp_path, **sections)
    site.run_for(5)
    assert site.sent[0] == (0, Command(0, pv_limit_w))
    assert site.sent[-1][1].battery_w == -1000


def test_a_meter_that_falls_silent_gives_the_safe_state_until_it_returns(tmp_path, logs):
    site = Wired(tmp_path)

    async def script():
        await sleep(1.5)  # one reading
        says, site.meter_says = site.meter_says, lambda grid_w: None
        await sleep(600)
        first_safe_s = next(at_s for at_s, sent in site.sent[2:] if sent.is_safe_state and at_s > 2)
        assert first_safe_s == pytest.approx(1 + 15, abs=0.1)
        assert site.reason == "safe state: no fresh grid power"
        site.meter_says = says
        await sleep(3)
        assert site.plant.battery_w == -1000

    site.play(script)
    assert events(logs, "fault", "recovered") == [("fault", "control"), ("recovered", "control")]


@pytest.mark.parametrize("junk", [None, math.nan, 6553.5, -1])
def test_a_junk_state_of_charge_counts_as_missing(tmp_path, junk):
    site = Wired(tmp_path)

    async def script():
        await sleep(10)
        site.router_says = lambda report: replace(report, soc_pct=junk)
        await sleep(17)
        assert site.plant.battery_w == 0
        assert site.reason == "safe state: no fresh state of charge"

    site.play(script)


def test_a_reading_of_millions_of_watts_is_not_acted_on(tmp_path):
    site = Wired(tmp_path)
    site.meter_says = lambda grid_w: MeterReading(-64e6)
    site.run_for(30)
    assert all(command.is_safe_state for _, command in site.sent)
    assert "no usable grid power" in site.faults["meter"]


def test_an_unchanged_command_is_only_repeated_as_a_keep_alive(tmp_path):
    site = Wired(tmp_path)
    site.run_for(310)
    times_s = [at_s for at_s, _ in site.sent if at_s > 10]
    assert {round(b - a, 3) for a, b in pairwise(times_s)} == {3}


def test_a_lost_router_is_retried_with_bounded_back_off_and_logged_once(tmp_path, logs):
    site = Wired(tmp_path)

    async def script():
        await sleep(10)
        site.router_up = False
        await sleep(3600)
        site.router_up, count = True, len(site.sent)
        site.plant.weather = steady(400)
        await sleep(20)
        assert site.sent[count][1].is_safe_state
        assert site.plant.battery_w == -400

    site.play(script)
    waits_s = [round(b - a) for a, b in pairwise(site.router_attempts_s[1:])]
    assert waits_s[:4] == [2, 4, 8, 15]
    assert max(waits_s) == 15
    assert events(logs, "fault").count(("fault", "router")) == 1
    assert events(logs, "recovered").count(("recovered", "router")) == 1


def test_a_fault_that_comes_and_goes_all_day_keeps_the_log_small(tmp_path, logs):
    site = Wired(tmp_path)
    site.meter_says = lambda grid_w: MeterReading(grid_w if site.time.elapsed_s % 4 < 2 else None)
    site.run_for(3000)
    assert len(events(logs, "fault")) == 10


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        (ZeroDivisionError(), "failed with ZeroDivisionError"),
        (CannotDecideError("there is no PV forecast"), "there is no PV forecast"),
        (1500, "returned no order"),
    ],
)
def test_a_failing_strategy_gives_way_to_self_consumption(tmp_path, monkeypatch, outcome, cause):
    def decide(situation):
        if site.time.elapsed_s > 100:
            return Order.fixed(500, "mended")
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    use_strategy(monkeypatch, decide)
    site = Wired(tmp_path, load_w=500, pv_w=5000, site={"max_export_w": 200})

    async def script():
        await sleep(90)
        assert (site.plant.battery_w, site.plant.grid_w) == pytest.approx((3000, -200), abs=20)
        assert cause in site.reason
        await sleep(60)
        assert (site.reason, site.faults) == ("mended", {})

    site.play(script)


def test_a_hanging_strategy_gives_way_and_is_not_started_twice(tmp_path, monkeypatch):
    release, calls = threading.Event(), []

    def decide(situation):
        calls.append(situation.time_s)
        threading.current_thread().name = "hung"  # lets virtual time go on
        release.wait()

    use_strategy(monkeypatch, decide)
    site = Wired(tmp_path)
    try:
        site.run_for(600)
    finally:
        release.set()
    assert len(calls) == 1
    assert "takes longer than 20 s" in site.reason
    assert site.plant.battery_w == -1000


def test_an_order_from_before_an_outage_is_not_resumed(tmp_path, monkeypatch):
    use_strategy(monkeypatch, lambda _: Order.fixed(2000 * (site.time.elapsed_s < 100), "plan"))
    site = Wired(tmp_path, strategy={"period_s": 3600})

    async def script():
        await sleep(20)
        says, site.meter_says = site.meter_says, lambda grid_w: None
        await sleep(200)
        site.meter_says = says
        await sleep(20)

    site.play(script)
    assert max(command.battery_w for at_s, command in site.sent if at_s < 30) == 2000
    assert {command.battery_w for at_s, command in site.sent if at_s > 40} == {0}


def test_steps_of_the_wall_clock_touch_neither_control_nor_history(tmp_path):
    site = Wired(tmp_path)

    async def script():
        for step_s in (-600, 2 * 86400, 0):
            await sleep(900)
            site.time.wall_offset_s += step_s

    site.play(script)
    assert {command.battery_w for at_s, command in site.sent if at_s > 5} == {-1000}
    days = Wired(tmp_path)
    days.run_for(0.1)
    days = days.daemon.view.history.days
    assert list(days) == ["2025-06-02", "2025-06-04"]
    assert sum(day.load_wh for day in days.values()) == pytest.approx(1000 * 2700 / 3600, abs=1)


def test_a_wrong_meter_sign_names_its_key(tmp_path):
    site = Wired(tmp_path, meter={"invert": "yes"})
    site.run_for(90)
    assert "change invert in [meter]" in site.faults["signs"]
    assert site.plant.battery_w == 0


def test_a_battery_that_does_not_follow_is_reported(tmp_path):
    site = Wired(tmp_path, load_w=200, pv_w=1000)
    site.plant.battery = replace(site.plant.battery, max_charge_w=80)
    site.run_for(90)
    assert "set to 800 W of charge but reports 80 W of charge" in site.faults["battery"]


def test_a_meter_that_reports_import_only_is_reported(tmp_path):
    site = Wired(tmp_path)
    site.meter_says = lambda grid_w: MeterReading(max(0, grid_w), import_only=True)
    site.run_for(5)
    assert "zero export cannot work" in site.faults["meter direction"]


def test_a_dry_run_decides_and_logs_but_sends_and_stores_nothing(tmp_path, logs):
    site = Wired(tmp_path, load_w=500, pv_w=4000, read_only=True, strategy={"name": "unircon"})
    site.run_for(700)
    last = [each for each in logs if each["event"] == "dry run: would send"][-1]
    assert (last["battery_w"], last["pv_limit_w"]) == (3000, 3500)
    assert site.sent == []
    assert not (tmp_path / "data").exists()
