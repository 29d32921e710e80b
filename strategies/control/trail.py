"""The recent past of one quantity."""

from bisect import bisect_left, bisect_right

KEEP_S = 90.0
MAX_POINTS = 512  # bounds the work per cycle, however fast a device reports


class Trail:
    """Values in order of time. Each one holds until the next."""

    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.values: list[float] = []

    def add(self, at_s: float, value: float) -> bool:
        """Append a value, unless it is no newer than the last. Says whether it did."""
        if self.times_s and at_s <= self.times_s[-1]:
            return False
        self.times_s.append(at_s)
        self.values.append(value)
        old = max(self._index_at(at_s - KEEP_S), len(self.values) - MAX_POINTS)
        del self.times_s[:old], self.values[:old]
        return True

    def between(self, start_s: float, end_s: float = float("inf")) -> list[float]:
        """Every value in force at some time in the span."""
        return self.values[self._index_at(start_s) : self._index_at(end_s) + 1]

    def around(self, start_s: float, end_s: float, max_gap_s: float) -> list[float] | None:
        """The values from just before the span to just after it, if one came soon after."""
        last = bisect_left(self.times_s, end_s)
        if last == len(self.times_s):
            return None
        if last and self.times_s[last] - self.times_s[last - 1] > max_gap_s:
            return None
        return self.values[self._index_at(start_s) : last + 1]

    def _index_at(self, time_s: float) -> int:
        return max(0, bisect_right(self.times_s, time_s) - 1)
