"""``milp``, with a price on each kWh by which the battery departs from the schedule."""

import math
from dataclasses import replace
from itertools import pairwise

from strategies.model.order import Order
from strategies.model.series import QUARTER_HOUR_S, Curve, step_edges
from strategies.model.situation import Situation
from strategies.planning.orders import NOISE_W, order_of
from strategies.planning.planner import Planner
from strategies.planning.strategy import problem_of
from strategies.scheduling.following import order_for


class Weighing:
    def __init__(self, deviation_cost_per_kwh: float) -> None:
        self._cost_per_kwh = deviation_cost_per_kwh
        self._planner = Planner()

    def decide(self, situation: Situation) -> Order:
        if situation.schedule is None:
            return order_of(self._planner.plan(problem_of(situation)))
        problem = problem_of(_finely_enough(situation, situation.schedule))
        scheduled_w = situation.schedule.means(problem.edges_s)
        plan = self._planner.plan(
            replace(problem, scheduled_w=scheduled_w, deviation_cost_per_kwh=self._cost_per_kwh)
        )
        own, wish_w = order_of(plan), scheduled_w[0]
        if math.isnan(wish_w):
            return own
        if abs(plan.battery_w[0] - wish_w) > NOISE_W:
            return replace(own, reason=f"departing from the schedule: {own.reason}")
        # The plan's defence of the month's peak, and its curtailment, hold all the same.
        return replace(
            order_for(wish_w),
            max_import_w=own.max_import_w,
            max_export_w=own.max_export_w,
            max_pv_w=own.max_pv_w,
            ceiling_pct=own.ceiling_pct if plan.curtailed_w[0] > NOISE_W else 100.0,
            planned_soc=own.planned_soc,
        )


def _finely_enough(situation: Situation, schedule: Curve) -> Situation:
    """Plans in quarter hours if the schedule changes within a step, which would blur it."""
    options = situation.options
    frame = options.horizon_h * 3600, situation.site.timezone
    steps_s = step_edges(situation.time_s, options.step_min * 60, *frame)
    quarters_s = step_edges(situation.time_s, QUARTER_HOUR_S, *frame)
    changes_s = {
        edge_s
        for edge_s, (before, after) in zip(
            quarters_s[1:], pairwise(schedule.means(quarters_s)), strict=False
        )
        if abs(before - after) > NOISE_W or math.isnan(before) != math.isnan(after)
    }
    if options.step_min * 60 <= QUARTER_HOUR_S or changes_s <= set(steps_s):
        return situation
    return replace(situation, options=replace(options, step_min=QUARTER_HOUR_S // 60))
