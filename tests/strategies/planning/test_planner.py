"""Cases small enough to work out on paper. The battery holds 10 kWh and moves 5 kW."""

import math
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from strategies import CannotDecideError
from strategies.model.series import Series
from strategies.model.tariff import Tariff
from strategies.planning.physics import checked_plan
from strategies.planning.planner import plan
from strategies.planning.ranges import ranges_of
from strategies.planning.site_program import Schedule
from strategies.planning.strategy import GAP, MAX_NODES
from tests.support.problems import MIDNIGHT_S, assert_physical, flat, home_day, problem

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def planned(*series, **keys):
    found = plan(problem(*series, **keys))
    assert_physical(found)
    return found


def test_it_buys_cheap_for_the_dear_hour():
    found = planned([0, 1805], buy=[0.1, 0.4], soc_pct=0)
    assert found.battery_w == approx([2000, -1805])
    assert found.bill.total == approx(0.2)


def test_below_the_minimum_it_does_not_discharge():
    found = planned([1000] * 3, soc_pct=14, min_soc_pct=15)
    assert found.soc_pct == approx([14] * 3)


def test_once_back_above_the_minimum_it_stays_there():
    found = planned([1000, 0, 5000], [0, 2000, 0], soc_pct=5, min_soc_pct=15, **LOSSLESS)
    assert found.soc_pct == approx([5, 25, 15])


def test_above_the_maximum_it_only_comes_down():
    found = planned([0, 2000, 0], [3000, 0, 3000], soc_pct=95, max_soc_pct=90, sell=0, **LOSSLESS)
    assert found.soc_pct == approx([95, 75, 90])


def test_an_end_charge_out_of_reach_gives_way():
    found = planned([0], soc_pct=10, end_soc=100.0, **LOSSLESS)
    assert found.soc_pct == approx([60])
    assert found.warnings == ("end_soc gave way: the plan ends at 60.0 % instead of 100.0 %",)


def test_an_import_limit_out_of_reach_gives_way_as_little_as_it_can():
    found = planned([0, 9000], buy=[0.9, 0.1], soc_pct=0, max_import_w=3000, **LOSSLESS)
    assert found.grid_w == approx([3000, 6000])
    (warning,) = found.warnings
    assert warning.startswith("max_import_w gave way: the import reaches 6000 W")
    assert warning.endswith("2025-06-02 01:00")


def test_the_end_charge_gives_way_before_the_import_limit():
    found = planned([4000], end_soc="start", max_import_w=3000)
    assert found.grid_w == approx([3000])
    assert [warning.split()[0] for warning in found.warnings] == ["end_soc"]


def test_generation_that_cannot_be_curtailed_makes_the_export_limit_give_way():
    found = plan(problem([-800], soc_pct=100, max_export_w=0))
    assert found.grid_w == approx([-800])
    assert found.warnings[0].startswith("max_export_w gave way")


def test_a_negative_sell_price_and_a_full_battery_curtail():
    found = planned([500], 5500, sell=-0.059, soc_pct=100)
    assert (found.curtailed_w, found.grid_w, found.battery_w) == ([5000], [0], [0])


def test_a_sell_price_of_zero_exports_rather_than_curtails():
    assert planned([500], 5500, sell=0, soc_pct=100).curtailed_w == [0]


def test_a_sell_price_above_the_buy_price_takes_turns():
    found = planned([0] * 4, buy=0.1, sell=0.3, soc_pct=0, capacity_wh=5000, **LOSSLESS)
    assert found.grid_w == approx([5000, -5000] * 2)
    assert found.bill.total == approx(-2)


def test_a_negative_price_burns_nothing_in_a_full_battery():
    found = planned([1000], 2000, buy=-0.2, sell=-0.3, soc_pct=100)
    assert (found.battery_w, found.grid_w, found.curtailed_w) == ([0], [1000], [2000])


@pytest.mark.parametrize("end_soc", ["free", "start", "auto"])
@pytest.mark.parametrize(("dear", "cycles"), [(0.27, False), (0.28, True)])
def test_it_cycles_only_for_more_than_losses_and_wear(dear, cycles, end_soc):
    # It breaks even at 0.2 / 0.95**2 + 0.05 = 0.2716.
    keys = {"wear_cost_per_kwh": 0.05, "soc_pct": 0, "end_soc": end_soc}
    assert any(planned([1000] * 4, buy=[0.2, dear] * 2, **keys).battery_w) == cycles


def test_an_hourly_step_has_the_mean_of_its_quarter_hour_prices():
    spot = Series(MIDNIGHT_S, 900, [0.1, 0.1, 0.1, 0.5])
    asked = replace(problem([1000], soc_pct=0), tariff=Tariff(flat(0, 1), flat(0)), spot=spot)
    assert plan(asked).bill.total == approx(0.2)


@pytest.mark.parametrize(
    ("end_soc", "end_pct"), [("free", 0), ("auto", 40), ("start", 50), (80.0, 80)]
)
def test_the_end_charge(end_soc, end_pct):
    assert planned([500] * 2, end_soc=end_soc, **LOSSLESS).soc_pct[-1] == approx(end_pct)


def test_the_grid_switches():
    prices = {"buy": [0.1, 0.5], "sell": [0.05, 0.45], **LOSSLESS}
    day = [0, 1000], [2000, 0]
    assert planned(*day, soc_pct=0, **prices).battery_w == approx([5000, -5000])
    found = planned(*day, soc_pct=0, charge_from_grid=False, **prices)
    assert found.battery_w == approx([2000, -2000])
    found = planned(*day, soc_pct=0, discharge_to_grid=False, **prices)
    assert found.battery_w == approx([1000, -1000])


def test_pv_use_makes_room_even_at_a_loss():
    keys = {"soc_pct": 100, "max_export_w": 2000, "sell": -0.1, **LOSSLESS}
    assert planned([0, 0], [0, 4000], **keys).curtailed_w == approx([0, 4000])
    found = planned([0, 0], [0, 4000], objective="pv_use", **keys)
    assert (found.curtailed_w, found.grid_w) == (approx([0, 0]), approx([-2000, -2000]))


def test_grid_exchange_levels_the_import():
    found = planned([0, 4000, 2000], soc_pct=0, objective="grid_exchange", **LOSSLESS)
    assert found.grid_w == approx([2000] * 3, abs=5)


@pytest.mark.parametrize(
    ("keys", "peak_w"), [({}, 3000), ({"month_peak_w": 4500}, 4500), ({"demand_floor_kw": 5}, 5000)]
)
def test_a_demand_charge_shaves_down_to_what_is_paid_anyway(keys, peak_w):
    found = planned(
        [0, 6000], buy=[0.3, 0.2], soc_pct=0, demand_charge_per_kw=9, **keys, **LOSSLESS
    )
    assert max(found.grid_w) == approx(peak_w)


def test_a_peak_is_the_mean_of_a_quarter_hour():
    found = planned([6000, 0, 0], step_s=300, soc_pct=0, demand_charge_per_kw=9, month_peak_w=2000)
    assert not any(found.battery_w)
    assert found.bill.demand == approx(18)


def test_the_old_months_peak_does_not_count_in_the_new_one():
    zone = ZoneInfo("Europe/Amsterdam")
    keys = {"start_s": datetime(2025, 6, 30, 23, tzinfo=zone).timestamp(), "timezone": zone}
    keys |= {"demand_charge_per_kw": 9, "month_peak_w": 8000, "soc_pct": 0}
    assert planned([1000, 3000], **keys, **LOSSLESS).grid_w == approx([4000, 0])


def test_a_battery_with_no_power_rests():
    found = planned([1000, 0], max_charge_w=0, max_discharge_w=0, loss_coefficient=0.05)
    assert found.grid_w == [1000, 0]


def test_with_no_time_to_search_there_is_still_a_plan():
    found = plan(home_day(96, 0, negative=True, time_limit_s=0.0))
    assert_physical(found)
    assert found.warnings[0].startswith("time_limit_s ran out")
    assert found.bill.total < 0


@pytest.mark.parametrize("seed", [1, 2])
def test_stopping_early_loses_next_to_nothing_at_short_steps(seed):
    day = home_day(1440, seed, negative=True, end_soc="start", gap=GAP, max_nodes=MAX_NODES)
    searched = plan(replace(day, gap=GAP / 10))
    assert plan(day).bill.total == approx(searched.bill.total, abs=1e-4)


def test_an_unknown_input_is_named():
    with pytest.raises(CannotDecideError, match="the PV at 2025-06-02 01:00 is not known"):
        plan(problem(0, [0, math.nan]))


@pytest.mark.parametrize("kwh", [[-5.0, -5.0], [6.0, 0.0], [math.nan, 0.0]])
def test_a_schedule_that_breaks_the_physics_is_refused(kwh):
    asked = problem([5000, 5000])
    with pytest.raises(CannotDecideError, match="does not obey"):
        checked_plan(asked, ranges_of(asked), Schedule(np.array(kwh), np.zeros(2), proven=True))


@pytest.mark.parametrize(("penalty", "battery_w"), [(0.1, [-1000, -1000]), (1.0, [2000, -1000])])
def test_a_schedule_is_followed_where_departing_costs_more(penalty, battery_w):
    keys = {"scheduled_w": [2000, math.nan], "deviation_cost_per_kwh": penalty, "sell": -0.1}
    assert planned([1000, 1000], **keys).battery_w == approx(battery_w)
