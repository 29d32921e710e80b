"""Plans on random sites against models that share no code with the planner."""

import itertools
from dataclasses import replace

import highspy
import numpy as np
import pytest

from strategies.control.limits import settle
from strategies.planning.orders import order_of
from strategies.planning.planner import Planner, plan
from tests.support.problems import assert_physical, problem, random_problem

BIG_KW = 30


def all_binaries_cost(asked):
    """The textbook model in kW, with two binaries in every step."""
    site, battery, tariff = asked.site, asked.site.battery, asked.tariff
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0.0)
    model.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    kwh_per_pct, h = battery.capacity_wh / 1e5, (asked.edges_s[1] - asked.edges_s[0]) / 3600
    stored = asked.soc_pct * kwh_per_pct
    peak = model.addVariable(tariff.demand_floor_kw)
    cost = tariff.demand_charge_per_kw * peak
    for load_w, pv_w, buy, sell in zip(asked.load_w, asked.pv_w, *asked.prices, strict=True):
        charge, discharge = model.addVariable(), model.addVariable()
        bought = model.addVariable(0, site.max_import_w / 1000)
        sold = model.addVariable(0, site.max_export_w / 1000)
        pv = model.addVariable(0, pv_w / 1000)
        charging, buying = model.addBinary(), model.addBinary()
        after = model.addVariable(
            battery.min_soc_pct * kwh_per_pct, battery.max_soc_pct * kwh_per_pct
        )
        gain = charge * battery.charge_efficiency - discharge * (1 / battery.discharge_efficiency)
        model.addConstrs(
            after == stored + h * gain,
            bought - sold == load_w / 1000 - pv + charge - discharge,
            charge <= battery.max_charge_w / 1000 * charging,
            discharge <= battery.max_discharge_w / 1000 * (1 - charging),
            bought <= BIG_KW * buying,
            sold <= BIG_KW * (1 - buying),
            bought <= peak,
        )
        if not battery.charge_from_grid:
            model.addConstr(charge <= BIG_KW * (1 - buying))
        if not battery.discharge_to_grid:
            model.addConstr(discharge <= max(0, load_w - pv_w) / 1000)
        cost = cost + h * (buy * bought - sell * sold + battery.wear_cost_per_kwh * discharge)
        stored = after
    if asked.end_soc == "start":
        model.addConstr(stored == asked.soc_pct * kwh_per_pct)
    model.minimize(cost)
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue()


def best_by_search(asked, step_cost, levels=400):
    """Dynamic programming over a grid of charges, for a site with no limits on its grid."""
    battery = asked.site.battery
    socs = np.linspace(0, 100, levels + 1)
    moves = np.array([battery.power_to_reach(0, pct, 3600) for pct in [*-socs[:0:-1], *socs]])
    powers_w = moves[levels + np.arange(levels + 1) - np.arange(levels + 1)[:, None]]
    allowed = (powers_w <= battery.max_charge_w) & (powers_w >= -battery.max_discharge_w)
    ahead = np.zeros(levels + 1)
    for step in reversed(range(len(asked.load_w))):
        costs = step_cost(step, np.where(allowed, powers_w, 0))
        ahead = np.where(allowed, costs + ahead, np.inf).min(axis=1)
    return ahead[round(asked.soc_pct / 100 * levels)]


def smooth_problem(seed, **keys):
    rng = np.random.default_rng(seed)
    load_w, pv_w, buy = rng.uniform([0, -3000, 0.1], [4000, 6000, 0.5], (6, 3)).T
    series = load_w, pv_w.clip(0), buy, buy * rng.uniform(0.2, 1)
    return problem(*(each.tolist() for each in series), **keys)


@pytest.mark.parametrize("seed", range(120))
def test_the_cost_is_that_of_the_all_binaries_model(seed):
    asked = random_problem(seed)
    found = plan(asked)
    assert_physical(found)
    assert not found.warnings
    assert found.bill.total == pytest.approx(all_binaries_cost(asked), abs=2e-4)


@pytest.mark.parametrize("seed", range(8))
def test_quadratic_losses_reach_the_optimum(seed):
    asked = smooth_problem(seed, loss_coefficient=0.08)

    def money(step, battery_w):
        grid_kw = (asked.load_w[step] - asked.pv_w[step] + battery_w) / 1000
        return grid_kw * np.where(grid_kw > 0, asked.prices[0][step], asked.prices[1][step])

    searched = best_by_search(asked, money)
    assert searched - 0.02 <= plan(asked).bill.total <= searched + 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_grid_exchange_reaches_the_least_sum_of_squares(seed):
    asked = smooth_problem(seed, objective="grid_exchange", capacity_wh=3000)

    def square(step, battery_w):
        grid_w = asked.load_w[step] - asked.pv_w[step] + battery_w
        return (np.maximum(grid_w, np.minimum(0, grid_w + asked.pv_w[step])) / 1000) ** 2

    found = sum((grid_w / 1000) ** 2 for grid_w in plan(asked).grid_w)
    assert found == pytest.approx(best_by_search(asked, square), rel=0.01, abs=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_there_is_always_a_physical_plan(seed):
    rng = np.random.default_rng(seed)
    asked = random_problem(
        seed,
        soc_pct=float(rng.choice([0, 5, 50, 95, 100])),
        end_soc=["auto", 0.0, 100.0][rng.integers(3)],
        max_import_w=float(rng.choice([0, 1000, 9000])),
        loss_coefficient=float(rng.choice([0, 0.05])),
        objective=str(rng.choice(["cost", "grid_exchange", "pv_use"])),
        step_s=int(rng.choice([60, 420, 3600])),
    )
    assert_physical(plan(asked))


def test_a_kept_program_plans_as_a_new_one_does():
    planner, site = Planner(), random_problem(0).site
    of_one_shape = (each for each in map(random_problem, range(999)) if len(each.load_w) == 6)
    for other in itertools.islice(of_one_shape, 25):
        asked = replace(other, site=site, soc_pct=50)
        assert planner.plan(asked).bill.total == pytest.approx(plan(asked).bill.total, abs=2e-4)


@pytest.mark.parametrize("objective", ["cost", "grid_exchange", "pv_use"])
def test_the_order_gives_the_first_step_when_the_forecast_holds(objective):
    for seed in range(50):
        asked = random_problem(seed, objective=objective)
        found = plan(asked)
        step_s = asked.edges_s[1] - asked.edges_s[0]
        now = asked.load_w[0], asked.pv_w[0], asked.soc_pct
        flows = settle(order_of(found), asked.site, *now, step_s)
        planned = found.battery_w[0], found.grid_w[0]
        assert (flows.battery_w, flows.grid_w) == pytest.approx(planned, abs=5), seed
