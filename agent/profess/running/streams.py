"""What has arrived on an input's topic: a reading, or a forecast."""

import math
from dataclasses import dataclass

from agent.clock import Clock
from agent.links import mqtt, payloads, senml
from strategies.model.series import Series

MAX_AHEAD_S = 60.0  # the sender's clock may differ a little
_POWER_UNITS = {"W": 1.0, "kW": 1000.0}
_SOC_UNITS = {"/": 100.0}  # SenML's ratio
_RANGES = {"SoC_Value": (0.0, 100.0)}
_ANY = (-1e9, 1e9)


@dataclass(frozen=True)
class Reading:
    value: float
    at_s: float  # when it was taken, on the monotonic clock


class Stream:
    """Powers come out in W. A message that is of no use leaves the last good one to age."""

    def __init__(self, name: str, topic: str, clock: Clock, stale_after_s: float) -> None:
        self.name = name
        self.forecast: Series | None = None
        self._topic = topic
        self._clock = clock
        self._stale_after_s = stale_after_s
        self._reading: Reading | None = None
        self._cause = ""  # why the last message was of no use

    @property
    def value(self) -> float:
        """The reading while it is fresh, and NaN after that."""
        return self._reading.value if self._reading and self.fresh_for_s > 0 else math.nan

    @property
    def fresh_for_s(self) -> float:
        if not self._reading:
            return 0.0
        return self._reading.at_s + self._stale_after_s - self._clock.monotonic_s()

    @property
    def lack(self) -> str:
        """Why there is no value."""
        silence = f"nothing for {self._stale_after_s:g} s" if self._reading else "nothing yet"
        return f"{self.name}: {self._topic} has delivered {self._cause or silence}"

    def take(self, message: mqtt.Message, w_per_unit: float) -> None:
        """``w_per_unit`` is for a power that states no unit."""
        self._cause = self._take(message, w_per_unit)

    def _take(self, message: mqtt.Message, w_per_unit: float) -> str:
        records, now_s = self._records(payloads.parse(message.payload)), self._clock.now_s()
        low, high = _RANGES.get(self.name, _ANY)
        values = [each.value * self._factor(each.unit, w_per_unit) for each in records]
        if not values or not all(low <= value <= high for value in values):
            return f"no number from {low:g} to {high:g} in a known unit, bare or in SenML"
        if message.retained and not records[0].dated:
            return "only a retained message of unknown age"
        times_s = [each.time_s + (0 if each.dated else now_s) for each in records]
        if len(records) > 1 and times_s[-1] > now_s and self.name != "SoC_Value":
            if not (series := senml.series_of(times_s, values)):
                return "a forecast whose times are not in steps"
            self.forecast = series
            return ""
        age_s = now_s - times_s[-1]
        if not -MAX_AHEAD_S <= age_s < self._stale_after_s:
            return f"a reading that is {abs(age_s):.0f} s off this machine's clock"
        at_s = self._clock.monotonic_s() - max(0.0, age_s)
        if not self._reading or at_s >= self._reading.at_s:
            self._reading = Reading(values[-1], at_s)
        return ""

    def _records(self, document: object) -> list[senml.Record]:
        """Of a pack with several names, those that end in the input's own."""
        records = senml.records_in(document)
        if len({each.name for each in records}) > 1:
            records = [each for each in records if each.name.endswith(self.name)]
        elif not records and not isinstance(document, list):
            number = payloads.to_float(
                document.get("value") if isinstance(document, dict) else document
            )
            records = [] if number is None else [senml.Record("", "", 0, number)]
        return sorted(records, key=lambda each: each.time_s)

    def _factor(self, unit: str, w_per_unit: float) -> float:
        if self.name == "SoC_Value":
            return _SOC_UNITS.get(unit, 1.0)
        if self.name == "Price_Forecast":
            return 0.001 if unit.lower().endswith("mwh") else 1.0
        return _POWER_UNITS.get(unit, math.nan) if unit else w_per_unit
