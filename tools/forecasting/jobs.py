"""The work of ``forecast train``, ``predict`` and ``score``, between the options and the files."""

import sys
from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from agent.errors import DeviceError, bad_input
from agent.files.text import write_atomically
from agent.outlook.model_file import encode_model
from strategies.forecasting.days import HOUR_STEPS, Floats, Layout
from strategies.forecasting.history import STEP_S, USED_DAYS
from strategies.forecasting.model import METHODS, RECENT_DAYS, LoadModel
from tools.cli.output import progress
from tools.export import as_csv
from tools.forecasting import scoring
from tools.forecasting.hours import Hours, hour_means
from tools.forecasting.scoring import Trace
from tools.forecasting.training import Days, Recipe, fit_of, train

HELD_BACK_SHARE = 0.2
MAX_SKIPS_LISTED = 10


def say(text: str) -> None:
    print(text, file=sys.stderr)


def installed_methods() -> list[str]:
    names = []
    for name in METHODS:
        try:
            fit_of(name)
        except DeviceError as error:
            say(f"{name} is left out: {error}.")
        else:
            names.append(name)
    return names


def train_and_save(
    source: Path, hours: Hours, recipe: Recipe, output: Path, report: Path
) -> tuple[Days, Trace | None, bool]:
    """The days that were used, the held-back ones' forecasts, and whether there is a report."""
    days = Days.of(hours)
    spans = days.skipped_spans()
    for span, reason in spans[:MAX_SKIPS_LISTED]:
        say(f"Skipped {span}: {reason}.")
    if len(spans) > MAX_SKIPS_LISTED:
        say(f"Skipped {len(days.skipped)} days in all. The report and --json list them.")
    dates = recipe.new_dates(days)
    if recipe.start and not dates:
        cause = f"it has no whole day after {recipe.start.last_day}, the model's last"
        raise bad_input(source, None, cause, "Give a history with newer days.")
    if len(dates) < recipe.min_days:
        cause = f"it has {len(dates)} whole days, and training needs {recipe.min_days}"
        raise bad_input(source, None, cause, "Give a longer history; a year is best.")
    with progress(f"Training on {len(days.dates)} days") as done:
        model = train(hours, days, recipe, done)
    write_atomically(output, encode_model(model))

    held_back = None
    if count := min(int(HELD_BACK_SHARE * len(dates)), len(dates) - recipe.min_days, USED_DAYS):
        held_back = score(hours, dates[-count], [recipe])
    try:
        from tools.forecasting.report import write
    except DeviceError as error:
        say(f"There is no report: {error}.")
        return days, held_back, False
    write(report, source, model, days, held_back, recipe.start)
    return days, held_back, True


def score(
    hours: Hours, first_day: date, recipes: Sequence[Recipe], pv: bool = False
) -> Trace | None:
    """Each model is trained once, on the days before the first that is tested."""
    days, models = Days.of(hours, first_day), []
    if first_day > hours.layout.days[-1]:
        return None
    for recipe in recipes:
        if len(recipe.new_dates(days)) < recipe.min_days:
            needs = f"{recipe.min_days} whole days before {first_day}"
            say(f"{recipe.method} is left out: it needs {needs}.")
            continue
        with progress(f"Training {recipe.method} on the days before {first_day}") as done:
            models.append(train(hours, days, recipe, done))
    with progress(f"Forecasting each day from {first_day}") as done:
        return scoring.score(hours, first_day, models, done, pv)


def predict(model: LoadModel, day: date, hours: Hours | None) -> Floats:
    """A day's 24 hours on the wall clock. Nothing from that day on is looked at."""
    recent_w = hours.before(day) if hours else np.full((RECENT_DAYS, 24), np.nan)
    if hours and np.isnan(recent_w).all():
        say(f"The history has none of the {RECENT_DAYS} days before {day}, and is not used.")
    calendar = model.calendar
    if calendar.holidays and day.year > max(calendar.holidays).year:
        say(f"The model knows the holidays only until {max(calendar.holidays).year}.")
    return np.maximum(0.0, model.predictor()(day, recent_w))


def as_hourly_file(loads_w: Floats) -> str:
    return "".join(f"{load_w:.0f}\n" for load_w in loads_w)


def as_timed_csv(loads_w: Floats, day: date, zone: tzinfo) -> str:
    """With the 23 or 25 hours that the day has."""
    layout = Layout.on_wall_clock(day, 1, zone)
    means_w = hour_means(layout.steps(loads_w.repeat(HOUR_STEPS)))
    times_s = layout.first_step * STEP_S + 3600.0 * np.arange(len(means_w))
    return _csv(times_s, {"load_w": means_w}, zone)


def trace_csv(trace: Trace, zone: tzinfo) -> str:
    return _csv(trace.times_s, {"actual_w": trace.actual_w, **trace.forecasts_w}, zone)


def tomorrow(zone: tzinfo) -> date:
    return datetime.now(zone).date() + timedelta(1)


def _csv(times_s: Floats, columns_w: dict[str, Floats], zone: tzinfo) -> str:
    stamps = [datetime.fromtimestamp(time_s, zone).isoformat() for time_s in times_s]
    cells = [each.round(3).tolist() for each in columns_w.values()]
    return as_csv([("time", *columns_w), *zip(stamps, *cells, strict=True)])
