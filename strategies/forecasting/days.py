"""Quarter hours laid out as a table, with a row for each day and a column for each time of day."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strategies.forecasting.history import DAY_STEPS, STEP_S

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

HOUR_STEPS = DAY_STEPS // 24


@dataclass(frozen=True)
class Layout:
    first_day: date
    day_count: int
    first_step: int
    cells: Integers  # for each step from the first, its place in the flattened table

    @classmethod
    def on_wall_clock(cls, first_day: date, day_count: int, timezone: tzinfo) -> "Layout":
        """A 23-hour day leaves four cells empty, and a 25-hour day uses four twice."""
        starts = [midnight_step(first_day + timedelta(n), timezone) for n in range(day_count + 1)]
        cells = []
        for row, (start, end) in enumerate(pairwise(starts)):
            columns = np.arange(DAY_STEPS)
            if end - start != DAY_STEPS:
                clock = [datetime.fromtimestamp(n * STEP_S, timezone) for n in range(start, end)]
                columns = np.array([(at.hour * 60 + at.minute) * 60 // STEP_S for at in clock], int)
            cells.append(row * DAY_STEPS + columns)
        return cls(first_day, day_count, starts[0], np.concatenate(cells))

    @property
    def days(self) -> list[date]:
        return [self.first_day + timedelta(row) for row in range(self.day_count)]

    def table(self, values: Floats) -> Floats:
        """The table of values that begin at the first step. Cells beyond their end are NaN."""
        known = np.isfinite(values)
        cells, size = self.cells[: len(values)][known], self.day_count * DAY_STEPS
        sums, counts = np.bincount(cells, values[known], size), np.bincount(cells, None, size)
        return ratio(sums, counts, np.nan).reshape(-1, DAY_STEPS)

    def steps(self, table: Floats) -> Floats:
        return table.ravel()[self.cells]


def midnight_step(day: date, timezone: tzinfo) -> int:
    return int(datetime(day.year, day.month, day.day, tzinfo=timezone).timestamp() // STEP_S)


def ratio(above: ArrayLike, below: ArrayLike, otherwise: float = 0.0) -> Floats:
    """The quotient wherever ``below`` is positive."""
    result = np.full(np.broadcast(above, below).shape, otherwise)
    np.divide(above, below, out=result, where=np.greater(below, 0))
    return result


def known_mean(values: Floats, axis: int | None = None) -> Floats:
    """The mean of what is not NaN. Unlike numpy's, it gives NaN for nothing without a warning."""
    return ratio(np.nansum(values, axis), np.isfinite(values).sum(axis), np.nan)


def all_day(table: Floats) -> bool:
    """Whether every time of day is known on some day."""
    return bool(np.isfinite(table).any(axis=0).all())


def hourly(table: Floats) -> Floats:
    return known_mean(table.reshape(len(table), 24, HOUR_STEPS), axis=2)


def _blur() -> Floats:
    gap = np.abs(np.arange(DAY_STEPS)[:, None] - np.arange(DAY_STEPS))
    weights = np.maximum(0.0, 2 * HOUR_STEPS - np.minimum(gap, DAY_STEPS - gap))
    return ratio(weights, weights.sum(axis=0))


# Multiplying a table by this spreads each value over the two hours on either side.
BLUR = _blur()
