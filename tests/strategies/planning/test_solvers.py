"""HiGHS, and cbc as the fallback for machines without highspy."""

import sys

import pytest

from strategies import CannotDecideError
from strategies.planning.planner import Planner, plan
from strategies.planning.solving.program import Program
from tests.support.problems import assert_physical, problem, random_problem


def hide_highspy(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    monkeypatch.delitem(sys.modules, "strategies.planning.solving.highs", raising=False)


def test_cbc_finds_the_same_costs(monkeypatch, program):
    program("cbc")
    problems = [random_problem(seed) for seed in range(16)]
    problems.append(problem([0, 4000, 1000], buy=[0.1, 0.4, 0.3], loss_coefficient=0.05))
    costs = [plan(each).bill.total for each in problems]
    hide_highspy(monkeypatch)
    planner = Planner()
    for each, cost in zip(problems, costs, strict=True):
        found = planner.plan(each)
        assert_physical(found)
        assert not found.warnings
        assert found.bill.total == pytest.approx(cost, abs=2e-4)


def test_with_no_solver_the_message_says_what_to_install(monkeypatch, tmp_path):
    hide_highspy(monkeypatch)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CannotDecideError, match="apt install coinor-cbc"):
        plan(problem([500]))


@pytest.fixture(params=["highs", "cbc"])
def each_solver(request, monkeypatch, program):
    if request.param == "cbc":
        program("cbc")
        hide_highspy(monkeypatch)


def test_an_answer_has_the_slope_of_the_cost_in_a_fixed_variable(each_solver):
    program = Program()
    bought, owned = program.variables(1), program.variables(1, low=2, high=2)
    program.price(bought, 3)
    program.require([bought[0] + owned[0] >= 5])
    assert program.solve().reduced_costs == pytest.approx([0, -3])


def test_a_search_that_stops_at_its_node_limit_gives_a_good_plan(each_solver):
    loads_w = [300 + 170 * (hour * 7 % 10) for hour in range(12)]
    found = plan(problem(loads_w, buy=0.3, sell=0.4, max_nodes=1))
    assert_physical(found)
    assert not found.warnings
    assert found.bill.total < 0.3 * (sum(loads_w) / 1000 - 5)
