"""What the training of every method shares: which days it learns from, and the calendar."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from importlib import import_module

import numpy as np

from agent.errors import DeviceError, bad_input, quoted
from strategies.forecasting.days import Floats
from strategies.forecasting.model import Array, Calendar, LoadModel
from tools.forecasting.hours import Hours

MIN_DAYS = 7
MAX_MISSING_H = 2  # a day that lacks no more is filled in from the hours around the gap
HOLIDAY_YEARS = 25  # how far past the training data a model knows the holidays

Progress = Callable[[float], None]  # is told the share that is done


@dataclass(frozen=True)
class Recipe:
    method: str = "som"
    seed: int = 0
    map_size: tuple[int, int] = (6, 6)
    calendar: Calendar = Calendar()  # noqa: RUF009 - frozen
    start: LoadModel | None = None  # a model to train further

    def new_dates(self, days: "Days") -> list[date]:
        return [day for day in days.dates if not self.start or day > self.start.last_day]

    @property
    def min_days(self) -> int:
        """How many new days it needs."""
        return 1 if self.start else MIN_DAYS


@dataclass(frozen=True)
class Days:
    """The days that are fit to learn from, in order, and the others with the reason."""

    dates: list[date]
    loads_w: Floats  # 24 hours for each, with no NaN
    skipped: Mapping[date, str]

    @classmethod
    def of(cls, hours: Hours, before: date = date.max) -> "Days":
        dates, loads_w, skipped = [], [], {}
        for row, day_w in enumerate(hours.days_w[: max(0, hours.row(before))]):
            known = np.flatnonzero(np.isfinite(day_w))
            if not len(known):
                skipped[hours.day(row)] = "no readings"
            elif len(known) < 24 - MAX_MISSING_H:
                skipped[hours.day(row)] = f"over {MAX_MISSING_H} hours are missing"
            elif not day_w[known].any():
                skipped[hours.day(row)] = "every reading is zero"
            else:
                dates.append(hours.day(row))
                loads_w.append(np.interp(np.arange(24), known, day_w[known]))
        return cls(dates, np.array(loads_w), skipped)

    def skipped_spans(self) -> list[tuple[str, str]]:
        """Each run of skipped days, with its reason."""
        spans: list[tuple[date, date, str]] = []
        for day, reason in self.skipped.items():
            joins = spans and (day - spans[-1][1]).days == 1 and reason == spans[-1][2]
            spans.append((spans.pop()[0] if joins else day, day, reason))
        return [(str(a) if a == b else f"{a} to {b}", reason) for a, b, reason in spans]


Fit = Callable[[Days, Recipe, Progress], Mapping[str, Floats]]


def fit_of(method: str) -> Fit:
    """Raises ``DeviceError`` if the method needs a library that is not installed."""
    fit: Fit = import_module(f"{__package__}.{method}").fit
    return fit


def train(hours: Hours, days: Days, recipe: Recipe, progress: Progress) -> LoadModel:
    fitted = fit_of(recipe.method)(days, recipe, progress)
    arrays = {name: Array(each.shape, each.ravel().tolist()) for name, each in fitted.items()}
    return LoadModel(recipe.method, hours.timezone, recipe.calendar, days.dates[-1], arrays)


def calendar_of(country: str | None, hours: Hours) -> Calendar:
    """``country`` is an ISO 3166 code, perhaps with a region: NL, DE-BY."""
    if not country:
        return Calendar()
    try:
        import holidays
    except ImportError:
        raise DeviceError(
            "--country needs wattkeep's pc extra; install it with [pc] added"
        ) from None
    code, _, region = country.strip().upper().replace("_", "-").partition("-")
    regions = holidays.list_supported_countries().get(code)
    if regions is None:
        cause = f"there are no holidays for {quoted(country)}"
        raise bad_input("--country", None, cause, "Give an ISO code, such as NL or DE-BY.")
    by_upper = {name.upper(): name for name in regions}
    if region and region not in by_upper:
        fix = f"Use one of: {', '.join(regions)}." if regions else f"Give {code} alone."
        raise bad_input("--country", None, f"{code} has no region {quoted(region)}", fix)
    years = range(hours.day(0).year, hours.day(len(hours.days_w)).year + HOLIDAY_YEARS + 1)
    days = holidays.country_holidays(code, subdiv=by_upper.get(region), years=years)
    return Calendar(f"{code}-{region}" if region else code, frozenset(days))
