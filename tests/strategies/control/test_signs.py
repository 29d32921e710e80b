import math
import random

import pytest

from strategies import Order
from strategies.control.signs import RETEST_S, Culprit
from strategies.model.site import Site
from tests.support.loop import BATTERY, ZERO_EXPORT, Loop
from tools.simulator.plant import Lag

FREE = Site(BATTERY)
WRONG = {
    "meter": ({"meter_sign": -1}, Culprit.METER),
    "battery": ({"battery_sign": -1}, Culprit.BATTERY),
}


def restless(seed, low_w, high_w, hold_s):
    """A power that jumps to a new level after random times."""
    draw, levels = random.Random(seed), []
    while len(levels) < 4000:
        levels += [draw.uniform(low_w, high_w)] * draw.randint(*hold_s)
    return lambda t: levels[int(t)]


@pytest.mark.parametrize("fault", WRONG)
@pytest.mark.parametrize("site", [FREE, ZERO_EXPORT], ids=["export", "zero export"])
@pytest.mark.parametrize("pv_w", [0, 2000])
@pytest.mark.parametrize(("lag_s", "meter_s"), [(0, 1), (1, 1), (10, 1), (3, 10)])
def test_a_wrong_sign_is_named_and_the_battery_rests(fault, site, pv_w, lag_s, meter_s):
    wiring, culprit = WRONG[fault]
    loop = Loop(lambda t: 600, lambda t: pv_w, site, lag=Lag(lag_s), meter_s=meter_s, **wiring)
    loop.run(60 if lag_s <= 1 else 300)
    assert loop.signs.culprit is culprit
    assert loop.commands[-1][1].is_safe_state


@pytest.mark.parametrize("fault", WRONG)
@pytest.mark.parametrize("seed", range(4))
def test_it_is_found_under_a_busy_load_with_a_coarse_state_of_charge(fault, seed):
    wiring, culprit = WRONG[fault]
    loop = Loop(restless(seed, 200, 2500, (10, 90)), soc_step_pct=1, **wiring).run(400)
    assert loop.signs.culprit is culprit


def test_with_nothing_to_tell_them_apart_both_keys_are_named():
    loop = Loop(lambda t: 600, lambda t: 2000, FREE, meter_sign=-1, soc_step_pct=5).run(60)
    assert loop.signs.culprit is Culprit.EITHER


def test_two_wrong_signs_show_in_the_state_of_charge():
    loop = Loop(lambda t: 4000, meter_sign=-1, battery_sign=-1, soc_step_pct=1).run(1500)
    assert loop.signs.culprit is Culprit.BATTERY


def test_a_report_opposite_to_its_setpoint_is_found():
    assert Loop(lambda t: 600, report_sign=-1).run(200).signs.culprit is Culprit.REPORT


def test_control_returns_by_itself_once_the_wiring_is_mended():
    loop = Loop(lambda t: 600, meter_sign=-1).run(100)
    loop.meter_sign = 1
    loop.run(RETEST_S + 120)
    assert loop.signs.culprit is None
    assert loop.plant.battery_w == pytest.approx(-600, abs=30)


@pytest.mark.parametrize("seed", range(12))
def test_clouds_and_switching_loads_never_convict(seed):
    draw = random.Random(seed)
    period_s = draw.choice([6, 10, 20, 33])
    loop = Loop(
        draw.choice([restless(seed, 100, 9000, (1, 30)), lambda t: 6000 * (t % period_s < 4)]),
        draw.choice(
            [restless(-seed, 0, 9000, (2, 40)), lambda t: 4500 * (1 + math.sin(t // 1 / 9))]
        ),
        draw.choice([FREE, ZERO_EXPORT]),
        draw.choice([Order("rule"), Order.fixed(5000, "full power")]),
        lag=Lag(draw.choice([0, 1, 4, 10])),
        meter_s=draw.choice([1, 1, 5]),
    )
    for until_s in range(10, 1200, 10):
        assert loop.run(until_s).signs.culprit is None
        assert loop.following.mismatch is None
