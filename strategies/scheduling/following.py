"""Runs the battery as the schedule says. The site's limits narrow that, like any order."""

import math
from dataclasses import replace

from strategies.control.limits import clip, power_range
from strategies.model.order import Order
from strategies.model.series import QUARTER_HOUR_S, Curve, step_edges
from strategies.model.situation import Situation

SHOWN_S = 24 * 3600


def followed(situation: Situation) -> Order | None:
    """None while no schedule is in force."""
    if situation.schedule is None:
        return None
    (battery_w,) = situation.schedule.means([situation.time_s, situation.time_s + 1e-3])
    if math.isnan(battery_w):
        return None
    return replace(order_for(battery_w), planned_soc=_expected_soc(situation, situation.schedule))


def order_for(battery_w: float) -> Order:
    doing = f"{'charging' if battery_w > 0 else 'discharging'} at {abs(battery_w):.0f} W"
    reason = f"following the schedule: {doing if round(battery_w) else 'resting'}"
    return Order.fixed(battery_w, reason)


def _expected_soc(situation: Situation, schedule: Curve) -> tuple[tuple[float, float], ...]:
    battery, soc_pct = situation.site.battery, situation.soc_pct
    edges_s = step_edges(situation.time_s, QUARTER_HOUR_S, SHOWN_S, situation.site.timezone)
    points = [(situation.time_s, soc_pct)]
    for end_s, wish_w in zip(edges_s[1:], schedule.means(edges_s), strict=True):
        if math.isnan(wish_w):
            break
        duration_s = end_s - points[-1][0]
        battery_w = clip(wish_w, *power_range(battery, soc_pct, duration_s))
        soc_pct = battery.soc_after(soc_pct, battery_w, duration_s)
        points.append((end_s, soc_pct))
    return tuple(points)
