"""Works out the site's own demand from a meter that also sees the battery.

Subtracting the last reported battery power from a meter reading is wrong whenever the battery
has moved in between, and feeding that error back makes the loop swing. So a reading gives only a
range here: the battery was somewhere between its last report and the setpoints that may have
reached it since. The estimate moves only as far as it must to get inside that range. It thus
never reacts to the regulator's own steps, whatever the lag, yet follows a real step at once.
Later reports narrow the range of earlier readings, and the estimate is then worked out again.
"""

import math
from collections import deque

from strategies.control.limits import clip
from strategies.control.snapshot import Command, Reading, Snapshot
from strategies.control.trail import Trail

MAX_LAG_S = 12.0  # the slowest plant that is supported, 10 s, and the way there
METER_DELAY_S = 1.5  # how old a meter's value may be on arrival
REPORT_DELAY_S = 0.5  # the same for the router's
MAX_REPORT_GAP_S = 5.0  # reports further apart say little about the time between them
REVIEW_S = 8.0  # how long a reading waits for reports that narrow it
MAX_UNDER_REVIEW = 16

Range = tuple[float, float]


def tolerance_w(power_w: float) -> float:
    """How far from a setpoint a device that follows it may be."""
    return 30 + 0.05 * abs(power_w)


class Estimator:
    def __init__(self) -> None:
        self.battery = Trail()
        self.pv = Trail()
        self.setpoints = Trail()
        self.pv_limits = Trail()  # infinite while released
        self.net_w = 0.0  # load less PV
        self.load_w = 0.0
        self._under_review: deque[Reading] = deque()
        self._settled: tuple[float, float] | None = None  # net and load before those readings

    def sent(self, at_s: float, command: Command) -> None:
        limit_w = math.inf if command.pv_limit_w is None else command.pv_limit_w
        for trail, value in (self.setpoints, command.battery_w), (self.pv_limits, limit_w):
            if not trail.values or trail.values[-1] != value:
                trail.add(at_s, value)

    def forget(self) -> None:
        """After a gap in the readings, what was estimated before says nothing."""
        self._under_review.clear()
        self._settled = None

    def update(self, snapshot: Snapshot) -> None:
        grid, battery, pv = snapshot.grid_w, snapshot.battery_w, snapshot.pv_w
        self.battery.add(battery.at_s, battery.value)
        self.pv.add(pv.at_s, pv.value)
        readings = self._under_review
        if not readings or grid.at_s > readings[-1].at_s:
            readings.append(grid)
        if self._settled is None:
            net_w = grid.value - battery.value
            self._settled = net_w, max(0.0, net_w + pv.value)
        while len(readings) > MAX_UNDER_REVIEW or readings[0].at_s < grid.at_s - REVIEW_S:
            self._settled = self._narrow(self._settled, readings.popleft())
        estimate = self._settled
        for reading in readings:
            estimate = self._narrow(estimate, reading)
        self.net_w, self.load_w = estimate

    def _narrow(self, estimate: tuple[float, float], grid: Reading) -> tuple[float, float]:
        net_w, load_w = estimate
        battery_low, battery_high = self._battery_range(grid.at_s)
        net_low, net_high = grid.value - battery_high, grid.value - battery_low
        pv_low, pv_high = self._pv_range(grid.at_s)
        # A load below zero only means that the sun has come out since the last PV report.
        if net_high + pv_high >= 0 or self.pv.times_s[-1] > grid.at_s:
            load_w = max(0.0, clip(load_w, net_low + pv_low, net_high + pv_high))
        return clip(net_w, net_low, net_high), load_w

    def _battery_range(self, at_s: float) -> Range:
        if (seen := _seen(self.battery, at_s)) is not None:
            return seen
        reports = self.battery.between(at_s - METER_DELAY_S)
        setpoints = _pending(self.setpoints, self.battery, at_s)
        return min(reports + setpoints), max(reports + setpoints)

    def _pv_range(self, at_s: float) -> Range:
        if (seen := _seen(self.pv, at_s)) is not None:
            return seen
        reports = self.pv.between(at_s - METER_DELAY_S)
        limits = _pending(self.pv_limits, self.pv, at_s) or [math.inf]
        held_back = max(reports) + tolerance_w(max(reports)) >= min(limits)
        return min(reports + limits), max(reports + limits if held_back else reports)


def _seen(reports: Trail, at_s: float) -> Range | None:
    """The range of the reports on both sides of a meter reading, once they are in."""
    values = reports.around(at_s - METER_DELAY_S, at_s + REPORT_DELAY_S, MAX_REPORT_GAP_S)
    return (min(values), max(values)) if values else None


def _pending(sent: Trail, reports: Trail, at_s: float) -> list[float]:
    """The commands that may have been acting when the meter was read."""
    report_w = reports.between(at_s - METER_DELAY_S)[0]
    reported_s = min(reports.times_s[-1], at_s - METER_DELAY_S)
    commands = sent.between(reported_s - MAX_LAG_S, at_s - 1e-6)
    # Commands act in order, so those before the one that a report shows are over.
    for index, command_w in enumerate(commands):
        if abs(command_w - report_w) <= tolerance_w(report_w):
            return commands[index:]
    return commands
