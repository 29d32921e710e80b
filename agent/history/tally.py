"""Adds the control cycles up into minutes, days and changes of order."""

import math
from collections.abc import Callable
from datetime import datetime

from agent.daemon.moment import Measured, Moment
from agent.history.records import Batch, Day, Interval
from strategies.model.series import cut
from strategies.model.site import Site

MAX_GAP_S = 120.0  # a longer pause between cycles is a frozen process, and was not measured
MAX_REASON = 300

# The buy and the sell price in the minute that starts at a time; NaN if unknown.
Prices = Callable[[float], tuple[float, float]]


class Tally:
    """Durations come from the monotonic clock, so a step of the wall clock makes no energy."""

    def __init__(self, site: Site, prices: Prices) -> None:
        self.batch = Batch()
        self._site = site
        self._prices = prices
        self._last: Moment | None = None
        self._minute = (math.nan, "", math.nan, math.nan)  # start, date, buy, sell

    def observe(self, moment: Moment) -> None:
        last, self._last = self._last, moment
        if last is None or moment.reason != last.reason:
            self.batch.orders.append((moment.time_s, moment.reason[:MAX_REASON]))
        if last and last.measured and (held_s := moment.at_s - last.at_s) <= MAX_GAP_S:
            for start_s, end_s in cut(last.time_s, last.time_s + held_s, 60):
                self._add(int(start_s // 60 * 60), end_s - start_s, last.measured)

    def _add(self, minute_s: int, held_s: float, now: Measured) -> None:
        if minute_s != self._minute[0] or math.isnan(self._minute[2]):
            date = datetime.fromtimestamp(minute_s, self._site.timezone).date().isoformat()
            self._minute = minute_s, date, *self._prices(minute_s)
        _, date, buy, sell = self._minute
        powers_w = (now.load_w, now.pv_w, *_both_ways(now.grid_w), *_both_ways(now.battery_w))
        sums = (value * held_s for value in (1, *powers_w, now.soc_pct, now.pv_curtailed))
        self.batch.minutes.setdefault(minute_s, Interval()).add(Interval(*sums))

        day = Day(*(power_w * held_s / 3600 for power_w in powers_w))
        day.measured_s = held_s
        if math.isfinite(buy + sell):
            bare_w = max(now.load_w - now.pv_w, -self._site.max_export_w)
            day.cost, day.cost_without_battery = (
                grid_w * (buy if grid_w > 0 else sell) * held_s / 3.6e6
                for grid_w in (now.grid_w, bare_w)
            )
            day.priced_s = held_s
        self.batch.days.setdefault(date, Day()).add(day)


def _both_ways(power_w: float) -> tuple[float, float]:
    return max(0.0, power_w), max(0.0, -power_w)
