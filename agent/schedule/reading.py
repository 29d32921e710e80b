"""A schedule in a file or a message: a time series of ``battery_w``, or SenML."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path

from agent.errors import InputError, bad_input
from agent.files import series as series_files
from agent.files.hints import Hints
from agent.files.job import MAX_DAEMON_ROWS, Job
from agent.files.text import encoding_of, read_bytes
from agent.links import payloads, senml
from strategies.model.series import Series

COLUMN = "battery_w"
MAX_BYTES = 8 * 1024 * 1024
MAX_SENML_BYTES = 256 * 1024
MAX_POWER_W = 1e9
_SENML_SIGNS = {COLUMN: 1, "ESS_Control": -1, "P_ESS_Output": -1}  # PROFESS counts discharge
_SENML_UNITS = {"": 1, "W": 1, "kW": 1000}
_FORM = "Give rows such as 2025-06-02T18:00:00+02:00,-1500 under time,battery_w."


@dataclass(frozen=True)
class Schedule:
    battery_w: Series
    issued_s: float | None = None  # if its sender says
    notes: tuple[str, ...] = ()  # what was assumed

    def summary(self, timezone: tzinfo) -> dict[str, str]:
        """For the log."""
        start, end = (
            datetime.fromtimestamp(time_s, timezone).isoformat(timespec="minutes")
            for time_s in (self.battery_w.start_s, self.battery_w.end_s)
        )
        return {"start": start, "end": end} | ({"note": " ".join(self.notes)} if self.notes else {})


def read_file(path: Path, timezone: tzinfo, hints: Hints) -> Schedule:
    return parse(path, read_bytes(path, MAX_BYTES), timezone, hints)


def parse(source: Path | str, content: bytes, timezone: tzinfo, hints: Hints) -> Schedule:
    """Only dated steps are taken. Others would come true again whenever they were repeated."""
    document = payloads.parse(content) if len(content) <= MAX_SENML_BYTES else None
    if records := senml.records_in(document):
        schedule = Schedule(_of_senml(source, records))
    else:
        schedule = _of_table(source, content, timezone, hints)
    if any(abs(power_w) > MAX_POWER_W for power_w in schedule.battery_w.values):
        raise bad_input(source, None, "a power is beyond any battery", "Give W.")
    issued = document.get("issued") if isinstance(document, dict) else None
    return schedule if issued is None else replace(schedule, issued_s=_time_s(source, issued))


def _of_table(source: Path | str, content: bytes, timezone: tzinfo, hints: Hints) -> Schedule:
    """No other column will do, as only this name settles the sign and the unit."""
    head = content[:65536].decode(hints.encoding or encoding_of(content[:65536]), "replace")
    if COLUMN not in head.lower() and not content.startswith((b"PK", b"\x1f\x8b")):
        raise bad_input(source, None, f"it has no column {COLUMN}", _FORM)
    hints = replace(hints, columns=(("battery", COLUMN),), stamps=hints.stamps or "start")
    job = Job(source, timezone, hints, "battery", MAX_DAEMON_ROWS, content)
    try:
        reading = series_files.read(job)
    except InputError as error:
        problem = error.problems[0]
        raise InputError(
            replace(problem, fix=_FORM) if "load_w" in problem.fix else problem
        ) from None
    return Schedule(reading.series["battery"], notes=reading.notes)


def _of_senml(source: Path | str, records: list[senml.Record]) -> Series:
    for name, sign in _SENML_SIGNS.items():
        own = sorted((each for each in records if each.name.endswith(name)), key=lambda r: r.time_s)
        if not own:
            continue
        if not all(each.dated for each in own):
            raise bad_input(
                source, None, "its times are relative", "Give bt, in seconds since 1970."
            )
        powers_w = [sign * each.value * _SENML_UNITS.get(each.unit, math.nan) for each in own]
        if any(map(math.isnan, powers_w)):
            raise bad_input(source, None, "a record is no power", "Give numbers in W or kW.")
        if series := senml.series_of([each.time_s for each in own], powers_w):
            return series
        fix = "Give two or more records, each at a time of its own, on whole minutes."
        raise bad_input(source, None, "its records are not in steps", fix)
    fix = f"Name them {COLUMN}, positive on charge, or ESS_Control, positive on discharge."
    raise bad_input(source, None, "no record is a battery's power", fix)


def _time_s(source: Path | str, issued: object) -> float:
    if (time_s := payloads.to_float(issued)) is not None:
        return time_s
    try:
        if (stamp := datetime.fromisoformat(str(issued))).tzinfo:
            return stamp.timestamp()
    except ValueError:
        pass
    fix = "Give seconds since 1970, or a time such as 2025-06-02T14:00:00Z."
    raise bad_input(source, None, "issued is not a time with its offset", fix)
