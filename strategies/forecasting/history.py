"""The last weeks of one power, in quarter hours. Recording it needs no numpy."""

import math
from array import array
from collections.abc import Sequence
from typing import cast

from strategies.model.series import QUARTER_HOUR_S, Series, cut

STEP_S = QUARTER_HOUR_S
KEPT_DAYS = 56
KEPT_STEPS = KEPT_DAYS * 86400 // STEP_S
MIN_MEASURED_S = STEP_S / 3  # a mean over less than this does not stand for its quarter hour

_UNKNOWN = array("d", [math.nan])


class History:
    def __init__(self) -> None:
        self._first = 0  # in steps since 1970
        self._means_w = array("d")
        self._open: int | None = None  # the step that is being measured
        self._open_ws = self._open_s = 0.0

    def add(self, start_s: float, end_s: float, power_w: float) -> None:
        """Record a mean power. A quarter hour that is measured again keeps the newer mean."""
        if not math.isfinite(power_w):
            return
        for from_s, to_s in cut(max(start_s, end_s - KEPT_STEPS * STEP_S), end_s, STEP_S):
            step = int(from_s // STEP_S)
            if step != self._open:
                self._open, self._open_ws, self._open_s = step, 0.0, 0.0
            self._open_ws += power_w * (to_s - from_s)
            self._open_s += to_s - from_s
            if self._open_s >= MIN_MEASURED_S:
                self._store(step, self._open_ws / self._open_s)

    def until(self, time_s: float) -> Series:
        """The whole quarter hours before a time, as a copy that cannot be changed."""
        end = int(time_s // STEP_S)
        first = max(self._first, end - KEPT_STEPS) if self._means_w else end
        first = min(first, end)
        means_w = self._means_w[max(0, first - self._first) : max(0, end - self._first)]
        means_w += _UNKNOWN * (end - first - len(means_w))
        frozen = cast(Sequence[float], memoryview(means_w).toreadonly())
        return Series(first * STEP_S, STEP_S, frozen)

    def _store(self, step: int, mean_w: float) -> None:
        index = step - self._first
        if not -KEPT_STEPS < index < len(self._means_w) + KEPT_STEPS or not self._means_w:
            self._first, self._means_w, index = step, array("d"), 0
        if index < 0:
            self._first, self._means_w, index = step, _UNKNOWN * -index + self._means_w, 0
        self._means_w += _UNKNOWN * (index + 1 - len(self._means_w))
        self._means_w[index] = mean_w
        if (excess := index + 1 - KEPT_STEPS) > 0:
            del self._means_w[:excess]
            self._first += excess
