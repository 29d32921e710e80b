"""An order from the owner that stands in for the strategy's until it expires."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import structlog

from agent.clock import Clock
from agent.errors import quoted
from agent.links.payloads import to_float
from strategies import Order
from strategies.model.site import Site

log = structlog.get_logger()

MODES = ("charge", "discharge", "hold", "auto")
DEFAULT_MINUTES = 60.0
MAX_MINUTES = 24 * 60.0


class RefusedError(Exception):
    """A request that is not carried out. The message says why."""


@dataclass(frozen=True)
class Request:
    mode: str
    minutes: float = DEFAULT_MINUTES
    power_w: float | None = None  # None is the battery's full power

    @classmethod
    def parse(cls, document: object) -> "Request":
        """From the JSON that every way in shares."""
        if not isinstance(document, dict) or document.get("mode") not in MODES:
            raise RefusedError(f"give a JSON object whose mode is one of {', '.join(MODES)}")
        if unknown := document.keys() - {"mode", "minutes", "power_w"}:
            raise RefusedError(f"{quoted(min(unknown))} is none of mode, minutes and power_w")
        minutes = to_float(document.get("minutes", DEFAULT_MINUTES))
        if minutes is None or not 0 < minutes <= MAX_MINUTES:
            raise RefusedError(f"minutes must be above 0 and at most {MAX_MINUTES:g}")
        power_w = to_float(document.get("power_w"))
        if document.get("power_w") is not None and (power_w is None or power_w <= 0):
            raise RefusedError("power_w must be above 0; the mode gives the direction")
        return cls(document["mode"], minutes, power_w)


class Override:
    """It lives in memory and expires on the monotonic clock: neither a restart nor a step of the
    wall clock can bring it back or draw it out."""

    def __init__(self, clock: Clock) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self.changed_s = clock.now_s()  # on the wall clock; an older request is a replay
        self._clock = clock
        self._request = Request("auto")
        self._expires_at_s = 0.0
        self._until_s = 0.0

    @property
    def request(self) -> Request:
        """The one in force."""
        if self._request.mode != "auto" and not self.remaining_s:
            self._request = Request("auto")
            log.info("override expired")
        return self._request

    @property
    def remaining_s(self) -> float:
        left_s = self._expires_at_s - self._clock.monotonic_s()
        return 0.0 if self._request.mode == "auto" else max(0.0, left_s)

    def set(self, request: Request, origin: str) -> None:
        self._request = request
        self._expires_at_s = self._clock.monotonic_s() + 60 * request.minutes
        self._until_s = self._clock.now_s() + 60 * request.minutes
        self.changed_s = max(self.changed_s, self._clock.now_s())
        details = {} if request.mode == "auto" else vars(request)
        log.info("override", **{"mode": request.mode, **details}, origin=origin)
        self.on_change()

    def order(self, site: Site) -> Order | None:
        """The site's limits narrow it like any other."""
        request, battery = self.request, site.battery
        if request.mode == "auto":
            return None
        rated_w = {"charge": battery.max_charge_w, "discharge": battery.max_discharge_w}
        power_w = min(request.power_w or float("inf"), rated_w.get(request.mode, 0.0))
        action = "hold" if request.mode == "hold" else f"{request.mode} at {power_w:.0f} W"
        until = datetime.fromtimestamp(self._until_s, site.timezone)
        reason = f"manual override: {action} until {until:%H:%M}"
        if request.mode == "charge":
            return Order.fixed(power_w, reason)
        # With no ceiling, a surplus over the export limit would charge the battery after all.
        return replace(Order.fixed(0.0 - power_w, reason), ceiling_pct=0)
