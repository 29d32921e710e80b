"""The unit of a column that states none. It is assumed aloud where one fits a home, or asked."""

import math
from collections.abc import Sequence

from agent.errors import InputError, quoted
from agent.files import words
from agent.files.job import Job
from agent.files.meaning.roles import Track
from agent.files.words import UNITS, Kind, Unit

HOME_MEAN_W = (50.0, 10_000.0)  # narrower than a factor of 1000, so that at most one unit fits
DEAREST_MEAN_PER_KWH = 1.5


def kind_of(
    job: Job, track: Track, role: str, whole_days: bool, states: bool, step_s: float
) -> Kind:
    if track.unit:
        if (track.unit.kind == "price") != (role == "price"):
            raise _unknown(job, track, role, f"is in {track.unit.name}, which is no unit of {role}")
        return track.unit.kind
    if role == "price":
        return "price"
    if track.cumulative:
        return "energy"
    if states or words.says_power(track.name):
        return "power"
    if whole_days or words.says_energy(track.name) or step_s == 3600:
        return "energy"
    raise _unknown(job, track, role)


def assumed_unit(
    job: Job, track: Track, role: str, kind: Kind, cells: Sequence[float], step_s: float
) -> Unit:
    sizes = [abs(value) for value in cells[:500_000] if not math.isnan(value)]
    mean = sum(sizes) / max(1, len(sizes))
    if kind == "price":
        fitting = ["per-kwh"] if mean <= DEAREST_MEAN_PER_KWH else []
    else:
        mean *= 3600 / step_s if kind == "energy" else 1
        names = ("wh", "kwh") if kind == "energy" else ("w", "kw")
        low_w, high_w = HOME_MEAN_W
        fitting = [name for name in names if low_w <= mean * UNITS[name].factor <= high_w]
        if not mean:
            return UNITS[names[0]]
    if not fitting:
        raise _unknown(job, track, role)
    unit = UNITS[fitting[0]]
    job.note(
        f"The file gives no unit for {quoted(track.name, 60)}: {unit.name} is assumed,"
        f" as that fits a home. For another, give {job.option('unit=NAME')}."
    )
    return unit


def _unknown(job: Job, track: Track, role: str, cause: str = "has no unit") -> InputError:
    names = [name for name, unit in UNITS.items() if (unit.kind == "price") == (role == "price")]
    fix = f"Give it with {job.option('unit=NAME')}, where NAME is one of {', '.join(names)}."
    return job.error(None, f"{quoted(track.name, 60)} {cause}", fix)
