"""``wattkeep plan``, as it is typed."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from agent.files.hints import NO_HINTS
from agent.schedule.reading import parse
from tests.support.cli import wattkeep, wattkeep_json
from tests.support.paths import ROOT
from tests.support.sites import write_site

EXAMPLE = ROOT / "config/yerevan.ini", ROOT / "config/yerevan.csv"


def profile(folder, *rows):
    path = folder / "day.csv"
    path.write_text("\n".join(["time,load_w,pv_w", *rows]) + "\n")
    return path


@pytest.mark.parametrize(
    ("case", "loss", "cost", "export_kwh"),
    [
        (1, 0, 3774.74, 28.42),
        (2, 0, 3002.00, 60.0),
        (1, 0.012, 3797.32, 28.22),
        (2, 0.012, 3007.42, 60.0),
    ],
)
def test_the_yerevan_optima(shared, case, loss, cost, export_kwh):
    files = shared / f"cases/yerevan-{case}.ini", shared / "cases/yerevan.csv"
    found = wattkeep_json("plan", *files, "--soc", 50, "--set", f"battery.loss_coefficient={loss}")
    assert (found["cost"], found["export_kwh"]) == approx((cost, export_kwh), abs=0.01)
    assert found["cost_without_system"] == approx(18_672)


def test_the_example_as_a_table_and_a_report(tmp_path):
    report = tmp_path / "plan.html"
    options = "--soc", 50, "--report", report, "--set", "site.name=<b>$x^$"
    lines = wattkeep("plan", *EXAMPLE, *options).stdout.splitlines()
    assert lines[1].startswith("2025-06-02 00:00")
    assert lines[-1].split() == ["cost,", "AMD", "3774.74", "18672.00"]
    page = report.read_text()
    assert "data:image/png" in page
    assert "Plan for &lt;b&gt;$x^$" in page


def test_a_repeated_hour_keeps_its_own_price_and_a_warning_goes_to_stderr(tmp_path):
    times = ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]
    (tmp_path / "spot.csv").write_text(f"time,price_per_kwh\n{times[0]},0.1\n{times[1]},0.4\n")
    site = write_site(
        tmp_path,
        site={"timezone": "Europe/Amsterdam"},
        strategy={"end_soc": 100},
        tariff={"buy": "spot", "spot_file": "spot.csv"},
    )
    day = profile(tmp_path, *(f"{time},1000,0" for time in times))
    assert "end_soc gave way" in wattkeep("plan", site, day, "--soc", 10).stderr
    found = wattkeep_json("plan", site, day, "--soc", 10)
    assert [(step["time"], step["buy"]) for step in found["steps"]] == [
        (times[0], 0.1),
        (times[1], 0.4),
    ]
    assert found["steps"][0]["soc_pct"] == approx(38.5)
    assert (found["cost"], found["import_kwh"]) == approx((2.0, 8.0))


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [("Australia/Sydney", (2025, 10, 5), 23), ("Europe/Amsterdam", (2024, 10, 27), 25)],
)
def test_a_plan_saved_over_a_clock_change_reloads_as_a_schedule(tmp_path, zone, day, hours):
    start_s = datetime(*day, tzinfo=ZoneInfo(zone)).timestamp()
    times = [datetime.fromtimestamp(start_s + 3600 * n, ZoneInfo(zone)) for n in range(hours)]
    site = write_site(tmp_path, site={"timezone": zone}, tariff={"buy": "02:00-04:00 0.1\n0.4"})
    rows = (f"{time:%Y-%m-%d %H:%M},{100 + 10 * n},0" for n, time in enumerate(times))
    saved = wattkeep("plan", site, profile(tmp_path, *rows), "--soc", 10, "--json").stdout
    planned_w = [step["battery_w"] for step in json.loads(saved)["steps"]]
    reloaded = parse("plan.json", saved.encode(), ZoneInfo(zone), NO_HINTS).battery_w
    assert (reloaded.start_s, reloaded.end_s) == (start_s, start_s + 3600 * hours)
    assert list(reloaded.values) == planned_w
    assert times[planned_w.index(max(planned_w))].hour in (2, 3)


@pytest.mark.parametrize(
    ("tariff", "third_w", "message"),
    [
        ({}, 500, "there are no prices"),
        ({"buy": 0.3}, "", "there is no load for 2025-06-02 02:00"),
        ({"buy": "spot", "spot_file": "spot.csv"}, 500, "there is no price for 2025-06-02 02:00"),
    ],
)
def test_what_is_lacking_is_named(tmp_path, tariff, third_w, message):
    (tmp_path / "spot.csv").write_text(
        "time,price_per_kwh\n2025-06-02T00:00Z,0.1\n2025-06-02T01:00Z,0.2\n"
    )
    loads_w = [500, 600, third_w, 700]
    day = profile(tmp_path, *(f"2025-06-02T0{h}:00Z,{w},0" for h, w in enumerate(loads_w)))
    site = write_site(tmp_path, tariff=tariff)
    assert message in wattkeep("plan", site, day, "--soc", 50, status=2).stderr


def test_a_report_never_replaces_an_input(tmp_path):
    day = profile(tmp_path, "2025-06-02T00:00Z,1,0", "2025-06-02T01:00Z,1,0")
    before = day.read_text()
    wattkeep("plan", EXAMPLE[0], day, "--soc", 50, "--report", day, status=2)
    assert day.read_text() == before


def test_24_spot_prices_repeat_each_day(tmp_path):
    (tmp_path / "spot.txt").write_text("".join(f"{hour / 100}\n" for hour in range(24)))
    site = write_site(tmp_path, tariff={"buy": "spot", "spot_file": "spot.txt"})
    day = profile(tmp_path, "2025-06-02T23:00Z,500,0", "2025-06-03T00:00Z,500,0")
    steps = wattkeep_json("plan", site, day, "--soc", 50)["steps"]
    assert [step["buy"] for step in steps] == [0.23, 0]
