"""One control cycle: freeze the readings, apply the order, and say what came of it."""

from agent.daemon.moment import Measured, Moment
from agent.daemon.readings import Readings
from agent.links.context import Context
from strategies import Order
from strategies.control import limits
from strategies.control.following import FollowingCheck
from strategies.control.regulator import HOLD_S, Regulator
from strategies.control.signs import Culprit, SignCheck
from strategies.control.snapshot import Command, Snapshot
from strategies.model.site import Site

START_GRACE_S = 15.0  # readings that are missing this early are no fault
_SIGN_FIXES = {
    Culprit.METER: "the meter's sign is wrong; change invert in [meter]",
    Culprit.BATTERY: "the battery's sign is wrong; change battery_positive in [router]",
    Culprit.REPORT: "the battery's power is reported with the opposite sign to its setpoint; "
    "make battery_scale in [router] negative",
    Culprit.EITHER: "a sign is wrong; change invert in [meter] if the meter is negative on "
    "import, and otherwise battery_positive in [router]",
}


class Cycle:
    def __init__(self, context: Context, site: Site, readings: Readings) -> None:
        self._context = context
        self._site = site
        self._readings = readings
        self._regulator = Regulator(site)
        self._signs = SignCheck(site)
        self._following = FollowingCheck()
        self._grace_until_s = context.clock.monotonic_s() + START_GRACE_S

    def run(self, order: Order | None) -> Moment:
        clock, health = self._context.clock, self._context.health
        time_s, at_s = clock.now_s(), clock.monotonic_s()
        snapshot = self._readings.snapshot(at_s)
        if snapshot is None:
            reason = f"safe state: no fresh {', '.join(self._readings.missing(at_s))}"
            if at_s > self._grace_until_s:
                health.fault("control", reason)
            self._signs.forget()
            return Moment(time_s, at_s, None, None, reason, self._regulator.rest(at_s))

        self._grace_until_s = -1
        health.clear("control")
        if imposed := self._check_plant(snapshot):
            order, reason = None, self._why_imposed()
            command = self._regulator.rest(at_s, snapshot, imposed)
        elif order is None:
            reason, command = "safe state: deciding", self._regulator.rest(at_s, snapshot)
        elif self._context.read_only:
            reason, command = order.reason, self._imagine(order, snapshot)
        else:
            reason, command = order.reason, self._regulator.command(order, snapshot)
        return Moment(time_s, at_s, self._measured(snapshot), order, reason, command)

    def _check_plant(self, snapshot: Snapshot) -> Command | None:
        """The command that must replace the order's, if any."""
        if self._context.read_only:
            return None
        last = self._regulator.last
        if not last.is_safe_state:  # in which some inverters run the battery by themselves
            self._following.update(snapshot, last.battery_w)
        imposed = self._signs.update(snapshot, last.battery_w)
        mismatch, health = self._following.mismatch, self._context.health
        health.report("battery", mismatch and f"it does not follow its setpoint: {mismatch}")
        health.report("signs", self._why_imposed() if self._signs.culprit else None)
        return imposed

    def _why_imposed(self) -> str:
        if culprit := self._signs.culprit:
            return f"safe state: {_SIGN_FIXES[culprit]}, then reload"
        return "checking that the meter and the battery agree in sign"

    def _measured(self, snapshot: Snapshot) -> Measured:
        grid_w, battery_w = snapshot.grid_w.value, snapshot.battery_w.value
        pv_w = max(0.0, snapshot.pv_w.value)
        if self._context.read_only:
            load_w, curtailed = grid_w + pv_w - battery_w, False
        else:
            load_w, curtailed = self._regulator.load_w, self._regulator.pv_curtailed(pv_w)
        return Measured(grid_w, battery_w, pv_w, load_w, snapshot.soc_pct.value, curtailed)

    def _imagine(self, order: Order, snapshot: Snapshot) -> Command:
        """A dry run moves nothing, so it shows where the regulator would come to rest."""
        now = self._measured(snapshot)
        flows = limits.settle(order, self._site, now.load_w, now.pv_w, now.soc_pct, HOLD_S)
        pv_limit_w = now.pv_w - flows.curtailed_w if flows.curtailed_w > 0 else None
        return Command(flows.battery_w, pv_limit_w, flows.grid_w)
