"""Notices a battery that does not do what it is told."""

from strategies.control.estimator import MAX_LAG_S
from strategies.control.snapshot import Snapshot
from strategies.control.trail import Trail

PATIENCE_S = 30.0  # how long a mismatch lasts before it is reported, or a match before it clears
# Near its ends, a battery's own management tapers the power, and that is no fault.
TAPER_ABOVE_PCT = 95.0
TAPER_BELOW_PCT = 5.0


class FollowingCheck:
    def __init__(self) -> None:
        self.mismatch: str | None = None
        self._setpoints = Trail()
        self._changing_since_s: float | None = None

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
            self._changing_since_s = None
        elif self._changing_since_s is None:
            self._changing_since_s = snapshot.at_s
        elif snapshot.at_s - self._changing_since_s >= PATIENCE_S:
            found = f"it is set to {_flow(setpoint_w)} but reports {_flow(report_w)}"
            self.mismatch, self._changing_since_s = found if astray else None, None


def _flow(battery_w: float) -> str:
    direction = " of charge" if battery_w > 0 else " of discharge"
    return f"{abs(battery_w):.0f} W{direction if round(battery_w) else ''}"
