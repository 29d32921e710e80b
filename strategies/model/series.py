"""Quantities that vary over time. A time is in seconds since 1970, UTC; NaN means unknown."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import pairwise
from typing import Protocol

# Every zone's offset is a multiple of this, so no wall-clock hour begins inside one.
QUARTER_HOUR_S = 900
_SLIVER = 1e-9  # a share of a step this small is rounding, not an overlap


class Curve(Protocol):
    def means(self, edges_s: Sequence[float]) -> list[float]:
        """The mean over each interval between neighbouring edges; NaN where it is not known."""


@dataclass(frozen=True)
class Series:
    """Means over equal intervals, the first of which begins at ``start_s``."""

    start_s: float
    step_s: float
    values: Sequence[float]

    @property
    def end_s(self) -> float:
        return self.start_s + self.step_s * len(self.values)

    @property
    def edges_s(self) -> list[float]:
        return [self.start_s + self.step_s * index for index in range(len(self.values) + 1)]

    def at(self, time_s: float) -> float:
        index = math.floor((time_s - self.start_s) / self.step_s)
        return self.values[index] if 0 <= index < len(self.values) else math.nan

    def means(self, edges_s: Sequence[float]) -> list[float]:
        values, means = self.values, []
        for start, end in pairwise((edge_s - self.start_s) / self.step_s for edge_s in edges_s):
            first, last = math.floor(start + _SLIVER), math.ceil(end - _SLIVER) - 1
            if first < 0 or max(first, last) >= len(values):
                means.append(math.nan)
            elif last <= first:
                means.append(values[first])
            else:
                ends = values[first] * (first + 1 - start) + values[last] * (end - last)
                means.append((ends + sum(values[first + 1 : last])) / (end - start))
        return means


@dataclass(frozen=True)
class DailyProfile:
    """The same 24 hourly means every day, on the site's wall clock."""

    hourly: tuple[float, ...]
    timezone: tzinfo

    def at(self, time_s: float) -> float:
        return self.hourly[datetime.fromtimestamp(time_s, self.timezone).hour]

    def means(self, edges_s: Sequence[float]) -> list[float]:
        return [self._mean(start_s, end_s) for start_s, end_s in pairwise(edges_s)]

    def _mean(self, start_s: float, end_s: float) -> float:
        pieces = [(self.at((a + b) / 2), b - a) for a, b in cut(start_s, end_s, QUARTER_HOUR_S)]
        if len(pieces) <= 1:
            return self.at((start_s + end_s) / 2)
        return sum(value * length_s for value, length_s in pieces) / (end_s - start_s)


def cut(start_s: float, end_s: float, step_s: float) -> Iterator[tuple[float, float]]:
    """The pieces of an interval, cut at every multiple of ``step_s``."""
    index = math.floor(start_s / step_s)
    while start_s < end_s:
        index += 1
        edge_s = min(index * step_s, end_s)
        if edge_s > start_s:
            yield start_s, edge_s
            start_s = edge_s


def step_edges(now_s: float, step_s: float, horizon_s: float, timezone: tzinfo) -> list[float]:
    """Edges from now on that fall on the wall clock's own steps. The first step may be short."""
    offset = datetime.fromtimestamp(now_s, timezone).utcoffset()
    start_s = now_s - (now_s + (offset.total_seconds() if offset else 0)) % step_s
    count = max(1, math.ceil(horizon_s / step_s))
    return [now_s, *(start_s + step_s * index for index in range(1, count + 1))]
