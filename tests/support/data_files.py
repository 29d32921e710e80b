"""Small data files, and what the reader makes of them."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from agent.errors import InputError
from agent.files.hints import to_hints
from agent.files.job import Job
from agent.files.series import read

AMSTERDAM = ZoneInfo("Europe/Amsterdam")


def reading(content, *hints, zone=AMSTERDAM, **job):
    data = content.encode() if isinstance(content, str) else content
    return read(Job("data.csv", zone, to_hints(hints), content=data, **job))


def values(content, *hints, **options):
    """By role, rounded, with None in gaps."""
    found = reading(content, *hints, **options).series
    return {role: plain(series.values) for role, series in found.items()}


def plain(numbers):
    return [None if math.isnan(each) else round(each, 6) for each in numbers]


def refusal(content, *hints, **options):
    with pytest.raises(InputError) as caught:
        reading(content, *hints, **options)
    return str(caught.value)


def start_of(found):
    series = next(iter(found.series.values()))
    return datetime.fromtimestamp(series.start_s, AMSTERDAM).isoformat(), series.step_s


def local_times(first, count, step_min=60):
    """Amsterdam's wall clock at equal steps of real time."""
    start_s = datetime.fromisoformat(first).replace(tzinfo=AMSTERDAM).timestamp()
    step_s = timedelta(minutes=step_min).total_seconds()
    return [datetime.fromtimestamp(start_s + step_s * at, AMSTERDAM) for at in range(count)]


def table(heading, rows):
    return "\n".join([heading, *rows]) + "\n"
