import math
from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from strategies.model.series import Series
from strategies.model.spot import known_at

ZONE = ZoneInfo("Europe/Amsterdam")


def at(day, hour=0, minute=0, month=6):
    return datetime(2024, month, day, hour, minute, tzinfo=ZONE).timestamp()


def prices(days=20, month=6):
    """Each price is its day of the month plus a hundredth for each hour of the clock."""
    start_s = at(1, month=month)
    times = (datetime.fromtimestamp(start_s + 3600 * hour, ZONE) for hour in range(24 * days))
    return Series(start_s, 3600, [each.day + each.hour / 100 for each in times])


def price_at(known, time_s):
    return known.means([time_s, time_s + 3600])[0]


@pytest.mark.parametrize(
    ("now_s", "tomorrow", "day_after"), [(at(10, 12, 59), 7.18, 7.18), (at(10, 13), 11.18, 8.18)]
)
def test_tomorrow_is_last_weeks_mean_until_it_is_published(now_s, tomorrow, day_after):
    known = known_at(prices(), now_s, time(13), ZONE)
    found = [price_at(known, at(day, 18)) for day in (10, 11, 12)]
    assert found == approx([10.18, tomorrow, day_after])


def test_unpublished_prices_change_nothing():
    edges_s = [at(10, 9) + 900 * quarter for quarter in range(193)]
    whole, cut = (known_at(prices(days), at(10, 9), time(13), ZONE) for days in (20, 10))
    assert whole.means(edges_s) == cut.means(edges_s)


def test_with_no_time_of_publication_all_given_prices_are_known():
    known = known_at(prices(), at(1), None, ZONE)
    assert [price_at(known, at(day, 18)) for day in (20, 25)] == approx([20.18, 17.18])


def test_a_gap_is_estimated_from_the_days_that_there_are():
    spot = prices()
    spot.values[2 * 24 + 5] = math.nan
    known = known_at(spot, at(3), time(13), ZONE)
    assert known.means([at(3, hour) for hour in (4, 5, 6, 7)]) == approx([3.04, 1.55, 3.06])


def test_prices_that_ended_long_ago_give_no_estimate():
    assert math.isnan(price_at(known_at(prices(), at(1, month=9), None, ZONE), at(1, month=9)))


def test_an_estimate_follows_the_wall_clock_over_a_change_of_summer_time():
    known = known_at(prices(31, month=10), at(27, 9, month=10), time(13), ZONE)
    assert price_at(known, at(28, 18, month=10)) == approx(24.18)
