"""One whole year out of a profile, with its small gaps filled."""

import math
from array import array
from dataclasses import replace
from datetime import MAXYEAR, datetime, tzinfo
from pathlib import Path

from agent.errors import bad_input
from agent.files.profile import Profile
from strategies.model.series import Series
from tools.planning.loading import MAX_POWER_W

DAY_S = 86400
MIN_DAYS = 364  # an export of "one year" often lacks its first or last hours
MAX_GAP_SHARE = 0.05
# The days from which a gap is filled, in order: the same weekday, then any.
_SHIFTS = [sign * days for days in (7, 14, 21, 28, *range(1, 29)) for sign in (-1, 1)]


def year_of(
    path: Path, profile: Profile, zone: tzinfo, start: datetime | None = None
) -> tuple[Profile, list[str]]:
    """The year, and what the user should know about how it was made."""
    load, notes = profile.load, []
    from_s, to_s = _year_from(start, load, zone) if start else _last_year(load, zone)
    if (days := max(0.0, to_s - from_s) / DAY_S) < MIN_DAYS:
        cause = f"it covers {days:.4g} days, {_span(load, zone)}, and sizing needs a year"
        if start:
            cause = f"it runs {_span(load, zone)}, which leaves out some of the year of --from"
        raise bad_input(path, None, cause, "Give at least twelve months of load and PV.")
    first, end = (round((s - load.start_s) / load.step_s) for s in (from_s, to_s))
    start_s = load.start_s + first * load.step_s
    year = {}
    for name, whole in (("load", load), ("PV", profile.pv)):
        series = Series(start_s, load.step_s, array("d", whole.values[first:end]))
        year[name], filled = _filled(path, name, series, zone)
        if filled:
            hours = filled * load.step_s / 3600
            notes.append(f"gaps of {hours:g} h in the {name} are filled from nearby days")
    if end - first < len(load.values):
        notes.append(f"only the year {_span(year['load'], zone)} is used")
    return replace(profile, load=year["load"], pv=year["PV"]), notes


def _year_from(start: datetime, load: Series, zone: tzinfo) -> tuple[float, float]:
    start = start.replace(tzinfo=zone)
    return max(start.timestamp(), load.start_s), min(_years_on_s(start, 1), load.end_s)


def _years_on_s(moment: datetime, years: int) -> float:
    day = 28 if (moment.month, moment.day) == (2, 29) else moment.day
    return moment.replace(year=min(moment.year + years, MAXYEAR), day=day).timestamp()


def _last_year(load: Series, zone: tzinfo) -> tuple[float, float]:
    """The last twelve calendar months if the data holds them, and else its last year."""
    end = datetime.fromtimestamp(load.end_s, zone)
    for last in (datetime(end.year, end.month, 1, tzinfo=zone), end):
        if (first_s := _years_on_s(last, -1)) >= load.start_s:
            return first_s, last.timestamp()
    return load.start_s, load.end_s


def _filled(path: Path, name: str, series: Series, zone: tzinfo) -> tuple[Series, int]:
    known, day = series.values, round(DAY_S / series.step_s)
    values = array("d", known)
    gaps = [step for step, power_w in enumerate(known) if not abs(power_w) < MAX_POWER_W]
    for step in gaps:
        when = _time(series.start_s + step * series.step_s, zone)
        if not math.isnan(known[step]):
            cause = f"the {name} at {when} is {known[step]:.3g} W"
            raise bad_input(path, None, cause, "Check the value and its unit.")
        others = (known[at] for days in _SHIFTS if 0 <= (at := step + days * day) < len(known))
        values[step] = next((power_w for power_w in others if not math.isnan(power_w)), math.nan)
        if len(gaps) > MAX_GAP_SHARE * len(known) or math.isnan(values[step]):
            cause = f"{len(gaps) / len(known):.1%} of the year has no {name}, first at {when}"
            fix = f"Fill the gaps: wattkeep fills at most {MAX_GAP_SHARE:.0%} from nearby days."
            raise bad_input(path, None, cause.replace("%", " %"), fix.replace("%", " %"))
    return replace(series, values=values), len(gaps)


def _span(series: Series, zone: tzinfo) -> str:
    return f"from {_time(series.start_s, zone)} to {_time(series.end_s, zone)}"


def _time(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}"
