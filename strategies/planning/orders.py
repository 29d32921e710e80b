"""Turns a plan's first step into a rule that still makes sense when the load or the sun moves."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from strategies.control.limits import power_range
from strategies.model.bill import month_of, monthly_peaks_w
from strategies.model.order import Order
from strategies.planning.problem import Plan

NOISE_W = 1.0


def order_of(plan: Plan) -> Order:
    problem = plan.problem
    order = _level(plan) if problem.objective == "grid_exchange" else _trade(plan)
    order = _defend_peak(plan, _curtail(plan, order))
    # A warning's figures change with every plan, and a new reason is a new line in the log.
    notes = [warning.partition(":")[0] for warning in plan.warnings]
    return replace(
        order,
        reason="; ".join([order.reason, *notes]),
        planned_soc=tuple(zip(problem.edges_s, [problem.soc_pct, *plan.soc_pct], strict=True)),
    )


def _level(plan: Plan) -> Order:
    grid_w = plan.grid_w[0]
    reason = f"levelling the grid at about {round(grid_w / 100) * 100} W"
    return Order(reason, grid_w, grid_w, max_export_w=max(0.0, -grid_w))


def _trade(plan: Plan) -> Order:
    """Purchases and sales are set on the grid's side, so missing sun is never bought instead."""
    problem, battery_w, grid_w = plan.problem, plan.battery_w[0], plan.grid_w[0]
    buy, sell = problem.prices
    duration_s = problem.edges_s[1] - problem.edges_s[0]
    lowest_w, highest_w = power_range(problem.site.battery, problem.soc_pct, duration_s)
    if battery_w > NOISE_W and grid_w > NOISE_W:
        goal_pct = _end_of_run(plan, 1)
        reason = f"charging from the grid at {buy[0]:.4g}, up to {goal_pct:.0f} %"
        return Order(reason, grid_w, math.inf, ceiling_pct=goal_pct)
    if battery_w < -NOISE_W and grid_w < -NOISE_W:
        goal_pct = _end_of_run(plan, -1)
        reason = f"selling from the battery at {sell[0]:.4g}, down to {goal_pct:.0f} %"
        return Order(reason, -math.inf, grid_w, floor_pct=goal_pct)
    if grid_w > NOISE_W and battery_w > lowest_w + NOISE_W:
        when = _next(plan, lambda step: plan.battery_w[step] < battery_w - NOISE_W)
        reason = f"holding {plan.soc_pct[0]:.0f} % for {when}"
        return Order(reason, min_battery_w=min(0.0, battery_w))
    if grid_w < -NOISE_W and battery_w < highest_w - NOISE_W:
        when = _next(plan, lambda step: plan.battery_w[step] > battery_w + NOISE_W, "")
        reason = f"selling the surplus at {sell[0]:.4g}" + (when and f", and charging at {when}")
        return Order(reason, max_battery_w=max(0.0, battery_w))
    return Order("storing the surplus and covering the load")


def _curtail(plan: Plan, order: Order) -> Order:
    problem, battery_w, grid_w = plan.problem, plan.battery_w[0], plan.grid_w[0]
    curtailed_w, sell = plan.curtailed_w[0], problem.prices[1][0]
    reason = order.reason
    if problem.objective == "cost" and sell < 0:
        order = replace(order, max_export_w=max(0.0, -grid_w))
        reason += f"; not exporting at {sell:.4g}" if grid_w > -NOISE_W else ""
    if curtailed_w > NOISE_W:
        # The regulator would rather store than curtail, and so fill room that is kept for later.
        order = replace(order, ceiling_pct=plan.soc_pct[0])
        if grid_w > NOISE_W or battery_w < -NOISE_W:
            order = replace(order, max_pv_w=max(0.0, problem.pv_w[0] - curtailed_w))
            why = "as importing pays" if grid_w > NOISE_W else "to make room in the battery"
            reason += f"; curtailing the PV {why}"
    return replace(order, reason=reason)


def _defend_peak(plan: Plan, order: Order) -> Order:
    """Import up to the peak that the month will be charged for anyway, and no further."""
    problem, timezone = plan.problem, plan.problem.site.timezone
    if not problem.tariff.demand_charge_per_kw or problem.objective == "grid_exchange":
        return order
    month = month_of(problem.edges_s[0], timezone)
    peak_w = max(
        problem.month_peak_w,
        problem.tariff.demand_floor_kw * 1000,
        monthly_peaks_w(problem.edges_s, plan.grid_w, timezone)[month],
        plan.grid_w[0],
    )
    reason = f"{order.reason}; keeping the month's peak to {peak_w / 1000:.1f} kW"
    return replace(order, reason=reason, max_import_w=peak_w)


def _end_of_run(plan: Plan, sign: int) -> float:
    """The charge at which the plan stops buying (1) or selling (-1)."""
    soc_pct = plan.soc_pct[0]
    for battery_w, grid_w, end_pct in zip(plan.battery_w, plan.grid_w, plan.soc_pct, strict=True):
        if min(sign * battery_w, sign * grid_w) <= NOISE_W:
            break
        soc_pct = end_pct
    return soc_pct


def _next(plan: Plan, happens: Callable[[int], bool], never: str = "later") -> str:
    """The time of the next step in which something happens."""
    problem = plan.problem
    for step in filter(happens, range(1, len(plan.battery_w))):
        return f"{datetime.fromtimestamp(problem.edges_s[step], problem.site.timezone):%H:%M}"
    return never
