import math
import random
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from strategies import Situation
from strategies.forecasting.forecaster import Forecaster
from strategies.forecasting.history import KEPT_DAYS, History
from strategies.forecasting.model import Calendar
from strategies.model.series import Series
from strategies.model.site import Battery, Site
from tests.support.households import ZONE, at, habit_w, noisy_load, sun_w, trained

NAN = math.nan


def teach(forecaster, from_s, to_s, load=habit_w, pv=sun_w, limit=lambda time_s: math.inf):
    for start_s in range(int(from_s), int(to_s), 3600):
        pv_w, limit_w = pv(start_s + 1800), limit(start_s)
        forecaster.learn(start_s, start_s + 3600, load(start_s), min(pv_w, limit_w), pv_w > limit_w)
    return forecaster


def ask(forecaster, time_s, load_w=NAN, pv_w=NAN, peak_w=math.inf, **more):
    site = Site(Battery(1000, 1000, 1000), ZONE, pv_peak_w=peak_w)
    return forecaster.complete(Situation(time_s, site, 50, load_w, pv_w, **more))


def hour(curve, start_s):
    return curve.means([start_s, start_s + 3600])[0]


def test_the_first_minute_rests_on_the_present_reading():
    situation = ask(Forecaster(ZONE), at(0, 12), load_w=700, pv_w=2000)
    assert hour(situation.load_forecast, at(1, 3)) == pytest.approx(700)
    assert hour(situation.pv_forecast, at(1, 11.5)) == pytest.approx(2000, rel=0.1)
    assert hour(situation.pv_forecast, at(1, 0)) == 0
    assert len(situation.load_history.values) == 0


def test_a_first_night_expects_sun_only_if_the_peak_power_is_known():
    forecaster = Forecaster(ZONE)
    assert hour(ask(forecaster, at(0, 1), 300, 0).pv_forecast, at(0, 12)) == 0
    assert 1000 < hour(ask(forecaster, at(0, 1), 300, 0, 5000).pv_forecast, at(0, 12)) < 3000


def test_one_day_teaches_the_profile():
    situation = ask(teach(Forecaster(ZONE), at(0), at(1)), at(1))
    assert hour(situation.load_forecast, at(1, 18)) > 1400
    assert hour(situation.load_forecast, at(1, 4)) < 500
    assert hour(situation.pv_forecast, at(1, 12)) == pytest.approx(sun_w(at(1, 12.5)), rel=0.1)


def test_weekends_differ_from_workdays():
    forecast = ask(teach(Forecaster(ZONE), at(0), at(39)), at(39)).load_forecast  # a Friday
    for time_s in (at(39, 11), at(39, 18), at(40, 11), at(40, 18)):
        assert hour(forecast, time_s) == pytest.approx(habit_w(time_s), abs=120)


def test_a_site_teaches_its_own_weekend():
    def shifted_w(time_s):
        return habit_w(time_s + 2 * 86400)  # Thursday and Friday

    forecast = ask(teach(Forecaster(ZONE), at(0), at(52), shifted_w), at(52)).load_forecast
    assert hour(forecast, at(52, 11)) > 1500
    assert hour(forecast, at(52, 18)) < 700


@pytest.mark.parametrize("day", [date(2024, 3, 31), date(2024, 10, 27)])
def test_load_follows_the_wall_clock_and_pv_the_sun(day):
    now_s = at(day)
    situation = ask(teach(Forecaster(ZONE), now_s - 35 * 86400, now_s), now_s)
    for start_s in range(int(now_s), int(now_s) + 48 * 3600, 3600):
        assert hour(situation.load_forecast, start_s) == pytest.approx(habit_w(start_s), abs=200)
        assert hour(situation.pv_forecast, start_s) == pytest.approx(sun_w(start_s + 1800), abs=50)


def test_the_last_hours_correct_the_next_and_fade():
    forecaster = teach(Forecaster(ZONE), at(0), at(22, 6))
    teach(forecaster, at(22, 6), at(22, 11), lambda t: 1000, lambda t: 0.2 * sun_w(t))
    situation = ask(forecaster, at(22, 11))
    soon_w, later_w = (hour(situation.load_forecast, at(day, 11)) for day in (22, 24))
    assert soon_w > 600 > 450 > later_w
    soon_w, later_w = (hour(situation.pv_forecast, at(day, 11)) for day in (22, 24))
    assert soon_w < 0.5 * sun_w(at(22, 11.5)) < 0.7 * later_w
    assert hour(situation.pv_forecast, at(22, 23)) == 0


def test_one_reading_moves_the_forecast_part_of_the_way():
    forecaster = teach(Forecaster(ZONE), at(0), at(22, 9))
    assert 400 < hour(ask(forecaster, at(22, 9), 2300).load_forecast, at(22, 9)) < 1300


def test_curtailed_noons_do_not_teach_a_weak_sun():
    """Dull days are never curtailed, so theirs are the only noons that are measured."""

    def weather_w(time_s):
        return sun_w(time_s) * (0.1 if time_s // 86400 % 3 == 0 else 1)

    def limit_w(time_s):
        return 500 if time_s % 86400 >= 9 * 3600 else math.inf

    free, curtailed = (
        ask(teach(Forecaster(ZONE), at(0), at(28), pv=weather_w, **more), at(28))
        for more in ({}, {"limit": limit_w})
    )
    noon_w = hour(free.pv_forecast, at(28, 12))
    assert hour(curtailed.pv_forecast, at(28, 12)) == pytest.approx(noon_w, rel=0.25)
    for day in (25, 26, 27):
        noon_w = weather_w(at(day, 12.5))
        assert hour(curtailed.pv_history, at(day, 12)) == pytest.approx(noon_w, rel=0.3)


def test_curtailment_today_does_not_lower_the_forecast():
    forecaster = teach(Forecaster(ZONE), at(0), at(14, 10))
    teach(forecaster, at(14, 10), at(14, 12), limit=lambda time_s: 300)
    situation = ask(forecaster, at(14, 12), pv_w=300, pv_curtailed=True)
    assert hour(situation.pv_forecast, at(14, 12)) == pytest.approx(sun_w(at(14, 12.5)), rel=0.05)
    assert math.isnan(hour(situation.pv_history, at(14, 11)))


def test_curtailment_in_the_first_hours_does_not_dim_tomorrow():
    forecaster = teach(Forecaster(ZONE), at(0, 6), at(0, 14), limit=lambda time_s: 1500)
    forecast = ask(forecaster, at(0, 14), pv_w=1500, pv_curtailed=True).pv_forecast
    assert hour(forecast, at(1, 12)) > 2000


def test_sun_after_weeks_of_snow_is_believed_by_day_only():
    forecaster = teach(Forecaster(ZONE), at(0), at(30, 8), pv=lambda time_s: 0)
    forecast = ask(teach(forecaster, at(30, 8), at(30, 12)), at(30, 12), pv_w=3500).pv_forecast
    assert hour(forecast, at(30, 12)) > 1500
    assert hour(forecast, at(30, 22)) == 0


def test_a_given_forecast_wins_where_it_is_known():
    given = Series(at(7), 3600, [111, NAN])
    forecaster = teach(Forecaster(ZONE), at(0), at(7))
    learned = ask(forecaster, at(7)).load_forecast
    both = ask(forecaster, at(7), load_forecast=given, pv_forecast=given)
    edges_s = [at(7, each) for each in range(4)]
    assert both.load_forecast.means(edges_s) == [111, *learned.means(edges_s)[1:]]
    assert both.pv_forecast.means(edges_s) == [111, 0, 0]


def test_histories_end_now_and_never_change():
    forecaster = teach(Forecaster(ZONE), at(0), at(61))
    history = ask(forecaster, at(60, 19.1)).load_history
    assert (history.start_s, history.end_s) == (at(4), at(60, 19))
    forecaster.learn(at(60), at(61), 5, 5)
    assert hour(history, at(60, 18)) == 2000
    with pytest.raises(TypeError):
        history.values[0] = 1


def test_what_is_learned_of_later_times_changes_no_forecast():
    model = trained(noisy_load(14))
    until_now = teach(Forecaster(ZONE, model), at(0), at(30, 14))
    beyond = teach(Forecaster(ZONE, model), at(0), at(30, 14))
    teach(beyond, at(30, 14), at(34), lambda t: 9000, lambda t: 9000)
    first, second = (ask(each, at(30, 14), 400, 900) for each in (until_now, beyond))
    assert first.load_forecast == second.load_forecast
    assert first.pv_forecast == second.pv_forecast


def test_a_model_informs_the_first_day_and_brings_its_holidays():
    holiday = date(2024, 5, 9)  # a Thursday
    model = trained(noisy_load(56), calendar=Calendar("NL", frozenset([holiday])))
    assert hour(ask(Forecaster(ZONE, model), at(70), 300).load_forecast, at(70, 18)) > 1700
    now_s = at(holiday)
    forecaster = teach(Forecaster(ZONE, model), now_s - 30 * 86400, now_s)
    forecast = ask(forecaster, now_s).load_forecast
    assert hour(forecast, at(holiday, 11)) > 1500 > 700 > hour(forecast, at(holiday, 18))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "zone", ["UTC", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago", "Africa/Cairo"]
)
def test_any_history_gives_48_known_hours_whatever_was_cached(zone):
    chance, zone, history = random.Random(zone), ZoneInfo(zone), History()
    forecaster = Forecaster(zone, None, history)
    now_s = datetime(2024, 3, 25, tzinfo=zone).timestamp()
    for _ in range(40):
        span_s = chance.choice([1, 60, 900, 3600, 7 * 3600, 3 * 86400])
        load_w, pv_w = (chance.choice([NAN, math.inf, 0, -20, 300, 5e6]) for _ in range(2))
        forecaster.learn(now_s, now_s + span_s, load_w, pv_w, chance.random() < 0.4)
        now_s += span_s + chance.choice([0] * 12 + [-600, 2 * 86400, 150 * 86400])
        cached, fresh = (
            ask(each, now_s, load_w, pv_w, 6000)
            for each in (forecaster, Forecaster(zone, None, history))
        )
        edges_s = [now_s + 3600 * each for each in range(49)]
        assert np.isfinite(cached.load_forecast.means(edges_s)).all()
        assert all(0 <= each <= 6000.01 for each in cached.pv_forecast.means(edges_s))
        assert (cached.load_forecast, cached.pv_forecast) == (
            fresh.load_forecast,
            fresh.pv_forecast,
        )


def test_seconds_add_up_to_quarter_hours_and_a_glimpse_does_not():
    forecaster = Forecaster(ZONE)
    for second in range(960):
        forecaster.learn(at(0) + second, at(0) + second + 1, 100 if second < 450 else 300, NAN)
    first_w, second_w = ask(forecaster, at(0, 0.5)).load_history.values
    assert first_w == pytest.approx(200)
    assert math.isnan(second_w)


def test_a_clock_that_leaps_years_and_returns_loses_nothing():
    history = History()
    forecaster = teach(Forecaster(ZONE, None, history), at(0), at(80))
    before = ask(forecaster, at(80)).load_forecast
    for wrong_s in (86400, at(5000)):
        forecaster.learn(wrong_s, wrong_s + 7200, 9000, 9000)
    assert ask(forecaster, at(80)).load_forecast == before
    assert len(history.load_w.days) == KEPT_DAYS
