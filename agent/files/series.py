"""Time series from a CSV file with the columns ``time``, ``load_w`` and ``pv_w``."""

import csv
import math
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import pairwise
from pathlib import Path

from agent.errors import bad_input, quoted
from agent.files.hints import NO_HINTS, Hints
from agent.files.text import read_lines
from strategies.model.series import Series

MAX_BYTES = 64 * 1024 * 1024
_ROLES = {"load_w": "load", "pv_w": "pv", "price_per_kwh": "price"}


def read_series(path: Path, timezone: tzinfo, hints: Hints = NO_HINTS) -> dict[str, Series]:
    """The file's series by role: W for ``load`` and ``pv``, per kWh for ``price``."""
    header, *rows = csv.reader(read_lines(path, MAX_BYTES))
    columns = {_ROLES[name]: index for index, name in enumerate(header) if name in _ROLES}
    times_s, cells = [], []
    for line, row in enumerate(rows, 2):
        if not row:
            continue
        try:
            stamp = datetime.fromisoformat(row[0])
            cells.append([float(row[index] or "nan") for index in columns.values()])
        except (ValueError, IndexError):
            cause = f"{quoted(','.join(row))} is not a time followed by numbers"
            raise bad_input(path, line, cause, "Correct the row.") from None
        times_s.append((stamp if stamp.tzinfo else stamp.replace(tzinfo=timezone)).timestamp())
    step_s = min((b - a for a, b in pairwise(times_s)), default=0)
    if not columns or step_s <= 0:
        cause = "there is no series of rising times"
        raise bad_input(path, None, cause, "Give the columns time, load_w and pv_w.")
    count = round((times_s[-1] - times_s[0]) / step_s) + 1
    values = {role: [math.nan] * count for role in columns}
    for time_s, numbers in zip(times_s, cells, strict=True):
        for role, number in zip(columns, numbers, strict=True):
            values[role][round((time_s - times_s[0]) / step_s)] = number
    return {role: Series(times_s[0], step_s, values[role]) for role in columns}


@dataclass(frozen=True)
class Reading:
    """A file's series, all on the same intervals, and what the reader took for granted."""

    series: dict[str, Series]
    notes: tuple[str, ...] = ()


def read_file(path: Path, timezone: tzinfo, hints: Hints = NO_HINTS) -> Reading:
    return Reading(read_series(path, timezone, hints))


def read_prices(path: Path, timezone: tzinfo, hints: Hints = NO_HINTS) -> Series:
    """The file's prices per kWh."""
    series = read_series(path, timezone, hints)
    if "price" not in series:
        raise bad_input(path, None, "it holds no prices", "Name the column price_per_kwh.")
    return series["price"]
