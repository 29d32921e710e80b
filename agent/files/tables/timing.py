"""Which columns say when a row is: a stamp, a date and a time, a range, or a numbered hour."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

from agent.files import words
from agent.files.tables.stamps import (
    DAY_S,
    clock_of,
    date_part,
    has_date,
    is_clock_range,
    split_range,
)

Column = Sequence[str]


@dataclass(frozen=True)
class Place:
    date: int
    clock: int | None = None  # if the time of day has a column of its own

    def texts(self, rows: Sequence[list[str]]) -> list[str]:
        if self.clock is None:
            return [row[self.date] for row in rows]
        days = {cell: date_part(cell.strip()) for cell in {row[self.date] for row in rows}}
        return [f"{days[row[self.date]]} {row[self.clock].strip()}" for row in rows]


@dataclass(frozen=True)
class Periods:
    """A column that numbers the hours, or the half or quarter hours, of each day."""

    column: int
    first: int
    step_s: int


@dataclass(frozen=True)
class Timing:
    stamp: Place
    heading: str
    columns: frozenset[int]  # all that hold dates or times, used or not
    end: Place | None = None
    ranged: bool = False  # the stamp's own text holds the end too
    periods: Periods | None = None

    @property
    def zone(self) -> tzinfo | None:
        """What a heading such as ``Time (UTC+1)`` says."""
        match = re.search(r"\b(?:utc|gmt)\b ?([-+][01]?\d)?(?::(\d\d))?", words.plain(self.heading))
        if not match or not match[1]:
            return UTC if match else None
        minutes = int(match[1][0] + (match[2] or "0"))
        return timezone(timedelta(hours=int(match[1]), minutes=minutes))


def find_timing(
    headings: Sequence[str], columns: Sequence[Column], dates: tuple[int, ...], whole_days: bool
) -> Timing:
    if whole_days:
        return Timing(Place(dates[0]), headings[dates[0]], frozenset(dates))
    clocks = [
        at for at, cells in enumerate(columns) if at not in dates and _is_clock(headings[at], cells)
    ]
    used = frozenset((*dates, *clocks))
    places = [Place(at) for at in dates if _has_clock(columns[at])]
    days = [at for at in dates if Place(at) not in places]
    if days and clocks:
        places += [Place(max((d for d in days if d < at), default=days[0]), at) for at in clocks]
    elif not places and (periods := _periods(headings, columns)):
        return Timing(Place(days[0]), headings[days[0]], used | {periods.column}, periods=periods)
    rows = [list(row) for row in zip(*columns, strict=True)]

    def heading(place: Place) -> str:
        return " ".join(headings[at] for at in (place.date, place.clock) if at is not None)

    def in_utc(place: Place) -> bool:
        return "utc" in heading(place).lower()

    def merit(place: Place) -> tuple[bool, ...]:
        varies, name = len(set(place.texts(rows))) > 1, heading(place)
        return varies, not is_end(name), words.says_start(name), in_utc(place)

    places = places or [Place(dates[0])]
    stamp = max(places, key=merit)
    ends = [place for place in places if place != stamp and is_end(heading(place))]
    end = max(ends, key=lambda place: in_utc(place) == in_utc(stamp), default=None)
    return Timing(stamp, heading(stamp), used, end, not end and _is_range(stamp.texts(rows)))


def is_end(heading: str) -> bool:
    return words.says_end(heading) and not words.says_start(heading)


def _is_clock(heading: str, cells: Column) -> bool:
    named = words.names_time(heading) or words.names_period(heading)
    marks = ":.h" if named and not words.unit_in(heading) else ":"
    found = sum(
        any(mark in cell for mark in marks) and bool(clock_of(cell) or is_clock_range(cell))
        for cell in cells[:40]
    )
    return 2 * found > len(cells[:40])


def _has_clock(cells: Column) -> bool:
    """A spreadsheet gives a plain date the time 00:00."""
    if not has_date(cells[0]):
        return any(len(cell) not in (0, 5, 8) for cell in cells)
    rests = {cell[len(date_part(cell)) :].strip() for cell in cells}
    return any(rest and (clock_of(rest) or (1,))[0] for rest in rests)


def _periods(headings: Sequence[str], columns: Sequence[Column]) -> Periods | None:
    for at, heading in enumerate(headings):
        numbers = [int(cell) for cell in columns[at] if cell.isdecimal() and len(cell) < 4]
        if words.names_period(heading) and 2 * len(numbers) > len(columns[at]):
            step_s = 3600 if max(numbers) <= 25 else 1800 if max(numbers) <= 50 else 900
            return Periods(at, min(1, *numbers), step_s)
    return None


def _is_range(texts: Column) -> bool:
    """Unlike a negative UTC offset, an end keeps its distance from the start."""
    lengths_s: Counter[float] = Counter()
    for start, end in filter(None, map(split_range, texts[:40])):
        first, last = (clock_of(text[len(date_part(text)) :] or text) for text in (start, end))
        if has_date(end):
            return True
        if first and last and "T" not in start:
            lengths_s[(last[0] - first[0]) % DAY_S] += 1
    return any(count > len(texts[:40]) / 2 and 0 < s <= 3600 for s, count in lengths_s.items())
