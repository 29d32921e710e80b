"""A history file's series as the hours and days of the site's wall clock."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from strategies.forecasting.days import HOUR_STEPS, Floats, Layout, hourly, known_mean, ratio
from strategies.forecasting.history import STEP_S
from strategies.forecasting.model import RECENT_DAYS
from strategies.model.series import Series


@dataclass(frozen=True)
class Hours:
    timezone: tzinfo
    layout: Layout
    quarters_w: Floats  # from the first day's midnight to the last day's end; NaN is unknown
    days_w: Floats  # 24 hours for each day

    @classmethod
    def of(cls, series: Series, timezone: tzinfo) -> "Hours":
        first, last = (
            datetime.fromtimestamp(time_s, timezone).date()
            for time_s in (series.start_s, series.end_s - series.step_s / 2)
        )
        layout = Layout.on_wall_clock(first, (last - first).days + 1, timezone)
        edges_s = (layout.first_step + np.arange(len(layout.cells) + 1.0)) * STEP_S
        quarters_w = _means(series, edges_s)
        return cls(timezone, layout, quarters_w, hourly(layout.table(quarters_w)))

    def day(self, row: int) -> date:
        return self.layout.first_day + timedelta(int(row))

    def row(self, day: date) -> int:
        return (day - self.layout.first_day).days

    def before(self, day: date) -> Floats:
        """The ``RECENT_DAYS`` before a day."""
        rows = np.arange(-RECENT_DAYS, 0) + self.row(day)
        inside = (rows >= 0) & (rows < len(self.days_w))
        return np.where(inside[:, None], self.days_w[rows * inside], np.nan)


def hour_means(quarters_w: Floats) -> Floats:
    """Real hours, of which a day may have 23 or 25. The last may be short."""
    padded_w = np.append(quarters_w, [np.nan] * (-len(quarters_w) % HOUR_STEPS))
    return known_mean(padded_w.reshape(-1, HOUR_STEPS), axis=1)


def _means(series: Series, edges_s: Floats) -> Floats:
    """Unlike ``Series.means``, it is quick on millions of values, and bears with small gaps."""
    means_w = []
    values_w = np.asarray(series.values, float)
    # A month at a time, which keeps the memory small.
    for first in range(0, len(edges_s) - 1, 3000):
        places = (edges_s[first : first + 3001] - series.start_s) / series.step_s
        low, high = np.clip([np.floor(places[0]), np.ceil(places[-1])], 0, len(values_w))
        part_w = values_w[int(low) : int(high)]
        known, at = np.isfinite(part_w), np.arange(low, high + 1)
        sums_w, counts = (
            np.diff(np.interp(places, at, np.append(0.0, np.cumsum(each))))
            for each in (np.where(known, part_w, 0.0), known)
        )
        means_w.append(ratio(sums_w, counts * (counts >= 0.33 * np.diff(places)), np.nan))
    return np.concatenate(means_w)
