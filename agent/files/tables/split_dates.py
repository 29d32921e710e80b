"""Tables with the year, the month and the day in columns of their own, as in research data."""

from collections.abc import Iterator
from itertools import islice

from agent.files.tables.rows import Row

_PARTS = ("year", "month", "day", "hour", "minute")
_HEADING_ROWS = 30


def with_dates_joined(rows: Iterator[Row]) -> Iterator[Row]:
    """The year's cell becomes the date, with the time of day if there are minutes."""
    for line, cells in islice(rows, _HEADING_ROWS):
        names = [cell.strip().lower() for cell in cells]
        if not set(_PARTS[:3]) <= set(names) or {"time", "date", "timestamp"} & set(names):
            yield line, cells
            continue
        places = [names.index(part) for part in _PARTS[: 5 if set(_PARTS) <= set(names) else 3]]
        yield line, _joined(cells, places, "date")
        form = "{}-{}-{} {}:{:0>2}" if len(places) == 5 else "{}-{}-{}"
        for line, cells in rows:
            parts = (cells[at].strip() if at < len(cells) else "" for at in places)
            yield line, _joined(cells, places, form.format(*parts))
        return
    yield from rows


def _joined(cells: list[str], places: list[int], date: str) -> list[str]:
    return [date, *(cell for at, cell in enumerate(cells) if at not in places)]
