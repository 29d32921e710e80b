"""Under a demand charge: the import to keep below for the rest of the month.

Only the month's one highest quarter hour is charged for, which no sum over steps can express.
So the level is chosen here, and the programme takes import above it as very dear.
"""

import calendar
from dataclasses import replace
from datetime import datetime

import numpy as np

from strategies.model.situation import Situation
from strategies.stochastic.policy import Horizon, Policy

PEAK_H = 1.0  # a kWh over the level is taken to raise the peak as if drawn within this time
TRIALS = 5  # levels tried in each of two rounds


def with_peak(horizon: Horizon, peak_w: float, charge_per_kw: float) -> Horizon:
    terms = replace(horizon.terms, peak_w=peak_w, peak_price=charge_per_kw / PEAK_H)
    return replace(horizon, terms=terms)


def level_for_month(usual: Horizon, situation: Situation, paid_w: float, per_kw: float) -> float:
    """The level of least expected bill, if the month's other days are like the recent ones.

    A peak that some later day will force anyway may as well be used today. A higher one can also
    pay for itself, by letting more in while energy is cheap.
    """
    battery, scenarios = usual.site.battery, usual.scenarios
    today = datetime.fromtimestamp(situation.time_s, usual.site.timezone)
    days = calendar.monthrange(today.year, today.month)[1] - today.day + 1
    net_w = scenarios.load_w - scenarios.pv_w
    mean_w = float(np.average(scenarios.mean_net_w, weights=usual.terms.hours))
    low_w = level_for_today(replace(usual, soc_pct=battery.max_soc_pct), max(paid_w, mean_w))
    fastest_w = min(battery.max_charge_w, battery.capacity_wh) * battery.charge_from_grid
    high_w = min(float(net_w.max()) + fastest_w, usual.site.max_import_w)
    if high_w <= low_w:
        return paid_w
    bills: dict[float, float] = {}
    for _ in range(2):
        levels_w, apart_w = np.linspace(low_w, high_w, TRIALS, retstep=True)
        for level_w in levels_w.tolist():
            if level_w not in bills:
                bills[level_w] = _bill(with_peak(usual, level_w, per_kw), days, paid_w, per_kw)
        best_w = min(bills, key=bills.__getitem__)
        low_w, high_w = max(low_w, best_w - 0.7 * apart_w), min(high_w, best_w + 0.7 * apart_w)
    return best_w


def _bill(horizon: Horizon, days: int, paid_w: float, per_kw: float) -> float:
    """The rest of the month's expected bill, when every day starts as a usual day ends."""
    policy, terms, scenarios = Policy(horizon), horizon.terms, horizon.scenarios
    battery, chances = horizon.site.battery, scenarios.chances
    start_pct = float(policy.paths_pct(battery.max_soc_pct)[-1] @ chances)
    paths_pct = policy.paths_pct(start_pct)
    battery_w = policy.battery_w(paths_pct)
    grid_w = np.maximum(scenarios.load_w - scenarios.pv_w + battery_w, -horizon.site.max_export_w)
    costs = grid_w * np.where(grid_w > 0, terms.buy[:, None], np.maximum(terms.sell, 0)[:, None])
    costs += battery.wear_cost_per_kwh * np.maximum(-battery_w, 0)
    used_wh = (start_pct - paths_pct[-1] @ chances) / 100 * battery.capacity_wh
    daily = (terms.hours @ costs @ chances + used_wh * terms.buy.mean()) / 1000
    daily *= 24 / terms.hours.sum()

    peaks_w = np.maximum(grid_w.max(axis=0), paid_w)
    rising = peaks_w.argsort()
    is_highest = np.diff(chances[rising].cumsum() ** days, prepend=0.0)
    return float(days * daily + per_kw * (peaks_w[rising] @ is_highest) / 1000)


def level_for_today(horizon: Horizon, level_w: float) -> float:
    """The level, or the lowest above it that the battery can hold through the forecast.

    Holding a lower one would empty the battery before the load falls, and set a worse peak.
    """
    battery = horizon.site.battery
    full_wh, stored_wh = (
        battery.capacity_wh * max(0.0, pct - battery.min_soc_pct) / 100
        for pct in (battery.max_soc_pct, horizon.soc_pct)
    )
    nets_w, hours = horizon.scenarios.mean_net_w.tolist(), horizon.terms.hours.tolist()

    def holds(peak_w: float) -> bool:
        left_wh = stored_wh
        for net_w, length_h in zip(nets_w, hours, strict=True):
            if net_w > peak_w:
                left_wh -= (net_w - peak_w) * length_h / battery.discharge_efficiency
                if left_wh < 0 or net_w - peak_w > battery.max_discharge_w:
                    return False
            else:
                spare_w = peak_w - net_w if battery.charge_from_grid else max(0.0, -net_w)
                gain_wh = min(spare_w, battery.max_charge_w) * length_h * battery.charge_efficiency
                left_wh = min(left_wh + gain_wh, full_wh)
        return True

    if holds(level_w):
        return level_w
    high_w: float = max(nets_w)
    for _ in range(12):
        middle_w = (level_w + high_w) / 2
        level_w, high_w = (level_w, middle_w) if holds(middle_w) else (middle_w, high_w)
    return high_w
