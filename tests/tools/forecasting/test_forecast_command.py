import csv
import math

import pytest

from agent.files.curve import read_curve
from agent.files.job import Job
from agent.files.profile import read_profile
from tests.support.cli import environment, wattkeep, wattkeep_json
from tests.support.households import ZONE, at, noisy_load, write_csv

IN_ZONE = ("--timezone", "Europe/Amsterdam")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")
    load = noisy_load(42)
    load.values[48:72] = [math.nan] * 24
    write_csv(folder / "home.csv", load)
    write_csv(folder / "short.csv", noisy_load(3))
    return folder


@pytest.fixture(scope="module")
def training(folder):
    arguments = ("train", "home.csv", "-o", "home.model", "--country", "nl", *IN_ZONE)
    return wattkeep("forecast", *arguments, cwd=folder)


def test_training_reports_skipped_days_and_writes_a_page(folder, training):
    assert "Skipped 2024-01-10: no readings" in training.stderr
    assert "Trained on 41 days, and skipped 1" in training.stdout
    page = (folder / "home.html").read_text()
    for words in ("typical days", "each cell holds", "held-back days", "2024-01-10", "som_alone"):
        assert words in page
    assert page.count("src=") == page.count('src="data:') == 2


def test_predict_writes_what_the_readers_take(folder, training):
    wattkeep("forecast", "predict", "home.model", "--date", "2024-02-20", "-o", "a.txt", cwd=folder)
    workday_w = read_curve(Job(folder / "a.txt", ZONE, role="load")).hourly
    assert (workday_w[11], workday_w[18]) == pytest.approx((300, 2000), abs=200)
    christmas = ("--date", "2024-12-25", "-o", "b.csv")
    wattkeep("forecast", "predict", "home.model", *christmas, cwd=folder)
    holiday_w = read_profile(folder / "b.csv", ZONE).load.values
    assert (holiday_w[11], holiday_w[18]) == pytest.approx((2000, 300), abs=400)


def test_score_agrees_with_its_trace(folder):
    arguments = ("home.csv", "--test-from", "2024-02-05", "--trace", "trace.csv", *IN_ZONE)
    methods = wattkeep_json("forecast", "score", *arguments, cwd=folder)["methods"]
    rows = list(csv.DictReader((folder / "trace.csv").read_text().splitlines()))
    assert rows[0]["time"] == "2024-02-05T00:00:00+01:00"
    assert len(rows) == (at(42) - at(28)) / 3600
    for name, errors in methods.items():
        squares = [(float(row[name]) - float(row["actual_w"])) ** 2 for row in rows]
        assert errors["rmse_w"] == pytest.approx(math.sqrt(sum(squares) / len(rows)), abs=0.01)
    assert {"last_week", "mean_28d"} < methods.keys()
    for name in ("default", "som"):
        assert methods[name]["rmse_w"] < 0.5 * methods["yesterday"]["rmse_w"]


def test_score_takes_the_pv_and_a_history_too_short_for_a_model(folder):
    arguments = ("forecast", "score", "short.csv", "--test-from", "2024-01-09", *IN_ZONE)
    assert wattkeep_json(*arguments, "--pv", cwd=folder)["methods"]["default"]["rmse_w"] < 100
    assert "som is left out" in wattkeep(*arguments, cwd=folder).stderr


def test_without_the_pc_extra_there_is_a_model_but_no_report(folder, tmp_path):
    for name in ("jinja2", "matplotlib", "holidays"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    arguments = ("forecast", "train", folder / "home.csv", "-o", "bare.json")
    done = wattkeep(*arguments, cwd=tmp_path, env=environment())
    assert "There is no report: reports need wattkeep's pc extra" in done.stderr
    assert [path.name for path in tmp_path.glob("bare.*")] == ["bare.json"]
    assert "pc extra" in wattkeep(*arguments, "--country", "NL", cwd=tmp_path, status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("train short.csv -o m", "3 whole days"),
        ("train home.csv -o home.csv", "already reads"),
        ("train home.csv -o nowhere/m", "folder is missing"),
        ("train home.csv -o m --size 900x900", "from 2 to 20"),
        ("predict home.csv", "not a load model"),
        ("score home.csv --test-from 05/02/2024", "YYYY-MM-DD"),
        ("score home.csv --test-from 2025-01-01", "runs from 2024-01-0"),
    ],
)
def test_bad_input_names_its_cause(folder, arguments, cause):
    env = environment(TZ="Europe/Amsterdam")
    assert cause in wattkeep("forecast", *arguments.split(), cwd=folder, env=env, status=2).stderr
    assert not (folder / "m").exists()


def test_a_real_home_is_forecast_better_than_by_yesterday(shared):
    arguments = ("--test-from", "2012-05-01", "--timezone", "Australia/Sydney")
    methods = wattkeep_json("forecast", "score", shared / "data/ausgrid_012.csv.gz", *arguments)
    rmse_w = {name: errors["rmse_w"] for name, errors in methods["methods"].items()}
    assert rmse_w["default"] < 0.8 * rmse_w["yesterday"]
    assert rmse_w["som"] < 0.9 * rmse_w["yesterday"]
