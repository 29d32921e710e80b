"""The regulator in a closed loop with the simulated plant."""

import math
import random
from dataclasses import replace

import pytest

from strategies import Order
from strategies.control.limits import settle
from strategies.model.site import Site
from tests.support.loop import BATTERY, Loop
from tools.simulator.plant import Lag

FULL = {"soc_pct": 100}


def step(before_w, after_w, at_s):
    return lambda t: before_w if t < at_s else after_w


@pytest.mark.parametrize("phase_s", [0, 0.3, 0.6, 0.9])
@pytest.mark.parametrize("drop_s", [60, 61])
@pytest.mark.parametrize(
    "conditions",
    [{}, {"pv_w": lambda t: 1500}, {"pv_w": lambda t: 4000, **FULL}],
    ids=["night", "sun", "full battery"],
)
def test_export_ends_within_5_s_of_a_2_kw_drop(phase_s, drop_s, conditions):
    loop = Loop(step(2500, 500, drop_s), meter_phase_s=phase_s, **conditions).run(120)
    assert min(loop.grid_between(drop_s, drop_s + 1)) < -1900
    assert min(loop.grid_between(drop_s + 5, 120)) > -100


@pytest.mark.parametrize("lag", [Lag(0), Lag(1), Lag(3), Lag(6), Lag(10), Lag(2, 2), Lag(0, 3)])
@pytest.mark.parametrize("meter_s", [1, 2, 5, 10])
def test_it_settles_whatever_the_lag_and_the_meter(lag, meter_s):
    loop = Loop(step(2500, 500, 90), lambda t: 1200, lag=lag, meter_s=meter_s).run(200)
    assert loop.worst(70, 90) < 40
    assert loop.worst(160, 200) < 40
    assert loop.worst(90, 200) < 2100  # it never overshoots the step itself


@pytest.mark.parametrize("period_s", [10, 14, 20])
def test_a_pulsing_load_and_a_slow_inverter_give_no_growing_swing(period_s):
    loop = Loop(lambda t: 300 + 1500 * (t % period_s < period_s / 2), lag=Lag(10)).run(900)
    assert loop.worst(600, 900) <= 1600
    assert all(-1900 <= command.battery_w <= 0 for _, command in loop.commands)


def test_a_long_cloud_winds_nothing_up():
    stays_full = Site(replace(BATTERY, max_discharge_w=0), max_export_w=0)
    loop = Loop(lambda t: 300, lambda t: 1800 * (not 60 <= t < 1200), stays_full, **FULL).run(1300)
    assert min(loop.grid_between(1205, 1300)) > -100
    assert loop.plant.pv_w == pytest.approx(300, abs=30)


def test_curtailment_is_released_when_the_sun_goes():
    loop = Loop(lambda t: 300, step(3000, 100, 60), **FULL).run(59)
    assert loop.commands[-1][1].pv_limit_w == pytest.approx(300, abs=30)
    assert loop.run(120).commands[-1][1].pv_limit_w is None


def test_curtailed_pv_meets_a_new_load_before_the_battery_does():
    loop = Loop(step(300, 2000, 60), lambda t: 3000, **FULL).run(120)
    assert (loop.plant.pv_w, loop.plant.battery_w) == pytest.approx((2000, 0), abs=30)


def test_a_battery_that_takes_a_tenth_is_reported_and_the_rest_is_curtailed():
    loop = Loop(lambda t: 200, lambda t: 1000, real_battery=replace(BATTERY, max_charge_w=80))
    loop.run(300)
    assert "reports 80 W of charge" in loop.following.mismatch
    assert loop.worst(60, 300) < 50
    assert max(command.battery_w for _, command in loop.commands) <= 900

    loop.plant.battery = BATTERY
    loop.run(500)
    assert loop.following.mismatch is None
    assert (loop.plant.battery_w, loop.plant.pv_w) == pytest.approx((800, 1000), abs=30)


@pytest.mark.parametrize("gain", [0.93, 1.06])
def test_a_battery_that_is_a_little_off_is_trimmed_and_not_reported(gain):
    loop = Loop(lambda t: 3000, gain=gain).run(300)
    assert loop.worst(240, 300) < 30
    assert loop.following.mismatch is None


@pytest.mark.parametrize(("soc_pct", "load_w", "pv_w"), [(20.5, 4000, 0), (79.5, 0, 4000)])
def test_the_charge_stays_in_range_with_the_slowest_battery(soc_pct, load_w, pv_w):
    site = Site(replace(BATTERY, min_soc_pct=20, max_soc_pct=80))
    loop = Loop(
        lambda t: load_w, lambda t: pv_w, site, real_battery=BATTERY, soc_pct=soc_pct, lag=Lag(10)
    )
    assert abs(loop.run(400).plant.soc_pct - 50) == pytest.approx(30, abs=0.06)


@pytest.mark.parametrize("seed", range(30))
def test_it_comes_to_rest_where_the_backtest_says(seed):
    draw = random.Random(seed)
    site = Site(BATTERY, max_export_w=draw.choice([0, 800, math.inf]), max_import_w=6000)
    order = draw.choice(
        [
            Order("rule", discharge_above_w=draw.choice([0, 400])),
            Order.fixed(draw.uniform(-4e3, 4e3), ""),
        ]
    )
    load_w, pv_w = draw.uniform(100, 7000), draw.uniform(0, 9000)
    plant = Loop(lambda t: load_w, lambda t: pv_w, site, order).run(150).plant
    flows = settle(order, site, load_w, pv_w, 50, 15)
    assert (plant.battery_w, plant.grid_w) == pytest.approx((flows.battery_w, flows.grid_w), abs=40)
