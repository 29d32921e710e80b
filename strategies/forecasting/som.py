"""Forecasts from a Kohonen map of typical days (PROSIT, Storage4Grid D4.3 section 2.1.3).

Days vote for cells, and the forecast is the mean of the cells by their votes. A training day
votes for the cell that holds it, and a recent day for the cells that match it best.
"""

from datetime import date, timedelta

import numpy as np

from strategies.forecasting.days import Floats, ratio
from strategies.forecasting.model import RECENT_DAYS, LoadModel

YEAR_D = 365.25
SEASON_D = 15.0  # a training day's vote falls to 1/e this far from the time of year
RECENT_HALF_LIFE_D = 5.0
TRAINING_VOTES = 2.0  # what all training days together count for, beside yesterday's 1
MISSED_HALF_LIFE_D = 2.0
MIN_HOURS = 12  # a recent day with fewer cannot be matched


class Predictor:
    def __init__(self, model: LoadModel) -> None:
        arrays = {name: np.array(array.values) for name, array in model.arrays.items()}
        self._model = model
        self._typical_w = arrays["typical_w"].reshape(-1, 24)
        self._days, self._weekdays = arrays["held_days"], arrays["held_weekdays"]
        self._cells = np.clip(arrays["held_cells"], 0, len(self._typical_w) - 1).astype(int)

    def __call__(self, day: date, recent_w: Floats) -> Floats:
        weekday = self._model.calendar.weekday
        votes = TRAINING_VOTES * self._votes_by_calendar(day)
        rows = np.flatnonzero(np.isfinite(recent_w).sum(axis=1) >= MIN_HOURS)
        ages_d, days_w = RECENT_DAYS - 1 - rows, recent_w[rows]
        weekdays = np.array([weekday(day - timedelta(int(age) + 1)) for age in ages_d], float)
        matches = self._matches(days_w)
        votes += _likeness(weekdays, weekday(day)) * np.exp2(-ages_d / RECENT_HALF_LIFE_D) @ matches
        forecast_w: Floats = votes @ self._typical_w / votes.sum()

        # A map knows only the seasons that it has seen, so what it missed lately is added:
        # half as a level, and half at the hours where it was missed.
        missed_w = days_w - matches @ self._typical_w
        missed_w = (np.nanmean(missed_w, axis=1, keepdims=True) + np.nan_to_num(missed_w)) / 2
        weights = np.exp2(-ages_d / MISSED_HALF_LIFE_D)
        forecast_w += weights @ missed_w / (weights.sum() + 0.5)
        return np.maximum(forecast_w, min(0.0, self._typical_w.min()))

    def _votes_by_calendar(self, day: date) -> Floats:
        gap_d = (day - self._model.last_day).days - self._days
        season_d = np.abs((gap_d + YEAR_D / 2) % YEAR_D - YEAR_D / 2)
        votes = np.exp(-season_d / SEASON_D) * np.exp2((self._days - self._days.max()) / YEAR_D)
        votes *= _likeness(self._weekdays, self._model.calendar.weekday(day))
        return ratio(np.bincount(self._cells, votes, len(self._typical_w)), votes.sum())

    def _matches(self, days_w: Floats) -> Floats:
        """For each day, shares of its best matching unit (equation 6) and its close rivals."""
        distances = np.nansum((days_w[:, None] - self._typical_w) ** 2, axis=2)
        closeness = ratio(distances.min(axis=1, keepdims=True), distances, 1.0) ** 8
        return ratio(closeness, closeness.sum(axis=1, keepdims=True))


def _likeness(weekdays: Floats, weekday: int) -> Floats:
    alike: Floats = 0.05 + 0.6 * ((weekdays >= 5) == (weekday >= 5)) + 0.35 * (weekdays == weekday)
    return alike
