"""Notices a battery that does not do what it is told."""

from strategies.control.estimator import MAX_LAG_S
from strategies.control.snapshot import Snapshot
from strategies.control.trail import Trail

PATIENCE_S = 30.0  # how long a mismatch lasts before it is reported, or a match before it clears
MIN_REPORTS = 6
# Near its ends, a battery's own management tapers the power, and that is no fault.
TAPER_ABOVE_PCT = 95.0
TAPER_BELOW_PCT = 5.0


class FollowingCheck:
    def __init__(self) -> None:
        self.mismatch: str | None = None
        self._setpoints = Trail()
        self._contrary_s: list[float] = []  # the reports in a row that contradict ``mismatch``

    def update(self, snapshot: Snapshot, setpoint_w: float) -> None:
        if self._setpoints.values[-1:] != [setpoint_w]:
            self._setpoints.add(snapshot.at_s, setpoint_w)
        report_w, soc_pct = snapshot.battery_w.value, snapshot.soc_pct.value
        asked = self._setpoints.between(snapshot.battery_w.at_s - MAX_LAG_S)
        if soc_pct > TAPER_ABOVE_PCT and min(asked) > 0:
            asked.append(0.0)
        if soc_pct < TAPER_BELOW_PCT and max(asked) < 0:
            asked.append(0.0)
        nearest_w = min(max(report_w, min(asked)), max(asked))
        astray = abs(report_w - nearest_w) > 100 + 0.15 * abs(nearest_w)

        if astray == (self.mismatch is not None):
            self._contrary_s.clear()
            return
        times_s = self._contrary_s
        if snapshot.battery_w.at_s not in times_s[-1:]:
            times_s.append(snapshot.battery_w.at_s)
        if len(times_s) >= MIN_REPORTS and times_s[-1] - times_s[0] >= PATIENCE_S:
            found = f"it is set to {_flow(setpoint_w)} but reports {_flow(report_w)}"
            self.mismatch = found if astray else None
            times_s.clear()


def _flow(battery_w: float) -> str:
    direction = " of charge" if battery_w > 0 else " of discharge"
    return f"{abs(battery_w):.0f} W{direction if round(battery_w) else ''}"
