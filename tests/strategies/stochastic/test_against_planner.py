"""With nothing in doubt, following the orders step by step must come close to the optimum."""

from dataclasses import replace

import pytest

from strategies.control.limits import settle
from strategies.planning.planner import Plan, plan
from strategies.stochastic.strategy import Stochastic
from tests.support.problems import assert_physical, home_day, random_problem
from tests.support.situations import foreseen


def followed(asked):
    strategy, soc_pct, rows = Stochastic(), asked.soc_pct, []
    step_s = asked.edges_s[1] - asked.edges_s[0]
    for step, powers_w in enumerate(zip(asked.load_w, asked.pv_w, strict=True)):
        order = strategy.decide(foreseen(asked, step, soc_pct))
        flows = settle(order, asked.site, *powers_w, soc_pct, step_s)
        soc_pct = asked.site.battery.soc_after(soc_pct, flows.battery_w, step_s)
        rows.append((flows.battery_w, flows.grid_w, flows.curtailed_w, soc_pct))
    result = Plan(asked, *zip(*rows, strict=True))
    assert_physical(result)
    return result


def regret(asked):
    """The cost above the optimum, as a share of one battery's worth at the dearest price."""
    dearest = max(abs(price) for prices in asked.prices for price in prices)
    extra = followed(asked).bill.total - plan(asked).bill.total
    return extra / (dearest * asked.site.battery.capacity_wh / 1000)


def convex(asked):
    return all(0 <= sell <= buy for buy, sell in zip(*asked.prices, strict=True))


def test_random_sites_with_any_limits_and_prices():
    sites = [random_problem(seed, demand_charge_per_kw=0, end_soc="free") for seed in range(120)]
    ordinary = [regret(asked) for asked in sites if convex(asked)]
    odd = [regret(asked) for asked in sites if not convex(asked)]
    assert len(ordinary) > 5
    assert -0.001 < min(ordinary) <= max(ordinary) < 0.01
    assert sum(odd) / len(odd) < 0.005
    assert sum(each > 0.02 for each in odd) < 0.05 * len(odd)


@pytest.mark.parametrize("negative", [False, True])
@pytest.mark.parametrize("loss_coefficient", [0, 0.1])
def test_a_day_on_spot_prices(negative, loss_coefficient):
    asked = home_day(24, 1, negative, loss_coefficient=loss_coefficient, end_soc="free")
    assert regret(asked) < 0.015


def test_it_ends_on_the_charge_that_is_asked_for():
    asked = replace(home_day(24, 2), end_soc=80.0)
    assert followed(asked).soc_pct[-1] == pytest.approx(80, abs=2.5)
