import gzip
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from agent.errors import InputError
from agent.files.profile import Profile
from agent.settings import site_file
from agent.settings.model import site_of
from strategies.model.series import Series
from strategies.planning.sizing.investment import Offer
from strategies.planning.sizing.search import choose
from tests.support import example_profiles
from tests.support.cli import wattkeep, wattkeep_json
from tests.support.example_profiles import HOSPITAL
from tests.support.fuel import fuel_cost
from tools.backtest.case import Case
from tools.planning.tariff import read_tariff
from tools.sizing.loading import cautions, load_site, study_of
from tools.sizing.results import Result
from tools.sizing.year import year_of

EXAMPLE = HOSPITAL.with_name("hospital.ini")
NEW_YEAR = datetime(2025, 1, 1, tzinfo=UTC)
SITE = """\
[site]
name = <b>Ann's</b> $5 home
timezone = UTC
currency = EUR
[battery]
capacity_wh = 99000
max_charge_w = 1
max_discharge_w = 1
min_soc_pct = 0
charge_efficiency = 1
discharge_efficiency = 1
[tariff]
buy = 0.3
[sizing]
cost_per_kw = 100
cost_per_kwh = 400
discount_rate = 0
"""
GENERATORS = "[generators]\nrunning = 1\nrated_w = 1500\nfuel_price = 1\nfuel_l_per_kwh = 0.3\n"


def write(path, text):
    path.write_text(text)
    return path


def home(path, days=365):
    """Each day has 2 kWh of sun at noon, and a load of 2 kWh at 20:00."""
    times = (NEW_YEAR + timedelta(hours=hour) for hour in range(24 * days))
    rows = (f"{t.isoformat()},{2000 * (t.hour == 20)},{2000 * (t.hour == 12)}" for t in times)
    return write(path, "\n".join(["time,load_w,pv_w", *rows]))


def study(tmp_path, text, load_w=(500, 2000)):
    settings = load_site(write(tmp_path / "site.ini", text), [])
    load, pv = (Series(NEW_YEAR.timestamp(), 3600, each) for each in (load_w, [0] * len(load_w)))
    case = Case(site_of(settings), read_tariff(settings)[0], load, pv)
    return study_of(settings, tmp_path / "year.csv", case)


def test_a_home_is_sized_backtested_and_reported(tmp_path):
    site, report = write(tmp_path / "site.ini", SITE), tmp_path / "size.html"
    options = "--strategy", "self_consumption", "--report", report
    sweep = "--set", "sizing.sweep=100 200 <i>cheap\n100 2000"
    found = wattkeep_json("size", site, home(tmp_path / "year.csv"), *options, *sweep)
    # Half full at each month's end, a battery of 2 kWh misses 1 kWh a month of the 2 a day.
    saving = 0.3 * (2 * 365 - 12)
    assert (found["power_kw"], found["capacity_kwh"]) == approx((2, 2), abs=1e-3)
    assert found["annual_cost_without_battery"] == approx(0.3 * 2 * 365)
    assert found["annual_cost"] == approx(0.3 * 12, abs=0.01)
    assert found["npv"] == approx(10 * saving - 1000, abs=0.1)
    assert [row["capacity_kwh"] for row in found["sweep"]] == approx([2, 0], abs=1e-3)
    assert found["backtest"]["self_consumption"]["annual_cost"] == approx(0, abs=0.01)
    page = report.read_text()
    assert page.count("<img") == 3
    assert "none pays" in page
    assert "&lt;b&gt;Ann" in page
    assert "<i>" not in page


def test_the_hospital_cases_match_an_independent_model(shared):
    files = shared / "cases/hospital.ini", shared / "data/doe_hospital_phoenix.csv.gz"
    options = "--pv-scale", 2, "--strategy", "none", "--set", "sizing.sweep=156 408"
    found = wattkeep_json("size", *files, *options)
    assert found["annual_cost_without_battery"] == approx(547_018, abs=1)
    expected = (294.4, 477.8, 521_467, 68_253), (133.9, 140.9, 535_805, 17_283)
    for row, figures in zip((found, *found["sweep"]), expected, strict=True):
        keys = "power_kw", "capacity_kwh", "annual_cost", "npv"
        assert [row[key] for key in keys] == approx(figures, rel=0.002)


@pytest.mark.parametrize("running", [2, 3])
def test_the_example_burns_the_fuel_that_a_separate_calculation_gives(running):
    """At a dear price, which spares the search; the benchmark does the same with a battery."""
    overrides = f"generators.running={running}", "sizing.sweep=", "sizing.cost_per_kwh=2000"
    done = wattkeep("size", EXAMPLE, HOSPITAL, *(f"--set={each}" for each in overrides))
    rows = {line[:20].strip(): line.split()[-1] for line in done.stdout.splitlines() if line}
    assert rows["fuel, USD"] == f"{fuel_cost(running):,.0f}"
    assert done.stdout.startswith("No battery pays at 106 USD a kW and 2,000 USD a kWh")
    assert ("min_power_w = 346000" in done.stdout) == (running == 2)
    assert ("load bank" in done.stderr) == (running == 3)


def test_the_example_profile_is_what_its_recipe_makes():
    assert gzip.decompress(HOSPITAL.read_bytes()).decode() == example_profiles.hospital()


def test_a_site_file_with_sizing_still_serves_the_other_commands(tmp_path):
    site = write(tmp_path / "site.ini", SITE + GENERATORS + "islanded = sun\n")
    assert site_file.load(site, [], site_file.MODEL_SECTIONS).path == site


def test_following_the_advice_rides_through(tmp_path):
    """Two generators of 1.5 kW carry up to 2 kW, and even a free battery keeps no reserve."""
    advice = []
    for keys in ("", "min_power_w = 500\nreserve_wh = 125\n"):
        two = GENERATORS.replace("running = 1", "running = 2")
        asked = study(tmp_path, SITE + keys + two + "islanded = jan\n")
        advice.append(Result(asked, "", *choose(asked, [Offer(0, 0)])).ride_through_advice())
    assert "set min_power_w = 500 and reserve_wh = 125 " in advice[0]
    assert advice[1] == "This battery rides through a failure in the islanded hours."


def test_a_short_year_is_refused(tmp_path):
    site, profile = write(tmp_path / "site.ini", SITE), home(tmp_path / "short.csv", days=200)
    message = wattkeep("size", site, profile, status=2).stderr
    assert f"{profile}: it covers 200 days, from 2025-01-01 00:00 to 2025-07-20 00:00" in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SITE.replace("cost_per_kw = 100\n", ""), r"line 14: \[sizing\] needs cost_per_kw"),
        (SITE.replace("rate = 0", "rate = 3"), "line 17: .*Write 3 % as 0.03"),
        (SITE + "sweep =\n  1 2\n  3\n", "line 20: sweep: '3' is not two costs"),
        (SITE + "reserve_wh = 5000\nmax_capacity_wh = 10\n", "needs a capacity of 5000 Wh"),
        (SITE + GENERATORS, r"\[generators\] needs islanded"),
        (SITE + GENERATORS + "islanded = 8 to 5\n", "line 23: .*names no months"),
        (SITE + GENERATORS + "islanded = jan\n", "01:00, the load in .*year.csv is 2.0 kW above"),
    ],
)
def test_bad_settings_are_explained(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        study(tmp_path, text)


def test_what_the_size_does_not_cover_is_said(tmp_path):
    assert cautions(study(tmp_path, SITE)) == []
    text = SITE.replace("UTC", "UTC\nmax_import_w = 1000").replace("0.3", "0.3\nsell = 0.4")
    over, inverted = cautions(study(tmp_path, text))
    assert "above max_import_w for 1 h" in over
    assert "selling pays more than buying costs for 2 h" in inverted


def year(tmp_path, values, start=None):
    load = Series(NEW_YEAR.timestamp(), 3600, values)
    return year_of(tmp_path / "year.csv", Profile(load, load, True), UTC, start)


def test_a_longer_profile_gives_its_last_twelve_calendar_months(tmp_path):
    profile, notes = year(tmp_path, [1.0] * 24 * 500)
    assert notes == ["only the year from 2025-05-01 00:00 to 2026-05-01 00:00 is used"]
    assert len(profile.load.values) == 8760


def test_another_year_can_be_chosen_if_the_profile_holds_it(tmp_path):
    _, notes = year(tmp_path, [1.0] * 24 * 500, NEW_YEAR.replace(month=2))
    assert "from 2025-02-01 00:00 to 2026-02-01 00:00" in notes[0]
    with pytest.raises(InputError, match="leaves out some of the year of --from"):
        year(tmp_path, [1.0] * 24 * 500, NEW_YEAR.replace(month=7))


def test_a_gap_is_filled_from_the_week_before(tmp_path):
    values = [float(hour) for hour in range(8760)]
    values[1000:1003] = [math.nan] * 3
    profile, notes = year(tmp_path, values)
    assert list(profile.load.values[999:1004]) == [999, 832, 833, 834, 1003]
    assert notes[0] == "gaps of 3 h in the load are filled from nearby days"


def test_large_gaps_are_refused(tmp_path):
    values = [math.nan if 24 <= hour < 900 else 1.0 for hour in range(8760)]
    with pytest.raises(InputError, match=r"10\.0 % of the year has no load, first at 2025-01-02"):
        year(tmp_path, values)


def test_a_year_from_mid_month_pays_twelve_demand_charges(tmp_path):
    asked = study(tmp_path, SITE.replace("0.3", "0.3\ndemand_charge_per_kw = 5"), [1000] * 8760)
    edges_s = [edge_s + 10 * 86400 for edge_s in asked.year.edges_s]
    months = replace(asked, year=replace(asked.year, edges_s=edges_s)).months
    assert len(months) == 13
    assert sum(month.tariff.demand_charge_per_kw for month in months) == approx(12 * 5)
