"""Turns the order and the newest readings into a command, on every meter reading.

Commands are computed from the estimated demand, never by adding up an error, so nothing can wind
up while the battery is full, empty or deaf.
"""

import math

from strategies.control import limits
from strategies.control.estimator import MAX_LAG_S, Estimator, tolerance_w
from strategies.control.snapshot import Command, Snapshot
from strategies.model.order import Order
from strategies.model.site import Site

HOLD_S = 15.0  # power tapers over this time before a bound on the charge, to allow for the lag
PV_TURN_S = 4.0  # how long curtailed PV gets to meet a new load before the battery does
STEADY_S = 4.0  # reports that have not moved for this long show where the battery ends up
EXPORT_MARGIN_W = 10.0  # meter noise that starts no curtailment
MAX_GAIN_ERROR = 0.12  # conversion losses and calibration; anything larger is a refusal
PROBE_W = 200.0  # how much more a battery that refuses power is offered


class Regulator:
    def __init__(self, site: Site, hold_s: float = HOLD_S) -> None:
        self._site = site
        self._hold_s = hold_s
        self._seen = Estimator()
        self._last = limits.safe_state(site)
        self._pv_held_at_s: float | None = None  # when the PV last stood at its limit
        self._refuses_above_w = math.inf  # the charge that the battery really takes
        self._gain = {True: 1.0, False: 1.0}  # reported over sent power, charging or not

    @property
    def load_w(self) -> float:
        """The house's own consumption, as of the last command."""
        return self._seen.load_w

    def pv_curtailed(self, pv_w: float) -> bool:
        """Whether it is the limit, and not the sun, that holds the PV at this power."""
        limit_w = self._last.pv_limit_w
        return limit_w is not None and pv_w >= limit_w - tolerance_w(limit_w)

    @property
    def last(self) -> Command:
        return self._last

    def rest(
        self, at_s: float, snapshot: Snapshot | None = None, imposed: Command | None = None
    ) -> Command:
        """The safe state, or another's command. With a snapshot, the estimates are kept up."""
        if snapshot is None:
            self._seen.forget()
        else:
            self._seen.update(snapshot)
        self._pv_held_at_s = None
        self._refuses_above_w = math.inf
        return self._send(at_s, imposed or limits.safe_state(self._site))

    def command(self, order: Order, snapshot: Snapshot) -> Command:
        site, soc_pct = self._site, snapshot.soc_pct.value
        self._seen.update(snapshot)
        self._watch_battery(snapshot)
        allowed_w = limits.max_uptake(order, site.battery, soc_pct, self._hold_s)
        pv_limit_w = self._pv_limit(order, snapshot, min(allowed_w, self._refuses_above_w))
        battery_w = limits.battery_power(order, site, self._seen.net_w, soc_pct, self._hold_s)
        grid_w = self._seen.net_w + battery_w

        if pv_limit_w is None:
            self._refuses_above_w = math.inf
        elif self._pv_is_rising(snapshot, pv_limit_w):
            # If both answered the new load, the site would export.
            battery_w = max(battery_w, min(self._last.battery_w, allowed_w))
        if math.isfinite(self._refuses_above_w) and self.pv_curtailed(snapshot.pv_w.value):
            # With PV curtailed there is no surplus to show that the battery takes more again.
            battery_w = min(1.1 * self._refuses_above_w + PROBE_W, allowed_w)
        elif order.min_battery_w < battery_w < order.max_battery_w:
            battery_w /= self._gain[battery_w > 0]

        low_w, high_w = limits.power_range(site.battery, soc_pct, self._hold_s)
        battery_w = limits.clip(round(battery_w), math.ceil(low_w), math.floor(high_w))
        return self._send(snapshot.at_s, Command(float(battery_w), pv_limit_w, grid_w))

    def _send(self, at_s: float, command: Command) -> Command:
        self._seen.sent(at_s, command)
        self._last = command
        return command

    def _pv_limit(self, order: Order, snapshot: Snapshot, uptake_w: float) -> float | None:
        """A limit from when the PV exceeds what can be used until it has stayed well below."""
        limit_w = limits.pv_limit(order, self._site, self._seen.load_w, uptake_w)
        if limit_w >= self._site.pv_peak_w:
            return None
        export_limit_w = min(order.max_export_w, self._site.max_export_w)
        pv_w = snapshot.pv_w.value
        if self._last.pv_limit_w is None:
            excess_w = -(self._seen.net_w + uptake_w + export_limit_w)
            if excess_w <= EXPORT_MARGIN_W and pv_w <= order.max_pv_w:
                return None
            self._pv_held_at_s = snapshot.at_s
        elif self._pv_held_at_s is None or pv_w >= limit_w - tolerance_w(limit_w):
            self._pv_held_at_s = snapshot.at_s
        elif snapshot.at_s - self._pv_held_at_s > MAX_LAG_S:
            return None
        return float(round(limit_w))

    def _pv_is_rising(self, snapshot: Snapshot, limit_w: float) -> bool:
        """Whether PV that was producing at its limit has just been allowed more."""
        before_w = min(self._seen.pv_limits.between(snapshot.at_s - PV_TURN_S), default=math.inf)
        margin_w = tolerance_w(before_w)
        return margin_w < before_w - margin_w <= snapshot.pv_w.value < limit_w - margin_w

    def _watch_battery(self, snapshot: Snapshot) -> None:
        """Learn from a battery that has had time to follow: its gain, or that it refuses."""
        now_s, report_w = snapshot.at_s, snapshot.battery_w.value
        asked = self._seen.setpoints.between(snapshot.battery_w.at_s - MAX_LAG_S)
        if not asked or self._seen.setpoints.times_s[0] > now_s - MAX_LAG_S:
            return
        if report_w > self._refuses_above_w or min(asked) >= self._refuses_above_w:
            self._refuses_above_w = max(0.0, report_w)
            return
        reports = self._seen.battery.between(now_s - STEADY_S)
        if max(reports) - min(reports) > 10 + 0.02 * abs(report_w):
            return
        if min(asked) > 0 and report_w < (1 - MAX_GAIN_ERROR) * min(asked) - tolerance_w(0):
            self._refuses_above_w = max(0.0, report_w)
        elif abs(asked[-1]) > PROBE_W and max(asked) - min(asked) < tolerance_w(asked[-1]):
            gain = report_w / (sum(asked) / len(asked))
            if abs(gain - 1) <= MAX_GAIN_ERROR:
                self._gain[report_w > 0] += 0.1 * (gain - self._gain[report_w > 0])
