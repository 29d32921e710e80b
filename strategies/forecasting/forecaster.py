"""The ``default`` forecaster, which learns load and PV from the site's own history.

A forecast follows from the history and the present reading alone. All else here is a cache.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from datetime import timezone as fixed_zone
from functools import lru_cache
from typing import cast

import numpy as np

from strategies.forecasting import profile, sun
from strategies.forecasting.correction import BACK_STEPS, Correction, Expected, Persistence
from strategies.forecasting.days import (
    HOUR_STEPS,
    Floats,
    Layout,
    all_day,
    hourly,
    known_mean,
    midnight_step,
)
from strategies.forecasting.history import DAY_STEPS, STEP_S, USED_DAYS, History
from strategies.forecasting.model import RECENT_DAYS, Calendar, LoadModel
from strategies.model.overlay import Overlay
from strategies.model.series import Curve, Series
from strategies.model.situation import Situation

COMING_DAYS = 5  # today, and enough more for three days from its last minute
CURTAILED_SHARE = 0.05  # a quarter hour that was curtailed for longer does not show the sun

LOAD_ERRORS = Persistence({0.25: 0.3, 2.0: 0.6, 48.0: 0.1}, reading_noise=0.5)
PV_ERRORS = Persistence({2.0: 0.45, 12.0: 0.35, 72.0: 0.2}, reading_noise=0.2)


class _Cache:
    """Holds for a day; but until every time of day has been seen, only for a quarter hour."""

    def __init__(self) -> None:
        self._expected: Expected | None = None
        self._before_today: object = None
        self._so_far: list[bytes] = []

    def get(
        self, before_today: object, so_far_w: Sequence[Floats], make: Callable[[], Expected]
    ) -> Expected:
        expected = self._expected if before_today == self._before_today else None
        if expected and expected.settled:
            return expected
        so_far = [each.tobytes() for each in so_far_w]
        if not expected or so_far != self._so_far:
            expected = self._expected = make()
            self._before_today, self._so_far = before_today, so_far
        return expected


class Forecaster:
    def __init__(
        self, timezone: tzinfo, load_model: LoadModel | None = None, history: History | None = None
    ) -> None:
        self._timezone = timezone
        self._history = history or History()
        self._model = load_model
        self._predictor = load_model.predictor() if load_model else None
        self._predict = lru_cache(2 * USED_DAYS)(self._predict_afresh)
        self._load_correction, self._pv_correction = Correction(LOAD_ERRORS), Correction(PV_ERRORS)
        self._load_cache, self._pv_cache = _Cache(), _Cache()

    def learn(
        self, start_s: float, end_s: float, load_w: float, pv_w: float, pv_curtailed: bool = False
    ) -> None:
        """Take in the mean powers over an interval of any length. NaN is unknown."""
        self._history.learn(start_s, end_s, load_w, pv_w, pv_curtailed)

    def complete(self, situation: Situation) -> Situation:
        """The situation with both histories, and both forecasts for the next three days."""
        step = int(situation.time_s // STEP_S)
        now = datetime.fromtimestamp(situation.time_s, self._timezone)
        load_history, load_forecast = self._load(situation, now.date(), step)
        pv_history, pv_forecast = self._pv(situation, now, step)
        return replace(
            situation,
            load_history=_since_first_known(step, load_history),
            pv_history=_since_first_known(step, pv_history),
            load_forecast=_behind(situation.load_forecast, _series(step, load_forecast)),
            pv_forecast=_behind(situation.pv_forecast, _series(step, pv_forecast)),
        )

    def _load(self, situation: Situation, today: date, step: int) -> tuple[Floats, Floats]:
        """The history and the forecast."""
        first_day = today - timedelta(USED_DAYS)
        first, midnight = (midnight_step(day, self._timezone) for day in (first_day, today))
        past_w = np.frombuffer(self._history.load_w.between(first, step))
        before_today_w = past_w[: midnight - first]
        seen_w, so_far_w = _with_reading(past_w, situation.load_w)

        def expect() -> Expected:
            layout = Layout.on_wall_clock(first_day, USED_DAYS + COMING_DAYS, self._timezone)
            table_w = layout.table(before_today_w)
            calendar = self._model.calendar if self._model else Calendar()
            expected_w = profile.expected_load(
                table_w,
                [calendar.weekday(day) for day in layout.days],
                self._modelled(layout, table_w),
                float(np.nan_to_num(known_mean(table_w if all_day(table_w) else so_far_w))),
            )
            return Expected.of(layout, table_w, expected_w, np.ones(DAY_STEPS))

        expected = self._load_cache.get((today, before_today_w.tobytes()), (so_far_w,), expect)
        return past_w, expected.corrected(step, seen_w, self._load_correction)

    def _pv(self, situation: Situation, now: datetime, step: int) -> tuple[Floats, Floats]:
        zone = fixed_zone(now.utcoffset() or timedelta())  # the sun keeps no summer time
        first_day, whole = now.date() - timedelta(USED_DAYS), USED_DAYS * DAY_STEPS
        first, peak_w = midnight_step(first_day, zone), situation.site.pv_peak_w
        past_w = np.frombuffer(self._history.pv_w.between(first, step))
        curtailed = np.frombuffer(self._history.curtailed.between(first, step)) > CURTAILED_SHARE
        seen_w, so_far_w = _with_reading(past_w, situation.pv_w)
        at_least = np.concatenate([curtailed, [situation.pv_curtailed]])
        free_w = np.where(at_least[: len(so_far_w)], np.nan, so_far_w)

        def expect() -> Expected:
            layout = Layout.on_wall_clock(first_day, USED_DAYS + COMING_DAYS, zone)
            flags = layout.table(curtailed[:whole].astype(float)) > 0
            table_w = sun.uncurtailed(layout.table(past_w[:whole]), flags)
            noon_h = 12 + (now.dst() or timedelta()).total_seconds() / 3600
            views_w = [table_w] if all_day(table_w) else map(layout.table, (so_far_w, free_w))
            guess_w = np.max([sun.first_guess(each, noon_h, peak_w) for each in views_w], axis=0)
            expected_w = profile.expected_pv(table_w, guess_w)
            # Panels that have been under snow for weeks still give power only by day.
            return Expected.of(layout, table_w, expected_w, sun.arch(noon_h - 5, 10))

        key = first, peak_w, past_w[:whole].tobytes(), curtailed[:whole].tobytes()
        expected = self._pv_cache.get(key, (so_far_w, free_w), expect)
        ahead_w = expected.corrected(step, seen_w, self._pv_correction, at_least[-len(seen_w) :])
        history_w = np.concatenate([expected.past_w, free_w[whole : len(past_w)]])
        return history_w, np.minimum(np.maximum(ahead_w, 0), peak_w)

    def _modelled(self, layout: Layout, table_w: Floats) -> Floats:
        """The model's forecast of each day. Past days that it was trained on would flatter it."""
        model_w = np.full((layout.day_count, 24), np.nan)
        if self._model:
            hours_w = np.vstack([np.full((RECENT_DAYS, 24), np.nan), hourly(table_w)])
            for row, day in enumerate(layout.days):
                if row >= USED_DAYS - 2 or (row >= RECENT_DAYS and day > self._model.last_day):
                    model_w[row] = self._predict(day, hours_w[row : row + RECENT_DAYS].tobytes())
        return model_w.repeat(HOUR_STEPS, axis=1)

    def _predict_afresh(self, day: date, recent_w: bytes) -> Floats:
        assert self._predictor
        return self._predictor(day, np.frombuffer(recent_w).reshape(RECENT_DAYS, 24))


def _with_reading(past_w: Floats, reading_w: float) -> tuple[Floats, Floats]:
    """What corrects a forecast; and what a first guess rests on, if only the present reading."""
    seen_w = np.concatenate([past_w, [reading_w if math.isfinite(reading_w) else math.nan]])
    nothing_known = math.isnan(past_w[-1]) and np.isnan(past_w).all()
    return seen_w[-BACK_STEPS - 1 :], seen_w if nothing_known else past_w


def _series(first_step: int, values: Floats) -> Series:
    frozen = cast(Sequence[float], memoryview(values.tobytes()).cast("d"))
    return Series(first_step * STEP_S, STEP_S, frozen)


def _since_first_known(end_step: int, values: Floats) -> Series:
    known = np.isfinite(values)
    values = values[known.argmax() if known.any() else len(values) :]
    return _series(end_step - len(values), values)


def _behind(given: Curve | None, learned: Curve) -> Curve:
    return Overlay(given, learned) if given else learned
