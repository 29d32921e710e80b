"""Communities small enough to work out on paper, and random ones against the rules as written."""

import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from strategies.planning.community.model import (
    NO_BATTERY,
    Community,
    Heating,
    Member,
    UnmetDemandError,
)
from strategies.planning.community.planner import plan_community
from strategies.planning.solving.matrix import Effort, Search
from strategies.planning.solving.program import Program
from tests.support.problems import MIDNIGHT_S, problem, random_problem

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def member(load_w, pv_w=0, battery=False, heating=None, **keys):
    """It buys at 0.30 and sells at 0.05. A battery has 10 kWh and 5 kW, and no losses."""
    asked = problem(load_w, pv_w, **LOSSLESS | keys)
    site = asked.site if battery else replace(asked.site, battery=NO_BATTERY)
    return Member("someone", replace(asked, site=site), heating)


def planned(*members, incentive=0.1, **keys):
    return plan_community(Community(members=members, incentive_per_kwh=incentive, **keys))


def test_shared_energy_is_the_lesser_of_injection_and_withdrawal():
    together, alone = planned(member([0, 0], [5000, 1000]), member([2000, 3000]))
    assert together.shared == approx([2, 1])
    assert together.cost == alone.cost == approx(5 * 0.3 - 6 * 0.05 - 3 * 0.1)


def test_it_is_counted_by_the_hour_and_not_by_the_step():
    halves = {"step_s": 1800}
    producer, consumer = (
        member([0] * 4, [2000, 0, 0, 0], **halves),
        member([0, 4000, 4000, 0], **halves),
    )
    assert planned(producer, consumer)[0].shared == approx([1, 0])


def test_coordination_moves_a_withdrawal_to_where_it_is_shared():
    producer = member([0, 0], [4000, 0])
    consumer = member([0, 3000], battery=True, wear_cost_per_kwh=0.02)
    together, alone = planned(producer, consumer)
    assert (alone.shared.sum(), alone.cost) == approx((0, 0.9 - 0.2))
    assert (together.shared.sum(), together.cost) == approx((3, 0.9 - 0.2 + 0.06 - 0.3))
    assert together.schedules[1].battery == approx([3, -3])


def test_the_incentive_is_split_by_side_and_then_by_energy():
    together, _ = planned(member([0], [4000]), member([1000]), member([3000]), producer_share=0.25)
    assert together.incentives == approx([0.1, 0.075, 0.225])


def test_own_sun_from_a_battery_earns_the_incentive():
    together, _ = planned(member([0, 0], [3000, 0], battery=True), member([0, 3000]))
    assert together.shared == approx([0, 3])


def test_grid_energy_through_a_battery_earns_none():
    """The trader buys at 0.10 and sells at 0.20, just when its neighbour withdraws."""
    trader = member([0, 0], battery=True, buy=[0.1, 0.3], sell=[0, 0.2])
    for outcome in planned(trader, member([0, 5000]), incentive=10):
        assert outcome.schedules[0].grid == approx([5, -5])
        assert outcome.shared.sum() == approx(0)
        assert outcome.cost == approx(1.5 - 0.5)


def test_nor_does_it_when_it_frees_own_sun_for_export():
    """Serving the load from the battery and exporting the PV would be the same trick."""
    host = member([0, 2000], [0, 2000], battery=True)
    assert planned(host, member([0, 5000]), incentive=10)[0].shared.sum() == approx(0)


def test_nor_when_the_sun_is_stored_while_the_grid_runs_the_heat_pump():
    heating = Heating(demand_w=[6000, 0], pump_w=6000, pump_cop=3)
    host = member([0, 0], [2000, 0], battery=True, heating=heating)
    assert planned(host, member([0, 5000]), incentive=10)[0].shared.sum() == approx(0)


def test_two_batteries_cannot_pass_energy_back_and_forth_for_the_incentive():
    pair = [member([0] * 4, battery=True)] * 2
    assert planned(*pair, incentive=10)[0].cost == approx(0)


def test_a_member_cannot_share_with_itself():
    assert planned(member([2000], [2000]), incentive=10)[0].shared.sum() == approx(0)


def test_shared_sun_makes_the_heat_pump_cheaper_than_the_boiler():
    """A kWh of heat costs 0.10 by pump, 0.08 by boiler, and 0.067 by pump on shared energy."""
    units = {"pump_w": 9000, "boiler_w": 9000, "boiler_cost_per_kwh": 0.08, "store_wh": 6000}
    home = member([0, 0], heating=Heating(demand_w=[0, 9000], **units))
    together, alone = planned(member([0, 0], [5000, 0]), home)
    assert alone.schedules[1].boiler == approx([0, 9])
    assert together.schedules[1].pump == approx([2, 0])
    assert together.schedules[1].heat_stored == approx([0, 6, 0])
    assert alone.cost - together.cost == approx(6 * 0.08 - 2 * (0.3 - 0.1))


def test_a_heat_store_loses_heat_by_standing():
    heating = Heating(demand_w=[0, 1000], boiler_w=600, store_wh=5000, store_loss_per_day=0.9)
    schedule = planned(member([0, 0], heating=heating))[0].schedules[0]
    assert schedule.boiler == approx([0.4 / 0.1 ** (1 / 24), 0.6])


@pytest.mark.parametrize(
    ("keys", "heat", "missing_kwh"),
    [
        ({"heating": Heating(demand_w=[0, 9000], boiler_w=3000, store_wh=2000)}, True, 4),
        ({"heating": Heating(demand_w=[0, 9000], pump_w=9000), "max_import_w": 3000}, True, 3),
        ({"max_import_w": 400}, False, 0.6),
    ],
)
def test_a_demand_that_cannot_be_met_is_measured(keys, heat, missing_kwh):
    with pytest.raises(UnmetDemandError) as caught:
        planned(member([0, 1000], **keys))
    error = caught.value
    assert (error.heat, error.first_s) == (heat, MIDNIGHT_S + 3600)
    assert error.missing_kwh == approx(missing_kwh)


def random_community(seed, **fixed):
    draw, members = random.Random(seed), []
    for index in range(draw.randint(2, 3)):
        buy = [draw.uniform(-0.05, 0.4) for _ in range(4)]
        series = {
            "load_w": [draw.uniform(0, 2500) for _ in buy],
            "pv_w": [max(0, draw.uniform(-4000, 6000)) for _ in buy],
            "sell": [price - draw.uniform(-0.02, 0.3) for price in buy],
        }
        asked = random_problem(10 * seed + index, buy=buy, step_s=3600, **series | fixed)
        demand_w = [draw.uniform(0, 4000) for _ in buy]
        heating = Heating(demand_w=demand_w, pump_w=5000, boiler_w=4000, boiler_cost_per_kwh=0.1)
        members.append(Member(str(index), asked, heating if draw.random() < 0.5 else None))
    return Community(members=members, incentive_per_kwh=draw.choice([0.05, 0.11, 0.4]))


@pytest.mark.parametrize("seed", range(12))
def test_coordination_never_costs_more_and_every_schedule_is_physical(seed):
    community = random_community(seed, loss_coefficient=0.03 * (seed % 3 == 0))
    together, alone = plan_community(community)
    assert together.cost <= alone.cost
    for own, joint in zip(alone.schedules, together.schedules, strict=True):
        assert own.cost <= joint.cost + 2e-3
    for each in (*together.schedules, *alone.schedules):
        asked, battery = each.member.problem, each.member.problem.site.battery
        net = (np.array(asked.load_w) - asked.pv_w) / 1000
        assert each.grid == approx(net + each.curtailed + each.battery + each.pump, abs=1e-5)
        assert each.stored[0] == approx(each.stored[-1], abs=1e-5)
        socs_pct = 1e5 * each.stored / battery.capacity_wh
        for before, after, kwh in zip(socs_pct, socs_pct[1:], each.battery, strict=False):
            slack = 1e5 * battery.loss_coefficient * abs(kwh) / battery.capacity_wh
            assert -1e-3 <= battery.soc_after(before, 1000 * kwh, 3600) - after <= slack + 1e-3


def reference_cost(community):
    """Equations 1 to 9 of the RECoupled paper, with a binary for every either-or."""
    program, binaries, big = Program(), [], 40

    def new(high=big, cost=0.0, low=0.0):
        variable = program.variables(1, low, high)
        program.price(variable, cost)
        return variable[0]

    def either(first, second):
        switch = program.variables(1, high=1)
        binaries.extend(switch.columns)
        program.require([first <= big * switch[0], second + big * switch[0] <= big])

    eligibles, imports = [[] for _ in range(4)], [[] for _ in range(4)]
    for each in community.members:
        asked, site, battery = each.problem, each.problem.site, each.problem.site.battery
        levels = [[new() for _ in range(4)] for _ in range(2)]
        for step, (buy, sell) in enumerate(zip(*asked.prices, strict=True)):
            bought = new(min(big, site.max_import_w / 1000), buy)
            sold = new(min(big, site.max_export_w / 1000), -sell)
            ins, outs = (new(), new()), [new(cost=battery.wear_cost_per_kwh) for _ in range(2)]
            charged, discharged, pump, eligible = sum(ins), sum(outs), new(0), new()
            if each.heating:
                pump, demand = new(5 / 3), each.heating.demand_w[step] / 1000
                program.require([3 * pump + new(4, 0.1) == demand])
            pv, load = new(asked.pv_w[step] / 1000), asked.load_w[step] / 1000
            level = levels[0][step] + levels[1][step]
            program.require(
                [
                    bought - sold + pv + discharged - charged - pump == load,
                    charged <= battery.max_charge_w / 1000,
                    discharged <= battery.max_discharge_w / 1000,
                    level >= battery.min_soc_pct * battery.capacity_wh / 1e5,
                    level <= battery.max_soc_pct * battery.capacity_wh / 1e5,
                    ins[1] - bought <= 0,
                ]
            )
            for part, into, out in zip(levels, ins, outs, strict=True):
                change = battery.charge_efficiency * into - (1 / battery.discharge_efficiency) * out
                program.require([part[(step + 1) % 4] - part[step] - change == 0])
            either(bought, sold)
            either(charged, discharged)
            either(charged - ins[1], bought - ins[1])
            either(eligible, eligible - sold + outs[1])
            if not battery.charge_from_grid:
                either(charged, bought)
            if not battery.discharge_to_grid:
                either(discharged, sold)
            eligibles[step].append(eligible)
            imports[step].append(bought)
    for sides in zip(eligibles, imports, strict=True):
        shared = new(cost=-community.incentive_per_kwh)
        program.require(sum(side) - shared >= 0 for side in sides)
    return program.cost(program.solve(Search(np.array(binaries), Effort(1e-6, 60))).values)


@pytest.mark.parametrize("seed", range(12))
def test_the_cost_is_that_of_the_papers_equations(seed):
    community = random_community(seed, demand_charge_per_kw=0)
    assert plan_community(community)[0].cost == approx(reference_cost(community), abs=3e-3)
