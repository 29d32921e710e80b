"""Sizing on stretches short enough to work out on paper. Each stands for a year."""

import math
import sys
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from pytest import approx

from strategies.model.tariff import PriceRule, PriceSchedule
from strategies.planning.planner import plan
from strategies.planning.sizing.generators import Generators
from strategies.planning.sizing.investment import NO_BATTERY, Investment, Offer, Size
from strategies.planning.sizing.ride_through import ride_through
from strategies.planning.sizing.search import choose
from strategies.planning.sizing.study import Study
from tests.support.problems import problem, random_problem

ONE_YEAR = Investment(years=1, discount_rate=0)
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
HOUR_OF_JUNE = 1 / 720  # part of a month pays its share of the demand charge


def sized(year, per_kw, per_kwh, investment=ONE_YEAR, **keys):
    study = Study(year=year, investment=investment, **keys)
    return choose(study, [Offer(per_kw, per_kwh)])[1][0]


def evening(**keys):
    """4 kWh could be bought for 0.1 instead of 0.5."""
    return problem([0, 4000], buy=[0.1, 0.5], sell=0, **LOSSLESS | keys)


def assert_size(choice, power_kw, capacity_kwh):
    size = choice.best.size
    assert (size.power_kw, size.capacity_kwh) == approx((power_kw, capacity_kwh), abs=1e-3)


def generators(**keys):
    """Two of 10 kW, which run from 01:00 to 03:00."""
    hours = PriceSchedule((PriceRule(1, from_min=60, to_min=180), PriceRule(0)))
    curve = {"l_per_h": 1, "l_per_kwh": 0.2, "l_per_kw2h": 0.01, "fuel_price": 2}
    return Generators(
        **{"running": 2, "islanded": hours, "rated_kw": 10, "min_load": 0.3} | curve | keys
    )


def test_the_net_present_value_is_the_papers():
    assert Investment(10, 0.03).npv(53_435, 322_000) == approx(133_811, abs=1)


def test_starting_half_full_takes_twice_the_energy_that_is_moved():
    choice = sized(evening(), 0.1, 0.1)
    assert_size(choice, 4, 8)
    assert (choice.best.npv, choice.best.payback_years) == approx((1.6 - 1.2, 1.2 / 1.6))
    assert choice.best.months[0].stored_kwh == approx([4, 8, 4])


def test_no_battery_pays_just_above_the_price_at_which_one_does():
    assert sized(evening(), 0.1, 0.149).best.npv > 0
    choice = sized(evening(), 0.1, 0.151)
    assert (choice.best.size, choice.best.npv, choice.nearest) == (NO_BATTERY, 0, None)


def test_a_fixed_cost_can_turn_the_answer():
    choice = sized(evening(), 0.1, 0.1, replace(ONE_YEAR, fixed_cost=0.5))
    assert choice.best.size == NO_BATTERY
    assert choice.nearest.npv == approx(-0.1)


def test_a_reserve_is_bought_and_never_used():
    choice = sized(evening(), 0.1, 0.1, reserve_kwh=3)
    assert_size(choice, 4, 11)
    assert choice.best.months[0].stored_kwh == approx([7, 11, 7])


def test_the_limits_on_the_size_hold():
    assert_size(sized(evening(), 0.1, 0.1, max_power_kw=1), 1, 2)
    assert_size(sized(evening(), 0.1, 0.1, max_capacity_kwh=6), 3, 6)
    assert_size(sized(evening(), 0.1, 0.1, min_power_kw=5), 5, 8)


def test_trading_without_a_limit_is_called_unbounded():
    trading = problem([1000, 1000], buy=[0.1, 0.5], sell=[0.1, 0.5], **LOSSLESS)
    assert sized(trading, 0.1, 0.1).unbounded
    assert not sized(trading, 0.1, 0.1, max_power_kw=50).unbounded


@pytest.mark.parametrize("from_grid", [True, False])
def test_self_discharge_is_made_up_for_even_without_sun(from_grid):
    year = problem([0] * 24, buy=0.1, sell=0, charge_from_grid=from_grid, **LOSSLESS)
    kept = sized(year, 1, 1, reserve_kwh=100, self_discharge_per_day=0.01).nearest
    assert kept.size.capacity_kwh == approx(100)
    assert kept.months[0].bill.import_kwh == approx(24 * 100 * (1 - 0.99 ** (1 / 24)), rel=1e-3)


def test_a_peak_is_shaved_to_the_floor_and_no_further():
    keys = {"demand_charge_per_kw": 10 / (4 * HOUR_OF_JUNE), "demand_floor_kw": 7}
    choice = sized(problem([1000, 1000, 10_000, 1000], sell=0, **keys, **LOSSLESS), 1, 1)
    assert_size(choice, 3, 3)
    assert choice.best.saving == approx(30)


def test_curtailed_sun_is_what_fills_the_battery():
    year = problem([0, 2000], pv_w=[5000, 0], max_export_w=0, **LOSSLESS)
    month = sized(year, 0.01, 0.01).best.months[0]
    assert month.curtailed_w == approx([3000, 0], abs=0.1)
    assert month.grid_w == approx([0, 0], abs=0.1)


def test_nothing_is_carried_from_one_month_to_the_next():
    start_s = datetime(2025, 6, 30, 23, tzinfo=UTC).timestamp()
    assert sized(evening(start_s=start_s), 0.001, 0.001).best.size == NO_BATTERY


def test_a_sweep_gives_what_each_price_gives_alone():
    year = problem([500, 3000, 1000, 6000], buy=[0.1, 0.3, 0.2, 0.6], sell=0)
    offers = [Offer(0.01, 0.01), Offer(1, 1), Offer(0.2, 0.02), Offer(0.05, 0.1)]
    _, choices = choose(Study(year=year, investment=ONE_YEAR), offers)
    alone = [sized(year, offer.cost_per_kw, offer.cost_per_kwh).best.npv for offer in offers]
    assert [choice.best.npv for choice in choices] == approx(alone, abs=1e-5)
    assert len({round(npv, 3) for npv in alone}) == 4


def planned_cost(study, size):
    battery, month = study.battery(size), study.months[0]
    half_pct = (battery.min_soc_pct + battery.max_soc_pct) / 2
    site = replace(month.site, battery=battery)
    return plan(replace(month, site=site, soc_pct=half_pct, end_soc="start")).bill.total


@pytest.mark.parametrize("seed", range(30))
def test_the_planner_agrees_on_the_cost_and_finds_no_better_size(seed):
    year = random_problem(seed, loss_coefficient=0.05 * (seed % 3 == 0))
    convex = all(0 <= sell <= buy for buy, sell in zip(*year.prices, strict=True))
    if seed % 2 and not convex:
        buy = [abs(price) for price in year.prices[0]]
        year = random_problem(seed, buy=buy, sell=[price / 3 for price in buy])
        convex = True
    year = replace(year, tariff=replace(year.tariff, demand_charge_per_kw=100.0 * (seed % 4 == 1)))
    study, offer = Study(year=year, investment=ONE_YEAR, max_power_kw=8), Offer(0.02, 0.01)
    best = choose(study, [offer])[1][0].best
    if best.size != NO_BATTERY:
        assert best.cost == approx(planned_cost(study, best.size), abs=3e-3)
    if convex:
        for power_kw, capacity_kwh in ((0.3, 0.5), (1, 2), (2, 2), (2, 6), (4, 10)):
            size = Size(power_kw, capacity_kwh)
            total = planned_cost(study, size) + ONE_YEAR.outlay(offer, size)
            assert total >= best.cost + best.outlay - 3e-3


def test_cbc_finds_the_same_size(monkeypatch, program):
    program("cbc")
    monkeypatch.setitem(sys.modules, "highspy", None)
    monkeypatch.delitem(sys.modules, "strategies.planning.solving.highs", raising=False)
    assert_size(sized(evening(), 0.1, 0.1), 4, 8)


def test_generators_carry_the_islanded_hours_at_their_least_load_or_more():
    year = problem([5000, 16_000, 4000, 5000], pv_w=[0, 2000, 3000, 0])
    month = sized(year, 1e3, 1e3, generators=generators()).best.months[0]
    assert month.grid_w == approx([5000, 0, 0, 5000])
    assert month.generator_w == approx([0, 14_000, 6000, 0])
    assert month.curtailed_w == approx([0, 0, 3000, 0])
    assert month.dumped_w == approx([0, 0, 2000, 0])
    litres = 2 * (1 + 0.2 * 7 + 0.01 * 7**2) + 2 * (1 + 0.2 * 3 + 0.01 * 3**2)
    assert (month.fuel_l, month.cost) == approx((litres, 2 * litres + 10 * 0.3))


def test_a_battery_evens_out_the_generators_because_their_curve_is_convex():
    year = problem([0, 18_000, 8000], buy=100, sell=0, **LOSSLESS)
    choice = sized(year, 0, 0, generators=generators())
    assert choice.best.months[0].generator_w == approx([0, 13_000, 13_000], abs=500)
    assert choice.best.saving == approx(2 * 0.01 / 2 * (18**2 + 8**2 - 2 * 13**2), rel=0.03)


def test_riding_through_a_failure_takes_what_the_paper_says():
    year = problem([2_500_000, 1_979_000, 1_300_000, 0], pv_w=[0, 200_000, 0, 0])
    study = Study(year=year, investment=ONE_YEAR, generators=generators(rated_kw=1250))
    ride = ride_through(study)
    assert (ride.power_kw, math.floor(ride.reserve_kwh), ride.hours_short) == (529, 132, 2)
    assert ride_through(study, islanded_only=False).power_kw == 1250
    three = replace(study, generators=generators(rated_kw=1250, running=3))
    assert ride_through(three).power_kw == 0
