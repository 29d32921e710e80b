"""Tells the owner what an order is for, and what charge to expect."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from strategies.forecasting.scenarios import Floats
from strategies.model.order import Order
from strategies.stochastic.orders import Choice
from strategies.stochastic.policy import Policy

NOISE_W = 1.0


def explained(policy: Policy, choice: Choice, until_s: float) -> Order:
    """The chosen order with its reason, and the mean charge over the scenarios up to a time."""
    horizon = policy.horizon
    paths_pct = policy.paths_pct(choice.end_pct, first=1)
    later_pct = paths_pct @ horizon.scenarios.chances
    parts = [_action(policy, choice, _purpose(policy, later_pct))]
    parts += [*_restrictions(policy, choice), *_concessions(policy, choice, paths_pct)]
    socs_pct = [horizon.soc_pct, choice.end_pct, *later_pct[1:].tolist()]
    planned = [pair for pair in zip(horizon.edges_s, socs_pct, strict=True) if pair[0] <= until_s]
    return replace(choice.order, reason="; ".join(parts), planned_soc=tuple(planned))


def _action(policy: Policy, choice: Choice, purpose: str) -> str:
    horizon, order, flows, to = policy.horizon, choice.order, choice.flows, choice.thresholds
    battery, sell = horizon.site.battery, horizon.terms.sell[0]
    if order.min_battery_w > 0:
        return f"charging from the grid up to {to.buy_to_pct:.0f} % {purpose}"
    if order.max_battery_w < 0:
        return f"selling from the battery at {sell:.4g}, down to {to.sell_to_pct:.0f} %"
    surplus = flows.battery_w - flows.grid_w + flows.curtailed_w > NOISE_W
    can_sell = min(order.max_export_w, horizon.site.max_export_w) > 0
    # This holds also if all of it fits now, as the sun may brighten before the next order.
    if surplus and can_sell and order.max_battery_w < battery.max_charge_w:
        if flows.battery_w > order.max_battery_w + NOISE_W:
            return f"selling the surplus at {sell:.4g}, and storing what exceeds the export limit"
        if order.max_battery_w > NOISE_W:
            return f"storing some of the surplus, and selling any more at {sell:.4g}"
        return f"selling the surplus at {sell:.4g}"
    held_pct = min(to.cover_to_pct, horizon.soc_pct)
    if not surplus and held_pct > battery.min_soc_pct + 0.5:
        return f"holding {held_pct:.0f} % {purpose}"
    return "storing the surplus and covering the load"


def _purpose(policy: Policy, later_pct: Floats) -> str:
    """Names the dearest step in which the battery is expected to give, if it is dearer than now."""
    horizon, terms = policy.horizon, policy.horizon.terms
    prices = np.where(np.diff(later_pct) < -0.1, terms.buy[1:], -np.inf).round(9)
    if not len(prices) or prices.max() <= terms.buy[0] + 1e-9:
        return "for later"
    peak_s = horizon.edges_s[1 + int(prices.argmax())]
    return f"for the {datetime.fromtimestamp(peak_s, horizon.site.timezone):%H:%M} peak"


def _restrictions(policy: Policy, choice: Choice) -> Iterator[str]:
    order, terms = choice.order, policy.horizon.terms
    if order.max_pv_w == 0:
        why = "as importing pays" if terms.buy[0] < 0 else "to make room in the battery"
        yield f"curtailing the PV {why}"
    elif order.max_export_w == 0:
        yield f"not exporting at {terms.sell[0]:.4g}"
    if math.isfinite(order.max_import_w):
        yield f"keeping the month's peak to {order.max_import_w / 1000:.1f} kW"


def _concessions(policy: Policy, choice: Choice, paths_pct: Floats) -> Iterator[str]:
    """What is missed now, or in most scenarios."""
    horizon, scenarios = policy.horizon, policy.horizon.scenarios
    limit_w = horizon.site.max_import_w + NOISE_W
    over = choice.flows.grid_w > limit_w
    net_w = (scenarios.load_w - scenarios.pv_w)[1:]
    if not over and (net_w > limit_w).any():
        grid_w = net_w + policy.battery_w(paths_pct)
        over = bool((grid_w > limit_w).any(axis=0) @ scenarios.chances > 0.5)
    if over:
        yield "max_import_w gave way"
    end_pct = horizon.end_soc_pct
    if end_pct is not None and (paths_pct[-1] < end_pct - 0.1) @ scenarios.chances > 0.5:
        yield "end_soc gave way"
