"""From the worth of stored energy to the order for the present step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from strategies.control.limits import Flows, settle
from strategies.model.order import Order
from strategies.stochastic.moves import TIE, marginal_yield
from strategies.stochastic.policy import Policy


@dataclass(frozen=True)
class Thresholds:
    """The charges at which the worth of one more kWh meets each price, after losses and wear."""

    buy_to_pct: float
    store_to_pct: float  # with surplus that could be sold
    absorb_to_pct: float  # with surplus that would be curtailed
    cover_to_pct: float
    sell_to_pct: float


@dataclass(frozen=True)
class Choice:
    """An order that has no reason yet, and what it comes to at the present load and PV."""

    order: Order
    thresholds: Thresholds
    flows: Flows
    end_pct: float


def choose(policy: Policy, load_w: float, pv_w: float) -> Choice:
    """The order of least cost now and later.

    With ordinary prices, the thresholds leave one sensible order. Where selling pays more than
    buying costs, or a price is negative, several compete, and each is tried on the present step.
    """
    horizon = policy.horizon
    site, terms, soc_pct = horizon.site, horizon.terms, horizon.soc_pct
    hours = float(terms.hours[0])
    thresholds, best, least = thresholds_of(policy), None, math.inf
    for order in _candidates(policy, thresholds):
        flows = settle(order, site, load_w, pv_w, soc_pct, 3600 * hours)
        end_pct = site.battery.soc_after(soc_pct, flows.battery_w, 3600 * hours)
        cost_w = flows.grid_w * (terms.buy[0] if flows.grid_w > 0 else terms.sell[0])
        cost_w += site.battery.wear_cost_per_kwh * max(0.0, -flows.battery_w)
        cost = cost_w * hours / 1000 - policy.value(end_pct)
        if best is None or cost < least - 1e-12 * abs(least):
            best, least = Choice(order, thresholds, flows, end_pct), cost
    assert best
    return best


def thresholds_of(policy: Policy) -> Thresholds:
    horizon, levels_pct = policy.horizon, policy.levels_pct
    battery, terms = horizon.site.battery, horizon.terms
    # Quadratic losses make a layer dearer, the faster it has to be reached within this step.
    away_pct = (levels_pct[:-1] + levels_pct[1:]) / 2 - horizon.soc_pct
    stored_w = away_pct * battery.capacity_wh / 100 / terms.hours[0]
    charged = marginal_yield(battery, np.maximum(np.minimum(stored_w, battery.max_charge_w), 1e-9))
    drained = marginal_yield(battery, np.minimum(np.maximum(stored_w, -battery.max_discharge_w), 0))
    gains, losses = policy.worth * charged, policy.worth * drained + battery.wear_cost_per_kwh
    buy, sell = terms.buy[0] + TIE * terms.dearest, terms.sell[0] - TIE * terms.dearest
    free = -TIE * terms.dearest
    wanted = gains > buy, gains > max(sell, free), gains > free, losses > buy, losses > sell
    return Thresholds(*(float(levels_pct[np.count_nonzero(each)]) for each in wanted))


def _candidates(policy: Policy, thresholds: Thresholds) -> Iterator[Order]:
    """The plainest first, as it wins a tie."""
    terms = policy.horizon.terms
    for order in _trades(policy, thresholds):
        sells = order.max_battery_w < 0
        yield replace(order, max_export_w=0.0) if terms.sell[0] < 0 and not sells else order
        if terms.buy[0] < 0 or (terms.sell[0] < 0 and sells):
            yield replace(order, max_pv_w=0.0)


def _trades(policy: Policy, to: Thresholds) -> Iterator[Order]:
    """A trade is spread over the rest of the step, which leaves the sun time to do its part."""
    horizon, battery = policy.horizon, policy.horizon.site.battery
    soc_pct, duration_s = horizon.soc_pct, 3600 * float(horizon.terms.hours[0])

    def power_w(target_pct: float) -> float:
        reach_w = battery.power_to_reach(soc_pct, target_pct, duration_s)
        return min(max(reach_w, -battery.max_discharge_w), battery.max_charge_w)

    # A bound on the power, unlike a ceiling, still lets in what the export limit would curtail.
    stores_all = to.store_to_pct >= battery.max_soc_pct
    plain = Order(
        "",
        max_battery_w=math.inf if stores_all else max(0.0, power_w(to.store_to_pct)),
        floor_pct=to.cover_to_pct,
        ceiling_pct=to.absorb_to_pct,
        max_import_w=horizon.terms.peak_w,
    )
    yield plain
    if battery.charge_from_grid and (buy_w := power_w(to.buy_to_pct)) > 0:
        ceiling_pct = max(to.buy_to_pct, to.store_to_pct)
        most_w = max(buy_w, plain.max_battery_w)
        yield replace(plain, min_battery_w=buy_w, max_battery_w=most_w, ceiling_pct=ceiling_pct)
    if battery.discharge_to_grid and (sell_w := power_w(to.sell_to_pct)) < 0:
        yield replace(plain, max_battery_w=sell_w, floor_pct=min(to.sell_to_pct, to.cover_to_pct))
