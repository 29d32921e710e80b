"""Ways in which the coming hours may go: the recent days, centred on the forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.model.series import Curve, Series
from strategies.model.situation import Situation

Floats = NDArray[np.float64]

DAYS = 28
HALF_LIFE_D = 21.0
MIN_DAYS = 3  # with fewer measured days, the scenarios are made up
MEMORY_H = 4.0  # how long a dull or busy spell counts towards how a day is going
WIDTH = 0.7  # days are alike within this share of the spread between all days

_DAY_S = 86400
# Each of three loads with each of three skies, as shares of the forecast.
_MADE_UP_LOAD, _MADE_UP_PV = np.repeat([0.6, 1.0, 1.4], 3), np.tile([0.4, 1.0, 1.6], 3)


@dataclass(frozen=True)
class Scenarios:
    load_w: Floats  # by step and scenario
    pv_w: Floats
    chances: Floats  # by scenario
    # [t, a, b] is the chance that step t runs as in b, when the steps before it ran as in a.
    follows: Floats

    @property
    def mean_net_w(self) -> Floats:
        return (self.load_w - self.pv_w) @ self.chances


def scenarios_of(situation: Situation, edges_s: Sequence[float]) -> Scenarios:
    """Their mean is the forecast, or the recent days' own mean wherever there is none."""
    edges = np.array(edges_s)
    load_w, pv_w = (_past(each, edges) for each in (situation.load_history, situation.pv_history))
    measured = np.isfinite(load_w).mean(axis=0) > 0.5
    chances = np.exp2(-np.arange(DAYS) / HALF_LIFE_D)
    mean_load_w = _expected(situation.load_forecast, edges_s, load_w, chances, situation.load_w)
    mean_pv_w = _expected(situation.pv_forecast, edges_s, pv_w, chances, 0.0)
    if measured.sum() < MIN_DAYS:
        load_w, pv_w = mean_load_w * _MADE_UP_LOAD, mean_pv_w * _MADE_UP_PV
        chances = np.full(len(_MADE_UP_LOAD), 1 / len(_MADE_UP_LOAD))
    else:
        chances = chances[measured] / chances[measured].sum()
        load_w = _centred(load_w[:, measured], chances, mean_load_w, bounded=False)
        pv_w = _centred(pv_w[:, measured], chances, mean_pv_w, bounded=True)
    return Scenarios(load_w, pv_w, chances, _follows(edges, load_w - pv_w, chances))


def _past(history: Series | None, edges_s: Floats) -> Floats:
    """The mean in each step one day earlier, two days earlier and so on. NaN is unknown.

    A day that would run past the history's end goes on with the oldest day.
    """
    if history is None:
        return np.full((len(edges_s) - 1, DAYS), np.nan)
    count = round(DAYS * _DAY_S / history.step_s)
    values_w = np.asarray(history.values, float)[-count:]
    values_w = np.concatenate([np.full(count - len(values_w), np.nan), values_w])
    known = np.isfinite(values_w)
    moments_s = edges_s[:, None] - history.end_s - _DAY_S * np.arange(1, DAYS + 1)
    laps, places = np.divmod(moments_s / history.step_s, count)
    index = np.minimum(places.astype(np.intp), count - 1)

    def in_steps(values: Floats) -> Floats:
        totals = values.cumsum()
        until = laps * totals[-1] + totals[index] - values[index] * (index + 1 - places)
        between: Floats = until[1:] - until[:-1]
        return between

    sums_w, lengths = in_steps(np.where(known, values_w, 0.0)), in_steps(known.astype(float))
    return np.where(lengths > 1e-6, sums_w / np.maximum(lengths, 1e-6), np.nan)


def _expected(
    forecast: Curve | None, edges_s: Sequence[float], past_w: Floats, chances: Floats, else_w: float
) -> Floats:
    """One column: the forecast, else the past days' mean, else a constant."""
    mean_w = np.array(forecast.means(edges_s) if forecast else [np.nan] * len(past_w))[:, None]
    if not np.isfinite(mean_w).all():
        mean_w = np.where(np.isfinite(mean_w), mean_w, _mean(past_w, chances, else_w))
    return mean_w


def _mean(past_w: Floats, chances: Floats, else_w: Floats | float) -> Floats:
    known = np.isfinite(past_w)
    sums_w, weights = np.where(known, past_w, 0.0) @ chances[:, None], known @ chances[:, None]
    return np.where(weights > 0, sums_w / np.maximum(weights, 1e-12), else_w)


def _centred(past_w: Floats, chances: Floats, forecast_w: Floats, bounded: bool) -> Floats:
    """The past days, moved so that their mean is the forecast.

    They are drawn towards zero for a lower forecast, so none turns negative. The sun is also
    bounded by the clearest day, so a bright forecast leaves little room for doubt.
    """
    mean_w = _mean(past_w, chances, forecast_w)
    apart_w = np.where(np.isfinite(past_w), past_w - mean_w, 0.0)
    spread = forecast_w / np.maximum(mean_w, 1e-6)
    if bounded:
        spread = np.minimum(
            spread, 1 - (forecast_w - mean_w) / (apart_w.max(axis=1, keepdims=True) + 1e-6)
        )
    centred_w: Floats = forecast_w + spread.clip(0, 1) * apart_w
    return centred_w


def _follows(edges_s: Floats, net_w: Floats, chances: Floats) -> Floats:
    """A day that has been dull or busy tends to go on like the other days that were.

    Drawing each step afresh would average the bad days away. Keeping to one past day would act
    as if the first hour gave away all the others.
    """
    hours = (edges_s - edges_s[0]) / 3600
    fading = np.exp(-hours[:-1] / MEMORY_H)[:, None]
    news_wh = (net_w - net_w @ chances[:, None]) * np.diff(hours)[:, None] / fading
    news_wh[0] = 0.0  # the forecast has already seen the present step
    so_far_wh = np.zeros_like(net_w)
    so_far_wh[1:] = news_wh[:-1].cumsum(axis=0) * fading[1:]
    places = so_far_wh / (WIDTH * np.sqrt(so_far_wh**2 @ chances[:, None]) + 1e-6)
    alike: Floats = places[:, :, None] - places[:, None, :]
    alike *= alike
    alike += 1
    alike *= alike
    np.divide(chances, alike, out=alike)
    alike /= alike @ np.ones((len(chances), 1))
    return alike
