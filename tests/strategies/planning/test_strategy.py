"""The order that ``milp`` gives, and what the regulator makes of it when the forecast is wrong."""

import math
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from strategies import CannotDecideError, Situation, registry
from strategies.control.limits import settle
from strategies.model.series import Series
from strategies.model.situation import Options
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff
from strategies.planning.strategy import problem_of
from tests.support.problems import MIDNIGHT_S, flat, problem


def situation(*series, **keys):
    """At the start of a problem whose load and PV are the forecasts."""
    asked = problem(*series, charge_efficiency=1, discharge_efficiency=1, **keys)
    return Situation(
        time_s=asked.edges_s[0],
        site=asked.site,
        soc_pct=asked.soc_pct,
        load_w=asked.load_w[0],
        pv_w=asked.pv_w[0],
        options=Options(horizon_h=len(asked.load_w), end_soc="free", objective=asked.objective),
        tariff=asked.tariff,
        load_forecast=Series(asked.edges_s[0], 3600, asked.load_w),
        pv_forecast=Series(asked.edges_s[0], 3600, asked.pv_w),
        month_peak_w=asked.month_peak_w,
    )


def decide(now):
    return registry.create("milp").decide(now)


def flows(now, load_w, pv_w=0):
    """Battery and grid power under the order, once the load and the sun have changed."""
    settled = settle(decide(now), now.site, load_w, pv_w, now.soc_pct, 10)
    return approx((settled.battery_w, settled.grid_w), abs=1)


def test_it_does_not_buy_to_chase_a_planned_charge():
    now = situation([0, 3000], [3000, 0], buy=0.4, soc_pct=0)
    assert flows(now, 0, 3000) == (3000, 0)
    assert flows(now, 0, 500) == (500, 0)
    assert flows(replace(now, pv_w=500), 0, 500) == (500, 0)


def test_a_purchase_stays_the_same_whatever_the_sun_does():
    now = situation([0, 4000], [3000, 0], buy=[0.1, 0.4], soc_pct=0)
    assert decide(now).reason == "charging from the grid at 0.1, up to 40 %"
    assert flows(now, 0, 3000) == (4000, 1000)
    assert flows(now, 0, 500) == (1500, 1000)
    assert flows(now, 2500) == (0, 2500)


def test_it_holds_its_charge_for_the_dear_hour_but_stores_a_surplus():
    now = situation([500, 500, 4000], buy=[0.2, 0.2, 0.5], soc_pct=40, charge_from_grid=False)
    order = decide(now)
    assert order.reason == "holding 40 % for 02:00"
    assert order.planned_soc == tuple(
        (MIDNIGHT_S + 3600 * hour, pct) for hour, pct in enumerate([40, 40, 40, 0])
    )
    assert flows(now, 3000) == (0, 3000)
    assert flows(now, 0, 800) == (800, 0)


def test_it_covers_whatever_the_load_turns_out_to_be():
    now = situation([500, 500], sell=0)
    assert flows(now, 3000) == (-3000, 0)


def test_it_sells_from_the_battery_and_covers_the_load_besides():
    now = situation([0, 1000], buy=0.6, sell=[0.5, 0.0], soc_pct=40)
    assert decide(now).reason == "selling from the battery at 0.5, down to 10 %"
    assert flows(now, 1500) == (-4500, -3000)


def test_it_sells_the_morning_sun_and_stores_the_midday_sun():
    now = situation([0, 0, 2000], [2000, 2000, 0], sell=[0.2, 0.01, 0.0], soc_pct=0)
    assert decide(now).reason == "selling the surplus at 0.2, and charging at 01:00"
    assert flows(now, 0, 3500) == (0, -3500)


def test_it_does_not_export_at_a_negative_price():
    now = situation([500, 500], sell=-0.059, soc_pct=100)
    assert flows(now, 500, 5500) == (0, 0)


def test_it_curtails_to_import_at_a_negative_price():
    now = situation([500, 500], 2000, buy=[-0.1, 0.3], sell=-0.2)
    assert flows(now, 500, 2000) == (5000, 5500)


def test_it_defends_the_months_peak_with_a_charge_that_it_holds():
    keys = {"demand_charge_per_kw": 9, "month_peak_w": 3000, "charge_from_grid": False}
    now = situation([500, 5000], buy=[0.2, 0.5], **keys)
    assert decide(now).reason.endswith("keeping the month's peak to 3.0 kW")
    assert flows(now, 2900) == (0, 2900)
    assert flows(now, 4500) == (-1500, 3000)


def test_without_a_demand_charge_no_peak_is_defended():
    assert decide(situation([500, 500], month_peak_w=3000)).max_import_w == math.inf


def test_what_gave_way_is_in_the_reason():
    now = situation([500, 9000], max_import_w=1000)
    assert decide(now).reason.endswith("; max_import_w gave way")


def test_grid_exchange_needs_no_prices():
    now = replace(situation([0, 4000], soc_pct=0, objective="grid_exchange"), tariff=None)
    assert decide(now).reason == "levelling the grid at about 2000 W"


def test_curtailed_pv_is_taken_at_its_forecast():
    now = replace(situation([500, 500], 3000), pv_w=500)
    assert problem_of(now).pv_w[0] == 500
    assert problem_of(replace(now, pv_curtailed=True)).pv_w[0] == 3000


@pytest.mark.parametrize("lacking", ["tariff", "load_forecast", "pv_forecast"])
def test_a_lacking_input_is_no_decision(lacking):
    with pytest.raises(CannotDecideError, match=r"there (is|are) no"):
        decide(replace(situation([500, 500]), **{lacking: None}))


def test_the_horizon_ends_where_the_prices_do():
    now = replace(situation([500] * 6), tariff=Tariff(flat(0.1, 1), flat(0)))
    assert len(decide(replace(now, spot=Series(MIDNIGHT_S, 3600, [0.1] * 4))).planned_soc) == 5
    with pytest.raises(CannotDecideError, match="price"):
        decide(now)


@pytest.mark.parametrize(("step_min", "horizon_h"), [(1, 2), (7, 5), (15, 48), (60, 1)])
@pytest.mark.parametrize("late_s", [0, 1234.5, 3599.999])
def test_any_step_and_horizon_from_any_moment(step_min, horizon_h, late_s):
    now = situation([300] * 50, capacity_wh=100_000, sell=0)
    options = replace(now.options, step_min=step_min, horizon_h=horizon_h)
    now = replace(now, time_s=now.time_s + late_s, options=options)
    assert flows(now, 300) == (-300, 0)
    assert decide(now).planned_soc[-1][0] == approx(
        now.time_s + 3600 * horizon_h, abs=60 * step_min
    )


@pytest.mark.parametrize(
    ("zone", "day", "cheap_hours"),
    [
        ("Australia/Sydney", (2025, 10, 5), [1, 2]),
        ("Europe/Amsterdam", (2024, 10, 27), [1, 2, 3, 4]),
    ],
)
def test_prices_keep_their_slots_over_a_change_of_summer_time(zone, day, cheap_hours):
    zone = ZoneInfo(zone)
    start_s = datetime(*day, tzinfo=zone).timestamp()
    buy = PriceSchedule((PriceRule(0.1, from_min=60, to_min=240), PriceRule(0.4)))
    now = situation([1000] * 24, start_s=start_s, timezone=zone, max_charge_w=1000, soc_pct=0)
    socs = [pct for _, pct in decide(replace(now, tariff=Tariff(buy, flat(0)))).planned_soc]
    assert [hour for hour in range(24) if socs[hour + 1] > socs[hour]] == cheap_hours


@pytest.mark.parametrize(("spike_w", "kept_pct"), [(2000, 0), (5700, 30)])
def test_under_a_demand_charge_it_keeps_what_a_recent_peak_needed(spike_w, kept_pct):
    now = situation([1000] * 24, demand_charge_per_kw=9, month_peak_w=3000)
    loads_w = [1000.0] * 72
    loads_w[24 + 18], loads_w[5] = spike_w, math.nan
    load, pv = (Series(MIDNIGHT_S - 72 * 3600, 3600, each) for each in (loads_w, [0.0] * 72))
    order = decide(replace(now, load_history=load, pv_history=pv))
    assert dict(order.planned_soc)[MIDNIGHT_S + 18 * 3600] == approx(kept_pct)
