"""LESSAg's forecast file: 24 values, one for each hour from local midnight."""

import math
import re
from itertools import islice
from pathlib import Path

from agent.errors import InputError, quoted
from agent.files import words
from agent.files.job import Job
from agent.files.tables.decimals import Decimals
from agent.files.tables.rows import open_table
from agent.files.text import lines_of, read_bytes

MAX_BYTES = 64 * 1024
MAX_LINES = 60  # a longer file was meant as a time series
_FIX = "Give 24 values, one per line, from the hour that begins at midnight; or rows with dates."
_HOUR = re.compile(r'"?(\d\d?)(?::00){0,2}(?: ?- ?\d\d?(?::00){0,2})?h?"?\s*[,;:\s]\s*(\S.*)')

Cells = list[tuple[int, str]]


def read_day(job: Job, undated: InputError) -> tuple[float, ...]:
    """W, or prices per kWh if that is the job's role. ``undated`` stands if the file is long."""
    lines = [
        (number, text)
        for number, line in _lines(job, undated)
        if (text := line.partition("#")[0].strip(' \t,;[]"\xa0'))
    ]
    if len(lines) > MAX_LINES or not any(re.search(r"\d", text) for _, text in lines):
        raise undated
    title = []
    while len(lines) not in (1, 24) and not re.match(r"[-+.,\d\u2212=']", lines[0][1]):
        title.append(lines.pop(0)[1])
    cells = _in_a_row(*lines[0]) if len(lines) == 1 else _without_hours(lines)
    values = _numbers(job, cells)
    if len(values) != 24:
        raise job.error(None, f"there are {len(values)} values instead of 24", _FIX)
    priced = job.role == "price"
    for (line, text), value in zip(cells, values, strict=True):
        if math.isnan(value):
            raise job.error(line, f"{quoted(text)} is not a number", _FIX)
        if value < 0 and not priced:
            raise job.error(line, f"{value:g} is negative", "Give PV and load as positive W.")
    unit = words.UNITS.get(job.hints.unit or "") or words.unit_in(" ".join(title))
    if unit and (unit.kind == "price") != priced:
        cause = f"{unit.name} is no unit of {job.role or 'power'}"
        raise job.error(None, cause, "Check that it is the right file.")
    return tuple(value * unit.factor for value in values) if unit else tuple(values)


def _lines(job: Job, undated: InputError) -> Cells:
    if job.content is None:
        if (table := open_table(job)).format == "xlsx":
            return [(line, ";".join(row)) for line, row in islice(table.rows(), MAX_LINES + 1)]
        if Path(job.source).stat().st_size > MAX_BYTES:
            raise undated
    data = read_bytes(Path(job.source), MAX_BYTES) if job.content is None else job.content
    return list(enumerate(lines_of(job.source, data), 1))


def _in_a_row(line: int, text: str) -> Cells:
    cells = re.split(r"[;\s]+", text)
    cells = cells if len(cells) == 24 else re.split(r'"\s*,\s*"', text)
    cells = cells if len(cells) == 24 else re.split(r"[,;\s]+", text)
    return [(line, cell.strip(',"')) for cell in cells]


def _without_hours(lines: Cells) -> Cells:
    """A first column may number the hours, from 0 or from 1."""
    found = [(line, match) for line, text in lines if (match := _HOUR.fullmatch(text))]
    hours = [int(match[1]) for _, match in found]
    if len(found) == len(lines) and hours in (list(range(n, n + len(lines))) for n in (0, 1)):
        return [(line, match[2].strip('"')) for line, match in found]
    return lines


def _numbers(job: Job, cells: Cells) -> list[float]:
    texts = [text for _, text in cells]
    # Beside 980, 1.020 is more likely a thousand and twenty than one watt.
    whole = any(re.fullmatch(r"[1-9]\d*", text) for text in texts)
    decimals = Decimals(job, None if whole else "point", lambda: texts)
    return list(decimals.column(texts, [line for line, _ in cells], scaled=True))
