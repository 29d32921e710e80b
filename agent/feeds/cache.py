"""What a feed has delivered, and when it may be asked again. Both outlast a restart."""

import json
import math
import os
from dataclasses import asdict, dataclass, replace
from typing import Any

import structlog

from agent.errors import InputError
from agent.files.text import read_bytes, write_atomically
from agent.links.context import Context
from agent.links.supervisor import describe
from agent.links.tasks import in_thread
from agent.settings.sections.site import SiteSection
from strategies.model.overlay import Overlay
from strategies.model.series import QUARTER_HOUR_S, Series

log = structlog.get_logger()

VERSION = 1
MAX_BYTES = 256 * 1024
DAY_S = 86400
KEPT_S = 8 * DAY_S  # before and after now; prices are estimated from the past week
FINE_STEP_S = 300
FORECAST_LIFE_S = 36 * 3600  # an older one is no better than the learned profile


@dataclass(frozen=True)
class Pause:
    """No request is due until ``length_s`` after ``since_s``."""

    since_s: float = 0.0
    length_s: float = 0.0
    failures: int = 0  # in a row
    cause: str = ""  # of the last
    imposed: bool = False  # by the service, so that new settings do not end it


class Cache:
    """``origin`` tells what was asked for: data that came under other settings is dropped."""

    def __init__(self, context: Context, name: str, role: str, origin: str) -> None:
        self._context, self._name, self._role, self._origin = context, name, role, origin
        self._path = context.settings[SiteSection].storage / "feeds" / f"{name}.json"
        self._writable = not context.read_only
        self.series: Series | None = None
        self.received_s = 0.0
        self.pause = Pause()
        self.load()

    def current(self, now_s: float) -> Series | None:
        """A published price stays true, but a forecast expires."""
        expired = self._role != "price" and now_s - self.received_s > FORECAST_LIFE_S
        return None if expired else self.series

    def take(self, new: Series, now_s: float) -> bool:
        """Lays it over what is held. False if it says nothing of the days around now."""
        old = self.current(now_s)
        if old and self._role != "price":  # an old forecast's far end is not renewed by a new one
            old = replace(old, values=old.values[: max(0, _index(old, new.end_s))])
        finest_s = min(new.step_s, old.step_s if old else math.inf)
        step_s = FINE_STEP_S if finest_s < QUARTER_HOUR_S else QUARTER_HOUR_S
        count = round(2 * KEPT_S / step_s)
        window = Series((now_s - KEPT_S) // step_s * step_s, step_s, range(count))
        if all(map(math.isnan, new.means(window.edges_s))):
            return False
        means = (Overlay(new, old) if old else new).means(window.edges_s)
        known = [at for at, mean in enumerate(means) if not math.isnan(mean)]
        values = [round(mean, 8) for mean in means[known[0] : known[-1] + 1]]
        self.series = Series(window.start_s + known[0] * step_s, step_s, values)
        self.received_s = now_s
        return True

    def load(self) -> None:
        if not os.path.lexists(self._path):
            return
        try:
            stored = json.loads(read_bytes(self._path, MAX_BYTES))
            if stored["version"] > VERSION:
                self._writable = False
                self._fault("is from a newer wattkeep, and is not used. Upgrade, or delete it")
                return
            self._restore(stored)
        except (InputError, ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
            log.warning("a feed's cache is damaged, and starts afresh", file=str(self._path))

    def _restore(self, stored: dict[str, Any]) -> None:
        since_s, length_s, failures = (
            _finite(stored["pause"][name]) for name in ("since_s", "length_s", "failures")
        )
        cause, imposed = str(stored["pause"]["cause"]), bool(stored["pause"]["imposed"])
        pause = Pause(since_s, min(length_s, DAY_S), max(0, int(failures)), cause, imposed)
        if stored["origin"] != self._origin:
            self.pause = pause if imposed else Pause(since_s, min(length_s, 60))
            return
        if held := stored["series"]:
            values = [math.nan if each is None else _finite(each) for each in held["values"]]
            step_s = max(_finite(held["step_s"]), FINE_STEP_S)
            self.series = Series(_finite(held["start_s"]), step_s, values)
        self.pause, self.received_s = pause, _finite(stored["received_s"])

    async def save(self) -> None:
        if not self._writable:
            return
        series = self.series and {
            "start_s": self.series.start_s,
            "step_s": self.series.step_s,
            "values": [None if math.isnan(each) else each for each in self.series.values],
        }
        stored = {"version": VERSION, "origin": self._origin, "pause": asdict(self.pause)}
        data = json.dumps(stored | {"received_s": self.received_s, "series": series}).encode()

        def write() -> None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, data)

        try:
            await in_thread(write)
        except OSError as error:
            self._fault(f"cannot be written ({describe(error)}), so a restart would lose it")
        else:
            self._context.health.clear(f"{self._name}_cache")

    def _fault(self, cause: str) -> None:
        self._context.health.fault(f"{self._name}_cache", f"{self._path} {cause}.")


def _index(series: Series, time_s: float) -> int:
    return math.ceil((time_s - series.start_s) / series.step_s)


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return float(value)
