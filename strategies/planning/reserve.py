"""The charge to keep in hand under a demand charge.

A plan on a mean forecast sees no peak coming, and would meet one with an empty battery.
"""

from collections.abc import Sequence

import numpy as np

from strategies.model.situation import Situation
from strategies.planning.problem import Reserve

DAYS = 28
DAY_S = 86_400
MARGIN = 0.9  # of the peak that is paid for, since the next bad day may be worse than the last
# A kWh that stands by all month is credited with shaving a peak of this length.
PEAK_H = 2.0
MONTH_H = 730.0


def reserve_of(situation: Situation, edges_s: Sequence[float]) -> Reserve | None:
    """What the worst recent day needed at each time of day, to stay under the month's peak."""
    tariff, load, pv = situation.tariff, situation.load_history, situation.pv_history
    if not (tariff and tariff.demand_charge_per_kw and load and pv):
        return None
    per_day = round(DAY_S / load.step_s)
    count = min(DAYS, len(load.values) // per_day, len(pv.values) // per_day) * per_day
    if not count:
        return None
    battery = situation.site.battery
    paid_w = max(situation.month_peak_w, 1000 * tariff.demand_floor_kw)
    net_w = np.array(load.values[-count:]) - np.nan_to_num(np.array(pv.values[-count:]))
    over_w = (np.nan_to_num(net_w) - MARGIN * paid_w).clip(
        -battery.max_charge_w, battery.max_discharge_w
    )
    drawn_kwh = np.append(0.0, np.cumsum(over_w)) * load.step_s / 3.6e6
    needed_kwh = np.maximum.accumulate(drawn_kwh[::-1])[::-1] - drawn_kwh
    worst_kwh = needed_kwh[:-1].reshape(-1, per_day).max(axis=0) / battery.discharge_efficiency
    slots = np.round((np.array(edges_s[1:]) - load.end_s) / load.step_s).astype(int) % per_day
    return Reserve(worst_kwh[slots].tolist(), tariff.demand_charge_per_kw / (PEAK_H * MONTH_H))
