"""CPU time of a plan, from the problem to the checked schedule.

A re-plan keeps the compiled program, but has a new load, PV, charge and prices.
"""

import statistics
import time

from strategies.planning.planner import Planner, plan
from strategies.planning.strategy import GAP, MAX_NODES
from tests.benchmarks.figure import Figure
from tests.support.problems import home_day

FIRST_PLAN_MS = {96: 15, 1440: 500}
RE_PLAN_MS = {96: 8, 192: None, 1440: 400}
RUNS = {96: 21, 192: 11, 1440: 5}


def days(steps, negative, count):
    return [home_day(steps, seed, negative, gap=GAP, max_nodes=MAX_NODES) for seed in range(count)]


def median_ms(planner, problems):
    times_ms = []
    for problem in problems:
        start_s = time.process_time()
        planner(problem)
        times_ms.append(1000 * (time.process_time() - start_s))
    return round(statistics.median(times_ms), 1)


def measure():
    for steps, limit_ms in FIRST_PLAN_MS.items():
        first_ms = median_ms(plan, days(steps, False, RUNS[steps]))
        yield Figure(f"first plan, {steps} steps", first_ms, "ms", at_most=limit_ms)
    for steps, limit_ms in RE_PLAN_MS.items():
        for negative in (False, True):
            first, *later = days(steps, negative, RUNS[steps] + 1)
            planner = Planner()
            planner.plan(first)
            name = f"re-plan, {steps} steps" + ", negative prices" * negative
            yield Figure(name, median_ms(planner.plan, later), "ms", at_most=limit_ms)
    extra = [
        plan(quick).bill.total - plan(home_day(96, seed, negative=True)).bill.total
        for seed, quick in enumerate(days(96, True, 10))
    ]
    yield Figure("most lost by stopping early, 96 steps, negative prices", max(extra), "a day")
