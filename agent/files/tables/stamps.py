"""Dates and times as people write them."""

import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta

from agent.errors import InputError, quoted
from agent.files.job import Job
from agent.files.words import plain

DAY_S = 86400
_EPOCH = date(1970, 1, 1)
_SHEET_EPOCH_DAYS = 25569  # a spreadsheet's number for 1970-01-01
_MAX_CACHED = 100_000
_MONTHS = (
    *("jan|gen|ene", "feb|fev", "mar|mrt|maa|mrz", "apr|avr|abr", "may|mai|mei|mag|maj"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dez|dic",
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "pst": -8}
_ZONE_HOURS |= {"pdt": -7, "mst": -7, "mdt": -6, "cdt": -5, "aest": 10, "aedt": 11}
_NAME = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    rf"""[\s='"]*(?:[^\W\d_]{{2,10}}\.?,?\s+)??(?:
      (?P<y>\d{{4}})(?P<s>[-/.])(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)(?!\d)
    | (?P<a>\d\d?)(?P<mark>[-/.])\ ?(?P<b>\d\d?)(?P=mark)\ ?(?P<year>\d{{4}}|\d\d)(?!\d)
    | (?P<d2>\d\d?)\.?[-/\ ]?(?P<m2>{_NAME})[-/\ ,]*(?P<y2>\d{{4}}|\d\d)(?!\d)
    | (?P<m3>{_NAME})\ (?P<d3>\d\d?)(?:st|nd|rd|th)?,?\ (?P<y3>\d{{4}})(?!\d)
    | (?P<y4>(?:19|20)\d\d)(?P<m4>[01]\d)(?P<d4>[0-3]\d)(?=[T\ :]\d)
    )""",
    re.VERBOSE,
)
_COMPACT = re.compile(r"\s*((?:19|20)\d\d[01]\d[0-3]\d)(\d{4}|\d{6})?\s*")
_CLOCK = re.compile(
    r"""(?:t|[\s,_:-]*|\s*(?:at|um)\s*)(?:(?P<h>\d\d?)(?:[:.h](?P<m>\d\d)|(?=\s*[ap]\.?m))
    (?:[:.](?P<s>\d\d(?:[.,]\d+)?))? | (?P<h2>\d\d)(?P<m2>\d\d)(?P<s2>\d\d)?)
    \s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?\s*\(?(?P<zone>[a-z]{1,4})?
    \s*(?:(?P<sign>[-+])(?P<oh>[01]?\d)(?::?(?P<om>[0-5]\d))?)?\)?(?:\[[\w/+-]+\])?[\s"]*""",
    re.VERBOSE,
)
_RANGE = re.compile(r"(.*?\d:\d\d[^-\u2013]*?)\s*(?:[-\u2013]|\bto\b|\bbis\b)\s*(.*\d:\d\d.*)")


def has_date(cell: str) -> bool:
    """Whether it is a date, a date and a time, or a range that begins with one."""
    if len(cell) > 90 or not (match := _DATE.match(cell)):
        return False
    name = match["m2"] or match["m3"]
    if name and not _month(name):
        return False
    rest = cell[match.end() :]
    return not rest.strip(' "') or clock_of(rest) is not None or is_clock_range(rest)


def has_numeric_date(cell: str) -> bool:
    """Whether it could be Unix time, a spreadsheet's count of days, or as in 20240131."""
    return _numeric(cell) is not None or _COMPACT.fullmatch(cell) is not None


def date_part(cell: str) -> str:
    if re.fullmatch(r"\d{5}", cell):
        return str(_EPOCH + timedelta(int(cell) - _SHEET_EPOCH_DAYS))
    match = _DATE.match(cell)
    return match[0] if match else cell


def clock_of(text: str) -> tuple[float, int | None] | None:
    """Seconds from midnight, and the UTC offset in seconds if one is given."""
    match = _CLOCK.fullmatch(text.lower()) if len(text) < 70 else None
    if not match or (match["zone"] and match["zone"] not in _ZONE_HOURS):
        return None
    hour, minute = int(match["h"] or match["h2"]), int(match["m"] or match["m2"] or 0)
    second = float((match["s"] or match["s2"] or "0").replace(",", "."))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    clock_s = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or clock_s > DAY_S:
        return None
    if match["sign"]:
        offset_s = 3600 * int(match["oh"]) + 60 * int(match["om"] or 0)
        return clock_s, offset_s if match["sign"] == "+" else -offset_s
    return clock_s, 3600 * _ZONE_HOURS[match["zone"]] if match["zone"] else None


def split_range(text: str) -> tuple[str, str] | None:
    """The start and the end. A negative UTC offset looks the same, so the caller must judge."""
    match = _RANGE.fullmatch(text) if len(text) < 90 else None
    return (match[1], match[2]) if match else None


def is_clock_range(text: str) -> bool:
    parts = split_range(text)
    return bool(parts and clock_of(parts[0]) and (clock_of(parts[1]) or has_date(parts[1])))


def _month(name: str) -> int | None:
    word = plain(name)
    return next((at for at, starts in enumerate(_MONTHS, 1) if re.match(starts, word)), None)


def _numeric(cell: str) -> tuple[float, int | None] | None:
    text = cell.strip().replace(",", ".")
    if not re.fullmatch(r"(\d{5}|\d{9,10}|\d{13})(\.\d{1,20})?", text):
        return None
    value = float(text)
    if 30_000 < value < 70_000:
        return round((value - _SHEET_EPOCH_DAYS) * DAY_S), None
    value /= 1000 if value > 1e11 else 1
    return (value, 0) if 6e8 < value < 4e9 else None


def _day_s(year: str, month: str | int | None, day: str) -> int | None:
    number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        found = date(number, int(month or 0), int(day))
    except ValueError:
        return None
    return (found - _EPOCH).days * DAY_S if 1971 <= number < 2200 else None


class Stamps:
    """Turns a column's stamps into seconds since 1970: of UTC if ``zoned``, else of a wall clock.

    ``all_cells`` is searched only if a date such as 01/02/2024 comes before any that is clear.
    """

    def __init__(self, job: Job, all_cells: Callable[[], Iterable[str]]) -> None:
        self.zoned: bool | None = None
        self.saw_24h = False
        self.order = job.hints.dates
        self._job = job
        self._all_cells = all_cells
        # A file has few distinct dates and times of day, so that most stamps are two look-ups.
        self._days: dict[str, int] = {}
        self._clocks: dict[str, float] = {}
        self._cut = 0
        self._offsets_s: dict[int, int] = {}  # by day

    @property
    def outer_offsets_s(self) -> tuple[int, ...]:
        """The UTC offsets written on the first and the last day, if any are."""
        days_s = sorted(self._offsets_s)
        return tuple(self._offsets_s[day_s] for day_s in days_s[:1] + days_s[-1:])

    def column(self, cells: list[str]) -> list[float] | None:
        """None unless every date and time of day has been met before."""
        days, clocks, cut = self._days, self._clocks, self._cut
        try:
            return [days[cell[:cut]] + clocks[cell[cut:]] for cell in cells]
        except KeyError:
            return None

    def time_s(self, cell: str, line: int) -> float | None:
        """None if it is no date."""
        day_s, clock_s = self._days.get(cell[: self._cut]), self._clocks.get(cell[self._cut :])
        if day_s is not None and clock_s is not None:
            return day_s + clock_s
        if compact := _COMPACT.fullmatch(cell):
            cell = f"{compact[1]}T{compact[2] or '0000'}"
        match = _DATE.match(cell) if len(cell) < 90 else None
        if not match:
            if numeric := _numeric(cell):
                self._check_zoned(numeric[1], cell, line)
            return numeric[0] if numeric else None
        rest = cell[match.end() :]
        clock = clock_of(rest) if rest.strip(' "') else (0.0, None)
        day_s = self._days.get(match[0]) or self._day_s(match, line)
        if clock is None or day_s is None:
            return None
        self._check_zoned(clock[1], cell, line)
        if clock[1] is not None:
            self._offsets_s.setdefault(day_s, clock[1])
        self.saw_24h |= clock[0] == DAY_S
        if len(self._clocks) > _MAX_CACHED:
            self._clocks.clear()
        self._cut = match.end()
        self._days[match[0]], self._clocks[rest] = day_s, clock[0] - (clock[1] or 0)
        return day_s + self._clocks[rest]

    def _check_zoned(self, offset_s: int | None, cell: str, line: int) -> None:
        if self.zoned is (offset_s is None):
            cause = f"{quoted(cell)} has {'no' if self.zoned else 'a'} UTC offset, unlike the rest"
            raise self._job.error(line, cause, "Write all times in the same way.")
        self.zoned = offset_s is not None

    def _day_s(self, match: re.Match[str], line: int) -> int | None:
        if not match["a"]:
            name = match["m2"] or match["m3"]
            return _day_s(
                match["y"] or match["y2"] or match["y3"] or match["y4"],
                _month(name) if name else match["m"] or match["m4"],
                match["d"] or match["d2"] or match["d3"] or match["d4"],
            )
        if not self.order and int(match["a"]) != int(match["b"]):
            self.order = self._settle(match, line)
        day, month = match.group("b", "a") if self.order == "month-first" else match.group("a", "b")
        return _day_s(match["year"], month, day)

    def _settle(self, first: re.Match[str], line: int) -> str:
        dates: set[tuple[str, str, str]] = set()
        last = "\n"
        for cell in self._all_cells():
            match = None if cell.startswith(last) else _DATE.match(cell)
            if match and match["a"]:
                if (int(match["a"]) > 12) != (int(match["b"]) > 12):
                    return "day-first" if int(match["a"]) > 12 else "month-first"
                dates.add((match["year"], match["b"], match["a"]))
                last = match[0] + " "
        if first["mark"] == ".":  # nobody writes the month first with points
            return "day-first"
        readings = {"day-first": dates, "month-first": {(y, a, b) for y, b, a in dates}}
        for order, reading in readings.items():
            days_s = [_day_s(*each) or 0 for each in reading]
            if len(days_s) > 1 and max(days_s) - min(days_s) < 12 * DAY_S:
                self._job.note(
                    f"The dates are read {order}, as only then do the days follow each other."
                )
                return order
        raise self._ambiguous(first[0].strip(), line)

    def _ambiguous(self, text: str, line: int) -> InputError:
        fix = f"Say which with {self._job.option('dates=day-first', 'dates=month-first')}."
        return self._job.error(line, f"{quoted(text)} could be day-first or month-first", fix)
