"""Lays values on equal intervals."""

import math
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Grid:
    start_s: float
    step_s: float
    count: int

    def placed(
        self, times_s: Sequence[float], values: "array[float]", shift_s: float
    ) -> "array[float]":
        """For rows of one step each. If they fill the grid, their own array is the result."""
        if len(values) == self.count:
            return values
        cells = array("d", [math.nan]) * self.count
        origin_s, step_s = self.start_s + shift_s, self.step_s
        for time_s, value in zip(times_s, values, strict=True):
            cells[round((time_s - origin_s) / step_s)] = value
        return cells

    def spread(self, spans: Iterable[tuple[float, float, float]], amounts: bool) -> "array[float]":
        """For spans of any length: each interval's share of ``amounts``, or else its mean.

        A mean needs half of its interval. Amounts are all kept, so that their sum is the file's.
        """
        cells = array("d", [0.0]) * self.count
        covered = array("d", [0.0]) * self.count
        for start_s, end_s, value in spans:
            if math.isnan(value) or end_s <= start_s:
                continue
            first, last = ((s - self.start_s) / self.step_s for s in (start_s, end_s))
            rate = value / (last - first) if amounts else value
            for index in range(max(0, math.floor(first)), min(self.count, math.ceil(last))):
                share = min(last, index + 1) - max(first, index)
                cells[index] += rate * share
                covered[index] += share
        for index, share in enumerate(covered):
            if share < (1e-9 if amounts else 0.5):
                cells[index] = math.nan
            elif not amounts and abs(share - 1) > 1e-9:
                cells[index] /= share
        return cells


def scale(cells: "array[float]", factor: float) -> None:
    """In place, and by division where that is exact: 21.54 / 1000 is not 21.54 * 0.001."""
    if factor == 1:
        return
    divisor = round(1 / factor) if 0 < factor < 1 and (1 / factor).is_integer() else None
    for start in range(0, len(cells), 65536):
        part = cells[start : start + 65536]
        scaled = [x / divisor for x in part] if divisor else [x * factor + 0.0 for x in part]
        cells[start : start + 65536] = array("d", scaled)


def add(total: "array[float]", part: Sequence[float], take_turns: bool) -> None:
    """Parts that ``take_turns``, as tariffs do, need not all be known."""
    for index, value in enumerate(part):
        if not take_turns or not (math.isnan(value) or math.isnan(total[index])):
            total[index] += value
        elif not math.isnan(value):
            total[index] = value
