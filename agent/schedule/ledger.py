"""The schedules that have come over MQTT, laid over each other, and which are not to come again."""

import json
import math
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from agent.errors import bad_input
from agent.files.text import read_bytes, write_atomically
from agent.schedule.reading import MAX_POWER_W, Schedule
from strategies.model.series import Series

VERSION = 1
MAX_BYTES = 256 * 1024
STEP_S = 60
REACH_S = 48 * 3600  # tomorrow's whole day, however early today it comes
MAX_SEEN = 3000  # one a minute, for as long as each can reach


class NewerError(Exception):
    """The file is from a later version, and must be left alone."""


@dataclass(frozen=True)
class Ledger:
    topic: str
    battery_w: Series | None = None
    issued_s: float = 0.0  # the latest that any sender has stated
    seen: dict[str, int] = field(default_factory=dict)  # by digest, when each schedule ends

    def objection(self, schedule: Schedule, digest: str, now_s: float) -> str | None:
        """Why a well-formed schedule is old news, if so."""
        if schedule.battery_w.end_s <= now_s:
            return "it has expired"
        if digest in self.seen:
            return "it has come before"
        if schedule.issued_s is not None and schedule.issued_s < self.issued_s:
            return "a later one has been issued"
        return None

    def taking(self, schedule: Schedule, digest: str, now_s: float) -> "Ledger":
        """It replaces what is held from its start to its end, so tomorrow's leaves today's."""
        new, old = schedule.battery_w, self.battery_w or schedule.battery_w
        start_s = now_s // STEP_S * STEP_S
        middles_s = (start_s + at_s + STEP_S / 2 for at_s in range(0, REACH_S, STEP_S))
        values = [(new if new.start_s <= at_s < new.end_s else old).at(at_s) for at_s in middles_s]
        while values and math.isnan(values[-1]):
            values.pop()
        seen = [(each, end_s) for each, end_s in self.seen.items() if end_s > now_s]
        return replace(
            self,
            battery_w=Series(start_s, STEP_S, values),
            issued_s=max(self.issued_s, schedule.issued_s or 0.0),
            seen=dict([*seen, (digest, math.ceil(new.end_s))][-MAX_SEEN:]),
        )


def write_ledger(path: Path, ledger: Ledger) -> None:
    stored = {"version": VERSION, **asdict(ledger)}
    if held := stored["battery_w"]:
        held["values"] = [None if math.isnan(w) else round(w, 1) for w in held["values"]]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(stored, separators=(",", ":")).encode())


def read_ledger(path: Path, topic: str) -> Ledger:
    """What came on another topic is another operator's, and is dropped."""
    if not path.exists():
        return Ledger(topic)
    try:
        stored = json.loads(read_bytes(path, MAX_BYTES))
        if stored["version"] > VERSION:
            raise NewerError
        if stored["topic"] != topic:
            return Ledger(topic)
        series = None
        if held := stored["battery_w"]:
            values = [math.nan if w is None else _within(w, MAX_POWER_W) for w in held["values"]]
            series = Series(_within(held["start_s"], 2**32), STEP_S, values)
        seen = {digest: int(end_s) for digest, end_s in stored["seen"].items()}
        return Ledger(topic, series, _within(stored["issued_s"], 2**32), seen)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise bad_input(path, None, "it is damaged", "Send the schedule again.") from None


def _within(value: float, limit: float) -> float:
    if not abs(value) <= limit:
        raise ValueError
    return float(value)
