"""The backtest as functions, on a made-up home."""

import math
import random
from dataclasses import replace
from datetime import time

import pytest
from pytest import approx

from strategies import CannotDecideError, Order, registry
from strategies.model.series import DailyProfile, Series
from strategies.model.site import Battery, Site
from strategies.model.situation import Options
from strategies.model.tariff import Tariff
from tests.support.households import ZONE, at, noisy_load, sun_w
from tests.support.problems import flat
from tools.backtest.bounds import perfect_foresight, without_battery
from tools.backtest.case import Case
from tools.backtest.replay import replay, replay_strategy
from tools.backtest.score import bill_of, score

BATTERY = Battery(6000, 2500, 2000, loss_coefficient=0.02, wear_cost_per_kwh=0.01)


def home(days=2, **changes):
    """Five days of history, then some on spot prices that appear at 13:00 and may be negative."""
    rng, load = random.Random(1), noisy_load(5 + days)
    pv_w = [sun_w(time_s + 1800) * rng.uniform(0.3, 1.2) for time_s in load.edges_s[:-1]]
    spot = [0.2 - w / 15_000 + rng.uniform(-0.05, 0.05) for w in pv_w]
    case = Case(
        site=Site(BATTERY, ZONE, max_import_w=3000, max_export_w=2500),
        tariff=Tariff(flat(0.1, 1), flat(0, 1), spot_published_at=time(13)),
        load=load,
        pv=replace(load, values=pv_w),
        spot=replace(load, values=spot),
        from_s=at(5),
    )
    return replace(case, **changes)


def changed_from(series, time_s, factor):
    pairs = zip(series.edges_s, series.values, strict=False)
    return replace(series, values=[v * factor if t >= time_s else v for t, v in pairs])


class Spy:
    def __init__(self, order=None):
        self.seen, self._order = [], order or Order("spy")

    def decide(self, situation):
        self.seen.append(situation)
        return self._order


@pytest.mark.parametrize("name", registry.NAMES)
def test_energy_balances_and_limits_hold_in_every_step(name):
    case = home()
    run, soc_pct = replay(case, name), case.soc_pct
    assert not run.fallbacks
    assert any(run.battery_w)
    for step, each in enumerate(case.intervals):
        battery_w, grid_w, curtailed_w = (
            run.battery_w[step],
            run.grid_w[step],
            run.curtailed_w[step],
        )
        assert grid_w == approx(each.load_w - each.pv_w + curtailed_w + battery_w, abs=1e-6)
        kept_w = battery_w * 0.95 if battery_w > 0 else battery_w / 0.95
        kept_w -= 0.02 * battery_w**2 / (2500 if battery_w > 0 else 2000)
        assert run.soc_pct[step] == approx(soc_pct + kept_w / 60)
        soc_pct = run.soc_pct[step]
        assert 10 - 1e-9 <= soc_pct <= 100
        assert -2000 <= battery_w <= 2500
        assert -2500.001 <= grid_w <= 3000.001
        assert 0 <= curtailed_w <= each.pv_w
    assert bill_of(case, run).total >= bill_of(case, perfect_foresight(case)).total


@pytest.mark.parametrize("name", ["pv_load_forecast", "milp", "stochastic"])
@pytest.mark.parametrize("demand", [0, 3])
def test_later_data_changes_no_earlier_decision(name, demand):
    """From 13:00 on day 5 the load and sun differ, and so do the prices that appear then."""
    case = home(tariff=replace(home().tariff, demand_charge_per_kw=demand), to_s=at(5, 20))
    other = replace(
        case,
        load=changed_from(case.load, at(5, 13), 1.4),
        pv=changed_from(case.pv, at(5, 13), 0.1),
        spot=changed_from(case.spot, at(6), -3),
    )
    one, two = replay(case, name), replay(other, name)
    assert (one.battery_w[:13], one.reasons[:13]) == (two.battery_w[:13], two.reasons[:13])
    assert one.battery_w[13:] != two.battery_w[13:]


def test_a_strategy_is_told_the_past_and_tomorrows_prices_once_they_are_out():
    case, spy = home(), Spy()
    replay_strategy(case, spy)
    tomorrow_s = [at(6, 8), at(6, 9)]
    assert spy.seen[12].spot.means(tomorrow_s) != case.spot.means(tomorrow_s)
    assert spy.seen[13].spot.means(tomorrow_s) == case.spot.means(tomorrow_s)
    assert all(now.load_history.end_s == now.time_s for now in spy.seen)
    assert spy.seen[0].load_history.at(at(2, 18)) == approx(case.load.at(at(2, 18)))


def test_sun_that_was_curtailed_is_not_learnt():
    spy = Spy(Order("no PV", max_pv_w=0))
    replay_strategy(home(), spy)
    assert math.isnan(spy.seen[15].pv_history.at(at(5, 13)))


def test_forecast_files_go_before_what_is_learnt():
    run = replay(home(pv_forecast=DailyProfile((5000.0,) * 24, ZONE)), "pv_forecast")
    assert run.battery_w[0] == 2500


def test_a_strategy_that_cannot_decide_falls_back_and_is_counted():
    class Lost:
        def decide(self, situation):
            raise CannotDecideError("no map")

    case = home()
    run = replay_strategy(case, Lost())
    assert run.fallbacks == {"no map": 48}
    assert run.grid_w == replay(case, "self_consumption").grid_w


def test_fine_data_is_decided_once_a_period_and_coarse_data_lengthens_the_steps():
    fine, spy = Series(at(5), 10, [500.0] * 30), Spy()
    replay_strategy(home(load=fine, pv=fine), spy)
    assert [now.time_s - at(5) for now in spy.seen] == [0, 60, 120, 180, 240]
    replay_strategy(home(options=Options(step_min=5)), spy)
    assert spy.seen[-1].options.step_min == 60


def test_nothing_flows_in_a_gap_even_with_perfect_foresight():
    case = home()
    load_w = list(case.load.values)
    load_w[5 * 24 + 6 : 5 * 24 + 18] = [math.nan] * 12
    case = replace(case, load=replace(case.load, values=load_w))
    assert case.days == 1.5
    for run in replay(case, "stochastic"), perfect_foresight(case), without_battery(case):
        assert run.battery_w[6:18] == run.grid_w[6:18] == [0] * 12


def test_the_months_peak_is_told_and_starts_afresh():
    load, spy = Series(at(23, 22), 3600, [900.0, 400.0, 300.0, 200.0]), Spy(Order.fixed(0, "rest"))
    tariff = Tariff(flat(0.3), flat(0), demand_charge_per_kw=5)
    replay_strategy(home(load=load, pv=replace(load, values=[0] * 4), tariff=tariff), spy)
    assert [now.month_peak_w for now in spy.seen] == approx([0, 900, 0, 300])


def test_scores_worked_by_hand():
    load = Series(at(5), 3600, [1000.0, 3000.0])
    case = Case(
        site=Site(Battery(2000, 9000, 9000, 0, 100, 1, 1), ZONE, max_export_w=500),
        tariff=Tariff(flat(0.3), flat(0.1)),
        load=load,
        pv=replace(load, values=[4000.0, 0.0]),
        soc_pct=0,
    )
    assert bill_of(case, without_battery(case)).total == approx(0.85)
    found = score(case, replay(case, "unircon"), 0.85, bill_of(case, perfect_foresight(case)).total)
    assert (found.cost, found.saving, found.share_of_best) == approx((0.3, 0.55, 0.55 / 0.6))
    assert (found.self_sufficiency, found.export_kwh, found.curtailed_kwh) == approx((0.75, 0, 1))
    assert (found.cycles, found.peak_w) == approx((1, 1000))
    assert score(case, without_battery(case), 0.85, 0.85).share_of_best is None


def test_the_site_without_a_battery_does_not_pay_to_export():
    run = without_battery(home(tariff=Tariff(flat(0.3), flat(-0.05))))
    assert min(run.grid_w) == approx(0)
    assert max(run.curtailed_w) > 1000
