"""Day-ahead errors. Each day is forecast at its midnight, from earlier data alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from strategies import Situation
from strategies.forecasting.days import HOUR_STEPS, Floats, known_mean, midnight_step
from strategies.forecasting.forecaster import Forecaster
from strategies.forecasting.history import DAY_STEPS, STEP_S, USED_DAYS, History
from strategies.forecasting.model import RECENT_DAYS, LoadModel
from strategies.model.site import Battery, Site
from tools.forecasting.hours import Hours, hour_means
from tools.forecasting.training import Progress


@dataclass(frozen=True)
class Errors:
    mae_w: float
    rmse_w: float


@dataclass(frozen=True)
class Trace:
    """The scored hours: those with a reading, and one at that time on one of the days before."""

    times_s: Floats
    actual_w: Floats
    forecasts_w: Mapping[str, Floats]

    @property
    def errors(self) -> dict[str, Errors]:
        misses_w = {name: each - self.actual_w for name, each in self.forecasts_w.items()}
        return {
            name: Errors(float(np.mean(np.abs(miss_w))), math.sqrt(np.mean(miss_w**2)))
            for name, miss_w in misses_w.items()
        }

    def table(self) -> list[list[str]]:
        errors = self.errors
        naive_w = errors["yesterday"].rmse_w
        return [["method", "MAE, W", "RMSE, W", "RMSE / yesterday's"]] + [
            [
                name,
                f"{each.mae_w:.0f}",
                f"{each.rmse_w:.0f}",
                f"{each.rmse_w / naive_w:.3f}" if naive_w > 0.01 else "-",
            ]
            for name, each in errors.items()
        ]


def score(
    hours: Hours, first_day: date, models: Sequence[LoadModel], progress: Progress, pv: bool = False
) -> Trace | None:
    """The hours hold the load, or with ``pv`` the PV. None if there is no hour to score."""
    days = hours.layout.days[max(0, hours.row(first_day)) :]
    if not days:
        return None
    predictors = {model.method: model.predictor() for model in models}
    parts: dict[str, list[Floats]] = {}
    for number, (day, learned_w) in enumerate(_learned(hours, days, models, pv)):
        progress(number / len(days))
        start, end = _span(hours, day)
        clock_hours = hours.layout.cells[start:end:HOUR_STEPS] % DAY_STEPS // HOUR_STEPS
        recent_w = hours.before(day)
        profiles_w = {}
        for name, predict in predictors.items():
            profiles_w[name] = predict(day, recent_w)
            profiles_w[f"{name}_alone"] = predict(day, recent_w * np.nan)
        columns = {
            "time": (hours.layout.first_step + np.arange(start, end, HOUR_STEPS, dtype=float))
            * STEP_S,
            "actual": hour_means(hours.quarters_w[start:end]),
            **{name: hour_means(each[: end - start]) for name, each in learned_w.items()},
            **{name: each[clock_hours] for name, each in (profiles_w | _naive(recent_w)).items()},
        }
        for name, column in columns.items():
            parts.setdefault(name, []).append(column)
    whole = {name: np.concatenate(each) for name, each in parts.items()}
    scored = np.isfinite(whole["actual"]) & np.isfinite(whole["yesterday"])
    whole = {name: each[scored] for name, each in whole.items()}
    return Trace(whole.pop("time"), whole.pop("actual"), whole) if scored.any() else None


def _span(hours: Hours, day: date) -> tuple[int, int]:
    """A day's place in ``quarters_w``."""
    start, end = (midnight_step(each, hours.timezone) for each in (day, day + timedelta(1)))
    return start - hours.layout.first_step, end - hours.layout.first_step


def _learned(
    hours: Hours, days: Sequence[date], models: Sequence[LoadModel], pv: bool
) -> Iterator[tuple[date, dict[str, Floats]]]:
    """The daemon's own forecasts at each midnight: without a model, and with each."""
    history, site = History(), Site(Battery(1, 0, 0), hours.timezone)
    track = history.pv_w if pv else history.load_w
    forecasters = {"default": Forecaster(hours.timezone, None, history)} | {
        f"default_{model.method}": Forecaster(hours.timezone, model, history) for model in models
    }
    first = hours.layout.first_step
    taught = max(0, _span(hours, days[0] - timedelta(USED_DAYS))[0])
    for day in days:
        start = _span(hours, day)[0]
        for step, power_w in enumerate(hours.quarters_w[taught:start].tolist(), first + taught):
            track.add(step * STEP_S, (step + 1) * STEP_S, power_w)
        taught = start
        midnight = Situation((first + start) * STEP_S, site, 50, math.nan, math.nan)
        edges_s = [midnight.time_s + STEP_S * step for step in range(27 * HOUR_STEPS)]
        forecasts_w = {}
        for name, forecaster in forecasters.items():
            situation = forecaster.complete(midnight)
            curve = situation.pv_forecast if pv else situation.load_forecast
            assert curve
            forecasts_w[name] = np.array(curve.means(edges_s))
        yield day, forecasts_w


def _naive(recent_w: Floats) -> dict[str, Floats]:
    """Where a day lacks an hour, the latest earlier day of the same rule stands in."""
    yesterday_w, week_w = _latest(recent_w), _latest(recent_w[RECENT_DAYS % 7 :: 7])
    return {
        "yesterday": yesterday_w,
        "last_week": np.where(np.isnan(week_w), yesterday_w, week_w),
        "mean_28d": known_mean(recent_w[-28:], axis=0),
    }


def _latest(days_w: Floats) -> Floats:
    latest_w: Floats = days_w[-1 - np.isfinite(days_w[::-1]).argmax(axis=0), np.arange(24)]
    return latest_w
