"""Puts a register's rows in order of UTC, one row for each time."""

import math
import operator
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import groupby, islice
from typing import Any

from agent.files.job import Job
from agent.files.tables.collect import Register
from agent.files.tables.stamps import DAY_S


def put_in_order(job: Job, register: Register, zone: tzinfo | None, changes: bool) -> None:
    """``zone`` is that of its wall clock, or None if its times are UTC already.

    If the rows are ``changes`` of a state, the last of several at one time holds.
    """
    times_s = register.times_s
    if sum(map(operator.gt, times_s, _next(times_s))) > sum(
        map(operator.lt, times_s, _next(times_s))
    ):
        for column in _columns(register):
            column.reverse()
    if zone:
        _to_utc(job, register, zone)
    times_s = register.times_s
    if all(map(operator.lt, times_s, _next(times_s))):
        return
    kept = array("I")
    for at in _sorted_places(times_s):
        if not kept or times_s[kept[-1]] != times_s[at]:
            kept.append(at)
        elif changes:
            kept[-1] = at
        else:
            _merge(job, register, kept[-1], at, zone)
    _keep(register, kept)


def _next(times_s: Sequence[float]) -> Iterator[float]:
    return islice(times_s, 1, None)


def _columns(register: Register) -> list["array[Any]"]:
    columns = [register.times_s, register.lengths_s, register.lines, *register.values.values()]
    return [column for column in columns if column]  # type: ignore[misc]


def _keep(register: Register, places: Sequence[int]) -> None:
    for column in _columns(register):
        column[:] = array(column.typecode, map(column.__getitem__, places))


def _sorted_places(times_s: Sequence[float]) -> Iterator[int]:
    """Sorted a day at a time, as a list of all the rows would take ten times their memory."""
    days: dict[float, array[int]] = {}
    for day, places in groupby(range(len(times_s)), lambda at: times_s[at] // DAY_S):
        days.setdefault(day, array("I")).extend(places)
    for day in sorted(days):
        yield from sorted(days[day], key=times_s.__getitem__)


def _merge(job: Job, register: Register, first: int, second: int, zone: tzinfo | None) -> None:
    """Downloads that overlap repeat rows. Two that differ are a mistake."""
    for values in register.values.values():
        if math.isnan(values[first]):
            values[first] = values[second]
        elif values[first] != values[second] and not math.isnan(values[second]):
            when = datetime.fromtimestamp(register.times_s[first], zone or UTC)
            lines = sorted((register.lines[first], register.lines[second]))
            other = f" on line {lines[0]}" if lines[0] else ""
            fix = "Remove one of the two."
            if zone:
                fix += (
                    f" If the clocks went back then, the file is not in {zone}:"
                    f" give its time zone with {job.option('timezone=NAME')}."
                )
            raise job.error(lines[1], f"{when:%Y-%m-%d %H:%M} has another value{other}", fix)
    job.note("Rows that repeat an earlier one are counted once.")


def _offsets_s(wall_s: float, zone: tzinfo) -> tuple[float, float]:
    """The UTC offsets before and after a change of the clocks; the same two, away from one."""
    local = datetime.fromtimestamp(wall_s, UTC).replace(tzinfo=zone)
    before, after = (local.replace(fold=fold).utcoffset() for fold in (0, 1))
    return before.total_seconds() if before else 0.0, after.total_seconds() if after else 0.0


def _to_utc(job: Job, register: Register, zone: tzinfo) -> None:
    times_s = register.times_s
    steady: dict[float, float | None] = {}  # by day: its one offset, or None around a change
    unsteady: dict[float, list[int]] = {}
    for at, wall_s in enumerate(times_s):
        day = wall_s // DAY_S
        if day not in steady:
            edges_s = (day * DAY_S - 1, (day + 1) * DAY_S)
            offsets_s = {offset_s for s in edges_s for offset_s in _offsets_s(s, zone)}
            steady[day] = offsets_s.pop() if len(offsets_s) == 1 else None
        if (offset_s := steady[day]) is None:
            unsteady.setdefault(day, []).append(at)
        else:
            times_s[at] = wall_s - offset_s
    dropped: set[int] = set()
    for places in unsteady.values():
        _mend_lengths(register, places)
        dropped.update(_changing_day(job, register, places, zone))
    if dropped:
        _keep(register, array("I", (at for at in range(len(times_s)) if at not in dropped)))


def _mend_lengths(register: Register, places: list[int]) -> None:
    """An interval from 02:45 to 02:00, or from 01:45 to 03:00, is as long as the others."""
    if lengths_s := register.lengths_s:
        usual_s = Counter(lengths_s[at] for at in places).most_common(1)[0][0]
        for at in places:
            if abs(lengths_s[at] - usual_s) in (1800, 3600):
                lengths_s[at] = usual_s


def _changing_day(job: Job, register: Register, places: list[int], zone: tzinfo) -> Iterable[int]:
    """Converts the rows of a day with a change of the clocks. Yields those to drop."""
    times_s = register.times_s
    counts = Counter(times_s[at] for at in places)
    seen: set[float] = set()
    latest_s, gone_back = -math.inf, False
    for at in places:
        wall_s = times_s[at]
        before_s, after_s = _offsets_s(wall_s, zone)
        just_before = _offsets_s(wall_s - 1, zone)
        if just_before[0] > just_before[1] and counts[wall_s] > 1:
            before_s, after_s = just_before  # 03:00 twice: it ends each of the two hours
        if before_s > after_s:
            gone_back |= wall_s < latest_s
            latest_s = wall_s
        elif before_s < after_s:
            ends_last_hour = just_before[0] == just_before[1]
            if not ends_last_hour or wall_s + after_s - before_s in counts:
                _check_skipped(job, register, at, zone)
                yield at
        later = before_s > after_s and (gone_back or wall_s in seen)
        times_s[at] = wall_s - (after_s if later else before_s)
        seen.add(wall_s)


def _check_skipped(job: Job, register: Register, at: int, zone: tzinfo) -> None:
    """Some portals fill the hour that the clocks skip with zeros or empty cells."""
    if any(abs(values[at]) > 0 for values in register.values.values()):
        when = datetime.fromtimestamp(register.times_s[at], UTC)
        cause = f"the clocks of {zone} skip {when:%Y-%m-%d %H:%M}, yet it has a value"
        option = job.option("timezone=UTC", "timezone=+01:00")
        fix = f"If the file keeps one time all year, say which, as with {option}."
        raise job.error(register.lines[at], cause, fix)
