"""Finds, from a file's first rows, where the data begins and what each column is."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from agent.errors import quoted
from agent.files import words
from agent.files.job import Job, UndatedError
from agent.files.tables.decimals import is_missing, is_number, unit_after
from agent.files.tables.rows import Row
from agent.files.tables.stamps import has_date, has_numeric_date
from agent.files.tables.timing import Timing, find_timing
from agent.files.tables.wide import DayColumns, find_day_columns
from agent.files.words import Unit

MAX_VALUE_COLUMNS = 60


@dataclass(frozen=True)
class Layout:
    skipped_rows: int  # titles and headings
    title: tuple[str, ...]  # the cells above the headings
    headings: tuple[str, ...]
    timing: Timing
    day_columns: DayColumns | None  # if a row holds a whole day
    values: tuple[int, ...]
    labels: tuple[int, ...]  # columns that say which register a row is of
    unit: int | None
    cell_units: dict[int, Unit]  # W or Wh, for columns whose cells carry their own unit

    @property
    def kind(self) -> str:
        per = "day" if self.day_columns else "time"
        return f"one row per {per}{' and register' if self.labels else ''}"


def find_layout(job: Job, sample: list[Row]) -> Layout:
    rows = [[cell.strip() for cell in cells] for _, cells in sample]
    start, dates = _data_start(job, rows)
    width = max(dates[-1] + 1, *map(len, rows[max(0, start - 1) : start + 1]))
    title, headings = _headings(rows[:start], width, dates)
    data = [row + [""] * (width - len(row)) for row in rows[start:]]
    data = [row for row in data if _is_date(row[dates[0]]) or not row[dates[0]]] or data
    columns = list(zip(*data, strict=False))[:width]
    day_columns = find_day_columns(headings)
    if day_columns and not day_columns.in_order:
        job.note("The columns skip or jump in time. Each is read as a time on its row's date.")
    timing = find_timing(headings, columns, dates, day_columns is not None)
    taken = timing.columns | set(day_columns.columns if day_columns else ())
    free = [at for at in range(width) if at not in taken]
    numeric = [at for at in free if _holds_values(headings[at], columns[at])]
    texts = [at for at in free if at not in numeric and any(columns[at])]
    unit = next((at for at in texts if _holds_units(headings[at], columns[at])), None)
    texts = [at for at in texts if at != unit and not words.is_status(headings[at])]
    labels = _labels(headings, columns, texts, timing)
    values = () if day_columns else _worth_reading(job, headings, columns, numeric, bool(labels))
    if not values and not day_columns:
        cause = "no column beside the time holds power, energy or prices"
        fix = (
            f"Name one load_w, pv_w or price_per_kwh, or choose it with {job.option('load=NAME')}."
        )
        raise job.error(sample[start][0], cause, fix)
    cell_units = {
        at: words.UNITS["w" if found.kind == "power" else "wh"]
        for at in values
        if (found := next(filter(None, map(unit_after, columns[at])), None))
    }
    return Layout(start, title, headings, timing, day_columns, values, labels, unit, cell_units)


def _is_date(cell: str) -> bool:
    return has_date(cell) or has_numeric_date(cell)


def _data_start(job: Job, rows: list[list[str]]) -> tuple[int, tuple[int, ...]]:
    """The first row of data, and its date columns. A title may hold dates too, but elsewhere."""
    shapes = [tuple(at for at, cell in enumerate(row[:40]) if has_date(cell)) for row in rows]
    numeric = _numeric_dates(rows)
    if sum(map(bool, numeric)) > sum(map(bool, shapes)):
        shapes = numeric
    counts = Counter(shape for shape in reversed(shapes) if shape)
    if not counts:
        cause = "no row holds a date" if rows else "the file is empty"
        fix = "Give rows such as 2025-06-02T12:00:00+02:00,350,1200 under time,load_w,pv_w."
        raise UndatedError(*job.error(None, cause, fix).problems)
    dates = counts.most_common(1)[0][0]
    first = dates[0]

    def continues(row: list[str]) -> bool:
        """A mistyped stamp also counts, so that it is reported and not taken for a heading."""
        cell = row[first] if first < len(row) else "x"
        return len(row) > 1 and (not cell or bool(re.match(r"\d.*\d.*\d", cell)))

    found = [at for at, shape in enumerate(shapes) if shape == dates]
    starts = (at for at in found if at + 1 == len(rows) or continues(rows[at + 1]))
    start = next(starts, found[0])
    if found[0] < start and len(rows[found[0]]) > 1 and any(map(is_number, rows[found[0]])):
        above = rows[found[0] + 1 : start]
        start = found[0] if all(any(map(is_number, row)) for row in above) else start
    while start > 1 and any(map(is_number, rows[start - 1])) and len(rows[start - 1]) < 20:
        if _has_headings(rows[start - 1]) or not _has_headings(rows[start - 2]):
            break
        start -= 1
    return start, dates


def _has_headings(row: list[str]) -> bool:
    return any(words.names_time(cell) and not has_date(cell) for cell in row)


def _numeric_dates(rows: list[list[str]]) -> list[tuple[int, ...]]:
    """A number is a date only under a heading that says so, or as Unix time in the first column."""
    named: set[int] = set()
    shapes: list[tuple[int, ...]] = []
    for row in rows:
        named |= {at for at, cell in enumerate(row[:40]) if words.names_time(cell)}
        places = sorted(named) or ([0] if len(row[0]) >= 8 and row[0].isdecimal() else [])
        shapes.append(tuple(at for at in places if at < len(row) and has_numeric_date(row[at])))
    return shapes


def _headings(
    above: list[list[str]], width: int, dates: tuple[int, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    padded = [row + [""] * (width - len(row)) for row in above]
    headings = padded.pop()[:width] if above and len(above[-1]) > 1 else [""] * width
    rest = [cell for at, cell in enumerate(headings) if cell and at not in dates]
    if padded and rest and all(map(_is_bare_unit, rest)) and sum(map(bool, padded[-1])) > len(rest):
        headings = [f"{a} {b}".strip() for a, b in zip(padded.pop(), headings, strict=False)]
    title = tuple(cell for row in padded for cell in row if cell)
    return title, tuple(name or f"column {at + 1}" for at, name in enumerate(headings))


def _is_bare_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[\[(].*[\])]|(\S+ ?/ ?)?[kKM]?[wW][hH]?|[-%VA]|°C", cell))


def _holds_values(heading: str, cells: Sequence[str]) -> bool:
    if words.names_value(heading) or (words.role_in(heading) and words.unit_in(heading)):
        return not words.is_status(heading)
    given = [cell for cell in cells[:60] if not is_missing(cell)]
    return 2 * sum(map(is_number, given)) >= len(given)


def _holds_units(heading: str, cells: Sequence[str]) -> bool:
    units = [cell for cell in set(cells) if words.unit_in(cell)]
    return bool(units) and (words.names_unit(heading) or all(map(_is_bare_unit, units)))


def _labels(
    headings: Sequence[str], columns: list[tuple[str, ...]], texts: list[int], timing: Timing
) -> tuple[int, ...]:
    labels = tuple(
        at
        for at in texts
        if words.names_register(headings[at])
        or any(words.role_in(cell) not in (None, "other") for cell in set(columns[at]))
    )
    stamps = list(zip(*(columns[at] for at in timing.columns), strict=True))

    def distinct(places: tuple[int, ...]) -> int:
        return len(set(zip(stamps, *(columns[at] for at in places), strict=True)))

    if distinct(labels) > 0.75 * len(stamps):
        return labels
    # Times repeat, so some other column tells their rows apart.
    return (*labels, *[at for at in texts if distinct((*labels, at)) > 1.5 * distinct(labels)][:1])


def _worth_reading(
    job: Job,
    headings: Sequence[str],
    columns: list[tuple[str, ...]],
    numeric: list[int],
    labelled: bool,
) -> tuple[int, ...]:
    """Only these are kept in memory."""
    asked = [name.casefold() for _, name in job.hints.columns]
    chosen = [at for at in numeric if any(name in headings[at].casefold() for name in asked)]
    roles = {
        at: words.role_in(headings[at])
        for at in numeric
        if words.unit_in(headings[at])
        or not (words.is_identifier(headings[at]) or words.is_status(headings[at]))
    }
    named = [at for at, role in roles.items() if role not in (None, "other")]
    unnamed = [at for at, role in roles.items() if role is None]
    if named and not labelled:
        demand = any(roles[at] in ("load", "import", "consumed", "grid") for at in named)
        unnamed = [at for at in unnamed if words.unit_in(headings[at]) and not demand]
    else:  # a number that never changes is more likely a meter's than a measurement
        telling = [
            at
            for at in unnamed
            if len(set(columns[at])) > 1
            or words.unit_in(headings[at])
            or words.names_value(headings[at])
        ]
        unnamed = telling or unnamed
    values = sorted({*chosen, *named, *unnamed})
    if len(values) > MAX_VALUE_COLUMNS and not chosen:
        cause = f"it has {len(values)} columns of values, from {quoted(headings[values[0]])} on"
        raise job.error(None, cause, f"Choose one with {job.option('load=NAME')}.")
    return tuple(values if len(values) <= MAX_VALUE_COLUMNS else chosen[:MAX_VALUE_COLUMNS])
