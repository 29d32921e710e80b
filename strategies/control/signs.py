"""Notices a wrong sign on the meter or the battery, which makes the loop run away.

When the battery steps, the meter must step the same way. A load that switches at that moment can
fake the opposite, so what is seen in normal running only raises a doubt. A test then settles it:
the battery is stepped on purpose, by differing amounts, and only a meter that mirrors every step
is judged wrong. One passed test holds until the settings are loaded again.
"""

import enum
import math
from dataclasses import dataclass

from strategies.control import limits
from strategies.control.estimator import MAX_LAG_S, METER_DELAY_S, tolerance_w
from strategies.control.regulator import HOLD_S
from strategies.control.snapshot import Command, Snapshot
from strategies.control.trail import Trail
from strategies.model.site import Site

MIN_STEP_W = 200.0
MAX_TEST_W = 1500.0
MAX_TRUST = 5  # agreeing steps that are remembered; each contrary one cancels one
STRIKES = 3  # mirrored steps in a row that convict
MAX_TEST_S = 180.0
SUSPECT_S = 8.0  # how long the site must look like a runaway, after a contrary step
UNPROVEN_SUSPECT_S = 120.0  # the same, if it got there unseen
RETEST_S = 3600.0
SOC_STEP_PCT = 3.0
OPPOSITE_REPORTS = 15


class Culprit(enum.Enum):
    METER = enum.auto()
    BATTERY = enum.auto()
    EITHER = enum.auto()
    REPORT = enum.auto()  # the reported battery power, against its own setpoint


@dataclass(frozen=True)
class _Step:
    """The change from one calm state to the next."""

    battery_w: float
    grid_w: float
    pv_w: float
    as_set: bool  # whether the battery ended at its setpoint

    @property
    def agrees(self) -> bool:
        return self._is(self.battery_w - self.pv_w) and not self._is_wrong()

    @property
    def mirrors(self) -> bool:
        return self._is_wrong() and not self._is(self.battery_w - self.pv_w)

    @property
    def opposes(self) -> bool:
        return self.mirrors or (self.grid_w + self.pv_w) / self.battery_w < -0.5

    def _is_wrong(self) -> bool:
        """As an inverted meter would see it, or a right one beside an inverted battery."""
        return self._is(self.pv_w - self.battery_w) or self._is(-self.pv_w - self.battery_w)

    def _is(self, expected_w: float) -> bool:
        return abs(self.grid_w - expected_w) < 0.3 * abs(self.battery_w)


class _Calm:
    """Finds the moments at which the meter and the battery's report describe the same state."""

    def __init__(self) -> None:
        self.last: Snapshot | None = None
        self._level: tuple[float, float] | None = None  # the report and the setpoint
        self._since_s = -math.inf

    def update(self, snapshot: Snapshot, setpoint_w: float) -> _Step | None:
        level = snapshot.battery_w.value, setpoint_w
        self._level = self._level or level
        if any(abs(a - b) > tolerance_w(b) for a, b in zip(level, self._level, strict=True)):
            self._level, self._since_s = level, snapshot.at_s
        arrived = abs(level[0] - setpoint_w) <= tolerance_w(setpoint_w)
        if snapshot.grid_w.at_s < self._since_s + (METER_DELAY_S if arrived else MAX_LAG_S):
            return None
        before, self.last = self.last, snapshot
        if before is None or abs(level[0] - before.battery_w.value) < MIN_STEP_W:
            return None
        return _Step(
            level[0] - before.battery_w.value,
            snapshot.grid_w.value - before.grid_w.value,
            snapshot.pv_w.value - before.pv_w.value,
            arrived,
        )


class _ChargeTrend:
    """Whether the charge moves as the reported power says. It also sees both signs being wrong."""

    def __init__(self, capacity_wh: float) -> None:
        self.strikes = 0
        self._capacity_wh = capacity_wh
        self._from_pct: float | None = None
        self._at_s = self._expected_pct = self._moved_pct = 0.0

    @property
    def agrees(self) -> bool | None:
        """None while the charge has moved too little, or by a mere flicker of its last digit."""
        if abs(self._expected_pct) < 0.3 * abs(self._moved_pct) or abs(self._moved_pct) < 0.02:
            return None
        return self._expected_pct * self._moved_pct > 0

    def update(self, snapshot: Snapshot) -> None:
        if self._from_pct is None or snapshot.at_s > self._at_s + 60:
            self._from_pct, self._expected_pct, self._at_s = (
                snapshot.soc_pct.value,
                0,
                snapshot.at_s,
            )
        energy_wh = snapshot.battery_w.value * (snapshot.at_s - self._at_s) / 3600
        self._expected_pct += 100 * energy_wh / self._capacity_wh
        self._moved_pct, self._at_s = snapshot.soc_pct.value - self._from_pct, snapshot.at_s
        if abs(self._expected_pct) >= SOC_STEP_PCT:
            mirrored = -1.7 < self._moved_pct / self._expected_pct < -0.6
            self.strikes = self.strikes + 1 if mirrored else 0
            self._from_pct = None


class _Echo:
    """Whether the battery's reports keep matching the negative of its setpoints."""

    def __init__(self) -> None:
        self._setpoints = Trail()
        self._report_at_s = -math.inf
        self._count = 0

    def is_opposite(self, snapshot: Snapshot, setpoint_w: float) -> bool:
        if self._setpoints.values[-1:] != [setpoint_w]:
            self._setpoints.add(snapshot.at_s, setpoint_w)
        report = snapshot.battery_w
        if report.at_s > self._report_at_s and abs(report.value) > MIN_STEP_W:
            self._report_at_s = report.at_s
            asked = self._setpoints.between(report.at_s - MAX_LAG_S)
            if min(asked) - tolerance_w(0) <= report.value <= max(asked) + tolerance_w(0):
                self._count = max(0, self._count - 1)
            elif any(abs(report.value + each) <= tolerance_w(each) for each in asked):
                self._count += 1
        return self._count >= OPPOSITE_REPORTS


class SignCheck:
    def __init__(self, site: Site) -> None:
        self.culprit: Culprit | None = None
        self._site = site
        self._calm = _Calm()
        self._trend = _ChargeTrend(site.battery.capacity_wh)
        self._echo = _Echo()
        self._trust: float = 0
        self._ordinary_at_s = math.inf
        self._test_at_s = math.inf  # when the next test starts, or the present one did
        self._test_w = 0.0
        self._at_rest_w = 0.0, 0.0  # grid and PV
        self._strikes = 0

    def forget(self) -> None:
        """Readings were lost, so there is nothing to compare the next ones with."""
        self._calm, self._ordinary_at_s = _Calm(), math.inf

    def update(self, snapshot: Snapshot, setpoint_w: float) -> Command | None:
        """Given the last setpoint sent, the command that must replace the regulator's, if any."""
        step = self._calm.update(snapshot, setpoint_w)
        if self._trend.strikes < 2:
            self._trend.update(snapshot)
        if self._echo.is_opposite(snapshot, setpoint_w):
            self.culprit = Culprit.REPORT
        elif self._trend.strikes >= 2:
            self.culprit = Culprit.BATTERY
        elif snapshot.at_s >= self._test_at_s:
            return self._test(snapshot, step)
        elif not self.culprit and self._is_in_doubt(snapshot, step):
            self._test_at_s = snapshot.at_s
            self._test_w = limits.clip(0.6 * snapshot.battery_w.value, -MAX_TEST_W, MAX_TEST_W)
            return self._test(snapshot, None)
        return limits.safe_state(self._site) if self.culprit else None

    def _is_in_doubt(self, snapshot: Snapshot, step: _Step | None) -> bool:
        if step and (step.agrees or step.opposes) and math.isfinite(self._trust):
            self._trust = min(self._trust + (1 if step.agrees else -1), MAX_TRUST)
        battery_w = snapshot.battery_w.value
        testable = abs(battery_w) > 2 * MIN_STEP_W
        # A runaway ends with the meter showing all of the battery's power, and calling for more.
        if not testable or snapshot.grid_w.value / battery_w > -0.8:
            self._ordinary_at_s = snapshot.at_s
        self._ordinary_at_s = min(self._ordinary_at_s, snapshot.at_s)
        suspect_s = snapshot.at_s - self._ordinary_at_s
        if self._trust <= -MAX_TRUST:
            return testable
        return self._trust <= 0 and suspect_s > (SUSPECT_S if self._trust else UNPROVEN_SUSPECT_S)

    def _test(self, snapshot: Snapshot, step: _Step | None) -> Command | None:
        """Rest, then the test power, in turn."""
        safe, calm = limits.safe_state(self._site), self._calm.last
        resting = calm is not None and abs(calm.battery_w.value) < MIN_STEP_W / 2
        if calm and resting:
            self._at_rest_w = calm.grid_w.value, calm.pv_w.value
        if step:
            self._strikes = self._strikes + 1 if step.mirrors and step.as_set else 0
        if step and step.agrees:
            self.culprit, self._trust = None, math.inf
        elif self._strikes >= STRIKES:
            self.culprit = self.culprit or self._blame(*self._at_rest_w)
        elif snapshot.at_s > self._test_at_s + MAX_TEST_S:
            self._trust = MAX_TRUST  # too restless to tell: go on, and wait for new doubts
        elif resting:
            allowed = limits.power_range(self._site.battery, snapshot.soc_pct.value, HOLD_S)
            power_w = float(int(limits.clip(self._test_w, *allowed)))
            return Command(power_w, safe.pv_limit_w, self._at_rest_w[0] + power_w)
        else:
            return safe
        self._strikes = 0
        self._test_at_s = snapshot.at_s + RETEST_S if self.culprit else math.inf
        return safe if self.culprit else None

    def _blame(self, grid_w: float, pv_w: float) -> Culprit:
        """The two faults look alike at the meter. A house never has a load below zero, though."""
        if self._trend.agrees is not None:
            return Culprit.METER if self._trend.agrees else Culprit.BATTERY
        if abs(grid_w) > pv_w + tolerance_w(pv_w):
            return Culprit.METER if grid_w < 0 else Culprit.BATTERY
        return Culprit.EITHER
