from datetime import datetime
from pathlib import Path

import pytest

from agent.errors import InputError
from agent.files.profile import Profile
from strategies.model.series import Series
from tests.support.problems import MIDNIGHT_S
from tests.support.sites import load_site
from tools.backtest.loading import Choices, case_of


def loaded(folder, load, tariff=None, **choices):
    settings = load_site(folder, tariff=tariff or {"buy": 0.3})
    return case_of(settings, Path("home.csv"), Profile(load, load, True), Choices(**choices))


def test_too_many_intervals_are_refused_unless_they_are_averaged(tmp_path):
    seconds = Series(MIDNIGHT_S - 7, 1, [0.0, 1000.0] * 56_000)
    with pytest.raises(InputError, match=r"112,000 intervals.*--step 15"):
        loaded(tmp_path, seconds)
    case = loaded(tmp_path, seconds, step_min=60, pv_scale=2)
    assert (case.load.start_s, list(case.load.values)) == (MIDNIGHT_S, [500] * 31)
    assert list(case.pv.values) == [1000] * 31


def test_daily_data_is_refused(tmp_path):
    with pytest.raises(InputError, match="intervals of 24 hours"):
        loaded(tmp_path, Series(MIDNIGHT_S, 86400, [500.0] * 9))


def test_spot_prices_must_cover_the_period_but_not_the_history(tmp_path):
    rows = (f"2025-06-02T{hour:02}:00:00+00:00,0.1\n" for hour in range(24))
    (tmp_path / "spot.csv").write_text("time,price_per_kwh\n" + "".join(rows))
    load = Series(MIDNIGHT_S - 86400, 3600, [500.0] * 48)
    tariff = {"buy": "spot", "spot_file": "spot.csv"}
    with pytest.raises(InputError, match="no price for 2025-06-01 00:00"):
        loaded(tmp_path, load, tariff)
    assert loaded(tmp_path, load, tariff, start=datetime.fromisoformat("2025-06-02")).days == 1
