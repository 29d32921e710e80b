"""The physics of a simulated site. It has no clock: the caller says what time it is."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from strategies.control.limits import clip, power_range
from strategies.model.site import Battery

RAMP_STEP_S = 0.1


@dataclass(frozen=True)
class Weather:
    """What happens to a site: its load and the PV on offer, which change only on whole seconds."""

    load_w: Callable[[float], float]
    pv_w: Callable[[float], float]


@dataclass(frozen=True)
class Lag:
    delay_s: float = 1.0  # before a command has any effect
    ramp_s: float = 0.0  # the time constant with which the battery then approaches it


@dataclass
class Totals:
    load_wh: float = 0.0
    pv_wh: float = 0.0  # produced, so after curtailment
    curtailed_wh: float = 0.0
    import_wh: float = 0.0
    export_wh: float = 0.0
    discharged_wh: float = 0.0


class Plant:
    def __init__(
        self, battery: Battery, weather: Weather, time_s: float, soc_pct: float, lag: Lag
    ) -> None:
        self.battery = battery  # its own limits, as its management system enforces them
        self.weather = weather
        self.lag = lag
        self.time_s = time_s
        self.soc_pct = soc_pct
        self.totals = Totals()
        self.battery_w = 0.0
        self.setpoint_w = 0.0
        self.pv_limit_w = math.inf
        self._pending: deque[tuple[float, str, float]] = deque()

    @property
    def load_w(self) -> float:
        return self.weather.load_w(self.time_s)

    @property
    def pv_w(self) -> float:
        return min(self.weather.pv_w(self.time_s), self.pv_limit_w)

    @property
    def grid_w(self) -> float:
        return self.load_w - self.pv_w + self.battery_w

    def set_battery(self, setpoint_w: float) -> None:
        self._pending.append((self.time_s + self.lag.delay_s, "setpoint_w", setpoint_w))

    def limit_pv(self, limit_w: float | None) -> None:
        limit_w = math.inf if limit_w is None else max(0.0, limit_w)
        self._pending.append((self.time_s + self.lag.delay_s, "pv_limit_w", limit_w))

    def advance(self, to_s: float) -> None:
        """Run up to a time, in pieces during which nothing changes."""
        while True:
            while self._pending and self._pending[0][0] <= self.time_s:
                _, name, value = self._pending.popleft()
                setattr(self, name, value)
            target_w = clip(self.setpoint_w, *power_range(self.battery, self.soc_pct, 1.0))
            ramping = self.lag.ramp_s > 0 and abs(target_w - self.battery_w) > 0.5
            if not ramping:
                self.battery_w = target_w
            if self.time_s >= to_s:
                return
            end_s = min(to_s, math.floor(self.time_s) + 1)
            if self._pending:
                end_s = min(end_s, self._pending[0][0])
            if ramping:
                end_s = min(end_s, self.time_s + RAMP_STEP_S)
                share = 1 - math.exp((self.time_s - end_s) / self.lag.ramp_s)
                self.battery_w += share * (target_w - self.battery_w)
            self._run(end_s - self.time_s)
            self.time_s = end_s

    def _run(self, duration_s: float) -> None:
        hours, totals = duration_s / 3600, self.totals
        load_w, offered_w = self.load_w, self.weather.pv_w(self.time_s)
        pv_w = min(offered_w, self.pv_limit_w)
        grid_w = load_w - pv_w + self.battery_w
        totals.load_wh += load_w * hours
        totals.pv_wh += pv_w * hours
        totals.curtailed_wh += (offered_w - pv_w) * hours
        totals.import_wh += max(0.0, grid_w) * hours
        totals.export_wh += max(0.0, -grid_w) * hours
        totals.discharged_wh += max(0.0, -self.battery_w) * hours
        self.soc_pct = clip(
            self.battery.soc_after(self.soc_pct, self.battery_w, duration_s), 0, 100
        )
