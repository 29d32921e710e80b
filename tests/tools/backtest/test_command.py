"""``wattkeep backtest`` as a user runs it."""

import csv
import json

import pytest
from pytest import approx

from tests.support.cli import wattkeep, wattkeep_json
from tests.support.households import noisy_load, write_csv
from tests.support.sites import write_site


@pytest.fixture
def files(tmp_path):
    site = write_site(
        tmp_path,
        site={"timezone": "Europe/Amsterdam", "currency": "<b>$"},
        strategy={"name": "stochastic"},
        tariff={"buy": "17:00-21:00 0.5\n0.2", "sell": 0.05},
    )
    return site, write_csv(tmp_path / "home.csv", noisy_load(8))


def test_the_table_the_trace_and_the_report_agree_with_the_json(files, tmp_path):
    trace, report = tmp_path / "trace.csv", tmp_path / "report.html"
    options = "--from", "2024-01-13", "--to", "2024-01-15", "--pv-scale", 0.2
    found = wattkeep_json("backtest", *files, *options, "--trace", trace, "--report", report)
    assert found["days"] == 2
    assert list(found["strategies"]) == ["self_consumption", "stochastic"]
    plain, smart = found["strategies"].values()
    assert found["cost_perfect_foresight"] - 1e-6 <= smart["cost"] < found["cost_without_battery"]
    assert 0 < plain["share_of_best"] <= 1

    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert len(rows) == 2 * 48
    assert rows[0]["time"] == "2024-01-13T00:00:00+01:00"
    bought_w = [max(0, float(row["grid_w"])) for row in rows if row["strategy"] == "stochastic"]
    assert sum(bought_w) / 1000 == approx(smart["import_kwh"])

    page = report.read_text()
    assert f"{smart['cost']:.2f}" in page
    assert page.count("<img") == 2
    assert "<b>" not in page
    done = wattkeep("backtest", *files, *options, "--strategy", "Self_Consumption")
    assert f"{100 * plain['share_of_best']:.1f} %" in done.stdout
    assert "replaying" in done.stderr


def test_several_sites_and_profiles(files, tmp_path):
    site, profile = files
    small = tmp_path / "small.ini"
    small.write_text(site.read_text().replace("10000", "1000"))
    gappy = tmp_path / "gappy.csv"
    lines = profile.read_text().splitlines(keepends=True)
    gappy.write_text("".join(lines[:50] + lines[74:]))
    done = wattkeep("backtest", *files, gappy, "--site", small, "--strategy", "unircon", "--json")
    found = json.loads(done.stdout)
    assert [case["days"] for case in found["cases"]] == [8, 7, 8, 7]
    scores = [case["strategies"]["unircon"] for case in found["cases"]]
    assert scores[0]["cost"] < scores[2]["cost"]
    mean = sum(each["share_of_best"] for each in scores) / 4
    assert found["mean_share_of_best"] == {"unircon": approx(mean)}
    assert "24 of the intervals lack data" in done.stderr


def test_an_owners_strategy_that_sometimes_fails(files, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from strategies import Order\n"
        "class Idle:\n"
        "    def decide(self, now):\n"
        "        return Order.fixed(0 / (now.time_s % 86400), 'rest')\n"
    )
    options = "--strategy", "mine.py:Idle", "--from", "2024-01-14", "--report", "report.html"
    found = wattkeep_json("backtest", *files, *options, cwd=tmp_path)
    assert found["strategies"]["Idle"]["fallbacks"] == 2
    assert "ZeroDivisionError" in found["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--strategy", "stocastic"], "Did you mean stochastic?"),
        (["--strategy", "json:Absent"], "Absent cannot be made"),
        (["--from", "13/01/2024"], "is not a date"),
        (["--from", "2025-01-01"], "The data runs from 2024-01-08 00:00 to 2024-01-16 00:00"),
        (["--soc", "nan"], "--soc: nan is out of range"),
        (["--trace", "home.csv"], "already reads or writes this file"),
        (["--report", "nowhere/report.html"], "its folder is missing"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(files, tmp_path, options, message):
    before = files[1].read_bytes()
    assert message in wattkeep("backtest", *files, *options, status=2, cwd=tmp_path).stderr
    assert files[1].read_bytes() == before


def test_the_solar_home_bench(shared):
    found = wattkeep_json(
        *("backtest", shared / "cases/solarhome.ini", shared / "data/ausgrid_012.csv.gz"),
        *("--pv-scale", 3.846153846, "--soc", 50, "--from", "2011-11-29", "--to", "2011-12-29"),
        *("--strategy", "unircon", "--strategy", "stochastic"),
    )
    assert found["days"] == 30
    assert found["cost_without_battery"] / 30 == approx(1.624747, abs=1e-6)
    assert found["cost_perfect_foresight"] / 30 == approx(0.353734, abs=1e-6)
    assert found["strategies"]["unircon"]["cost"] / 30 == approx(0.563307, abs=1e-6)
    assert found["strategies"]["stochastic"]["cost"] / 30 <= 0.52
