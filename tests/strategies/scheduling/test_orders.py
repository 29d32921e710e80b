import math
import random
from dataclasses import replace

import pytest
from pytest import approx

from strategies import Situation
from strategies.control.limits import settle
from strategies.model.series import Series
from strategies.model.site import Battery, Site
from strategies.model.situation import Options
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff
from strategies.scheduling.following import followed
from strategies.scheduling.weighing import Weighing
from tests.support.rig import NOON_S

SITE = Site(Battery(10_000, 3000, 3000))
TARIFF = Tariff(PriceSchedule((PriceRule(0.3),)), PriceSchedule((PriceRule(0.1),)))


def situation(*powers_w, step_s=3600, **changes):
    def flat(power_w):
        return Series(NOON_S, 3 * 86400, [power_w])

    usual = Situation(NOON_S, SITE, 50, 500, 0, options=Options(), tariff=TARIFF)
    ahead = {"load_forecast": flat(500), "pv_forecast": flat(0)}
    return replace(usual, schedule=Series(NOON_S, step_s, powers_w), **ahead | changes)


def battery_w(order, now):
    return settle(order, now.site, now.load_w, now.pv_w, now.soc_pct, 10).battery_w


@pytest.mark.parametrize(
    ("offset_s", "expected_w"),
    [(-1, None), (0, 2000), (3599, 2000), (3600, None), (7200, -1000), (10_800, None)],
)
def test_only_a_step_that_is_in_force_is_followed(offset_s, expected_w):
    now = situation(2000, math.nan, -1000, time_s=NOON_S + offset_s)
    order = followed(now)
    assert (order and battery_w(order, now)) == expected_w


def test_the_page_is_shown_where_the_schedule_leads():
    assert followed(situation(2000, 9000)).planned_soc[-1] == (NOON_S + 7200, approx(97.5))


def test_no_schedule_breaks_a_limit():
    chance = random.Random(9)
    site = replace(SITE, max_import_w=2000, max_export_w=500)
    for _ in range(300):
        soc_pct, wish_w = chance.choice([10, 50, 100]), chance.uniform(-1e4, 1e4)
        found_w = battery_w(followed(now := situation(wish_w, site=site, soc_pct=soc_pct)), now)
        allowed_w = (0 if soc_pct == 10 else -1000), (0 if soc_pct == 100 else 1500)
        assert found_w == approx(min(max(wish_w, allowed_w[0]), allowed_w[1]))


@pytest.mark.parametrize(
    ("cost_per_kwh", "expected_w", "words"),
    [(0.25, -2000, "following"), (0.15, -500, "departing")],
)
def test_a_sale_that_loses_0_20_a_kwh_is_made_only_if_refusing_costs_more(
    cost_per_kwh, expected_w, words
):
    order = Weighing(cost_per_kwh).decide(now := situation(-2000))
    assert battery_w(order, now) == approx(expected_w)
    assert order.reason.startswith(words)


def test_weighing_charges_ahead_of_a_schedule_that_needs_it():
    now = situation(math.nan, -2500, soc_pct=10)
    assert battery_w(Weighing(1.0).decide(now), now) > 2500
    assert battery_w(Weighing(1.0).decide(replace(now, schedule=None)), now) == 0


def test_weighing_keeps_quarter_hours_apart():
    now = situation(2000, -2000, 2000, -2000, step_s=900)
    assert battery_w(Weighing(1.0).decide(now), now) == 2000
