"""The newest reading of each kind, and whether it is still fresh."""

import asyncio
import math

from agent.clock import Clock
from agent.meters.meter import MAX_PLAUSIBLE_W, MeterReading
from agent.routers.router import Report
from strategies.control.snapshot import Reading, Snapshot

_WORDS = {
    "grid_w": "grid power",
    "battery_w": "battery power",
    "pv_w": "PV power",
    "soc_pct": "state of charge",
}


class Readings:
    def __init__(self, clock: Clock, meter_max_age_s: float, router_max_age_s: float) -> None:
        self.changed = asyncio.Event()  # wakes the control cycle
        self._clock = clock
        self._max_age_s = dict.fromkeys(_WORDS, router_max_age_s) | {"grid_w": meter_max_age_s}
        self._newest = dict.fromkeys(_WORDS, Reading(math.nan, -math.inf))

    def take_meter(self, reading: MeterReading) -> bool:
        """Whether the reading was usable."""
        usable = self._take("grid_w", reading.grid_w, -MAX_PLAUSIBLE_W, MAX_PLAUSIBLE_W)
        if usable:
            self.changed.set()
        return usable

    def take_report(self, report: Report) -> None:
        self._take("soc_pct", report.soc_pct, 0, 100)
        self._take("battery_w", report.battery_w, -MAX_PLAUSIBLE_W, MAX_PLAUSIBLE_W)
        self._take("pv_w", report.pv_w, -MAX_PLAUSIBLE_W, MAX_PLAUSIBLE_W)

    def missing(self, at_s: float) -> list[str]:
        """What is stale or has never come, in words."""
        return [
            _WORDS[name]
            for name, reading in self._newest.items()
            if at_s - reading.at_s > self._max_age_s[name]
        ]

    def fresh_for_s(self, at_s: float) -> float:
        """How long until a reading goes stale; infinite if one already has."""
        left_s = min(
            each.at_s + self._max_age_s[name] - at_s for name, each in self._newest.items()
        )
        return left_s if left_s >= 0 else math.inf

    def snapshot(self, at_s: float) -> Snapshot | None:
        return None if self.missing(at_s) else Snapshot(at_s, **self._newest)

    def _take(self, name: str, value: float | None, low: float, high: float) -> bool:
        if value is None or not low <= value <= high:
            return False
        self._newest[name] = Reading(value, self._clock.monotonic_s())
        return True
