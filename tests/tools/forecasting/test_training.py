import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from agent.errors import InputError
from agent.outlook.model_file import encode_model
from strategies.model.series import Series
from tests.support.households import MONDAY, ZONE, at, noisy_load, trained
from tools.forecasting import jobs, som
from tools.forecasting.hours import Hours
from tools.forecasting.training import Days, Recipe, calendar_of


def day(number):
    return MONDAY + timedelta(number)


def test_the_radius_follows_equations_7_and_8(monkeypatch):
    radii, still = [], np.zeros((6, 6))
    monkeypatch.setattr(
        som.MiniSom, "_gaussian", lambda _, cell, sigma: radii.append(sigma) or still
    )
    trained(noisy_load(7))
    expected = [3 * math.exp(-n / (len(radii) / math.log(3))) for n in range(len(radii))]
    assert len(radii) == som.ITERATIONS
    assert radii == pytest.approx(expected)


def test_the_seed_decides_the_model():
    first, again, other = (encode_model(trained(noisy_load(14), seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_the_map_tells_seasons_apart_and_follows_recent_days():
    winter_w = [1000.0 if not 90 < hour // 24 < 270 else 200.0 for hour in range(365 * 24)]
    model = trained(Series(at(0), 3600, winter_w))
    assert jobs.predict(model, date(2026, 1, 15), None) == pytest.approx([1000] * 24, abs=50)
    assert jobs.predict(model, date(2026, 7, 15), None) == pytest.approx([200] * 24, abs=50)
    lately = Hours.of(Series(at(date(2026, 7, 1)), 3600, [3000.0] * 14 * 24), ZONE)
    assert jobs.predict(model, date(2026, 7, 15), lately).min() > 2200


def test_days_with_gaps_are_mended_or_skipped():
    load = noisy_load(8)
    load.values[26:28] = [math.nan] * 2
    load.values[50:53] = [math.nan] * 3
    load.values[72:120] = [math.nan] * 48
    load.values[144:168] = [0] * 24
    days = Days.of(Hours.of(load, ZONE))
    assert days.dates == [day(0), day(1), day(5), day(7)]
    assert np.isfinite(days.loads_w).all()
    assert days.skipped_spans() == [
        ("2024-01-10", "over 2 hours are missing"),
        ("2024-01-11 to 2024-01-12", "no readings"),
        ("2024-01-14", "every reading is zero"),
    ]


@pytest.mark.parametrize("step_s", [10, 420, 900, 1800, 7200])
def test_any_step_gives_the_same_hours(step_s):
    times_s = np.arange(0, 40 * 86400 + step_s - 1, step_s)
    days_w = Hours.of(Series(at(0), step_s, (times_s + step_s / 2) / 7200), ZONE).days_w
    by_two_hours = days_w[:40].reshape(-1, 2).mean(axis=1)
    assert by_two_hours == pytest.approx(np.arange(480) + 0.5, abs=0.01)


def test_holidays_reach_years_ahead_and_follow_the_region():
    hours = Hours.of(noisy_load(2), ZONE)
    assert calendar_of("de-by", hours).weekday(date(2042, 1, 6)) == 6
    assert calendar_of("DE", hours).weekday(date(2042, 1, 6)) == 0
    for country, fix in (("Atlantis", "ISO code"), ("DE-XX", "BY")):
        with pytest.raises(InputError, match=fix):
            calendar_of(country, hours)


def test_changing_later_data_changes_no_earlier_forecast():
    """Not even those of the changed day itself, which were made at its midnight."""
    load = noisy_load(30)
    changed = replace(load, values=[*load.values[: 25 * 24], *(5000.0 for _ in range(5 * 24))])
    before, after = (
        jobs.score(Hours.of(each, ZONE), day(20), [Recipe()]) for each in (load, changed)
    )
    earlier = before.times_s < at(26)
    for name, forecast_w in before.forecasts_w.items():
        assert (forecast_w[earlier] == after.forecasts_w[name][earlier]).all(), name
    for name in ("default", "default_som", "som", "yesterday", "mean_28d"):
        assert (before.forecasts_w[name][~earlier] != after.forecasts_w[name][~earlier]).all()


def test_no_model_sees_the_first_tested_day():
    load = noisy_load(12)
    changed = replace(load, values=[*load.values[: 11 * 24], *[5000.0] * 24])
    before, after = (
        jobs.score(Hours.of(each, ZONE), day(11), [Recipe()]) for each in (load, changed)
    )
    assert (before.forecasts_w["som_alone"] == after.forecasts_w["som_alone"]).all()


def test_the_simple_rules_and_the_errors_are_what_they_say():
    ramp = Series(at(0), 3600, [100.0 * (hour // 24) for hour in range(40 * 24)])
    ramp.values[-1] = math.nan
    trace = jobs.score(Hours.of(ramp, ZONE), day(30), [])
    assert len(trace.times_s) == 10 * 24 - 1
    for name, miss_w in {"yesterday": 100, "last_week": 700, "mean_28d": 1450}.items():
        errors = trace.errors[name]
        assert (errors.mae_w, errors.rmse_w) == pytest.approx((miss_w, miss_w))


@pytest.mark.parametrize(("when", "count"), [(date(2024, 3, 31), 23), (date(2024, 10, 27), 25)])
def test_a_day_has_the_hours_of_its_clock(when, count):
    start_s = at(when) - 3 * 86400
    hours = Hours.of(Series(start_s, 3600, [500.0] * (72 + count)), ZONE)
    assert list(jobs.score(hours, when, []).times_s) == [at(when) + 3600 * n for n in range(count)]
    rows = jobs.as_timed_csv(np.arange(24.0), when, ZONE).splitlines()[1:]
    assert len(rows) == count
    assert all(int(row[11:13]) == float(row.split(",")[1]) for row in rows)
