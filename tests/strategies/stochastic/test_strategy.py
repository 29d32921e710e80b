"""The order that ``stochastic`` gives, and what comes of it when the forecast is wrong."""

import math
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from strategies import CannotDecideError, Situation, registry
from strategies.control.limits import settle
from strategies.forecasting.forecaster import Forecaster
from strategies.model.series import Series
from strategies.model.situation import Options
from strategies.model.spot import known_at
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff
from tests.support.problems import MIDNIGHT_S, flat, problem
from tests.support.situations import foreseen, history

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
ON_SPOT = Tariff(flat(0, 1), flat(0))


def situation(*series, **keys):
    return foreseen(problem(*series, **LOSSLESS | keys))


def decide(now):
    return registry.create("stochastic").decide(now)


def flows(now, load_w=None, pv_w=None):
    """Battery, grid and curtailed power under the order, if the load or the sun then changes."""
    powers_w = now.load_w if load_w is None else load_w, now.pv_w if pv_w is None else pv_w
    return approx(tuple(vars(settle(decide(now), now.site, *powers_w, now.soc_pct, 10)).values()))


def test_it_holds_what_the_peak_needs_and_spends_the_rest():
    buy = [0.2] * 17 + [0.5] * 4
    now = situation([1000] * 21, buy=buy, soc_pct=60, charge_from_grid=False)
    order = decide(now)
    assert (order.reason, order.floor_pct) == ("holding 40 % for the 17:00 peak", 40)
    assert flows(now) == (-1000, 0, 0)
    assert flows(replace(now, soc_pct=40)) == (0, 1000, 0)
    planned = dict(order.planned_soc)
    assert [planned[MIDNIGHT_S + 3600 * h] for h in (0, 1, 17, 21)] == approx([60, 50, 40, 0])


@pytest.mark.parametrize(("dear", "bought_w"), [(0.12, 0), (0.6, 4000)])
def test_it_insures_against_a_busy_evening_only_if_that_pays(dear, bought_w):
    """Every fourth day needs 4 kWh. A plan on the mean would buy 1 kWh at either price."""
    days_w = [[0, 4000 * (day % 4 == 0)] + [0] * 22 for day in range(28)]
    now = situation([0, 0], buy=[0.1, dear], sell=0, soc_pct=0)
    now = replace(now, load_forecast=None, load_history=history(MIDNIGHT_S, days_w))
    assert flows(now) == (bought_w, bought_w, 0)


def test_it_does_not_buy_to_chase_a_planned_charge():
    now = situation([0, 3000], [3000, 0], buy=0.4, soc_pct=0)
    assert flows(now) == (3000, 0, 0)
    assert flows(now, pv_w=500) == (500, 0, 0)
    assert flows(replace(now, pv_w=500)) == (500, 0, 0)


def test_a_purchase_is_spread_over_the_rest_of_the_step():
    now = situation([0, 2000], buy=[0.1, 0.4], soc_pct=0)
    assert decide(now).reason == "charging from the grid up to 20 % for the 01:00 peak"
    assert flows(now) == (2000, 2000, 0)
    assert flows(replace(now, time_s=MIDNIGHT_S + 1800, soc_pct=10)) == (2000, 2000, 0)
    assert flows(replace(now, time_s=MIDNIGHT_S + 1800, soc_pct=0)) == (4000, 4000, 0)


def test_it_sells_what_the_house_will_not_need():
    now = situation([0, 2000], buy=0.5, sell=[0.4, 0.05])
    assert decide(now).reason == "selling from the battery at 0.4, down to 20 %"
    assert flows(now) == (-3000, -3000, 0)
    assert flows(situation([0, 2000], buy=0.5, sell=[0.4, 0.05], discharge_to_grid=False)) == (
        (0, 0, 0)
    )


def test_it_sells_the_morning_sun_but_stores_what_the_export_limit_would_curtail():
    now = situation([0, 0, 5000], [2000, 5000, 0], sell=[0.1, 0, 0], soc_pct=0, max_export_w=3000)
    assert decide(now).reason == "selling the surplus at 0.1"
    assert flows(now) == (0, -2000, 0)
    assert flows(now, pv_w=4000) == (1000, -3000, 0)
    assert "storing what exceeds the export limit" in decide(replace(now, pv_w=4000)).reason


def test_a_cap_on_charging_is_told_before_the_sun_reaches_it():
    now = situation([0, 0, 5000], [1000, 3000, 0], sell=[0.1, 0, 0], soc_pct=0)
    assert decide(now).reason == "storing some of the surplus, and selling any more at 0.1"
    assert flows(now) == (1000, 0, 0)
    assert flows(now, pv_w=3000) == (2000, -1000, 0)


@pytest.mark.parametrize("soc_pct", [14, 95])
@pytest.mark.parametrize("buy", [[0.1, 0.5], [0.5, 0.1], [-0.1, 0.3]])
def test_a_charge_outside_its_range_never_goes_further_out(soc_pct, buy):
    now = situation([1000, 1000], buy=buy, soc_pct=soc_pct, min_soc_pct=15, max_soc_pct=90)
    order = decide(now)
    assert all(min(15, soc_pct) <= pct <= max(90, soc_pct) for _, pct in order.planned_soc)
    battery_w = settle(order, now.site, 1000, 0, soc_pct, 60).battery_w
    assert battery_w >= 0 if soc_pct < 15 else battery_w <= 0


def test_an_end_soc_out_of_reach_gives_way():
    now = situation([0, 0], soc_pct=0, end_soc=100.0, max_charge_w=1000)
    assert decide(now).reason.endswith("; end_soc gave way")
    assert flows(now) == (1000, 1000, 0)
    assert "gave way" not in decide(situation([0, 0], soc_pct=0, end_soc=100.0)).reason


@pytest.mark.parametrize(("soon_w", "gives_way"), [(4000, False), (9000, True)])
def test_it_charges_ahead_of_a_load_over_the_import_limit(soon_w, gives_way):
    now = situation([0, soon_w], soc_pct=0, max_import_w=3000)
    assert ("max_import_w gave way" in decide(now).reason) == gives_way
    assert flows(now) == ((3000, 3000, 0) if gives_way else (1000, 1000, 0))


def test_it_curtails_rather_than_pay_to_export():
    now = situation([0, 1000], [5000, 0], sell=-0.059, soc_pct=100)
    assert flows(now) == (0, 0, 5000)
    assert decide(now).reason.endswith("not exporting at -0.059")


def test_it_switches_the_pv_off_while_importing_pays():
    now = situation([500, 500], [3000, 0], buy=[-0.1, 0.3], sell=[-0.2, 0], soc_pct=0)
    assert flows(now) == (5000, 5500, 3000)
    assert decide(replace(now, pv_w=0, pv_curtailed=True)) == decide(now)


def test_with_sell_above_buy_it_takes_one_side():
    assert flows(situation([0, 0], buy=0.1, sell=0.2, soc_pct=0)) == (5000, 5000, 0)
    assert flows(situation([0, 0], buy=0.1, sell=0.2, soc_pct=100)) == (-5000, -5000, 0)


@pytest.mark.parametrize(("dear", "cycles"), [(0.27, False), (0.28, True)])
def test_no_cycling_for_less_than_losses_and_wear(dear, cycles):
    lossy = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "wear_cost_per_kwh": 0.05}
    now = situation([0, 2000], buy=[0.2, dear], soc_pct=0, **lossy)
    assert (decide(now).min_battery_w > 0) == cycles


@pytest.mark.parametrize(("then", "buys"), [(0.19, False), (0.21, True)])
def test_an_hour_costs_the_mean_of_its_quarters(then, buys):
    spot = Series(MIDNIGHT_S, 900, [0.1, 0.1, 0.1, 0.5] + [then] * 4)
    now = replace(situation([0, 2000], soc_pct=0), tariff=ON_SPOT, spot=spot)
    assert (decide(now).min_battery_w > 0) == buys


@pytest.mark.parametrize(
    ("zone", "day", "hours_to_five"),
    [("Australia/Sydney", (2025, 10, 5), 4), ("Europe/Amsterdam", (2024, 10, 27), 6)],
)
def test_a_change_of_summer_time_keeps_each_price_in_its_slot(zone, day, hours_to_five):
    midnight_s = datetime(*day, tzinfo=ZoneInfo(zone)).timestamp()
    now = situation([1000] * 12, start_s=midnight_s, timezone=ZoneInfo(zone), soc_pct=10)
    buy = PriceSchedule((PriceRule(0.5, from_min=300, to_min=360), PriceRule(0.2)))
    site = replace(now.site, battery=replace(now.site.battery, charge_from_grid=False))
    order = decide(replace(now, site=site, tariff=Tariff(buy, flat(0))))
    assert order.reason == "holding 10 % for the 05:00 peak"
    socs_pct = [pct for _, pct in order.planned_soc]
    assert socs_pct[hours_to_five : hours_to_five + 2] == approx([10, 0])


def test_prices_and_a_forecast_that_have_run_out_give_way_to_the_past():
    stale = Series(MIDNIGHT_S - 3 * 86400, 3600, ([0.1] + [0.4] * 23) * 2)
    now = replace(
        situation([0, 0], soc_pct=0),
        tariff=ON_SPOT,
        spot=known_at(stale, MIDNIGHT_S, None, ZoneInfo("UTC")),
        load_forecast=stale,
        load_history=history(MIDNIGHT_S, [[2000] * 24] * 7),
    )
    assert flows(now) == (2000, 2000, 0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tariff": None}, "there are no prices"),
        ({"tariff": ON_SPOT}, "the price at 2025-06-02 00:00 is not known"),
        ({"load_w": math.nan}, "the load or the PV is not known"),
    ],
)
def test_what_is_lacking_is_named(change, cause):
    with pytest.raises(CannotDecideError, match=cause):
        decide(replace(situation([0, 0]), **change))


@pytest.mark.parametrize("options", [Options(), Options(step_min=1, horizon_h=48)])
@pytest.mark.parametrize("after_s", [0, 1234.5, 3599.99])
def test_it_works_on_the_first_day_at_any_second(options, after_s):
    buy = PriceSchedule((PriceRule(0.1, to_min=120), PriceRule(0.4)))
    site, tariff = problem([0]).site, Tariff(buy, flat(0.05))
    now = Situation(MIDNIGHT_S + after_s, site, 0, 800, 0, options=options, tariff=tariff)
    for order in decide(now), decide(Forecaster(site.timezone).complete(now)):
        assert dict(order.planned_soc)[MIDNIGHT_S + 7200] > 45
        assert len(order.planned_soc) < 260


def test_a_battery_with_no_power_or_a_tariff_of_zero_is_no_fault():
    assert flows(situation([500, 500], max_charge_w=0, max_discharge_w=0)) == (0, 500, 0)
    assert flows(situation([500, 500], buy=0, sell=0)) == (-500, 0, 0)


def office(**keys):
    """2 kW, and 6 kW for two hours a day."""
    day_w = [2000] * 10 + [6000] * 2 + [2000] * 12
    now = situation(day_w * 2, **{"demand_charge_per_kw": 10, "capacity_wh": 4000} | keys)
    return replace(now, options=Options(), load_history=history(MIDNIGHT_S, [day_w] * 14))


def test_it_keeps_the_lowest_peak_that_the_battery_can_hold():
    order = decide(office())
    assert 4000 <= order.max_import_w < 4500
    assert f"keeping the month's peak to {order.max_import_w / 1000:.1f} kW" in order.reason
    assert dict(order.planned_soc)[MIDNIGHT_S + 10 * 3600] > 75


@pytest.mark.parametrize("paid", [{"month_peak_w": 7000}, {"demand_floor_kw": 7}])
def test_a_peak_that_is_paid_for_anyway_is_free(paid):
    assert decide(office(**paid)).max_import_w == 7000


def test_a_small_demand_charge_does_not_block_a_cheap_hour():
    buy = ([0.05] + [0.4] * 23) * 2
    now = office(buy=buy, demand_charge_per_kw=1, soc_pct=0, capacity_wh=10_000)
    assert settle(decide(now), now.site, 2000, 0, 0, 3600).battery_w > 4500


def test_a_peak_that_cannot_be_held_today_is_raised_before_the_battery_is_empty():
    now = replace(office(soc_pct=100), load_forecast=Series(MIDNIGHT_S, 3600, [8000] * 4))
    assert decide(now).max_import_w == approx(7000, abs=10)
