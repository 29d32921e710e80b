"""The last weeks of a site's load and PV, in quarter hours. Recording them needs no numpy.

A step is a quarter hour, counted from 1970.
"""

import math
from array import array
from dataclasses import dataclass, field
from itertools import repeat

from strategies.model.series import QUARTER_HOUR_S, cut

STEP_S = QUARTER_HOUR_S
DAY_STEPS = 86400 // STEP_S
USED_DAYS = 56
KEPT_DAYS = USED_DAYS + 7  # so that days stamped by a wrong clock push out none that is in use
MIN_MEASURED_S = STEP_S / 3  # a mean over less than this does not stand for its quarter hour

_UNKNOWN_DAY = array("d", [math.nan] * DAY_STEPS)


class Track:
    """One quantity's means. A clock that steps, however far, only opens another day."""

    def __init__(self, days: "dict[int, array[float]] | None" = None) -> None:
        self.days = days or {}  # by UTC day since 1970, in the order of their last change
        self._open: int | None = None  # the step that is being measured
        self._sum = self._measured_s = 0.0

    def add(self, start_s: float, end_s: float, mean: float) -> None:
        """A quarter hour that the clock passes twice keeps the newer mean."""
        if not math.isfinite(mean):
            return
        for from_s, to_s in cut(max(start_s, end_s - KEPT_DAYS * 86400), end_s, STEP_S):
            step = int(from_s // STEP_S)
            if step != self._open:
                self._open, self._sum, self._measured_s = step, 0.0, 0.0
            self._sum += mean * (to_s - from_s)
            self._measured_s += to_s - from_s
            if self._measured_s >= MIN_MEASURED_S:
                self._store(step, self._sum / self._measured_s)

    def between(self, first: int, end: int) -> bytes:
        """The means of these steps as packed doubles, with NaN where none was measured."""
        days = range(first // DAY_STEPS, end // DAY_STEPS + 1)
        packed = b"".join(map(self.days.get, days, repeat(_UNKNOWN_DAY)))
        skipped, size = first % DAY_STEPS, _UNKNOWN_DAY.itemsize
        return packed[skipped * size : (skipped + end - first) * size]

    def fill_from(self, older: "Track") -> None:
        """Take over what the other knows and this one does not."""
        days = dict(older.days)
        for day, means in self.days.items():
            pairs = zip(means, days.pop(day, _UNKNOWN_DAY), strict=True)
            days[day] = array("d", [old if math.isnan(new) else new for new, old in pairs])
        self.days = dict(list(days.items())[-KEPT_DAYS:])

    def _store(self, step: int, mean: float) -> None:
        day, index = divmod(step, DAY_STEPS)
        means = self.days[day] = self.days.pop(day) if day in self.days else _UNKNOWN_DAY[:]
        means[index] = mean
        if len(self.days) > KEPT_DAYS:
            del self.days[next(iter(self.days))]


@dataclass(frozen=True)
class History:
    load_w: Track = field(default_factory=Track)
    pv_w: Track = field(default_factory=Track)  # as delivered
    curtailed: Track = field(default_factory=Track)  # the share of the time, 0 to 1

    @property
    def tracks(self) -> dict[str, Track]:
        return {"load_w": self.load_w, "pv_w": self.pv_w, "curtailed": self.curtailed}

    def learn(
        self, start_s: float, end_s: float, load_w: float, pv_w: float, pv_curtailed: bool = False
    ) -> None:
        self.load_w.add(start_s, end_s, load_w)
        if math.isfinite(pv_w):
            self.pv_w.add(start_s, end_s, pv_w)
            self.curtailed.add(start_s, end_s, float(pv_curtailed))
