"""The ``default`` forecaster, which learns load and PV from the site's own history."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from strategies.forecasting.history import STEP_S, History
from strategies.model.series import Curve, Series
from strategies.model.situation import Situation

STEPS_PER_DAY = 86400 // STEP_S


class Forecaster:
    def __init__(self, timezone: tzinfo, load_model: object | None = None) -> None:
        self._load, self._pv = History(), History()

    def learn(
        self, start_s: float, end_s: float, load_w: float, pv_w: float, pv_curtailed: bool = False
    ) -> None:
        """Take in the mean powers over an interval of any length. NaN is unknown."""
        self._load.add(start_s, end_s, load_w)
        self._pv.add(start_s, end_s, math.nan if pv_curtailed else pv_w)

    def complete(self, situation: Situation) -> Situation:
        """The situation with both histories, and both forecasts for the next 48 hours."""
        load, pv = self._load.until(situation.time_s), self._pv.until(situation.time_s)
        return replace(
            situation,
            load_history=load,
            pv_history=pv,
            load_forecast=_behind(situation.load_forecast, _forecast(load, situation.load_w)),
            pv_forecast=_behind(situation.pv_forecast, _forecast(pv, 0.0)),
        )


def _forecast(history: Series, otherwise_w: float) -> Series:
    count = 14 * STEPS_PER_DAY
    days = np.concatenate([np.full(count, np.nan), history.values])[-count:].reshape(14, -1)
    known = np.isfinite(days).sum(axis=0)
    day = np.where(known, np.nansum(days, axis=0) / np.maximum(known, 1), otherwise_w)
    return Series(history.end_s, STEP_S, np.tile(day, 3).tolist())


@dataclass(frozen=True)
class _Patched:
    given: Curve
    learned: Curve

    def means(self, edges_s: Sequence[float]) -> list[float]:
        pairs = zip(self.given.means(edges_s), self.learned.means(edges_s), strict=True)
        return [learned if math.isnan(given) else given for given, learned in pairs]


def _behind(given: Curve | None, learned: Curve) -> Curve:
    return _Patched(given, learned) if given else learned
