"""The regulator and the simulated plant in a closed loop, with no I/O and no real time."""

from collections import deque
from dataclasses import dataclass, field

from strategies.control.following import FollowingCheck
from strategies.control.regulator import Regulator
from strategies.control.signs import SignCheck
from strategies.control.snapshot import Reading, Snapshot
from strategies.model.order import Order
from strategies.model.site import Battery, Site
from tools.simulator.plant import Lag, Plant, Weather

TICKS_PER_S = 10
BATTERY = Battery(20_000, 5000, 5000, min_soc_pct=0)
ZERO_EXPORT = Site(BATTERY, max_export_w=0)


@dataclass
class Loop:
    load_w: object
    pv_w: object = lambda t: 0
    site: Site = ZERO_EXPORT
    order: Order = field(default_factory=lambda: Order("test"))
    real_battery: Battery | None = None
    soc_pct: float = 50
    lag: Lag = field(default_factory=Lag)
    meter_s: float = 1
    meter_phase_s: float = 0.5
    meter_delay_s: float = 0
    report_s: float = 2
    report_phase_s: float = 0.2
    report_delay_s: float = 0
    gain: float = 1
    meter_sign: int = 1
    battery_sign: int = 1  # of the setpoint and the report together
    report_sign: int = 1  # of the report alone
    soc_step_pct: float = 0.01

    def __post_init__(self):
        weather = Weather(self.load_w, self.pv_w)
        battery = self.real_battery or self.site.battery
        self.plant = Plant(battery, weather, 0, self.soc_pct, self.lag)
        self.regulator = Regulator(self.site)
        self.signs = SignCheck(self.site)
        self.following = FollowingCheck()
        self.imposed_s = []  # when the sign check held the battery
        self.grid = []  # (time, W), ten times a second
        self.commands = []  # (time, Command)
        self._past = deque(maxlen=50)
        self._readings = {}
        self._tick = 0
        self._apply(0, self.regulator.rest(0))

    def run(self, until_s):
        plant = self.plant
        while self._tick < until_s * TICKS_PER_S:
            self._tick += 1
            now = self._tick / TICKS_PER_S
            plant.advance(now)
            self._past.append(self._as_reported(plant))
            self.grid.append((now, plant.grid_w))
            if self._due(self.report_s, self.report_phase_s):
                names, values = ("battery_w", "pv_w", "soc_pct"), self._ago(self.report_delay_s)[1:]
                self._readings |= {n: Reading(v, now) for n, v in zip(names, values, strict=True)}
            if self._due(self.meter_s, self.meter_phase_s):
                self._readings["grid_w"] = Reading(self._ago(self.meter_delay_s)[0], now)
            if self._due(min(self.meter_s, 1), self.meter_phase_s) and len(self._readings) == 4:
                self._apply(now, self._command(Snapshot(now, **self._readings)))
        return self

    def grid_between(self, start_s, end_s):
        return [grid_w for at_s, grid_w in self.grid if start_s <= at_s < end_s]

    def worst(self, start_s, end_s):
        return max(map(abs, self.grid_between(start_s, end_s)))

    def _as_reported(self, plant):
        battery_w = plant.battery_w * self.battery_sign * self.report_sign
        soc_pct = round(plant.soc_pct / self.soc_step_pct) * self.soc_step_pct
        return plant.grid_w * self.meter_sign, battery_w, plant.pv_w, soc_pct

    def _command(self, snapshot):
        self.following.update(snapshot, self.regulator.last.battery_w)
        if imposed := self.signs.update(snapshot, self.regulator.last.battery_w):
            self.imposed_s.append(snapshot.at_s)
            return self.regulator.rest(snapshot.at_s, snapshot, imposed)
        return self.regulator.command(self.order, snapshot)

    def _due(self, every_s, phase_s):
        return (self._tick - round(phase_s * TICKS_PER_S)) % round(every_s * TICKS_PER_S) == 0

    def _ago(self, delay_s):
        return self._past[max(-len(self._past), -1 - round(delay_s * TICKS_PER_S))]

    def _apply(self, now, command):
        self.commands.append((now, command))
        self.plant.set_battery(command.battery_w * self.gain * self.battery_sign)
        self.plant.limit_pv(command.pv_limit_w)
